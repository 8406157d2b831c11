//! `gsim air`: the simulated air as a process, for separate daemons.

use super::{
    emulate::parse_pace,
    output::{print_json, print_line},
    signals::StopRequest,
};
use crate::{
    auth,
    error::{Error, Result},
    host::{Host, SystemHost},
    logging,
    output_file::{
        Kind, Output, {self},
    },
    sim::{
        air::{Air, server::AirSocket},
        pacing::Pacer,
        scenario::Scenario,
        world::{WARM_UP_NS, World},
        {self},
    },
    telemetry::Listen,
};
use gsim_protocol::time::{Span, UtcTime};
use std::{
    fs,
    net::{SocketAddr, TcpListener},
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

const STEP_NS: i64 = 10_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The scenario, whose vehicles and RSUs are the places that daemons can take
    scenario: PathBuf,
    /// The Unix socket to serve. Daemons use device `driver=gsim,air=PATH,node=NAME`
    #[arg(long, value_name = "PATH", default_value = "gsim-air.sock")]
    socket: PathBuf,
    /// Serve TCP instead, such as 127.0.0.1:9185. Daemons use `air=tcp:HOST:PORT`
    #[arg(long, value_name = "ADDRESS", conflicts_with = "socket")]
    listen: Option<SocketAddr>,
    /// Admit only daemons with this key, given as `key_file=PATH` in their device string
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Write a ready config for each node into this folder
    #[arg(long, value_name = "DIR")]
    write_configs: Option<PathBuf>,
    /// Run no faster than this many simulated seconds a second
    #[arg(long, value_name = "FACTOR", value_parser = parse_pace)]
    pace: Option<f64>,
    /// Start at the present UTC time and keep pace with it as far as the hosts can
    #[arg(long, conflicts_with = "pace")]
    realtime: bool,
    /// Stop at this simulated time. By default the scenario's duration, or never
    #[arg(long, value_name = "SECONDS")]
    duration: Option<Span>,
}

/// Removes the socket's file when the air stops.
struct Served(Option<PathBuf>);

impl Drop for Served {
    fn drop(&mut self) {
        self.0.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let mut scenario = Scenario::load(&args.scenario)?;
    scenario.duration = args.duration.or(scenario.duration);
    let wall_ns = SystemHost::new().utc().ns;
    if args.realtime {
        scenario.start_utc = UtcTime { ns: wall_ns };
    }
    let world = Arc::new(World::build(&scenario).map_err(|error| error.about(args.scenario.display()))?);
    let mut warnings = world.warnings.clone();
    warnings.extend(scenario.power_off_warning());
    warnings.log();
    let key = args.key_file.as_deref().map(auth::load_key).transpose()?;
    let stop = StopRequest::on_signal()?;
    let (listener, address, _served) = bind(&args)?;
    if let Some(folder) = &args.write_configs {
        write_configs(&world, folder, &address, args.key_file.as_deref())?;
    }
    let mut time_ns = if args.realtime { wall_ns - world.start_utc_ns } else { -WARM_UP_NS };
    let air = Air::new(world.clone(), time_ns);
    let served_air = air.clone();
    std::thread::Builder::new().spawn(move || listener.serve(served_air, key)).map_err(Error::runtime)?;
    let nodes = world.stations.len();
    logging::say(format_args!("Serving {nodes} nodes. Device: driver=gsim,air={address},node=NAME"));
    let mut pacer = args.pace.or(args.realtime.then_some(1.0)).map(Pacer::new);
    while !stop.is_made() && scenario.duration.is_none_or(|duration| time_ns < duration.ns) {
        match &mut pacer {
            Some(pacer) => pacer.wait_for(time_ns + STEP_NS, || stop.is_made()),
            // With nobody to wait for, time would race away.
            None if air.is_empty() => {
                std::thread::sleep(Duration::from_nanos(STEP_NS as u64));
                continue;
            }
            None => {}
        }
        time_ns += STEP_NS;
        air.run_until(time_ns);
    }
    let (audit, seconds) = (air.audit(), time_ns as f64 / 1e9);
    match json {
        true => print_json(&serde_json::json!({ "seconds": seconds, "air": audit, "warnings": warnings })),
        false => print_line(format!(
            "Stopped at {seconds:.2} s: {} timed bursts, {} emissions outside their sub-slot",
            audit.bursts, audit.stray_emissions
        )),
    }
}

/// Also returns the address as a device string gives it.
fn bind(args: &Args) -> Result<(AirSocket, String, Served)> {
    let Some(address) = args.listen else {
        let failure = |cause| {
            Error::runtime(format!(
                "cannot serve {}: {cause}; is another air using it?",
                args.socket.display()
            ))
        };
        let path = std::path::absolute(&args.socket).map_err(failure)?;
        return Ok((
            AirSocket::Unix(sim::bind_unix(&path).map_err(failure)?),
            path.display().to_string(),
            Served(Some(path)),
        ));
    };
    if !address.ip().is_loopback() && args.key_file.is_none() {
        tracing::warn!("anyone who can reach {address} can join this air; --key-file prevents that");
    }
    let failure = |cause| Error::runtime(format!("cannot listen on {address}: {cause}"));
    let listener = TcpListener::bind(address).map_err(failure)?;
    let bound = listener.local_addr().map_err(failure)?;
    Ok((AirSocket::Tcp(listener), format!("tcp:{bound}"), Served(None)))
}

fn write_configs(world: &World, folder: &Path, address: &str, key_file: Option<&Path>) -> Result<()> {
    let here = std::env::current_dir().map_err(Error::runtime)?;
    fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
    let mut outputs = Vec::new();
    for station in &world.stations {
        let mut config = station.config().without_idle_keys().map_err(Error::runtime)?;
        config.resolve_paths(&here);
        config.radio.device = station.device(address);
        config.radio.device.extend(key_file.map(|path| format!(",key_file={}", here.join(path).display())));
        // The daemons may share a host, so each takes a free port.
        config.telemetry.listen = Listen::On(([127, 0, 0, 1], 0).into());
        let path = folder.join(format!("{}.yaml", station.spec.name.replace('/', "_")));
        let text = serde_yaml::to_string(&config).map_err(Error::runtime)?;
        if !fs::read_to_string(&path).is_ok_and(|existing| existing == text) {
            outputs.push(Output::new(path, Kind::Config, text));
        }
    }
    output_file::write_together(&outputs)
}
