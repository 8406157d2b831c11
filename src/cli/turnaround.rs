//! `gsim turnaround`: how fast this host answers a hello.

use super::output::{print_json, print_line};
use crate::{
    error::Result,
    host::raise_priority,
    node::turnaround::{Turnaround, measure},
    sim::{scenario::Scenario, world::World},
};

#[derive(clap::Args)]
pub struct Args {
    /// Sub-channels, each carrying a hello
    #[arg(long, value_name = "K", default_value_t = 3)]
    k: u32,
    /// How many answers to time
    #[arg(long, value_name = "N", default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    subslots: u32,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let mut scenario = Scenario::default();
    scenario.node.set("modem.k", args.k);
    let world = World::build(&scenario)?;
    if let Err(cause) = raise_priority() {
        tracing::warn!("no real-time priority ({cause}), so other programs add to the worst times");
    }
    let result = measure(world.setup(), args.subslots as usize)?;
    let Turnaround { k, subslots, median_us, p99_us, worst_us } = result;
    match json {
        true => print_json(&result),
        false => print_line(format!(
            "From a sub-slot's last sample to feedback ready, k = {k}, {subslots} sub-slots:\n  \
             median {median_us:.0} us, 99th percentile {p99_us:.0} us, worst {worst_us:.0} us"
        )),
    }
}
