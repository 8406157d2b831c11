use super::*;
use gsim_protocol::{MAX_TRACKS_PER_FRAME, time::Span};

fn site() -> Site {
    Site::new(&RadarModelConfig::default(), Vec2::ZERO, 1)
}

fn parked_cars(count: u64) -> Vec<Target> {
    (0..count).map(|id| car(id, (id / 5) as f64 * 10.0 - 180.0, (id % 5) as f64 * 10.0 + 5.0, 0.0)).collect()
}

#[test]
fn the_road_is_not_announced_before_its_vehicles_have_tracks() {
    let (mut site, cars) = (site(), parked_cars(40));
    let first =
        std::iter::repeat_with(|| site.scan(&cars)).take(10).find(|heard| heard.covers(Vec2::ZERO)).unwrap();
    assert!(first.tracks_of(&cars).iter().flatten().count() >= 38);
}

#[test]
fn a_silent_radar_withdraws_its_coverage_until_it_scans_again() {
    let (mut site, mut cars) = (site(), parked_cars(5));
    assert!(site.watch(&mut cars, 10).covers(Vec2::ZERO));
    let radars = std::mem::take(&mut site.radars);
    assert_eq!(site.watch(&mut cars, 6).0, [SensingReport::default()]);
    assert!(site.rsu.status().radars[0].silent);
    site.radars = radars;
    assert!(!site.watch(&mut cars, 2).covers(Vec2::ZERO));
    let heard = site.watch(&mut cars, 8);
    assert!(heard.covers(Vec2::ZERO) && heard.tracks_exactly(&cars));
}

#[test]
fn a_vehicle_that_stops_stays_tracked_when_the_radar_leaves_it_out() {
    let (mut site, mut cars) = (site(), [car(1, -80.0, 10.0, 15.0)]);
    site.watch(&mut cars, 10);
    while cars[0].pose.motion.velocity_mps.x > 0.5 {
        cars[0].pose.motion.velocity_mps.x -= 0.3;
        site.watch(&mut cars, 1);
    }
    cars[0].pose.motion.velocity_mps.x = 0.0;
    assert!(site.watch(&mut [], 300).tracks_exactly(&cars));
    for _ in 0..40 {
        cars[0].pose.motion.velocity_mps.x += 0.2;
        assert!(site.watch(&mut cars, 1).tracks_exactly(&cars));
    }
    assert_eq!(site.watch(&mut [], 6).tracks(), []);
}

#[test]
fn a_lorry_is_one_track_and_the_road_behind_it_is_not_covered() {
    let (mut site, mut traffic) = (site(), [lorry(1, -60.0, 20.0, 20.0)]);
    let heard = site.watch(&mut traffic, 30);
    assert!(heard.tracks_exactly(&traffic));
    assert!(!heard.covers(Vec2::new(0.0, 30.0)) && heard.covers(Vec2::new(30.0, 30.0)));
    assert!(site.watch(&mut traffic, 30).covers(Vec2::new(0.0, 30.0)));
}

#[test]
fn radars_with_their_own_poses_make_one_track_of_a_vehicle() {
    let model = RadarModelConfig { field_of_view_deg: 120.0, ..RadarModelConfig::default() };
    let mounted = |x, heading_deg, bind: &str| RadarConfig {
        offset_m: Vec2::new(x, 0.0),
        heading_deg,
        listen: Some(bind.into()),
        ..model.rsu_config(0.0).radars.remove(0)
    };
    let radars = vec![mounted(-20.0, 50.0, "sim:radar/0"), mounted(20.0, -50.0, "sim:radar/1")];
    let mut site =
        Site::with_settings(&model, &RsuConfig { radars, ..RsuConfig::default() }, Vec2::new(500.0, 0.0), 1);
    let mut cars = [car(1, 400.0, 15.0, 25.0)];
    site.watch(&mut cars, 8);
    assert!((0..70).all(|_| site.watch(&mut cars, 1).tracks_exactly(&cars)));

    site.radars.pop();
    let heard = site.watch(&mut cars, 6);
    assert!(
        heard.tracks_exactly(&cars)
            && heard.covers(Vec2::new(600.0, 15.0))
            && !heard.covers(Vec2::new(400.0, 15.0))
    );
}

#[test]
fn windows_take_turns_on_a_crowded_road() {
    let model =
        RadarModelConfig { returns_per_vehicle: 1.0, false_returns: 0.0, ..RadarModelConfig::default() };
    let (mut site, mut cars) =
        (Site::new(&model, Vec2::ZERO, 1), parked_cars(MAX_TRACKS_PER_FRAME as u64 * 5 / 2));
    assert_eq!(site.watch(&mut cars, 20).0.len(), 3);
    let mut heard: Vec<_> = (0..2).flat_map(|_| site.rsu.reports(site.host.utc(), 2)).collect();
    assert_eq!(heard.pop().as_ref(), heard.first());
    assert!(Broadcast(heard).tracks_exactly(&cars));
}

#[test]
fn a_step_of_utc_does_not_move_the_tracks() {
    let (mut site, mut cars) = (site(), [car(1, -50.0, 10.0, 30.0)]);
    site.watch(&mut cars, 10);
    site.host.step_system_clock(Span::from_s(18));
    assert!(site.watch(&mut cars, 1).tracks_exactly(&cars));
}

#[test]
fn a_radar_that_overfills_the_tracker_covers_nothing() {
    let mut flood: Vec<_> = (0..8000)
        .map(|id| car(id, (id % 90) as f64 * 3.0 - 135.0, (id / 90) as f64 * 3.0 - 135.0, 0.0))
        .collect();
    let model =
        RadarModelConfig { returns_per_vehicle: 1.0, occlusion: false, ..RadarModelConfig::default() };
    let mut site = Site::new(&model, Vec2::ZERO, 1);
    assert!(site.watch(&mut [], 6).covers(Vec2::ZERO));
    assert!(!site.watch(&mut flood, 6).covers(Vec2::ZERO));
    assert!((3000..=crate::sensing::tracker::MAX_TRACKS).contains(&site.rsu.status().tracks));
}

#[test]
fn a_recording_is_replayed_with_its_own_timing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scans.csv");
    std::fs::write(&path, "time,x,y\n70.0,1,9\n70.2,1,9\n70.2,5,40\n70.9,,\n").unwrap();
    let radars = vec![RadarConfig {
        format: formats::RadarFormat::Csv,
        replay: Some(path),
        repeat: true,
        ..RadarConfig::default()
    }];
    let config = RsuConfig { radars, ..RsuConfig::default() };
    let mut site = Site::with_settings(&RadarModelConfig::default(), &config, Vec2::ZERO, 1);
    let scans = [(); 13].map(|()| {
        site.scan(&[]);
        site.rsu.status().radars[0].scans
    });
    assert_eq!(scans, [1, 1, 2, 2, 2, 2, 2, 2, 2, 3, 4, 4, 5]);
    assert_eq!(site.rsu.status().radars[0].detections, 6);
}
