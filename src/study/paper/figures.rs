//! Counterparts of the paper's figures 6 to 14. Simulation is drawn solid and theory dashed.

use super::measure::{
    CONTENDERS, Contender, Data, OVERLAY_K, SBA, SLOT_LIMIT, USUAL_HELLO_PROBABILITY, gsim, slots_to_reach,
};
use crate::{
    error::Result,
    geometry::Vec2,
    plot::{Chart, Series},
    sim::scene::Scene,
    study::{
        results::PointResult,
        statistics::mean,
        theory::{Bounds, Equations, Neighbourhood, Theory},
    },
};

const SLOTS: &str = "Time (slots)";
const RECALL: &str = "Share of neighbours found";
const VEHICLES: &str = "Vehicles on the road, M";
const CHANCE: &str = "Chance per neighbour and slot";
const SLOTS_TO_99: &str = "Slots to find 99% of neighbours";
const HELLO_PROBABILITY: &str = "Hello probability";
const GREY: usize = 7;

pub fn of_paper(data: &Data) -> Result<Vec<(&'static str, Chart)>> {
    Ok(vec![
        ("fig06", placement(data)?),
        ("fig07a", neighbour_counts(data)),
        ("fig07b", theory_against_simulation(data)?),
        ("fig08a", bounds(data, "8a", 1)?),
        ("fig08b", bounds(data, "8b", 3)?),
        ("fig09", recall_of_contenders(data)?),
        ("fig10", chance_by_slot(data)?),
        ("fig11a", chance_by_hello_probability(data)?),
        ("fig11b", slots_by_hello_probability(data)),
        ("fig12a", kinds_of_beam(data)),
        ("fig12b", crowd_in_a_beam(data)),
        ("fig13", chance_by_density(data)?),
        ("fig14", slots_by_density(data)?),
    ])
}

/// Each contender keeps its colour in every figure.
fn colour_of(contender: Contender) -> usize {
    CONTENDERS.iter().position(|&other| other == contender).unwrap_or(GREY)
}

fn for_contenders(series: impl Fn(Contender) -> Result<Series>) -> Result<Vec<Series>> {
    CONTENDERS.into_iter().map(|contender| Ok(series(contender)?.colour(colour_of(contender)))).collect()
}

fn by_slot(values: impl Iterator<Item = f64>, last_slot: f64) -> impl Iterator<Item = (f64, f64)> {
    (1..=last_slot as u32).map(f64::from).zip(values)
}

fn simulated_recall(label: impl Into<String>, result: &PointResult) -> Series {
    let points = result.curve.iter().map(|point| (point.slot.into(), point.recall));
    Series::line(label, points)
        .band(result.curve.iter().map(|point| (point.slot.into(), point.low, point.high)))
}

fn predicted_recall(label: impl Into<String>, theory: &Theory, last_slot: f64) -> Series {
    Series::line(label, by_slot(theory.recall_by_slot(), last_slot)).dashed()
}

fn slots_taken(result: &PointResult) -> f64 {
    result.slots_to_99.unwrap_or(SLOT_LIMIT.into())
}

/// Medians with their intervals. A case that passed the slot limit has no point.
fn slots_to_99<'a>(label: String, results: impl Iterator<Item = (f64, &'a PointResult)>) -> Series {
    let results: Vec<_> = results.collect();
    let band = results.iter().filter_map(|&(x, it)| Some((x, it.slots_to_99_low?, it.slots_to_99_high?)));
    Series::line(label, results.iter().filter_map(|&(x, it)| Some((x, it.slots_to_99?)))).marked().band(band)
}

fn by_density<'a>(
    data: &'a Data,
    value: impl Fn(&Neighbourhood) -> f64 + 'a,
) -> impl Iterator<Item = (f64, f64)> + 'a {
    data.neighbourhoods.iter().map(move |(&nodes, neighbourhood)| (nodes as f64, value(neighbourhood)))
}

fn placement(data: &Data) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let scene = Scene::new(&data.plan.limited_request().scenario_of(0)?)?;
    let range_m = data.neighbourhoods[&nodes].road.range_m;
    let pair = |point: Vec2| (point.x, point.y);
    let reach = |(index, centre): (usize, Vec2)| {
        let circle =
            (0..=72).map(|step| centre + Vec2::from_bearing(f64::from(step * 5).to_radians()) * range_m);
        Series::line(if index == 0 { "sensing range" } else { "" }, circle.map(pair)).dashed().colour(1)
    };
    let rsus: Vec<Vec2> = scene.rsus().map(|rsu| rsu.trajectory.pose_at(0).motion.position_m).collect();
    Ok(Chart::new(
        format!("Fig. 6: one placement of {nodes} vehicles"),
        "Along the road (m)",
        "Across the road (m)",
    )
    .size_px(760, 389)
    .x_range(0.0..1000.0)
    .y_range(-220.0..220.0)
    .with_all([0.0, 60.0].map(|edge| Series::line("", [(0.0, edge), (1000.0, edge)]).colour(GREY)))
    .with(
        Series::points("vehicle", scene.targets(0).iter().map(|it| pair(it.pose.motion.position_m)))
            .colour(0),
    )
    .with(Series::points("RSU", rsus.iter().copied().map(pair)).colour(1))
    .with_all(rsus.into_iter().enumerate().map(reach)))
}

fn neighbour_counts(data: &Data) -> Chart {
    let counted = by_density(data, |it| data.simulated(gsim(1), it.road.nodes).mean_neighbors);
    Chart::new("Fig. 7a: neighbours of a vehicle", VEHICLES, "Mean number of neighbours")
        .with(Series::line("eq. 28: endless road", by_density(data, |it| it.road.mean_neighbours())).dashed())
        .with(
            Series::line("road with ends", by_density(data, |it| it.road.mean_neighbours_with_ends()))
                .dashed(),
        )
        .with(Series::points("simulation", counted))
}

fn theory_against_simulation(data: &Data) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let last_slot = 1.4 * slots_taken(data.simulated(gsim(1), nodes));
    let corrected = data.theory_with(gsim(3), nodes, USUAL_HELLO_PROBABILITY, Equations::Corrected)?;
    let mut chart =
        Chart::new(format!("Fig. 7b: GSIM-ND in theory and simulation, M = {nodes}"), SLOTS, RECALL);
    for k in [1, 3] {
        let simulated = simulated_recall(format!("k = {k}, simulation"), data.simulated(gsim(k), nodes));
        let predicted =
            predicted_recall(format!("k = {k}, eq. 21"), &data.theory(gsim(k), nodes)?, last_slot);
        chart = chart.with_all([simulated, predicted].map(|series| series.colour(colour_of(gsim(k)))));
    }
    let corrected =
        predicted_recall("k = 3, eq. 21 with eq. 1 corrected", &corrected, last_slot).colour(GREY);
    Ok(chart.with(corrected).x_range(0.0..last_slot).y_range(0.0..1.0))
}

fn bounds(data: &Data, number: &str, k: usize) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let (theory, result) = (data.theory(gsim(k), nodes)?, data.simulated(gsim(k), nodes));
    let bound = |label: &str, slots: &dyn Fn(usize) -> f64| {
        let points =
            (1..=theory.neighbours).map(|wanted| (wanted as f64 / theory.neighbours as f64, slots(wanted)));
        Series::line(label, points).dashed()
    };
    let pair = |form: &str, colour, bounds: fn(&Theory, usize) -> Bounds| {
        let upper = bound(&format!("upper and lower bound, {form}"), &|wanted| bounds(&theory, wanted).upper);
        [upper, bound("", &|wanted| bounds(&theory, wanted).lower)].map(|series| series.colour(colour))
    };
    let shares = (2..=99).map(|percent| f64::from(percent) / 100.0);
    let simulated = shares.filter_map(|share| Some((share, slots_to_reach(result, share)?)));
    let title = format!("Fig. {number}: bounds on GSIM-ND's time, M = {nodes}, k = {k}");
    Ok(Chart::new(title, "Share of neighbours to find, n/N", SLOTS)
        .log_y()
        .x_range(0.0..1.0)
        .with_all(pair("as printed", 0, Theory::slots_to_find_given))
        .with_all(pair("any n of N", GREY, Theory::slots_to_find_any))
        .with(Series::line("simulation", simulated).colour(colour_of(gsim(k)))))
}

fn recall_of_contenders(data: &Data) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let label = |contender: Contender| {
        if contender == SBA {
            format!("SBA, hello prob. {:.2}", data.simulated(SBA, nodes).pt)
        } else {
            contender.to_string()
        }
    };
    Ok(Chart::new(format!("Fig. 9: discovery by each algorithm, M = {nodes} (simulation)"), SLOTS, RECALL)
        .log_x()
        .y_range(0.0..1.0)
        .with_all(for_contenders(|it| Ok(simulated_recall(label(it), data.simulated(it, nodes))))?))
}

fn chance_by_slot(data: &Data) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let curve = |it: Contender| {
        Ok(Series::line(it.to_string(), by_slot(data.theory(it, nodes)?.chance_by_slot(), 250.0)).dashed())
    };
    let title = format!("Fig. 10: gossip raises the chance of discovery, M = {nodes} (eq. 15)");
    Ok(Chart::new(title, SLOTS, CHANCE).log_y().with_all(for_contenders(curve)?))
}

fn chance_by_hello_probability(data: &Data) -> Result<Chart> {
    let nodes = data.plan.nodes;
    let curve = |it: Contender| {
        let point = |pt| Ok((pt, data.theory_with(it, nodes, pt, Equations::Printed)?.settled_chance()));
        let points = (2..=90).map(|percent| point(f64::from(percent) / 100.0)).collect::<Result<Vec<_>>>()?;
        // SBA falls by many decades, which would flatten the other curves.
        Ok(Series::line(it.to_string(), points.into_iter().filter(|point| point.1 >= 1e-4)).dashed())
    };
    let title = format!("Fig. 11a: settled chance of discovery, M = {nodes} (eq. 15)");
    Ok(Chart::new(title, HELLO_PROBABILITY, CHANCE)
        .log_y()
        .x_range(0.0..0.9)
        .with_all(for_contenders(curve)?))
}

fn slots_by_hello_probability(data: &Data) -> Chart {
    let nodes = data.plan.nodes;
    let curve = |it: Contender| {
        let results = data.by_hello_probability(it, nodes).map(|result| (result.pt, result));
        slots_to_99(it.to_string(), results).colour(colour_of(it))
    };
    let title = format!("Fig. 11b: time against hello probability, M = {nodes} (simulation)");
    Chart::new(title, HELLO_PROBABILITY, SLOTS_TO_99).with_all([1, 3, 5].map(gsim).map(curve))
}

fn kinds_of_beam(data: &Data) -> Chart {
    let kinds =
        [("empty", 0, 1), ("1 neighbour", 1, 1), ("2", 2, 1), ("3", 3, 1), ("4 or more", 4, usize::MAX)];
    let curve = |(label, fewest, counts)| {
        let share = |it: &Neighbourhood| {
            it.occupancy.beams_holding.iter().skip(fewest).take(counts).sum::<f64>() / it.road.beams as f64
        };
        Series::line(label, by_density(data, share)).dashed().marked()
    };
    Chart::new("Fig. 12a: what a beam holds (lemma 4)", VEHICLES, "Share of beams").with_all(kinds.map(curve))
}

fn crowd_in_a_beam(data: &Data) -> Chart {
    let crowd = by_density(data, |it| it.occupancy.neighbours_per_non_empty_beam);
    Chart::new("Fig. 12b: neighbours in a non-empty beam (eq. 23)", VEHICLES, "Mean number of neighbours")
        .with(Series::line("", crowd).dashed().marked())
}

fn predicted_by_density(data: &Data, it: Contender, value: fn(&Theory) -> f64) -> Result<Vec<(f64, f64)>> {
    data.neighbourhoods.keys().map(|&nodes| Ok((nodes as f64, value(&data.theory(it, nodes)?)))).collect()
}

fn chance_by_density(data: &Data) -> Result<Chart> {
    let curve = |it: Contender| {
        Ok(Series::line(it.to_string(), predicted_by_density(data, it, Theory::settled_chance)?)
            .dashed()
            .marked())
    };
    let title = "Fig. 13: settled chance of discovery against density (eq. 15)";
    Ok(Chart::new(title, VEHICLES, CHANCE).log_y().with_all(for_contenders(curve)?))
}

fn slots_by_density(data: &Data) -> Result<Chart> {
    let simulated = |it: Contender| {
        let results = data.neighbourhoods.keys().map(|&nodes| (nodes as f64, data.simulated(it, nodes)));
        Ok(slots_to_99(it.to_string(), results))
    };
    let slots =
        |theory: &Theory| theory.slots_to_99(SLOT_LIMIT as usize).map_or(f64::NAN, |slots| slots as f64);
    let predicted = |it| Ok(Series::line("", predicted_by_density(data, it, slots)?).dashed());
    Ok(Chart::new("Fig. 14: time against density (solid: simulation; dashed: eq. 21)", VEHICLES, SLOTS_TO_99)
        .size_px(760, 520)
        .log_y()
        .with_all(for_contenders(predicted)?)
        .with_all(for_contenders(simulated)?))
}

pub fn overlay(data: &Data, emulated: &[Vec<f64>]) -> Result<Chart> {
    let (nodes, contender) = (data.plan.nodes, gsim(OVERLAY_K));
    let last_slot = 1.4 * slots_taken(&data.limited);
    let corrected = data.theory_with(contender, nodes, USUAL_HELLO_PROBABILITY, Equations::Corrected)?;
    // A run that has ended counts with its last value, as in the study.
    let after =
        |slot: usize| emulated.iter().filter_map(move |run| run.get(slot - 1).or(run.last()).copied());
    let slots = 1..=emulated.iter().map(Vec::len).max().unwrap_or(0);
    let means = slots.clone().filter_map(|slot| Some((slot as f64, mean(after(slot))?)));
    let spread =
        slots.map(|slot| (slot as f64, after(slot).fold(1.0, f64::min), after(slot).fold(0.0, f64::max)));
    let title = format!("GSIM-ND from equations to samples: {nodes} vehicles, k = {OVERLAY_K}");
    Ok(Chart::new(title, SLOTS, RECALL)
        .x_range(0.0..last_slot)
        .y_range(0.0..1.0)
        .with(predicted_recall("theory, as printed", &data.theory(contender, nodes)?, last_slot).colour(GREY))
        .with(
            simulated_recall("study: ideal sensing, whole tables", data.simulated(contender, nodes))
                .colour(0),
        )
        .with(predicted_recall("theory, eq. 1 corrected", &corrected, last_slot).colour(6))
        .with(simulated_recall("study: two RSUs, frame budget", &data.limited).colour(2))
        .with(Series::line("emulate: IQ samples", means).band(spread).colour(1)))
}
