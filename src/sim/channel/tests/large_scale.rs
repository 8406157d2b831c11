//! State, path loss, shadowing and blockage.

use super::*;

#[test]
fn path_loss_is_that_of_ns_3_with_oxygen_added() {
    // Gigahertz and metres, then highway, town and behind a building.
    for (carrier_ghz, distance_m, losses_db) in [
        (5.0, 10.0, [66.3794, 68.1913, 80.0605]),
        (5.0, 100.0, [86.3794, 84.8913, 110.0605]),
        (5.0, 1000.0, [106.3794, 101.5913, 140.0605]),
        (5.9, 10.0, [67.8170, 69.4995, 81.4191]),
        (5.9, 100.0, [87.8170, 86.1995, 111.4191]),
        (5.9, 200.0, [93.8376, 91.2267, 120.4500]),
        (5.9, 1000.0, [107.8170, 102.8995, 141.4191]),
        (30.0, 10.0, [81.9424, 82.3536, 94.7676]),
        (30.0, 100.0, [101.9424, 99.0536, 124.7676]),
        (30.0, 1000.0, [121.9424, 115.7536, 154.7676]),
        (63.0, 10.0, [88.3868, 88.2180, 100.8575]),
        (63.0, 100.0, [108.3868, 104.9180, 130.8575]),
        (63.0, 1000.0, [128.3868, 121.6180, 160.8575]),
    ] {
        let oxygen_db = if carrier_ghz == 63.0 { 0.0105 * distance_m } else { 0.0 };
        let (a, b) = (terminal(1, [-5.0, 5.0], 0.0, 1.6), terminal(2, [distance_m - 5.0, 5.0], 0.0, 1.6));
        for (model, state, column) in
            [(Highway, Los, 0), (Urban, Los, 1), (Urban, Nlos, 2), (Highway, Nlos, 2)]
        {
            let loss = channel_in(model, state).loss(&a, &b, carrier_ghz * 1e9, 0);
            assert_eq!(loss.state, state);
            assert_near(loss.path_loss_db, losses_db[column] + oxygen_db, 1e-3);
        }
    }
}

#[test]
fn oxygen_is_interpolated_and_nothing_outside_its_table() {
    for (carrier_ghz, loss_db) in
        [(28.0, 0.0), (52.0, 0.0), (52.5, 0.5), (60.0, 15.0), (62.5, 12.4), (70.0, 0.0)]
    {
        assert_near(path_loss::oxygen_db(1000.0, carrier_ghz * 1e9), loss_db, 1e-9);
    }
}

#[test]
fn two_rays_give_the_gains_of_veins() {
    let loss = |distance_m, height_m, carrier_hz| {
        let (a, b) = (terminal(1, [0.0, 0.0], 0.0, height_m), terminal(2, [distance_m, 0.0], 0.0, height_m));
        channel(ChannelModel::TwoRay, Vec::new()).loss(&a, &b, carrier_hz, 0)
    };
    assert_near(loss(10.0, 2.0, 2.4e9).power_gain() / 9.558_781_994_3e-7, 1.0, 1e-6);
    assert_near(loss(100.0, 2.0, 2.4e9).power_gain() / 2.031_780_645_9e-8, 1.0, 1e-6);
    for (distance_m, loss_db) in [
        (10.0, 67.620),
        (50.0, 81.492),
        (100.0, 91.392),
        (200.0, 88.875),
        (500.0, 101.709),
        (1000.0, 113.227),
    ] {
        assert_near(loss(distance_m, 1.5, CARRIER_HZ).total_db(), loss_db, 1e-3);
    }
}

#[test]
fn a_building_blocks_the_lines_that_it_does_in_ns_3() {
    let channel = channel_in(Urban, Nlos);
    let state =
        |a_m, b_m| channel.loss(&terminal(1, a_m, 0.0, 1.5), &terminal(2, b_m, 0.0, 1.5), 5e9, 0).state;
    assert_eq!([state([-5.0, 5.0], [20.0, 5.0]), state([0.0, 11.0], [4.0, 11.0])], [Nlos, Los]);
}

#[test]
fn a_vehicle_blocks_if_its_body_reaches_the_line() {
    for (body, place_m, heights_m, expected) in [
        (Body::CAR, [50.0, 0.0], [1.5, 1.5], Nlosv),
        (Body::CAR, [50.0, 0.8], [1.5, 1.5], Nlosv),
        (Body::CAR, [50.0, 1.0], [1.5, 1.5], Los),
        (Body::TRUCK, [50.0, 1.0], [1.5, 1.5], Nlosv),
        (Body::CAR, [50.0, 0.0], [1.6, 1.6], Los),
        (Body::CAR, [110.0, 0.0], [1.5, 1.5], Los),
        // The antenna's own.
        (Body::CAR, [0.0, 0.0], [0.75, 0.75], Los),
        // From an RSU the line passes over a near truck, and meets a far one.
        (Body::TRUCK, [20.0, 0.0], [5.0, 1.5], Los),
        (Body::TRUCK, [80.0, 0.0], [5.0, 1.5], Nlosv),
    ] {
        let far_off = [-300.0, 300.0].map(|x| (moving([x, 0.0], 0.0), Body::TRUCK));
        let channel = channel(Highway, [&far_off[..], &[(moving(place_m, 0.0), body)]].concat());
        let (a, b) =
            (terminal(1, [0.0, 0.0], 0.0, heights_m[0]), terminal(2, [100.0, 0.0], 0.0, heights_m[1]));
        assert_eq!(channel.loss(&a, &b, CARRIER_HZ, 0).state, expected, "{body:?} {place_m:?} {heights_m:?}");
    }
}

#[test]
fn blockage_has_the_mean_and_deviation_of_ns_3() {
    let channel = channel(Highway, vec![(moving([50.0, 0.0], 0.0), Body { height_m: 1.6, ..Body::CAR })]);
    for (height_m, distance_m, mean_db, deviation_db) in [
        (0.75, 100.0, 8.98, 4.52),
        (0.75, 1000.0, 12.99, 4.51),
        (1.6, 100.0, 5.00, 4.01),
        (1.6, 1000.0, 8.98, 3.98),
        (3.0, 100.0, 0.0, 0.0),
    ] {
        let blockage_db = |seed| {
            let (a, b) =
                (terminal(0, [0.0, 0.0], 0.0, height_m), terminal(seed, [distance_m, 0.0], 0.0, height_m));
            channel.loss(&a, &b, CARRIER_HZ, 0).blockage_db
        };
        // ns-3 draws a log-normal figure where this clips a Gaussian one.
        let (mean, deviation) = mean_and_deviation((1..4000).map(blockage_db));
        assert_near(mean, mean_db, 0.5);
        assert_near(deviation, deviation_db, 0.5);
    }
}

#[test]
fn shadowing_has_its_deviation_and_decorrelates_with_relative_motion() {
    for (state, deviation_db, decorrelation_m) in [(Los, 3.0, 10.0), (Nlosv, 3.0, 13.0), (Nlos, 4.0, 13.0)] {
        let channel = channel_in(Urban, state);
        let after = |moved_m: f64| -> Vec<_> {
            let a = terminal(0, [-50.0, 5.0], 0.0, 1.5);
            let loss =
                |seed| channel.loss(&a, &terminal(seed, [50.0 + moved_m, 5.0], 0.0, 1.5), CARRIER_HZ, 0);
            (1..4000).map(|seed| loss(seed).shadowing_db).collect()
        };
        let before = after(0.0);
        let (mean, deviation) = mean_and_deviation(before.iter().copied());
        assert_near(mean, 0.0, 0.2);
        assert_near(deviation, deviation_db, 0.15);
        let beyond = before.iter().filter(|value| value.abs() > 2.0 * deviation_db).count();
        assert_near(beyond as f64 / before.len() as f64, 0.0455, 0.012);
        for moved_m in [2.0, 10.0, 30.0] {
            let products = before.iter().zip(after(moved_m)).map(|(before, after)| before * after);
            let correlation = mean_and_deviation(products).0 / deviation.powi(2);
            assert_near(correlation, (-moved_m / decorrelation_m).exp(), 0.045);
        }
    }
}

#[test]
fn a_convoy_keeps_its_shadowing() {
    let (a, b) = (terminal(1, [0.0, 0.0], 30.0, 1.5), terminal(2, [80.0, 0.0], 30.0, 1.5));
    let at = |time_ns| channel_in(Highway, Los).loss(&a, &b, CARRIER_HZ, time_ns).shadowing_db;
    assert!(at(0) != 0.0);
    assert_near(at(9_000_000_000), at(0), 1e-9);
}
