use super::*;

fn patient(convergence: ConvergenceRule) -> DiscoveryConfig {
    let long = Some(Span::from_s(99));
    DiscoveryConfig { convergence, lifetime: long, sensing_lifetime: long, ..Default::default() }
}

/// Plans slots from `first` until the node declares convergence.
fn declaration(node: &mut Discovery, first: u64) -> (u64, ConvergedBy) {
    let declared = (first..20_000).find_map(|slot| {
        let _ = plan(node, slot);
        events(node).into_iter().find_map(|event| match event {
            DiscoveryEvent::Converged { by, .. } => Some((slot, by)),
            _ => None,
        })
    });
    declared.expect("the node never converged")
}

fn after_finding(config: DiscoveryConfig, tracks: Option<&[Motion]>, found: Motion) -> Discovery {
    let mut node = node(config);
    tracks.into_iter().for_each(|tracks| node.handle_frame(&sensing(tracks), ms(0), OWN));
    let _ = plan(&mut node, 0);
    node.handle_frame(&hello(2, 0, 0, found), ms(0), OWN);
    node
}

#[test]
fn the_literal_idle_rule_fires_at_slot_two_and_the_guarded_one_waits() {
    let slot = |rule| declaration(&mut after_finding(patient(rule), None, at(50.0, 9.0)), 1).0;
    assert_eq!(slot(ConvergenceRule::Literal), 2);
    // Five meetings, each 2 x 12 x 12 slots apart.
    assert_eq!(slot(ConvergenceRule::Guarded), 1 + 1440);
}

#[test]
fn a_lone_node_converges_under_either_rule() {
    for &rule in ConvergenceRule::ALL {
        let mut node = node(patient(rule));
        assert_eq!(declaration(&mut node, 0), (1440, ConvergedBy::Idle));
        assert_eq!(node.summary().time_to_converge, Some(SLOT * 1440));
    }
}

#[test]
fn the_guarded_count_rule_needs_a_radar_that_agrees_with_the_table() {
    let found = at(50.0, 9.0);
    for (tracks, by) in [
        (&[OWN, found][..], ConvergedBy::Count),
        // A vehicle without a radio; the wrong vehicle; a radar that misses this node.
        (&[OWN, found, at(-70.0, 9.0)], ConvergedBy::Idle),
        (&[OWN, at(-70.0, 9.0)], ConvergedBy::Idle),
        (&[found], ConvergedBy::Idle),
    ] {
        let mut node = after_finding(patient(ConvergenceRule::Guarded), Some(tracks), found);
        assert_eq!(declaration(&mut node, 1).1, by, "{tracks:?}");
    }
}

#[test]
fn the_literal_count_rule_fires_at_once() {
    let mut node =
        after_finding(patient(ConvergenceRule::Literal), Some(&[OWN, at(-70.0, 9.0)]), at(50.0, 9.0));
    assert_eq!(declaration(&mut node, 1), (1, ConvergedBy::Count));
}

#[test]
fn a_surprise_loses_convergence_only_in_continuous_mode() {
    for (mode, stays) in [(DiscoveryMode::Continuous, false), (DiscoveryMode::OneShot, true)] {
        let mut node = node(DiscoveryConfig { mode, ..patient(ConvergenceRule::Guarded) });
        let (slot, _) = declaration(&mut node, 0);
        node.handle_frame(&hello(2, slot, 0, at(50.0, 9.0)), slot_start(slot), OWN);
        let _ = plan(&mut node, slot + 1);
        assert_eq!(node.summary().converged, stays);
        if !stays {
            assert!(events(&mut node).contains(&DiscoveryEvent::Unconverged));
            assert_eq!(declaration(&mut node, slot + 2).0, slot + 1 + 1440);
        }
    }
}

#[test]
fn a_node_seen_coming_is_no_surprise() {
    let mut node = node(patient(ConvergenceRule::Guarded));
    let (slot, _) = declaration(&mut node, 0);
    let approaching = Motion { velocity_mps: Vec2::new(-50.0, 0.0), ..at(210.0, 0.0) };
    node.handle_frame(&hello(2, slot, 0, approaching), slot_start(slot), OWN);
    let _ = plan(&mut node, slot + 200);
    assert_eq!((node.neighbour_count(), node.summary().converged), (1, true));
}

#[test]
fn an_outage_is_not_quiet() {
    let mut node = after_finding(patient(ConvergenceRule::Guarded), None, at(50.0, 9.0));
    assert_eq!(declaration(&mut node, 10_000).0, 10_000 + 1440);
}

/// A node whose radar shows `tracks`, and which has heard vehicles say that they are at `found`.
fn with_error(position_error_m: f64, tracks: &[Motion], found: &[Motion]) -> Discovery {
    let mut node = node(DiscoveryConfig { position_error_m, ..patient(ConvergenceRule::Guarded) });
    node.handle_frame(&sensing(tracks), ms(0), OWN);
    let _ = plan(&mut node, 0);
    (2..).zip(found).for_each(|(id, &motion)| node.handle_frame(&hello(id, 0, 0, motion), ms(0), OWN));
    node
}

#[test]
fn a_stated_position_error_lets_the_count_rule_hold_across_edges() {
    // The node's own track; the range's edge, both ways; a beam's edge.
    for (tracks, found) in [
        ([at(9.5, 0.0), at(50.0, 9.0)], at(50.0, 9.0)),
        ([OWN, at(198.0, 9.0)], at(202.0, 9.0)),
        ([OWN, at(202.0, 9.0)], at(198.0, 9.0)),
        ([OWN, at(50.0, 2.0)], at(50.0, -2.0)),
    ] {
        let by = [0.0, 3.0].map(|error_m| declaration(&mut with_error(error_m, &tracks, &[found]), 1).1);
        assert_eq!(by, [ConvergedBy::Idle, ConvergedBy::Count], "{tracks:?}");
    }
}

#[test]
fn a_neighbour_at_the_edge_does_not_stand_in_for_a_missing_one() {
    // Both are in one beam, and the totals agree by chance.
    let (tracks, found) = ([OWN, at(90.0, 9.0), at(202.0, 9.0)], [at(198.0, 9.0)]);
    let by = [0.0, 3.0].map(|error_m| declaration(&mut with_error(error_m, &tracks, &found), 1).1);
    assert_eq!(by, [ConvergedBy::Count, ConvergedBy::Idle]);
}

#[test]
fn with_position_error_each_track_and_each_neighbour_needs_its_own_partner() {
    let (one, beside) = (at(50.0, 9.0), at(55.0, 9.0));
    for (tracks, found) in
        [(&[OWN, one, beside][..], &[one][..]), (&[OWN, one, at(203.0, 0.0)], &[one, beside])]
    {
        assert_eq!(declaration(&mut with_error(3.0, tracks, found), 1).1, ConvergedBy::Idle, "{tracks:?}");
    }
}

#[test]
fn an_unknown_track_at_the_edge_doubles_the_wait_but_does_not_block_the_count() {
    let (tracks, found) = ([OWN, at(50.0, 9.0), at(198.0, 9.0)], [at(50.0, 9.0), at(198.0, 9.0)]);
    let [(undecided, by), (known, _)] =
        [1, 2].map(|heard| declaration(&mut with_error(3.0, &tracks, &found[..heard]), 1));
    assert_eq!(by, ConvergedBy::Count);
    assert!(undecided.abs_diff(2 * known) <= 32, "{undecided} {known}");
}

#[test]
fn the_count_rule_does_not_trust_a_standing_jam() {
    for (speed_mps, by) in [(0.0, ConvergedBy::Idle), (5.0, ConvergedBy::Count)] {
        let queue = [at(50.0, 9.0), at(56.0, 9.0), at(50.0, 13.0), at(56.0, 13.0)]
            .map(|car| Motion { velocity_mps: Vec2::new(speed_mps, 0.0), ..car });
        let mut node = with_error(0.0, &[&queue[..], &[OWN]].concat(), &queue);
        assert_eq!(declaration(&mut node, 1).1, by);
        assert_eq!(node.summary().sensing_complete, by == ConvergedBy::Count);
    }
}
