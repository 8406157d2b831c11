use super::*;

fn flawless() -> RadarModelConfig {
    RadarModelConfig {
        noise_m: 0.0,
        angle_noise_deg: 0.0,
        detection_probability: 1.0,
        false_returns: 0.0,
        returns_per_vehicle: 1.0,
        ..RadarModelConfig::default()
    }
}

fn detections(config: &RadarModelConfig, targets: &[Target], scans: usize) -> Vec<Detection> {
    let mut radar = RadarModel::new(config, Pose::default(), 1);
    (0..scans).flat_map(|_| radar.detect(targets)).collect()
}

fn places(config: &RadarModelConfig, targets: &[Target]) -> Vec<(f64, f64)> {
    detections(config, targets, 1).iter().map(|found| (found.x, found.y)).collect()
}

#[test]
fn it_sees_only_its_field_and_turns_with_misalignment() {
    let targets = [car(1, 10.0, 100.0, 0.0), car(2, 0.0, 201.0, 0.0), car(3, 100.0, 10.0, 0.0)];
    let narrow = RadarModelConfig { field_of_view_deg: 90.0, ..flawless() };
    assert_eq!(places(&narrow, &targets), [(10.0, 100.0)]);
    assert_eq!(places(&RadarModelConfig { misalignment_deg: 90.0, ..narrow }, &targets), [(-10.0, 100.0)]);
}

#[test]
fn what_is_hidden_depends_on_heights() {
    let row = |blocker: Target| [blocker, car(2, 0.0, 30.0, 0.0), car(3, 0.0, 100.0, 0.0)];
    let (behind_lorry, behind_car) = (row(lorry(1, 0.0, 20.0, 0.0)), row(car(1, 0.0, 20.0, 0.0)));
    assert_eq!(places(&flawless(), &behind_lorry), [(0.0, 20.0), (0.0, 100.0)]);
    assert_eq!(places(&flawless(), &behind_car).len(), 3);
    assert_eq!(places(&RadarModelConfig { height_m: 1.0, ..flawless() }, &behind_car), [(0.0, 20.0)]);
    assert_eq!(places(&RadarModelConfig { occlusion: false, ..flawless() }, &behind_lorry).len(), 3);
}

#[test]
fn rates_and_noise_are_as_configured() {
    let (scans, target) = (4000, [car(1, 0.0, 100.0, 0.0)]);
    let assert_near =
        |found: f64, expected: f64| assert!((found / expected - 1.0).abs() < 0.04, "{found}, not {expected}");
    let rate = |config| detections(&config, &target, scans).len() as f64 / scans as f64;
    assert_near(rate(RadarModelConfig { detection_probability: 0.7, ..flawless() }), 0.7);
    assert_near(rate(RadarModelConfig { false_returns: 5.0, returns_per_vehicle: 3.0, ..flawless() }), 8.0);

    let noisy =
        detections(&RadarModelConfig { noise_m: 0.5, angle_noise_deg: 0.5, ..flawless() }, &target, scans);
    let rms = |error: fn(&Detection) -> f64| {
        (noisy.iter().map(|found| error(found).powi(2)).sum::<f64>() / scans as f64).sqrt()
    };
    assert_near(rms(|found| found.y - 100.0), 0.5);
    assert_near(rms(|found| found.x), 0.5_f64.hypot(100.0 * 0.5_f64.to_radians()));
}

#[test]
fn a_blind_share_is_the_same_vehicles_in_every_scan() {
    let targets: Vec<_> = (0..1000).map(|id| car(id, id as f64 / 10.0, 50.0, 0.0)).collect();
    let mut radar = RadarModel::new(&RadarModelConfig { blind_share: 0.3, ..flawless() }, Pose::default(), 1);
    let mut seen = || radar.detect(&targets).iter().map(|found| found.x).collect::<Vec<_>>();
    let first = seen();
    assert!((660..740).contains(&first.len()) && first == seen());
}
