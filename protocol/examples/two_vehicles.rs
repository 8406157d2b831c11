//! Two vehicles find each other with a strategy of our own, over a channel of perfect sectors.

use gsim_protocol::{
    Algorithm, Discovery, DiscoveryConfig, NodeId, NodeParameters, NodeView, Outgoing, Random, Strategy,
    Turn,
    geometry::{Motion, Vec2, beam_containing},
    time::{Span, UtcTime},
    wire::Codec,
};
use std::error::Error;

const SLOT: Span = Span::from_ms(2);
const MOST_SLOTS: u64 = 10_000;

/// Points at random, but more often where it has found nobody yet.
#[derive(Clone)]
struct Unexplored;

impl Strategy for Unexplored {
    fn turn(&mut self, view: &NodeView, random: &mut Random) -> Turn {
        let beam =
            random.weighted(view.beams(), |beam| if view.neighbours_in(beam) == 0 { 2.0 } else { 1.0 });
        Turn::new(beam, random.chance(view.config().hello_probability))
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut config = DiscoveryConfig::default();
    config.algorithm = Algorithm::new("unexplored", Unexplored);
    config.validate()?;

    let own = [Vec2::ZERO, Vec2::new(80.0, 10.0)].map(Motion::at_rest);
    let beam_to_other = |from: usize| {
        beam_containing((own[1 - from].position_m - own[from].position_m).bearing_rad(), config.beams)
    };
    let mut nodes = [1, 2].map(|id| Discovery::new(&config, NodeParameters::new(NodeId(id), 1, SLOT, 7)));
    let (codec, mut bytes) = (Codec::new(1, None), Vec::new());

    for slot in 0..MOST_SLOTS {
        let now = UtcTime::default() + SLOT * slot as i64;
        let plans = [0, 1].map(|node| nodes[node].plan_hello(slot, now, own[node]));
        let facing = [0, 1].iter().all(|&node| plans[node].beam == beam_to_other(node));
        let mut carry = |sent: [Option<Outgoing>; 2], nodes: &mut [Discovery; 2]| {
            // A radio that sends hears nothing.
            let (listener, outgoing) = match sent {
                [Some(outgoing), None] if facing => (1, outgoing),
                [None, Some(outgoing)] if facing => (0, outgoing),
                _ => return Ok(()),
            };
            codec.encode(&outgoing.frame, &mut bytes);
            codec.decode(&bytes).map(|frame| nodes[listener].handle_frame(&frame, now, own[listener]))
        };
        carry(plans.map(|plan| plan.send), &mut nodes)?;
        carry([0, 1].map(|node| nodes[node].plan_feedback(slot, now, own[node])), &mut nodes)?;

        for (id, node) in (1..).zip(&mut nodes) {
            while let Some(event) = node.next_event() {
                println!("slot {slot}, vehicle {id}: {event:?}");
            }
        }
        if nodes.iter().all(|node| node.neighbour_count() == 1) {
            return Ok(());
        }
    }
    Err("the vehicles never met".into())
}
