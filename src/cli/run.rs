//! `gsim run`: the daemon.

use super::{
    host::host_for,
    output::print_json,
    restart::{Restart, inherited_setup, restart},
    service::ServiceManager,
    signals::StopRequest,
    watching::{self, Run},
};
use crate::{
    error::{Error, Result},
    host::raise_priority,
    node::{Node, NodeStatus, Setup},
    radio::survive_driver,
    telemetry::RunKind,
};
use rand::{TryRngCore, rngs::OsRng};
use std::{path::PathBuf, sync::Arc};

#[derive(clap::Args)]
pub struct Args {
    /// The node's YAML config
    config: PathBuf,
    /// Seed the node's random choices. By default they differ at each start, which is how
    /// neighbours recognise a restart
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    watching: watching::Args,
}

/// Runs on the sample thread until it is told to stop.
fn serve(
    mut node: Node,
    setup: &Setup,
    restarted: Option<Restart>,
    stop: &StopRequest,
) -> Result<NodeStatus> {
    match restarted {
        Some(restart) => node.resume(restart.crashes, &restart.cause),
        None => node.open_radio()?,
    }
    // A simulated radio never blocks for long, so with priority it would starve the host.
    if !setup.config.radio.is_simulated()
        && let Err(cause) = raise_priority()
    {
        tracing::warn!(
            "no real-time priority ({cause}), so bursts may be late; `gsim doctor` has the remedy"
        );
    }
    let mut service = ServiceManager::connect();
    service.tell("READY=1");
    node.run(|| {
        service.heartbeat();
        stop.is_made()
    })
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let Some(restart) = Restart::inherited() else {
        let setup = Setup::load_with(&args.config, |config| {
            let directory = &mut config.telemetry.records.directory;
            *directory = args.watching.out.clone().or(directory.take());
        })?;
        return live(args, setup, None, json);
    };
    // The config has been good once, and a service manager does not retry a refused one.
    inherited_setup().and_then(|setup| live(args, setup, Some(restart), json)).map_err(Error::runtime)
}

fn live(args: Args, setup: Setup, restarted: Option<Restart>, json: bool) -> Result<()> {
    let setup = Arc::new(setup);
    let warnings = setup.warnings();
    warnings.log();
    let stop = StopRequest::on_signal()?;
    // 32 bits, so that every JSON reader gets the recorded seed exactly.
    let seed = args.seed.map_or_else(|| OsRng.try_next_u32().map(u64::from).map_err(Error::runtime), Ok)?;
    let seed = seed.wrapping_add(restarted.as_ref().map_or(0, |restart| restart.crashes));
    let run = Run {
        kind: RunKind::Daemon,
        name: &setup.identity.name,
        seed,
        setup: &setup,
        settings: &setup.config,
        warnings: &warnings,
        town: None,
    };
    let host = host_for(&setup.config.radio)?;
    let telemetry = args.watching.start(setup.config.telemetry.clone(), run)?;
    let observer = telemetry.observer(setup.identity.clone());
    let life = survive_driver({
        let (setup, stop) = (setup.clone(), stop.clone());
        move || serve(Node::new(setup.clone(), seed, host, observer)?, &setup, restarted, &stop)
    });
    let life = match life {
        Ok(life) => life,
        Err(crash) => {
            telemetry.abandon_nodes(&crash.to_string());
            if let Err(error) = telemetry.finish() {
                tracing::warn!("{error}");
            }
            return restart(&crash, &setup.config, stop);
        }
    };
    ServiceManager::connect().tell("STOPPING=1");
    let recorded = telemetry.finish();
    let status = life.map_err(|error| error.about(args.config.display()))?;
    tracing::info!(
        "stopped after {} slots with {} neighbours",
        status.counters.slots,
        status.neighbours.len()
    );
    if json {
        print_json(&warnings.beside(&status))?;
    }
    recorded.map(drop)
}
