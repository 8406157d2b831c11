use super::*;

fn gossip_of(sent: Option<Outgoing>) -> Vec<GossipEntry> {
    match sent.map(|sent| sent.frame.body) {
        Some(Body::Hello(beacon) | Body::Feedback(beacon)) => beacon.gossip,
        _ => Vec::new(),
    }
}

fn crowd(count: u32) -> Frame {
    hearsay((0..count).map(|index| (10 + index, at(f64::from(index % 300) - 150.0, 5.0), 0)))
}

fn one_shot(algorithm: Algorithm) -> DiscoveryConfig {
    DiscoveryConfig {
        mode: DiscoveryMode::OneShot,
        sensing_lifetime: Some(Span::from_s(99)),
        ..running(algorithm)
    }
}

#[test]
fn feedback_answers_the_hello_of_its_own_slot_when_slots_interleave() {
    let mut node = node(running(Algorithm::GSIM));
    let listened: Vec<bool> = (0..12).map(|slot| plan(&mut node, slot).send.is_none()).collect();
    (0..12).step_by(2).for_each(|slot| node.handle_frame(&hello(2, slot, 0, at(9.0, 0.0)), ms(0), OWN));
    let answered: Vec<u64> =
        (0..40).filter_map(|slot| node.plan_feedback(slot, ms(0), OWN)).map(|it| it.frame.slot).collect();
    let expected: Vec<u64> = (0..12).step_by(2).filter(|&slot| listened[slot as usize]).collect();
    assert!(!expected.is_empty());
    assert_eq!(answered, expected);
}

#[test]
fn sba_senders_scan_and_its_listeners_face_them() {
    let mut node = node(running(Algorithm::SBA));
    for slot in 0..50 {
        let plan = plan(&mut node, slot);
        assert_eq!(plan.beam as u64, (slot + if plan.send.is_some() { 0 } else { 6 }) % 12);
    }
}

#[test]
fn only_gsim_favours_the_sensed_beam() {
    let share_in_beam_2 = |config| {
        let mut node = node(config);
        node.handle_frame(&sensing(&[OWN, at(100.0, 20.0)]), ms(0), OWN);
        (0..2000).filter(|&slot| plan(&mut node, slot).beam == 2).count() as f64 / 2000.0
    };
    assert!((share_in_beam_2(one_shot(Algorithm::GOSSIP)) - 1.0 / 12.0).abs() < 0.03);
    assert!((share_in_beam_2(one_shot(Algorithm::GSIM)) - 1.0 / 2.1).abs() < 0.03);
    assert_eq!(share_in_beam_2(DiscoveryConfig { empty_beam_weight: 0.0, ..one_shot(Algorithm::GSIM) }), 1.0);
}

#[test]
fn gossip_keeps_to_the_budget_and_gets_round_to_every_entry() {
    for (algorithm, budget, in_all) in
        [(Algorithm::CRA, [0, 0], 0), (Algorithm::GSIM, [0, 32], 101), (Algorithm::GSIM_PLUS, [16, 16], 101)]
    {
        let mut node = node(one_shot(algorithm));
        node.handle_frame(&crowd(100), ms(0), OWN);
        let (mut largest, mut named) = ([0, 0], std::collections::BTreeSet::new());
        for slot in 0..400 {
            let in_hello = gossip_of(plan(&mut node, slot).send);
            node.handle_frame(&hello(2, slot, 0, at(9.0, 0.0)), ms(0), OWN);
            for (kind, entries) in
                [in_hello, gossip_of(node.plan_feedback(slot, ms(0), OWN))].iter().enumerate()
            {
                largest[kind] = entries.len().max(largest[kind]);
                named.extend(entries.iter().map(|entry| entry.id));
            }
        }
        assert_eq!((largest, named.len()), (budget, in_all), "{algorithm}");
    }
}

#[test]
fn plus_sends_less_in_a_crowd() {
    let hellos_among = |count| {
        let mut node = node(one_shot(Algorithm::GSIM_PLUS));
        node.handle_frame(&crowd(count), ms(0), OWN);
        (0..1000).filter(|&slot| plan(&mut node, slot).send.is_some()).count()
    };
    assert!(hellos_among(300) * 3 < hellos_among(3));
}

#[test]
fn plus_nodes_that_disagree_about_everything_still_meet_on_every_beam() {
    let config = one_shot(Algorithm::GSIM_PLUS);
    let northward = RoadStrip { from_m: Vec2::new(0.0, -900.0), to_m: Vec2::new(0.0, 900.0), width_m: 9.0 };
    let mut first = node(config.clone());
    let mut second =
        Discovery::new(&config, NodeParameters { roads: vec![northward], ..parameters(NodeId(2)) });
    first.handle_frame(&sensing(&[at(100.0, 10.0); 40]), ms(0), OWN);
    second.handle_frame(&sensing(&[at(-2.0, -90.0); 40]), ms(0), OWN);
    let mut met = [false; 12];
    for slot in 0..20_000 {
        let (one, other) = (plan(&mut first, slot), plan(&mut second, slot));
        met[one.beam] |= other.beam == opposite(one.beam, 12) && one.send.is_some() != other.send.is_some();
    }
    assert_eq!(met, [true; 12]);
}

#[test]
fn every_algorithm_runs_with_one_beam() {
    for &algorithm in Algorithm::BUILT_IN {
        let mut node = node(DiscoveryConfig { beams: 1, ..running(algorithm) });
        node.handle_frame(&sensing(&[OWN, at(100.0, 20.0)]), ms(0), OWN);
        node.handle_frame(&crowd(3), ms(0), OWN);
        let plans: Vec<_> = (0..100).map(|slot| plan(&mut node, slot)).collect();
        assert!(plans.iter().all(|plan| plan.beam == 0));
        assert!((25..75).contains(&plans.iter().filter(|plan| plan.send.is_some()).count()), "{algorithm}");
    }
}
