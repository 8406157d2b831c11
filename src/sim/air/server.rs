//! Serves an air to stations in other processes, a thread for each.

use super::{
    Air, LocalLink,
    link::{AirLink, DEVICE_LATENCY_NS, Emission, Listening, Pause, Sampling},
    wire::{self, Connection, Reply, Request, Runs, Socket},
};
use crate::{
    auth::{Key, Side},
    radio::MAX_CHANNELS,
};
use num_complex::Complex32;
use std::{io, net::TcpListener, os::unix::net::UnixListener, sync::Arc, time::Duration};

/// A station that neither pauses nor leaves for this long is dropped, so that the rest go on.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
/// Beyond one for each station.
const SPARE_CONNECTIONS: usize = 16;
const MOST_SAMPLES_A_REQUEST: usize = 1 << 20;
/// A station may name times this far behind the air's, and pause this far ahead of it.
const LONGEST_LOOK_BACK_NS: i64 = 2_000_000_000;
const LONGEST_PAUSE_NS: i64 = 10_000_000_000;

pub enum AirSocket {
    Unix(UnixListener),
    Tcp(TcpListener),
}

impl AirSocket {
    fn accept(&self) -> io::Result<Box<dyn Socket>> {
        match self {
            Self::Unix(listener) => {
                let (socket, _) = listener.accept()?;
                socket.set_read_timeout(Some(STALL_TIMEOUT))?;
                socket.set_write_timeout(Some(STALL_TIMEOUT))?;
                Ok(Box::new(socket))
            }
            Self::Tcp(listener) => {
                let (socket, _) = listener.accept()?;
                socket.set_nodelay(true)?;
                socket.set_read_timeout(Some(STALL_TIMEOUT))?;
                socket.set_write_timeout(Some(STALL_TIMEOUT))?;
                Ok(Box::new(socket))
            }
        }
    }

    /// Accepts stations for as long as the process lives.
    pub fn serve(self, air: Arc<Air>, key: Option<Key>) {
        let connections = Arc::new(());
        loop {
            let Ok(socket) =
                self.accept().inspect_err(|cause| tracing::warn!("cannot accept a station: {cause}"))
            else {
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            if Arc::strong_count(&connections) > air.world.stations.len() + SPARE_CONNECTIONS {
                continue;
            }
            let (air, counted) = (air.clone(), connections.clone());
            let spawned = std::thread::Builder::new().spawn(move || {
                let _counted = counted;
                if let Err(cause) = admit(&air, socket, key) {
                    tracing::warn!("turned a connection away: {cause}");
                }
            });
            if let Err(cause) = spawned {
                tracing::warn!("cannot serve a station: {cause}");
            }
        }
    }
}

fn admit(air: &Arc<Air>, socket: Box<dyn Socket>, key: Option<Key>) -> Result<(), String> {
    let mut connection = Connection::establish(socket, key, Side::Listener)?;
    let mut guest =
        Guest::seat(air, connection.receive()?.0).inspect_err(|cause| refuse(&mut connection, cause))?;
    let spec = &air.world.stations[guest.link.station].spec;
    connection.send(&Reply::Joined { now_ns: guest.sealed_ns, spec: Box::new((**spec).clone()) }, [])?;
    tracing::info!("{:?} joined", spec.name);
    let mut exchange = || {
        let (request, runs) = connection.receive()?;
        let (reply, runs) =
            guest.answer(request, runs).inspect_err(|cause| refuse(&mut connection, cause))?;
        connection.send(&reply, runs.iter().map(Vec::as_slice))
    };
    let cause = loop {
        if let Err(cause) = exchange() {
            break cause;
        }
    };
    tracing::info!("{:?} left: {cause}", spec.name);
    Ok(())
}

fn refuse(connection: &mut Connection, cause: &str) {
    // The connection closes either way.
    connection.send(&Reply::Refused(cause.into()), []).ok();
}

/// A seated station, whose requests are checked before the air acts on them.
pub struct Guest {
    link: LocalLink,
    sealed_ns: i64,
    radiated_until_ns: f64,
}

impl Guest {
    pub fn seat(air: &Arc<Air>, request: Request) -> Result<Self, String> {
        let Request::Join { version, node } = request else { return Err("a station must join first".into()) };
        if version != wire::VERSION {
            return Err(format!(
                "the air speaks version {}, not {version}; use one release on all hosts",
                wire::VERSION
            ));
        }
        let link = air.join(air.world.station_named(&node)?)?;
        Ok(Self { sealed_ns: link.joined_ns, radiated_until_ns: f64::MIN, link })
    }

    pub fn answer(&mut self, request: Request, runs: Runs) -> Result<(Reply, Runs), String> {
        let reply = match request {
            Request::Join { .. } => return Err("the station has already joined".into()),
            Request::Pose { time_ns } => Reply::Pose(self.link.pose(self.near_now(time_ns)?)?),
            Request::Targets { time_ns } => Reply::Targets(self.link.targets(self.near_now(time_ns)?)?),
            Request::Pause { until_ns, listens_from_ns, emissions } => {
                self.pause(until_ns, listens_from_ns, &emissions, runs)?
            }
            Request::Listen { sampling, samples, noise_power } => {
                self.check_run(sampling, samples, runs.len())?;
                let mut heard = vec![vec![Complex32::ZERO; samples]; runs.len()];
                let mut channels: Vec<_> = heard.iter_mut().map(Vec::as_mut_slice).collect();
                self.link.listen(&Listening { sampling, feedings: &runs, noise_power }, &mut channels)?;
                let silent = heard.iter().flatten().all(|&sample| sample == Complex32::ZERO);
                return Ok((Reply::Heard, if silent { Runs::new() } else { heard }));
            }
        };
        Ok((reply, Runs::new()))
    }

    fn pause(
        &mut self,
        until_ns: i64,
        listens_from_ns: i64,
        headers: &[wire::EmissionHeader],
        runs: Runs,
    ) -> Result<Reply, String> {
        if self.near_now(until_ns)? <= self.sealed_ns {
            return Err("a pause must end after the air's time".into());
        }
        let mut runs = runs.into_iter();
        let mut emissions = Vec::new();
        for header in headers {
            let channels: Vec<_> =
                std::iter::from_fn(|| runs.next().zip(runs.next())).take(header.channels).collect();
            let length = channels.first().map_or(0, |(_, samples)| samples.len());
            self.check_run(header.sampling, length, channels.len())?;
            // One radio sends one thing at a time, which bounds what the air has to hold for it.
            let in_order = header.sampling.time_ns(1) > self.radiated_until_ns;
            self.radiated_until_ns = header.sampling.time_ns(length);
            let in_time = header.sampling.time_ns(length - 1) <= (until_ns + DEVICE_LATENCY_NS + 1) as f64;
            if !in_order || !in_time || channels.iter().any(|(_, samples)| samples.len() != length) {
                return Err(
                    "an emission overlaps the one before, runs past its pause, or has unequal channels"
                        .into(),
                );
            }
            emissions.push(Emission { sampling: header.sampling, channels, opens_burst: header.opens_burst });
        }
        let listens_from_ns = listens_from_ns.max(self.sealed_ns - LONGEST_LOOK_BACK_NS);
        self.sealed_ns = self.link.pause(Pause { until_ns, listens_from_ns, emissions })?;
        Ok(Reply::Resumed { sealed_ns: self.sealed_ns })
    }

    fn near_now(&self, time_ns: i64) -> Result<i64, String> {
        let near = (self.sealed_ns - LONGEST_PAUSE_NS..=self.sealed_ns + LONGEST_PAUSE_NS).contains(&time_ns);
        near.then_some(time_ns).ok_or_else(|| "a request names a time more than 10 s from the air's".into())
    }

    fn check_run(&self, sampling: Sampling, samples: usize, channels: usize) -> Result<(), String> {
        self.near_now(sampling.start_ns as i64)?;
        let plausible =
            (4.0..=1e4).contains(&sampling.period_ns) && (1e5..=1e12).contains(&sampling.carrier_hz);
        let sized = (1..=MAX_CHANNELS).contains(&channels)
            && (1..=MOST_SAMPLES_A_REQUEST / channels).contains(&samples);
        (plausible && sized)
            .then_some(())
            .ok_or_else(|| "a run of samples has a rate, carrier or size out of range".into())
    }
}
