//! `gsim theory`: the paper's closed forms.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    study::theory::{AlgorithmSettings, Equations, Neighbourhood, RoadModel, Theory},
    warnings::Warnings,
};
use gsim_protocol::Algorithm;
use serde::Serialize;

const SLOT_LIMIT: usize = 1_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// Vehicles on the road (M)
    #[arg(long, value_name = "M", default_value_t = 150)]
    nodes: usize,
    /// Sub-channels, the paper's modulation modes: 1 to 8
    #[arg(long, default_value_t = 3)]
    k: usize,
    /// cra, sba, gossip or gsim
    #[arg(long, default_value = "gsim")]
    algorithm: Algorithm,
    /// Hello probability
    #[arg(long, value_name = "P", default_value_t = 0.5)]
    pt: f64,
    /// Beams around a vehicle
    #[arg(long, value_name = "B", default_value_t = 12)]
    beams: usize,
    /// Radio range
    #[arg(long, value_name = "METRES", default_value_t = 200.0)]
    range: f64,
    /// Length of the road
    #[arg(long, value_name = "METRES", default_value_t = 1000.0)]
    road_length: f64,
    /// Width of the road
    #[arg(long, value_name = "METRES", default_value_t = 60.0)]
    road_width: f64,
    /// Slots after which to give the expected recall
    #[arg(long, value_name = "T,...", value_delimiter = ',', default_value = "10,30,100,300",
          value_parser = clap::value_parser!(u32).range(1..=SLOT_LIMIT as i64))]
    slots: Vec<u32>,
}

#[derive(Serialize)]
struct Results {
    algorithm: Algorithm,
    nodes: usize,
    k: usize,
    pt: f64,
    mean_neighbors: f64,
    mean_neighbors_finite_road: f64,
    mean_common_neighbors: f64,
    non_empty_beams: f64,
    neighbors_per_non_empty_beam: f64,
    q_beams: Vec<f64>,
    printed: Prediction,
    corrected: Prediction,
}

#[derive(Serialize)]
struct Prediction {
    p_hello: Vec<f64>,
    p_feedback: Vec<f64>,
    p_direct: f64,
    p_with_gossip: f64,
    slots_lower_bound: f64,
    slots_upper_bound: f64,
    slots_to_99: Option<usize>,
    recall: Vec<RecallAt>,
}

#[derive(Serialize)]
struct RecallAt {
    slot: u32,
    recall: f64,
}

impl Prediction {
    fn of(theory: Theory, slots: &[u32]) -> Self {
        let last = slots.iter().max().map_or(0, |&slot| slot as usize);
        let curve: Vec<f64> = theory.recall_by_slot().take(last).collect();
        let bounds = theory.slots_to_find_given(theory.neighbours);
        Self {
            p_direct: theory.reception.direct(),
            p_with_gossip: theory.settled_chance(),
            slots_lower_bound: bounds.lower,
            slots_upper_bound: bounds.upper,
            slots_to_99: theory.slots_to_99(SLOT_LIMIT),
            recall: slots.iter().map(|&slot| RecallAt { slot, recall: curve[slot as usize - 1] }).collect(),
            p_hello: theory.reception.hello,
            p_feedback: theory.reception.feedback,
        }
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let Args { nodes, k, algorithm, pt, beams, range, road_length, road_width, slots } = args;
    let road = RoadModel { nodes, length_m: road_length, width_m: road_width, range_m: range, beams };
    let neighbourhood = Neighbourhood::new(road).map_err(Error::input)?;
    let predict = |equations| {
        let schedule = AlgorithmSettings { algorithm, subchannels: k, hello_probability: pt };
        neighbourhood
            .theory(schedule, equations)
            .map(|theory| Prediction::of(theory, &slots))
            .map_err(Error::input)
    };
    let results = Results {
        algorithm,
        nodes,
        k,
        pt,
        printed: predict(Equations::Printed)?,
        corrected: predict(Equations::Corrected)?,
        mean_neighbors: road.mean_neighbours(),
        mean_neighbors_finite_road: road.mean_neighbours_with_ends(),
        mean_common_neighbors: road.mean_common_neighbours(),
        non_empty_beams: neighbourhood.occupancy.non_empty_beams,
        neighbors_per_non_empty_beam: neighbourhood.occupancy.neighbours_per_non_empty_beam,
        q_beams: neighbourhood.occupancy.beams_holding,
    };
    let mut warnings = Warnings::default();
    if results.mean_neighbors_finite_road < 1.0 {
        warnings.add_and_log(format!(
            "a vehicle has {:.2} neighbours on average, so the times are those of pairs that may not exist; use \
             more --nodes or a smaller --road-length",
            results.mean_neighbors_finite_road
        ));
    }
    if json { print_json(&warnings.beside(&results)) } else { print_table(&results) }
}

fn print_table(results: &Results) -> Result<()> {
    let Results { algorithm, nodes, k, pt, .. } = results;
    print_line(format!("{algorithm} with {nodes} vehicles, k = {k}, hello probability {pt}\n"))?;
    for (label, value) in [
        ("Neighbours on an endless road (eq. 28)", results.mean_neighbors),
        ("Neighbours on this road, with its ends", results.mean_neighbors_finite_road),
        ("Common neighbours of a pair (eq. 29)", results.mean_common_neighbors),
        ("Non-empty beams (eq. 22)", results.non_empty_beams),
        ("Neighbours in a non-empty beam (eq. 23)", results.neighbors_per_non_empty_beam),
    ] {
        print_line(format!("{label:<50}{value:>12.2}"))?;
    }
    print_line(format!("\n{:<50}{:>12}{:>17}", "", "as printed", "eq. 1 corrected"))?;
    let row = |label: &str, cell: &dyn Fn(&Prediction) -> String| {
        print_line(format!("{label:<50}{:>12}{:>17}", cell(&results.printed), cell(&results.corrected)))
    };
    let slots = |slots: f64| if slots < 1e9 { format!("{slots:.0}") } else { format!("{slots:.1e}") };
    row("Chance in a slot, direct (eq. 5)", &|it| format!("{:.3e}", it.p_direct))?;
    row("Chance in a slot, gossip settled (eq. 15)", &|it| format!("{:.3e}", it.p_with_gossip))?;
    row("Slots to find all, lower bound (eq. 19)", &|it| slots(it.slots_lower_bound))?;
    row("Slots to find all, upper bound (eq. 12)", &|it| slots(it.slots_upper_bound))?;
    row("Slots to 99% (eq. 21)", &|it| {
        it.slots_to_99.map_or(format!("> {SLOT_LIMIT}"), |slots| slots.to_string())
    })?;
    results.printed.recall.iter().enumerate().try_for_each(|(index, RecallAt { slot, .. })| {
        row(&format!("Recall after slot {slot} (eq. 21)"), &|it| format!("{:.4}", it.recall[index].recall))
    })
}
