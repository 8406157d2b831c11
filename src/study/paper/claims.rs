//! Each claim of the paper beside what we measure. Every verdict follows from a stated rule.

use super::measure::{
    CRA, Contender, Data, GOSSIP, Plan, SBA, SLOT_LIMIT, USUAL_HELLO_PROBABILITY, gsim, slots_to_reach,
};
use crate::{
    config::choice,
    error::Result,
    study::theory::{Bounds, Theory},
};
use serde::Serialize;

/// A claimed saving agrees when it is this close to the measured one.
const SAVING_TOLERANCE: f64 = 0.05;
/// Two figures are similar when their ratio is this close to one.
const SIMILAR_WITHIN: f64 = 0.2;

choice! {
    pub enum Verdict {
        Agrees = "agrees",
        Understated = "understated",
        Disagrees = "disagrees",
        /// A slot limit hid the answer.
        Undecided = "undecided",
    }
}

#[derive(Serialize)]
pub struct Claim {
    pub claim: String,
    pub measured: String,
    pub verdict: Verdict,
}

fn agrees_if(holds: Option<bool>) -> Verdict {
    holds.map_or(Verdict::Undecided, |holds| if holds { Verdict::Agrees } else { Verdict::Disagrees })
}

fn similar(a: Option<f64>, b: Option<f64>) -> Verdict {
    agrees_if(a.zip(b).map(|(a, b)| (a / b - 1.0).abs() <= SIMILAR_WITHIN))
}

fn shown(slots: Option<f64>) -> String {
    slots.map_or(format!("over {SLOT_LIMIT}"), |slots| format!("{slots:.0}"))
}

/// With a baseline that passed the slot limit, the saving is only known to be at least this.
fn least_saving(own: f64, baseline: Option<f64>) -> f64 {
    1.0 - own / baseline.unwrap_or(SLOT_LIMIT.into())
}

fn saving_verdict(claimed: f64, own: Option<f64>, baseline: Option<f64>) -> Verdict {
    match own.map(|own| least_saving(own, baseline) - claimed) {
        Some(excess) if excess > SAVING_TOLERANCE => Verdict::Understated,
        Some(excess) if baseline.is_some() => agrees_if(Some(excess >= -SAVING_TOLERANCE)),
        _ => Verdict::Undecided,
    }
}

/// A `claimed` saving of `None` is the paper's "similar".
fn saving(data: &Data, density: &str, nodes: usize, baseline: Contender, claimed: Option<f64>) -> Claim {
    let [own, other] = [gsim(1), baseline].map(|it| data.simulated(it, nodes).slots_to_99);
    let mut measured = format!("M = {nodes}: {} against {} slots", shown(own), shown(other));
    if let Some(own) = own {
        let bound = if other.is_none() { "at least " } else { "" };
        measured += &format!(", a saving of {bound}{:.1}%", 100.0 * least_saving(own, other));
    }
    let (words, verdict) = match claimed {
        Some(share) => (format!("{:.0}% less time than", 100.0 * share), saving_verdict(share, own, other)),
        None => ("about as long as".into(), similar(own, other)),
    };
    Claim {
        claim: format!("At {density} density GSIM-ND (k = 1) takes {words} {baseline}"),
        measured,
        verdict,
    }
}

fn larger_k(data: &Data, density: &str, nodes: usize) -> Claim {
    let [one, three, five] = [1, 3, 5].map(|k| data.simulated(gsim(k), nodes).slots_to_99);
    Claim {
        claim: format!("At {density} density a larger k is faster still"),
        measured: format!(
            "M = {nodes}: {}, {} and {} slots at k = 1, 3 and 5",
            shown(one),
            shown(three),
            shown(five)
        ),
        verdict: agrees_if(one.zip(three).zip(five).map(|((one, three), five)| one > three && three > five)),
    }
}

fn stability(data: &Data, baseline: Contender) -> Claim {
    let [own, other] = [gsim(1), baseline].map(|it| {
        let results = data.plan.sweep.iter().map(|&nodes| data.simulated(it, nodes).slots_to_99);
        let slots: Vec<f64> = results.clone().map(|slots| slots.unwrap_or(SLOT_LIMIT.into())).collect();
        let ratio =
            slots.iter().copied().fold(0.0, f64::max) / slots.iter().copied().fold(f64::MAX, f64::min);
        (ratio, results.clone().all(|slots| slots.is_some()))
    });
    let text = |(ratio, exact): (f64, bool)| format!("{}{ratio:.1}", if exact { "" } else { "over " });
    let steadier = own.0 < other.0;
    Claim {
        claim: format!("GSIM-ND (k = 1) is more stable across densities than {baseline}"),
        measured: format!("Slowest density over fastest: {} against {}", text(own), text(other)),
        verdict: agrees_if(if steadier { own.1 } else { other.1 }.then_some(steadier)),
    }
}

fn neighbour_count(data: &Data) -> Claim {
    let nodes = data.plan.nodes;
    let predicted = data.neighbourhoods[&nodes].road.mean_neighbours();
    let counted = data.simulated(gsim(1), nodes).mean_neighbors;
    Claim {
        claim: "Simulation bears out the number of neighbours (eq. 28)".into(),
        measured: format!("M = {nodes}: {predicted:.1} in theory, {counted:.1} simulated"),
        verdict: similar(Some(predicted), Some(counted)),
    }
}

fn discovery_curve(data: &Data, nodes: usize, k: usize) -> Result<Claim> {
    let predicted = data.theory(gsim(k), nodes)?.slots_to_99(SLOT_LIMIT as usize).map(|slots| slots as f64);
    let simulated = data.simulated(gsim(k), nodes).slots_to_99;
    Ok(Claim {
        claim: format!("Simulation bears out the discovery curve (eq. 21), k = {k}"),
        measured: format!(
            "M = {nodes}: {} slots in theory, {} simulated",
            shown(predicted),
            shown(simulated)
        ),
        verdict: similar(predicted, simulated),
    })
}

fn between_bounds(data: &Data, form: &str, bounds: fn(&Theory, usize) -> Bounds) -> Result<Claim> {
    let nodes = data.plan.nodes;
    let mut inside = 0;
    for k in [1, 3] {
        let (theory, result) = (data.theory(gsim(k), nodes)?, data.simulated(gsim(k), nodes));
        let lies_inside = |tenths: &usize| {
            let wanted = (theory.neighbours * tenths / 10).max(1);
            let Bounds { lower, upper } = bounds(&theory, wanted);
            let slots = slots_to_reach(result, wanted as f64 / theory.neighbours as f64);
            slots.is_some_and(|slots| (lower..=upper).contains(&slots))
        };
        inside += (1..=9).filter(lies_inside).count();
    }
    Ok(Claim {
        claim: format!("Simulation always lies between the bounds (eq. 12 and 19, {form})"),
        measured: format!("M = {nodes}, k = 1 and 3, 10% to 90% of neighbours: {inside} of 18 points do"),
        verdict: agrees_if(Some(inside == 18)),
    })
}

fn best_hello_probability(data: &Data) -> Claim {
    let nodes = data.plan.nodes;
    let (usual, best) = (data.simulated(gsim(1), nodes), data.fastest(gsim(1), nodes));
    Claim {
        claim: format!("The best hello probability is {USUAL_HELLO_PROBABILITY}"),
        measured: format!(
            "M = {nodes}, k = 1: {} slots there, and {} at the best, {}",
            shown(usual.slots_to_99),
            shown(best.slots_to_99),
            best.pt
        ),
        verdict: similar(usual.slots_to_99, best.slots_to_99),
    }
}

pub fn judge(data: &Data) -> Result<Vec<Claim>> {
    let Plan { nodes, sweep, .. } = data.plan;
    let (low, high) = (sweep[0], sweep[sweep.len() - 1]);
    Ok(vec![
        saving(data, "low", low, CRA, Some(0.9)),
        saving(data, "low", low, SBA, Some(0.4)),
        saving(data, "low", low, GOSSIP, Some(0.6)),
        saving(data, "high", high, CRA, Some(0.9)),
        saving(data, "high", high, SBA, Some(0.6)),
        saving(data, "high", high, GOSSIP, None),
        larger_k(data, "low", low),
        larger_k(data, "high", high),
        stability(data, CRA),
        stability(data, SBA),
        stability(data, GOSSIP),
        neighbour_count(data),
        discovery_curve(data, *nodes, 1)?,
        discovery_curve(data, *nodes, 3)?,
        discovery_curve(data, high, 1)?,
        discovery_curve(data, high, 3)?,
        between_bounds(data, "as printed", Theory::slots_to_find_given)?,
        between_bounds(data, "for any n of N", Theory::slots_to_find_any)?,
        best_hello_probability(data),
    ])
}

pub fn markdown(claims: &[Claim], plan: &Plan) -> String {
    let row = |it: &Claim| format!("| {} | {} | {} |\n", it.claim, it.measured, it.verdict);
    let sweep: Vec<String> = plan.sweep.iter().map(usize::to_string).collect();
    format!(
        "# The paper's claims beside our measurements\n\n\
         Written by `gsim paper --nodes {} --sweep {} --runs {} --seed {}`.\n\n\
         Times are median slots until 99% of neighbours are known, with ideal sectors, ideal sensing and no frame \
         budget.\nA saving *agrees* within {:.0} percentage points of the claim, and is *understated* when it is \
         larger still.\nOther figures agree within {:.0}%.\n\n\
         | Claim | Measured | Verdict |\n|---|---|---|\n{}",
        plan.nodes,
        sweep.join(","),
        plan.runs,
        plan.seed,
        100.0 * SAVING_TOLERANCE,
        100.0 * SIMILAR_WITHIN,
        claims.iter().map(row).collect::<String>()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saving_can_get_every_verdict() {
        let of = |own, baseline| saving_verdict(0.6, own, baseline);
        assert_eq!(of(Some(42.0), Some(100.0)), Verdict::Agrees);
        assert_eq!(of(Some(20.0), Some(100.0)), Verdict::Understated);
        assert_eq!(of(Some(70.0), Some(100.0)), Verdict::Disagrees);
        assert_eq!(of(None, Some(100.0)), Verdict::Undecided);
    }

    #[test]
    fn a_baseline_past_the_slot_limit_proves_only_a_large_saving() {
        assert_eq!(saving_verdict(0.6, Some(100.0), None), Verdict::Understated);
        assert_eq!(saving_verdict(0.6, Some(f64::from(SLOT_LIMIT) * 0.9), None), Verdict::Undecided);
    }
}
