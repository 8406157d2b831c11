//! The whole `gsim` command line, with one more algorithm:
//!
//! ```sh
//! cargo run --release -- study --algorithm gossip,along-road --nodes 50
//! cargo run --release -- emulate --algorithm along-road --nodes 20
//! ```

use gsim_protocol::{Algorithm, GossipChoice, NodeView, Random, Strategy, Turn};
use std::process::ExitCode;

/// Looks where the map has the most road, and passes on the newest news.
#[derive(Clone)]
struct AlongRoad {
    /// Added to each beam's share of the road, so that none is left out.
    least_weight: f64,
}

impl Strategy for AlongRoad {
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let beam = random.weighted(view.beams(), |beam| view.road_share(beam) + self.least_weight);
        Turn::new(beam, random.chance(view.config().hello_probability))
    }

    fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, _: &mut Random) {
        let mut entries: Vec<_> = view.entries().collect();
        entries.sort_by_key(|entry| entry.age());
        for entry in entries.into_iter().take(choice.room()) {
            choice.add(entry);
        }
    }
}

fn main() -> ExitCode {
    gsim_nd::run_command_line_with([Algorithm::new("along-road", AlongRoad { least_weight: 0.01 })])
}
