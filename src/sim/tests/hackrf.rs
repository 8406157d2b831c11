//! What HackRF users report, reproduced on `board: hackrf`.

use super::*;
use gsim_protocol::time::Span;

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
        bench.host.sleep(Span::from_ms(500));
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
                let before_ns = bench.host.monotonic().ns;
                assert_eq!(rx.read(&mut [&mut tone(2 * BUFFER)], 1_000_000).unwrap(), BUFFER);
                (bench.host.monotonic().ns - before_ns) / 1000 - BUFFER_US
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

/// How strongly a perfect monitor hears a tone that is sent after `prepare`.
fn heard_db(prepare: fn(&Device, &mut soapysdr::TxStream<Complex32>)) -> f32 {
    let mut samples = Vec::new();
    let mut sender = |bench: Bench| {
        let device = bench.device();
        // By overall gain, which reaches the board at once, the amplifier is off.
        device.set_gain(Direction::Tx, 0, 20.0).unwrap();
        let mut tx = device.tx_stream(&[0]).unwrap();
        device.set_gain_element(Direction::Tx, 0, "VGA", 47.0).unwrap();
        prepare(&device, &mut tx);
        tx.write_all(&[&tone(2 * BUFFER)], None, false, 1_000_000).unwrap();
        bench.host.sleep(Span::from_ms(400));
    };
    on_air(&pair("hackrf", 0.0), [&mut sender, &mut |monitor| samples = monitor.record(350)]);
    10.0 * samples[samples.len() - 10_000..].iter().map(Complex32::norm_sqr).sum::<f32>().log10()
}

#[test]
fn the_amplifier_takes_effect_only_while_streaming_and_every_stop_clears_it() {
    fn amplify(device: &Device) {
        device.set_gain_element(Direction::Tx, 0, "AMP", 14.0).unwrap();
    }
    let plain_db = heard_db(|_, _| {});
    let idle_db = heard_db(|device, _| amplify(device));
    let streaming_db = heard_db(|device, tx| {
        tx.activate(None).unwrap();
        amplify(device);
    });
    let restarted_db = heard_db(|device, tx| {
        tx.activate(None).unwrap();
        amplify(device);
        tx.deactivate(None).unwrap();
    });
    assert_eq!(
        [idle_db, streaming_db, restarted_db].map(|level_db| (level_db - plain_db).round()),
        [0.0, 11.0, 0.0]
    );
}

#[test]
fn it_sends_far_less_at_5_9_ghz_than_at_2_45() {
    let personality = crate::sim::personality::BoardKind::HackRf.personality();
    let most_dbm = |frequency_hz| personality.tx_full_scale_dbm(frequency_hz) + 47.0 + 11.0;
    assert!((13.0..=15.0).contains(&most_dbm(2.45e9)) && (-10.0..=0.0).contains(&most_dbm(5.9e9)));
}
