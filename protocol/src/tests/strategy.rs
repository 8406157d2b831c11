//! Strategies of a user's own, sound and faulty.

use super::*;

/// Plays 50 slots among 40 neighbours, with a hello heard in each. Gives the beams, and all that was sent.
fn play(node: &mut Discovery) -> (Vec<usize>, Vec<Outgoing>) {
    node.handle_frame(&hearsay((10..50).map(|id| (id, at(f64::from(id), 5.0), 0))), ms(0), OWN);
    let (mut beams, mut sent) = (Vec::new(), Vec::new());
    for slot in 0..50 {
        let plan = plan(node, slot);
        node.handle_frame(&hello(2, slot, 0, at(9.0, 0.0)), slot_start(slot), OWN);
        beams.push(plan.beam);
        sent.extend(plan.send.into_iter().chain(node.plan_feedback(slot, slot_start(slot), OWN)));
    }
    (beams, sent)
}

fn faults(node: &mut Discovery) -> Vec<StrategyFault> {
    let fault = |event| if let DiscoveryEvent::StrategyFault { fault } = event { Some(fault) } else { None };
    events(node).into_iter().filter_map(fault).collect()
}

#[derive(Clone)]
struct Plain;

impl Strategy for Plain {}

#[test]
fn a_strategy_that_says_nothing_is_gossip() {
    let played = |algorithm| play(&mut node(running(algorithm)));
    assert_eq!(played(Algorithm::new("plain", Plain)), played(Algorithm::GOSSIP));
    assert_ne!(played(Algorithm::new("plain", Plain)), played(Algorithm::CRA));
}

#[test]
fn each_node_has_its_own_state_and_decides_beam_subchannel_and_gossip() {
    #[derive(Clone)]
    struct Counting(usize);

    impl Strategy for Counting {
        fn turn(&mut self, _: &NodeView, _: &mut Random) -> Turn {
            self.0 += 1;
            Turn::new(self.0 % 7, false)
        }

        fn subchannel(&mut self, _: &NodeView, _: FrameKind, _: &mut Random) -> usize {
            2
        }

        fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, _: &mut Random) {
            view.entries().filter(EntryView::direct).for_each(|entry| choice.add(entry));
        }
    }

    let config = running(Algorithm::new("counting", Counting(0)));
    for _ in 0..2 {
        let (beams, sent) = play(&mut node(config.clone()));
        assert_eq!((&beams[..3], sent.len()), (&[1, 2, 3][..], 50));
        for Outgoing { subchannel, frame } in sent {
            let Body::Feedback(beacon) = frame.body else { panic!("not feedback") };
            let named: Vec<_> = beacon.gossip.iter().map(|entry| entry.id).collect();
            assert_eq!((subchannel, named), (2, vec![NodeId(2)]));
        }
    }
}

#[derive(Clone)]
struct Faulty;

impl Strategy for Faulty {
    fn turn(&mut self, view: &NodeView, _: &mut Random) -> Turn {
        assert_eq!((view.neighbours_in(99), view.road_share(99), view.is_beam_empty(99)), (0, 0.0, false));
        Turn::new(13, view.slot().is_multiple_of(2))
    }

    fn subchannel(&mut self, _: &NodeView, _: FrameKind, _: &mut Random) -> usize {
        usize::MAX
    }

    fn choose_gossip(&mut self, view: &NodeView, choice: &mut GossipChoice, _: &mut Random) {
        view.entries().for_each(|entry| choice.add(entry));
    }

    fn meeting_slots(&self, _: &NodeView) -> f64 {
        -1.0
    }

    fn collision_chance(&self, _: &NodeView) -> f64 {
        f64::NAN
    }

    fn answers_hellos(&self, _: &DiscoveryConfig) -> bool {
        false
    }

    fn frame_budget(&self, _: &DiscoveryConfig) -> FrameBudget {
        FrameBudget::new(500, 1)
    }

    fn lifetimes(&self, _: &DiscoveryConfig) -> Lifetimes {
        Lifetimes::new(0, u32::MAX)
    }
}

#[test]
fn wrong_values_are_held_within_bounds_and_told_once_each() {
    let config = running(Algorithm::new("faulty", Faulty));
    let mut node = node(config.clone());
    let (beams, sent) = play(&mut node);
    assert_eq!((beams, sent.len()), (vec![1; 50], 25));
    let (codec, mut bytes) = (wire::Codec::new(1, None), Vec::new());
    for outgoing in sent {
        codec.encode(&outgoing.frame, &mut bytes);
        assert_eq!((outgoing.subchannel, bytes.len()), (usize::MAX % 3, codec.hello_bytes(&config)));
    }
    assert_eq!((node.neighbour_count(), node.summary().converged), (41, false));
    let expected = [
        StrategyFault::FrameBudget { entries: 501, gossip_cap: 32 },
        StrategyFault::Lifetime,
        StrategyFault::Beam { chosen: 13, count: 12 },
        StrategyFault::Gossip { chosen: 40, budget: 32 },
        StrategyFault::Subchannel { chosen: u32::MAX, count: 3 },
        StrategyFault::Feedback,
        StrategyFault::MeetingTime,
        StrategyFault::CollisionChance,
    ];
    assert_eq!(faults(&mut node), expected);
    assert_eq!(
        config.validate(),
        Err(ConfigError::Faulty { algorithm: config.algorithm, fault: expected[0] })
    );
}

#[test]
fn built_in_strategies_make_no_fault() {
    for (&algorithm, gossip_cap) in Algorithm::BUILT_IN.iter().flat_map(|it| [(it, 0), (it, 1), (it, 32)]) {
        let mut node = node(DiscoveryConfig { gossip_cap, ..running(algorithm) });
        play(&mut node);
        assert_eq!(faults(&mut node), [], "{algorithm}");
    }
}

#[test]
fn a_registered_name_is_read_and_offered_and_must_be_plain_and_new() {
    let read = |name: &str| serde_json::from_value::<DiscoveryConfig>(serde_json::json!({"algorithm": name}));
    assert!(read("mine-2").is_err());
    assert_eq!(Algorithm::new("mine-2", Plain).register(), Ok(()));
    assert_eq!(serde_json::to_value(read("Mine_2").unwrap()).unwrap()["algorithm"], "mine-2");
    assert!(read("flood").unwrap_err().to_string().contains("gsim, gsim-plus, mine-2"));
    for name in ["mine-2", "gsim"] {
        assert_eq!(Algorithm::new(name, Plain).register(), Err(RegisterError::Taken(name)));
    }
    for name in ["", "Mine", "a,b", "-a", "2", "a_b", "a-name-that-goes-on-for-much-too-long"] {
        assert_eq!(Algorithm::new(name, Plain).register(), Err(RegisterError::BadName(name)));
    }
}

#[test]
fn changed_settings_that_a_strategy_ignores_are_listed() {
    use StrategySetting::{EmptyBeamWeight, GossipCap, HelloProbability, Without};
    for (algorithm, ignored) in [
        (Algorithm::CRA, &[GossipCap, EmptyBeamWeight, Without][..]),
        (Algorithm::SBA, &[GossipCap, EmptyBeamWeight, Without]),
        (Algorithm::GOSSIP, &[EmptyBeamWeight, Without]),
        (Algorithm::GSIM, &[Without]),
        (Algorithm::GSIM_PLUS, &[HelloProbability, EmptyBeamWeight]),
    ] {
        let usual = running(algorithm);
        assert_eq!(usual.ignored_settings(), []);
        for (setting, config) in [
            (HelloProbability, DiscoveryConfig { hello_probability: 0.2, ..usual.clone() }),
            (GossipCap, DiscoveryConfig { gossip_cap: 8, ..usual.clone() }),
            (EmptyBeamWeight, DiscoveryConfig { empty_beam_weight: 0.9, ..usual.clone() }),
            (Without, DiscoveryConfig { without: vec![PlusFeature::CommonAxis], ..usual.clone() }),
        ] {
            let played = |config: &DiscoveryConfig| {
                let mut node = node(config.clone());
                node.handle_frame(&sensing(&[OWN]), ms(0), OWN);
                play(&mut node)
            };
            let is_ignored = ignored.contains(&setting);
            assert_eq!(
                config.ignored_settings(),
                Vec::from_iter(is_ignored.then_some(setting)),
                "{algorithm}"
            );
            assert_eq!(played(&config) == played(&usual), is_ignored, "{algorithm}, {setting}");
        }
    }
}
