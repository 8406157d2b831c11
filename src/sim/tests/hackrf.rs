//! What HackRF users report, reproduced on `board: hackrf`.

use super::*;

const BUFFER: usize = 131_072;
const BUFFER_US: i64 = 65_536;

/// Writes `samples`, then reads, which stops transmission once the driver's ring is empty.
fn send_and_turn_back(bench: &Bench, samples: &[Complex32], at_ns: Option<i64>) {
    let device = bench.device();
    let (mut tx, mut rx) = (device.tx_stream(&[0]).unwrap(), device.rx_stream(&[0]).unwrap());
    for buffer in samples.chunks(BUFFER) {
        assert_eq!(tx.write(&[buffer], at_ns, true, 1_000_000).unwrap(), buffer.len());
    }
    rx.read(&mut [&mut [Complex32::ZERO; 16]], 2_000_000).unwrap();
}

#[test]
fn the_last_four_buffers_never_reach_the_air() {
    // The stop itself takes the device's latency.
    const STOPPING_US: i64 = 1000;
    for (written, aired) in [(4, 0), (5, 1)] {
        let heard =
            heard_us("hackrf", 500, &mut |bench| send_and_turn_back(&bench, &tone(written * BUFFER), None));
        let total_us: i64 = heard.iter().map(|span| span.end - span.start).sum();
        assert!((total_us - aired * BUFFER_US - STOPPING_US).abs() <= 2, "{heard:?}");
    }
}

#[test]
fn a_part_filled_buffer_is_held_despite_the_end_of_burst() {
    let heard = heard_us("hackrf", 500, &mut |bench| {
        let mut tx = bench.device().tx_stream(&[0]).unwrap();
        tx.write(&[&tone(BUFFER - 1)], None, true, 0).unwrap();
        bench.host.sleep_ns(500 * MILLISECOND_NS);
    });
    assert_eq!(heard, []);
}

#[test]
fn a_timestamp_is_ignored_and_a_burst_follows_the_switch_and_four_empty_buffers() {
    let mut burst = tone(1000);
    burst.resize(5 * BUFFER, Complex32::ZERO);
    let heard =
        heard_us("hackrf", 500, &mut |bench| send_and_turn_back(&bench, &burst, Some(450 * MILLISECOND_NS)));
    assert!(heard.len() == 1 && (10_000..45_100).contains(&(heard[0].start - 4 * BUFFER_US)), "{heard:?}");
}

#[test]
fn a_change_of_direction_takes_a_varying_time_and_reads_have_no_stamp() {
    on_air(
        &pair("hackrf", 0.0),
        [&mut |bench| {
            let device = bench.device();
            let (mut tx, mut rx) =
                (device.tx_stream::<Complex32>(&[0]).unwrap(), device.rx_stream(&[0]).unwrap());
            let deaf_us: Vec<_> = std::iter::repeat_with(|| {
                tx.write(&[&tone(1)], None, false, 0).unwrap();
                let before_ns = bench.host.monotonic_ns();
                assert_eq!(rx.read(&mut [&mut tone(2 * BUFFER)], 1_000_000).unwrap(), BUFFER);
                (bench.host.monotonic_ns() - before_ns) / 1000 - BUFFER_US
            })
            .take(4)
            .collect();
            assert!(
                deaf_us.iter().all(|us| (10_000..46_000).contains(us)) && deaf_us[0] != deaf_us[1],
                "{deaf_us:?}"
            );
            device.set_hardware_time(None, 5).unwrap();
            assert!(
                rx.time_ns() == 0
                    && device.get_hardware_time(None).unwrap() == 0
                    && !device.has_hardware_time(None).unwrap()
            );
        }],
    );
}

#[test]
fn the_crystal_moves_the_carrier() {
    let mut samples = Vec::new();
    on_air(
        &pair("hackrf", 19.0),
        [&mut |bench| send_and_turn_back(&bench, &tone(6 * BUFFER), None), &mut |monitor| {
            samples = monitor.record(380)
        }],
    );
    let turn: Complex32 =
        samples[samples.len() - 20_000..].windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
    assert!((f64::from(turn.arg()) / std::f64::consts::TAU * RATE_HZ - 19e-6 * FREQUENCY_HZ).abs() < 50.0);
}
