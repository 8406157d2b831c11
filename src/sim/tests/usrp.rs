//! What USRP users report, reproduced on `board: b210` and `board: x310`.

use super::*;
use crate::{radio::GpioPins, time::SECOND_NS};
use gsim_protocol::time::Span;
use soapysdr::{ErrorCode, TxStream};

/// The X310's 40 samples at the tests' rate.
const FIXED_DELAY_US: i64 = 20;

fn reports(tx: &mut TxStream<Complex32>) -> Vec<Option<ErrorCode>> {
    let each = std::iter::repeat_with(|| {
        tx.read_status(&mut 0, &mut 0, &mut 0, 30_000).err().map(|error| error.code)
    });
    each.take_while(|&report| report != Some(ErrorCode::Timeout)).collect()
}

fn at_ms(ms: i64) -> Option<i64> {
    Some(ms * MILLISECOND_NS)
}

fn assert_spans(heard: &[Range<i64>], expected_us: &[[i64; 2]]) {
    let near = |(heard, [start, end]): (&Range<i64>, &[i64; 2])| {
        (heard.start - start).abs() <= 1 && (heard.end - end).abs() <= 1
    };
    assert!(heard.len() == expected_us.len() && heard.iter().zip(expected_us).all(near), "{heard:?}");
}

#[test]
fn a_timed_burst_is_written_in_parts_and_leaves_after_the_fixed_delay() {
    let heard = heard_us("x310", 20, &mut |bench| {
        let mut tx = bench.device().tx_stream(&[0]).unwrap();
        assert_eq!(tx.write(&[&tone(3000)], at_ms(10), true, 0).unwrap(), 1996);
        assert_eq!(tx.write(&[&tone(1004)], None, true, 0).unwrap(), 1004);
        assert_eq!(reports(&mut tx), [None]);
    });
    assert_spans(&heard, &[[10_000 + FIXED_DELAY_US, 11_500 + FIXED_DELAY_US]]);
}

#[test]
fn after_a_late_packet_an_unstamped_one_goes_out_at_once() {
    let heard = heard_us("x310", 20, &mut |bench| {
        let mut tx = bench.device().tx_stream(&[0]).unwrap();
        bench.host.sleep(Span::from_ms(5));
        tx.write(&[&tone(1000)], at_ms(5), false, 0).unwrap();
        tx.write(&[&tone(1000)], None, true, 0).unwrap();
        assert_eq!(reports(&mut tx), [Some(ErrorCode::TimeError), None]);
    });
    assert_spans(&heard, &[[6000, 6500]]);
}

#[test]
fn an_unfinished_burst_spoils_the_next_and_underflows() {
    let heard = heard_us("x310", 20, &mut |bench| {
        let mut tx = bench.device().tx_stream(&[0]).unwrap();
        tx.write(&[&tone(1000)], at_ms(5), false, 0).unwrap();
        tx.write(&[&tone(1000)], at_ms(15), false, 0).unwrap();
        assert_eq!(reports(&mut tx), [Some(ErrorCode::Underflow)]);
    });
    assert_spans(&heard, &[[5000 + FIXED_DELAY_US, 6000 + FIXED_DELAY_US]]);
}

#[test]
fn the_air_records_energy_outside_a_subslot() {
    // The first 4.8 ms of a period are the sensing window, in which no vehicle may send.
    for (at_ns, strays) in [(3_000_000, 1), (6_000_000, 0)] {
        let audit = on_air(
            "vehicles: [{position_m: [0, 0]}]",
            [&mut |bench| {
                let mut tx = bench.device().tx_stream(&[0]).unwrap();
                tx.write(&[&tone(100)], Some(at_ns), true, 0).unwrap();
                reports(&mut tx);
            }],
        );
        assert_eq!((audit.bursts, audit.stray_emissions), (1, strays));
    }
}

#[test]
fn streams_refuse_what_uhd_refuses() {
    on_air(
        &pair("b210", 0.0),
        [&mut |bench| {
            let device = bench.device();
            let mut rx = device.rx_stream(&[0, 1]).unwrap();
            assert!(device.tx_stream::<Complex32>(&[0]).err().unwrap().message.contains("2 RX with 1 TX"));
            assert!(rx.activate(None).unwrap_err().message.contains("future time"));
            rx.activate(Some(0)).unwrap();
            assert_eq!(
                rx.read(&mut [&mut tone(8), &mut tone(8)], 1000).unwrap_err().code,
                ErrorCode::StreamError
            );
        }],
    );
}

#[test]
fn a_host_that_sleeps_gets_an_overflow_and_a_gap_in_the_stamps() {
    on_air(
        &pair("x310", 0.0),
        [&mut |bench| {
            let mut rx = bench.device().rx_stream(&[0]).unwrap();
            rx.activate(at_ms(2)).unwrap();
            assert_eq!(
                (rx.read(&mut [&mut tone(5000)], 10_000).unwrap(), rx.time_ns()),
                (1996, 2 * MILLISECOND_NS)
            );
            bench.host.sleep(Span::from_ms(80));
            assert_eq!(rx.read(&mut [&mut tone(8)], 10_000).unwrap_err().code, ErrorCode::Overflow);
            rx.read(&mut [&mut tone(8)], 10_000).unwrap();
            assert_eq!(rx.time_ns() / MILLISECOND_NS, 82);
        }],
    );
}

#[test]
fn a_latch_without_a_pulse_succeeds_and_changes_nothing() {
    on_air(
        "{vehicles: [{position_m: [0, 0]}], faults: [{kind: no-pps, at: 0}]}",
        [&mut |bench| {
            let device = bench.device();
            device.set_time_source("external").unwrap();
            device.set_hardware_time(Some("PPS"), 99 * SECOND_NS).unwrap();
            bench.host.sleep(Span::from_ns(2 * SECOND_NS));
            assert_eq!(device.get_hardware_time(Some("PPS")).unwrap(), 0);
            assert!(device.get_hardware_time(None).unwrap() < 3 * SECOND_NS);
            assert!(device.set_hardware_time(Some("UNKNOWN_PPS"), 0).is_err());
            device.set_hardware_time(Some("pps"), 77 * SECOND_NS).unwrap();
            assert_eq!(device.get_hardware_time(None).unwrap(), 77 * SECOND_NS);
        }],
    );
}

#[test]
fn each_opening_latches_up_to_100_ns_late() {
    on_air(
        "{vehicles: [{position_m: [0, 0]}], hardware: {pps_jitter: 0}}",
        [&mut |bench| {
            let latch = || {
                let device = bench.device();
                device.set_clock_source("gpsdo").unwrap();
                device.set_time_source("gpsdo").unwrap();
                let second: i64 = device.read_sensor("gps_time").unwrap().parse().unwrap();
                device.set_hardware_time(Some("UNKNOWN_PPS"), (second + 2) * SECOND_NS).unwrap();
                bench.setup.config.start_at.unwrap().ns + bench.host.monotonic().ns
                    - device.get_hardware_time(None).unwrap()
            };
            let late_ns: Vec<_> = std::iter::repeat_with(latch).take(4).collect();
            assert!(
                late_ns.iter().all(|ns| (0..=100).contains(ns)) && late_ns[0] != late_ns[1],
                "{late_ns:?}"
            );
        }],
    );
}

#[test]
fn a_clock_read_under_a_command_time_waits_on_a_b210_only() {
    for (board, waited_ms) in [("b210", 100), ("x310", 0)] {
        on_air(
            &pair(board, 0.0),
            [&mut |bench| {
                let device = bench.device();
                device.set_hardware_time(Some("CMD"), 100 * MILLISECOND_NS).unwrap();
                assert_eq!(device.get_hardware_time(None).unwrap() / MILLISECOND_NS, waited_ms);
            }],
        );
    }
}

#[test]
fn a_full_command_queue_blocks_the_caller() {
    on_air(
        &pair("b210", 0.0),
        [&mut |bench| {
            let (device, gpio) = (bench.device(), GpioPins::open(&bench.setup.config.radio.device).unwrap());
            device.set_hardware_time(Some("CMD"), 50 * MILLISECOND_NS + 500).unwrap();
            for command in 0..3 {
                gpio.write(c"FP0", command, 0xff).unwrap();
                assert_eq!(bench.host.monotonic().ns / MILLISECOND_NS, if command < 2 { 0 } else { 50 });
            }
        }],
    );
}

#[test]
fn a_b210_holds_sixteen_frames_unless_asked_for_more() {
    for (arguments, expected) in [("", Err(ErrorCode::Overflow)), (",num_recv_frames=256", Ok(8))] {
        on_air(
            &pair("b210", 0.0),
            [&mut |bench| {
                let plain = bench.setup.config.radio.device.replace(",num_recv_frames=256", "");
                let device = Device::new(format!("{plain}{arguments}").as_str()).unwrap();
                device.set_sample_rate(Direction::Rx, 0, 10e6).unwrap();
                let mut rx = device.rx_stream(&[0]).unwrap();
                rx.activate(at_ms(2)).unwrap();
                bench.host.sleep(Span::from_ms(6));
                assert_eq!(rx.read(&mut [&mut tone(8)], 0).map_err(|error| error.code), expected);
            }],
        );
    }
}

#[test]
fn a_reference_that_does_not_lock_shows_on_a_b210_and_is_refused_by_an_x310() {
    for board in ["b210", "x310"] {
        on_air(
            &format!("{}\nfaults: [{{kind: no-reference, at: 0}}]", pair(board, 0.0)),
            [&mut |bench| {
                let device = bench.device();
                match device.set_clock_source("external") {
                    Ok(()) => {
                        assert_eq!((board, &*device.read_sensor("ref_locked").unwrap()), ("b210", "false"))
                    }
                    Err(error) => assert!(board == "x310" && error.message.contains("failed to lock")),
                }
            }],
        );
    }
}

#[test]
fn without_rmc_only_gga_tells_the_time() {
    on_air(
        "{vehicles: [{position_m: [0, 0]}], faults: [{kind: no-rmc, at: 0}]}",
        [&mut |bench| {
            let device = bench.device();
            assert!(device.read_sensor("gps_gprmc").is_err() && device.read_sensor("gps_time").is_err());
            assert!(device.read_sensor("gps_gpgga").unwrap().contains("GGA,"));
        }],
    );
}

#[test]
fn an_x310_keeps_its_channel_phases_only_when_tuned_at_one_command_time_after_choosing_its_reference() {
    let mut phases_rad = Vec::new();
    let mut receiver = |bench: Bench| {
        for (timed, relocked) in [(true, false), (true, false), (false, false), (false, false), (true, true)]
        {
            let device = bench.device();
            device.set_hardware_time(Some("CMD"), if timed { MILLISECOND_NS } else { 0 }).unwrap();
            (0..2)
                .for_each(|channel| device.set_frequency(Direction::Rx, channel, FREQUENCY_HZ, ()).unwrap());
            if relocked {
                device.set_clock_source("external").unwrap();
            }
            let (mut rx, mut first, mut second) =
                (device.rx_stream(&[0, 1]).unwrap(), tone(1000), tone(1000));
            rx.activate(at_ms(2)).unwrap();
            rx.read(&mut [&mut first, &mut second], 10_000).unwrap();
            phases_rad.push(first.iter().zip(&second).map(|(a, b)| b * a.conj()).sum::<Complex32>().arg());
        }
    };
    let mut sender = |bench: Bench| {
        let mut tx = bench.device().tx_stream(&[0]).unwrap();
        tx.write_all(&[&tone(40_000)], None, false, 100_000).unwrap();
        reports(&mut tx);
    };
    on_air(&pair("x310", 0.0), [&mut sender, &mut receiver]);
    assert!(
        (phases_rad[0] - phases_rad[1]).abs() < 0.01
            && (phases_rad[2] - phases_rad[3]).abs() > 0.1
            && (phases_rad[0] - phases_rad[4]).abs() > 0.1,
        "{phases_rad:?}"
    );
}
