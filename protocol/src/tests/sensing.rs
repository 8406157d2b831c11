use super::*;
use std::f64::consts::FRAC_PI_2;

/// What a node makes of some reports, each with its RSU's id.
fn summary_after(reports: impl IntoIterator<Item = (u32, SensingReport)>) -> DiscoverySummary {
    let mut node = node(running(Algorithm::GSIM));
    for (rsu, report) in reports {
        node.handle_frame(&Frame::sensing(NodeId(rsu), 0, report), ms(0), OWN);
    }
    let _ = plan(&mut node, 5);
    node.summary()
}

fn disc_at(x: f64, range_m: f64) -> Sector {
    Sector::disc(Vec2::new(x, -30.0), range_m)
}

#[test]
fn sensing_counts_others_in_range_and_names_nobody() {
    let tracks = [at(3.0, 0.0), at(100.0, 10.0), at(150.0, 20.0), at(-80.0, -20.0), at(250.0, 0.0)];
    let summary = summary_after([(100, report(disc_at(0.0, 300.0), &tracks))]);
    assert_eq!((summary.expected, summary.sensing_complete, summary.empty_beams), (Some(3), true, 10));
    assert_eq!((summary.sensed_tracks, summary.direct + summary.gossip), (5, 0));
}

#[test]
fn two_rsus_complete_each_other_and_share_their_overlap() {
    let (west, middle, east) = (at(-150.0, 10.0), at(20.0, 10.0), at(150.0, 10.0));
    let western = (100, report(disc_at(-100.0, 200.0), &[west, OWN, middle]));
    let eastern = (101, report(disc_at(100.0, 200.0), &[at(0.4, 0.0), at(20.5, 10.0), east]));
    let alone = summary_after([western.clone()]);
    // The two eastward beams hold road that is not covered, so they are not empty.
    assert_eq!((alone.expected, alone.sensing_complete, alone.empty_beams), (Some(2), false, 9));
    let both = summary_after([western, eastern]);
    assert_eq!((both.expected, both.sensing_complete, both.sensed_tracks), (Some(3), true, 4));
}

#[test]
fn windows_of_one_rsu_add_up() {
    let half = |window, track| {
        let mut report = report(disc_at(0.0, 300.0), &[track]);
        report.coverage.window = Some(window);
        (100, report)
    };
    let west = half(
        CoverageWindow { max_m: Vec2::new(50.0, f64::INFINITY), ..CoverageWindow::EVERYWHERE },
        at(-90.0, 5.0),
    );
    let east = half(
        CoverageWindow { min_m: Vec2::new(50.0, f64::NEG_INFINITY), ..CoverageWindow::EVERYWHERE },
        at(90.0, 5.0),
    );
    assert!(!summary_after([west.clone()]).sensing_complete);
    let both = summary_after([west, east]);
    assert_eq!((both.expected, both.sensing_complete), (Some(2), true));
}

#[test]
fn a_shadow_on_the_road_makes_sensing_incomplete() {
    let shadows = vec![Shadow { from_m: 60.0, bearing_rad: FRAC_PI_2 - 0.2, width_rad: 0.2 }];
    let summary = summary_after([(100, report(Sector { shadows, ..disc_at(0.0, 300.0) }, &[OWN]))]);
    assert_eq!((summary.sensing_complete, summary.empty_beams), (false, 10));
}

#[test]
fn coverage_that_an_rsu_loses_or_withdraws_is_gone_at_once() {
    let whole = (100, report(disc_at(0.0, 300.0), &[OWN]));
    assert!(!summary_after([whole.clone(), (100, report(disc_at(0.0, 100.0), &[OWN]))]).sensing_complete);
    assert_eq!(summary_after([whole, (100, SensingReport::default())]).expected, None);
}

#[test]
fn tracks_are_predicted_and_then_expire() {
    let mut node = node(running(Algorithm::GSIM));
    let approaching = Motion { velocity_mps: Vec2::new(-50.0, 0.0), ..at(210.0, 5.0) };
    node.handle_frame(&sensing(&[OWN, approaching]), ms(0), OWN);
    let expected = [1, 150, 320].map(|slot| (plan(&mut node, slot), node.summary().expected).1);
    assert_eq!(expected, [Some(0), Some(1), None]);
}

#[test]
fn without_its_own_road_on_the_map_a_node_needs_the_whole_disc_covered() {
    let elsewhere = RoadStrip { from_m: Vec2::new(0.0, 900.0), to_m: Vec2::new(9.0, 900.0), ..ROAD };
    for (roads, complete) in [(vec![ROAD], true), (vec![], false), (vec![elsewhere], false)] {
        let mut node =
            Discovery::new(&running(Algorithm::GSIM), NodeParameters { roads, ..parameters(OWN_ID) });
        node.handle_frame(&Frame::sensing(NodeId(100), 0, report(disc_at(0.0, 210.0), &[OWN])), ms(0), OWN);
        let _ = plan(&mut node, 0);
        assert_eq!(node.summary().sensing_complete, complete);
    }
}

#[test]
fn a_neighbour_overrules_a_radar_that_missed_it() {
    let mut node = node(running(Algorithm::GSIM));
    node.handle_frame(&sensing(&[OWN]), ms(0), OWN);
    node.handle_frame(&hello(2, 0, 0, at(100.0, 10.0)), ms(0), OWN);
    let _ = plan(&mut node, 0);
    assert_eq!(node.summary().empty_beams, 11);
}

#[test]
fn a_flood_of_rsus_keeps_only_the_latest_reports() {
    let flood = (0..1000).map(|rsu| (rsu, report(disc_at(f64::from(rsu) * 3.0, 1.0), &[at(0.0, 20.0)])));
    assert_eq!(summary_after(flood).sensed_tracks, 64);
}

#[test]
fn sensing_is_not_complete_once_the_table_holds_more_than_it_shows() {
    let mut node = node(running(Algorithm::GSIM));
    node.handle_frame(&sensing(&[OWN, at(101.0, 10.0)]), ms(0), OWN);
    let complete = [(2, 100.0), (3, 103.0)].map(|(id, x)| {
        node.handle_frame(&hello(id, 0, 0, at(x, 10.0)), ms(0), OWN);
        let _ = plan(&mut node, 0);
        node.summary().sensing_complete
    });
    assert_eq!(complete, [true, false]);
}

#[test]
fn no_beam_that_a_track_may_be_in_is_empty() {
    let empty_beams = |position_error_m, track| {
        let mut node = node(DiscoveryConfig { position_error_m, ..running(Algorithm::GSIM) });
        node.handle_frame(&sensing(&[OWN, track]), ms(0), OWN);
        let _ = plan(&mut node, 0);
        node.summary().empty_beams
    };
    // By a beam's edge; just out of range; so near that it may be 49 degrees to either side.
    for (track, empty) in [(at(100.0, 4.0), [11, 10]), (at(200.0, 40.0), [12, 11]), (at(7.7, 2.1), [11, 7])] {
        assert_eq!([0.0, 3.0].map(|error_m| empty_beams(error_m, track)), empty, "{track:?}");
    }
}
