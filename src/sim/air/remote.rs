//! A station's link to an air in another process.

use super::{
    link::{AirLink, Listening, Pause},
    wire::{self, Connection, EmissionHeader, Reply, Request, Runs, Socket},
};
use crate::{
    auth::{Key, Side},
    geometry::Pose,
    sim::{radar::Target, spec::StationSpec},
};
use num_complex::Complex32;
use std::{io, net::TcpStream, os::unix::net::UnixStream, time::Duration};

/// An air answers a pause only when its time has come, and may itself wait for a stalled station.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

pub struct RemoteLink(Connection);

/// `address` is `tcp:HOST:PORT` or the path of a Unix socket.
fn connect(address: &str) -> io::Result<Box<dyn Socket>> {
    if let Some(host_and_port) = address.strip_prefix("tcp:") {
        let socket = TcpStream::connect(host_and_port)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        return Ok(Box::new(socket));
    }
    let socket = UnixStream::connect(address)?;
    socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
    Ok(Box::new(socket))
}

fn unexpected<T>() -> Result<T, String> {
    Err("the air's reply does not fit the request".into())
}

impl RemoteLink {
    /// Returns the link, the air's time and what the scenario says about the station.
    pub fn join(address: &str, node: &str, key: Option<Key>) -> Result<(Self, i64, StationSpec), String> {
        let socket = connect(address).map_err(|cause| format!("{cause}; is `gsim air` running there?"))?;
        let mut link = Self(Connection::establish(socket, key, Side::Caller)?);
        match link.ask(&Request::Join { version: wire::VERSION, node: node.into() }, [])?.0 {
            Reply::Joined { now_ns, spec } => spec.validate(now_ns).map(|()| (link, now_ns, *spec)),
            _ => unexpected(),
        }
    }

    fn ask<'a>(
        &mut self,
        request: &Request,
        runs: impl IntoIterator<Item = &'a [Complex32]>,
    ) -> Result<(Reply, Runs), String> {
        self.0.send(request, runs)?;
        match self.0.receive()? {
            (Reply::Refused(cause), _) => Err(format!("the air refused: {}", cause.escape_debug())),
            answer => Ok(answer),
        }
    }
}

impl AirLink for RemoteLink {
    fn pause(&mut self, Pause { until_ns, listens_from_ns, emissions }: Pause) -> Result<i64, String> {
        let headers = emissions.iter().map(|emission| EmissionHeader {
            sampling: emission.sampling,
            channels: emission.channels.len(),
            opens_burst: emission.opens_burst,
        });
        let channels = emissions.iter().flat_map(|emission| &emission.channels);
        let runs = channels.flat_map(|(feeding, samples)| [feeding.as_slice(), samples]);
        match self.ask(&Request::Pause { until_ns, listens_from_ns, emissions: headers.collect() }, runs)?.0 {
            Reply::Resumed { sealed_ns } => Ok(sealed_ns),
            _ => unexpected(),
        }
    }

    fn listen(&mut self, listening: &Listening, out: &mut [&mut [Complex32]]) -> Result<(), String> {
        let request = Request::Listen {
            sampling: listening.sampling,
            samples: out[0].len(),
            noise_power: listening.noise_power,
        };
        let (Reply::Heard, runs) = self.ask(&request, listening.feedings.iter().map(Vec::as_slice))? else {
            return unexpected();
        };
        for (channel, heard) in out.iter_mut().zip(runs) {
            channel.iter_mut().zip(heard).for_each(|(sum, sample)| *sum += sample);
        }
        Ok(())
    }

    fn pose(&mut self, time_ns: i64) -> Result<Pose, String> {
        let (Reply::Pose(pose), _) = self.ask(&Request::Pose { time_ns }, [])? else { return unexpected() };
        Ok(pose)
    }

    fn targets(&mut self, time_ns: i64) -> Result<Vec<Target>, String> {
        let (Reply::Targets(targets), _) = self.ask(&Request::Targets { time_ns }, [])? else {
            return unexpected();
        };
        Ok(targets)
    }
}
