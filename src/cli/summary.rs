//! An emulation's result, for people.

use crate::{node::Setup, sim::outcome::Outcome};
use gsim_protocol::FrameKind;

fn percent(share: f64) -> String {
    // Rounded down, so that 100% means all.
    format!("{:.1}%", (share * 1000.0).floor() / 10.0)
}

pub fn of_emulation(outcome: &Outcome, setup: &Setup) -> String {
    let Outcome { nodes, rsus, k, algorithm, seed, slots, true_pairs, .. } = outcome;
    let discovery = &setup.config.discovery;
    let count =
        |counts: &std::collections::BTreeMap<FrameKind, u64>, kind| counts.get(&kind).copied().unwrap_or(0);
    let frames = |kind| {
        format!(
            "{} sent, {} receptions",
            count(&outcome.frames_sent, kind),
            count(&outcome.frames_received, kind)
        )
    };
    let goal = match outcome.slots_to_99.zip(outcome.seconds_to_99) {
        Some((slots, seconds)) => format!("after {slots} slots ({:.0} ms)", seconds * 1e3),
        None => "not reached".into(),
    };
    let (recall, precision) = match true_pairs {
        0 if outcome.precision == 1.0 => ("no neighbour pairs to find".into(), "no table entries".into()),
        0 => ("no neighbour pairs to find".into(), "none of the table entries".into()),
        _ => (
            format!("{} of {true_pairs} true neighbour pairs", percent(outcome.recall)),
            format!("{} of table entries", percent(outcome.precision)),
        ),
    };
    let mut rows = vec![
        ("99% of neighbours found", goal),
        ("Found at the end (recall)", recall),
        ("Correct at the end (precision)", precision),
    ];
    if let Some((recall, precision)) = outcome.mean_recall.zip(outcome.mean_precision) {
        rows.push((
            "Mean after the first second",
            format!("recall {}, precision {}", percent(recall), percent(precision)),
        ));
    }
    rows.extend([
        ("Vehicles that think they are done", format!("{} of {nodes}", outcome.converged_nodes)),
        ("Hellos", frames(FrameKind::Hello)),
        ("Feedback (answers, with gossip)", frames(FrameKind::Feedback)),
        ("Radar broadcasts", frames(FrameKind::Sensing)),
        ("Most packets decoded at once", format!("{} (k = {k})", outcome.max_packets_in_subslot)),
        ("Emissions outside their sub-slot", outcome.air.stray_emissions.to_string()),
    ]);
    if outcome.edge_tolerance_m > 0.0 {
        rows.push(("Not judged", format!("pairs within {} m of the range's edge", outcome.edge_tolerance_m)));
    }
    if let Some(trace) = outcome.trace {
        let (format, start_s, end_s) = (trace.format, trace.start_s, trace.end_s);
        let beyond =
            if start_s + outcome.seconds > end_s { "; then its vehicles drive straight on" } else { "" };
        rows.push((
            "Traffic",
            format!("begins at {start_s} s of the trace ({format}), which ends at {end_s} s{beyond}"),
        ));
    }
    let table: String = rows.iter().map(|(label, value)| format!("\n  {label:<35}{value}")).collect();
    format!(
        "{nodes} vehicles and {rsus} roadside units ran {algorithm} for {slots} slots ({:.3} s of simulated time, seed {seed}).\n\
         Each vehicle looked for those within {} m, one of {} beams at a time, and knows only what its\n\
         receiver decoded from samples. Against where the vehicles really were:\n{table}",
        outcome.seconds, discovery.range_m, discovery.beams
    )
}
