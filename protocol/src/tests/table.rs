use super::*;
use DiscoveryEvent::{DuplicateId, Joined, Left, Restarted};
use proptest::{prelude::*, test_runner::RngSeed};

fn short_lived() -> DiscoveryConfig {
    DiscoveryConfig { lifetime: Some(Span::from_ms(500)), ..Default::default() }
}

#[test]
fn only_others_within_range_are_neighbours() {
    let mut node = node(short_lived());
    node.handle_frame(&hello(2, 0, 0, at(199.0, 0.0)), ms(0), OWN);
    node.handle_frame(&hello(3, 0, 0, at(201.0, 0.0)), ms(0), OWN);
    node.handle_frame(&hearsay([(4, at(50.0, 0.0), 0), (5, at(300.0, 0.0), 0), (1, OWN, 0)]), ms(0), OWN);
    assert_eq!(neighbour_ids(&node, ms(0)), [2, 4]);
    let joined = |id, direct| Joined { neighbour: NodeId(id), direct };
    assert_eq!(events(&mut node), [joined(2, true), joined(4, false)]);
    assert_eq!((node.summary().direct, node.summary().gossip), (1, 1));
    node.handle_frame(&hello(4, 0, 0, at(50.0, 0.0)), ms(1), OWN);
    assert_eq!((node.summary().direct, node.summary().gossip, node.next_event()), (2, 0, None));
}

#[test]
fn prediction_brings_a_node_into_range_and_takes_another_out() {
    let mut node = node(short_lived());
    let westward = |x| Motion { velocity_mps: Vec2::new(-50.0, 0.0), ..at(x, 0.0) };
    node.handle_frame(&hearsay([(2, westward(210.0), 0), (3, westward(-190.0), 0)]), ms(0), OWN);
    assert_eq!((neighbour_ids(&node, ms(0)), neighbour_ids(&node, ms(300))), (vec![3], vec![2]));
    events(&mut node);
    node.advance(ms(300), OWN);
    let left = Left { neighbour: NodeId(3), reason: LeaveReason::OutOfRange };
    assert_eq!(events(&mut node), [left, Joined { neighbour: NodeId(2), direct: false }]);
}

#[test]
fn position_noise_at_the_edge_of_range_makes_one_event() {
    let mut node = node(short_lived());
    for step in 0..10 {
        node.handle_frame(&hello(2, 0, 0, at(199.8 + 0.6 * (step % 2) as f64, 0.0)), ms(step), OWN);
    }
    assert_eq!(events(&mut node).len(), 1);
}

#[test]
fn a_silent_node_leaves_at_its_lifetime_however_often_others_name_it() {
    let codec = wire::Codec::new(1, None);
    let config = DiscoveryConfig { algorithm: Algorithm::GSIM_PLUS, ..short_lived() };
    let mut pair = [1, 2].map(|id| Discovery::new(&config, parameters(NodeId(id))));
    pair[0].handle_frame(&hello(9, 0, 0, at(50.0, 0.0)), ms(0), OWN);
    let mut bytes = Vec::new();
    for slot in 0..400 {
        let now = slot_start(slot);
        for sender in 0..2 {
            if let Some(sent) = plan(&mut pair[sender], slot).send {
                codec.encode(&sent.frame, &mut bytes);
                pair[1 - sender].handle_frame(&codec.decode(&bytes).unwrap(), now, OWN);
            }
        }
        let knowing = pair.iter().filter(|node| neighbour_ids(node, now).contains(&9)).count();
        match now.ns / 1_000_000 {
            100..450 => assert_eq!(knowing, 2, "slot {slot}"),
            500.. => assert_eq!(knowing, 0, "slot {slot}"),
            _ => {}
        }
    }
    let expired = Left { neighbour: NodeId(9), reason: LeaveReason::Expired };
    assert_eq!(events(&mut pair[1]).iter().filter(|&&event| event == expired).count(), 1);
}

#[test]
fn one_shot_entries_stay() {
    let mut node = node(DiscoveryConfig { mode: DiscoveryMode::OneShot, ..short_lived() });
    node.handle_frame(&hello(2, 0, 0, at(50.0, 0.0)), ms(0), OWN);
    node.advance(ms(60_000), OWN);
    assert_eq!(neighbour_ids(&node, ms(60_000)), [2]);
}

#[test]
fn older_gossip_does_not_move_an_entry() {
    let mut node = node(short_lived());
    node.handle_frame(&hello(2, 0, 0, at(50.0, 0.0)), ms(100), OWN);
    node.handle_frame(&hearsay([(2, at(90.0, 0.0), 20)]), ms(110), OWN);
    let neighbour = node.neighbours(ms(110), OWN).next().unwrap();
    assert_eq!((neighbour.motion, neighbour.age), (at(50.0, 0.0), Span::from_ms(10)));
}

#[test]
fn entries_from_before_a_backward_step_of_the_clock_expire() {
    let mut node = node(short_lived());
    node.handle_frame(&hello(2, 0, 0, at(50.0, 0.0)), ms(18_000), OWN);
    node.advance(ms(0), OWN);
    assert_eq!(node.neighbour_count(), 0);
}

#[test]
fn a_new_nonce_is_a_restart_and_a_returning_one_a_duplicate() {
    let mut node = node(short_lived());
    for nonce in [1, 1, 2, 2, 3, 2, 3, 2] {
        node.handle_frame(&hello(2, 0, nonce, at(50.0, 0.0)), ms(0), OWN);
    }
    let restarted = Restarted { neighbour: NodeId(2) };
    assert_eq!(events(&mut node)[1..], [restarted, restarted, DuplicateId { id: NodeId(2) }]);
}

#[test]
fn a_twin_is_reported_once_and_an_echo_never() {
    let mut node = node(short_lived());
    let mut twin = Discovery::new(&short_lived(), NodeParameters { seed: 6, ..parameters(OWN_ID) });
    let first_hello = |node: &mut Discovery| (0..).find_map(|slot| plan(node, slot).send).unwrap().frame;
    let (echo, from_twin) = (first_hello(&mut node), first_hello(&mut twin));
    node.handle_frame(&echo, ms(0), OWN);
    assert_eq!(node.next_event(), None);
    (0..3).for_each(|_| node.handle_frame(&from_twin, ms(0), OWN));
    assert_eq!((events(&mut node), node.neighbour_count()), (vec![DuplicateId { id: OWN_ID }], 0));
}

#[test]
fn a_flood_of_identities_neither_grows_the_table_nor_pushes_out_heard_neighbours() {
    let mut node = node(DiscoveryConfig { max_entries: 50, ..short_lived() });
    let near = at(50.0, 0.0);
    node.handle_frame(&hello(2, 0, 0, near), ms(0), OWN);
    node.handle_frame(&hearsay((1000..3000).map(|id| (id, near, 0))), ms(1), OWN);
    node.handle_frame(&hello(3, 0, 0, near), ms(1), OWN);
    assert_eq!((node.summary().direct, node.summary().gossip), (2, 48));
    (5000..25_000).for_each(|id| node.handle_frame(&hello(id, 0, 0, near), ms(2), OWN));
    let ids = neighbour_ids(&node, ms(2));
    assert_eq!((ids.len(), &ids[..2]), (50, &[2, 3][..]));
    assert_eq!(node.summary().refused_entries, (2000 - 49) + (20_000 - 48));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn totals_and_index_agree_with_the_entries_after_any_history(
        history in prop::collection::vec((2..40u32, -260.0..260.0f64, -60.0..60.0f64, any::<bool>()), 1..200),
    ) {
        let mut node = node(DiscoveryConfig { max_entries: 8, ..short_lived() });
        for (step, (id, x, east_mps, direct)) in (1..).zip(history) {
            let (motion, now) = (Motion { velocity_mps: Vec2::new(east_mps, 0.0), ..at(x, 9.0) }, ms(step * 40));
            node.handle_frame(&if direct { hello(id, 0, 0, motion) } else { hearsay([(id, motion, 1)]) }, now, OWN);
            let mut ids = neighbour_ids(&node, now);
            prop_assert_eq!(ids.len(), node.neighbour_count());
            ids.dedup();
            prop_assert_eq!(ids.len(), node.neighbour_count());
            prop_assert_eq!(node.neighbours(now, OWN).filter(|it| it.direct).count(), node.summary().direct);
        }
    }
}
