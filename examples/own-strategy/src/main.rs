//! The whole `gsim` command line, with one more algorithm:
//!
//! ```sh
//! cargo run --release -- study --algorithm gossip,along-road --nodes 50
//! cargo run --release -- study --algorithm along-road --set node.discovery.options.least_weight=0.01,1
//! cargo run --release -- emulate --algorithm along-road --nodes 20
//! ```

use gsim_protocol::{Algorithm, GossipChoice, NodeView, Random, Strategy, StrategyOption, Turn};
use std::process::ExitCode;

/// Added to each beam's share of the road, so that none is left out.
const LEAST_WEIGHT: StrategyOption = StrategyOption::new("least_weight", 0.01, 0.0..=10.0);

/// Looks where the map has the most road, and passes on the newest news.
#[derive(Clone)]
struct AlongRoad;

impl Strategy for AlongRoad {
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let least_weight = view.config().option(&LEAST_WEIGHT);
        let beam = random.weighted(view.beams(), |beam| view.road_share(beam) + least_weight);
        Turn::new(beam, random.chance(view.config().hello_probability))
    }

    fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, _: &mut Random) {
        let mut entries: Vec<_> = view.entries().collect();
        entries.sort_by_key(|entry| entry.age());
        for entry in entries.into_iter().take(choice.room()) {
            choice.add(entry);
        }
    }

    fn options(&self) -> &[StrategyOption] {
        &[LEAST_WEIGHT]
    }
}

fn main() -> ExitCode {
    gsim_nd::run_command_line_with([Algorithm::new("along-road", AlongRoad)])
}
