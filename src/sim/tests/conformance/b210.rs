//! `board: b210` beside SoapyUHD.

use super::*;
use crate::radio::GpioPins;

/// So far ahead that a busy host is not taken for a blocked call.
const COMMAND_LEAD_NS: i64 = 3 * SECOND_NS;

#[test]
#[ignore = "needs the real UHD: make test-drivers"]
fn the_simulated_b210_answers_as_uhd_does() {
    compare("b210", "driver=uhd,type=b200", |interview| {
        interview.ask_what_it_offers();
        move_the_master_clock(interview);
        BOTH.into_iter().for_each(|side| interview.set_and_read_back(side, &["PGA", "nonesuch"]));
        choose_sources(interview);
        open_streams(interview);
        send_bursts(interview);
        queue_commands(interview);
    });
}

fn move_the_master_clock(interview: &mut Interview) {
    for rate_hz in [10e6, 7.68e6, 20e6, 70e6, 1e4, 40e6] {
        interview.set_rate(Direction::Rx, 0, rate_hz);
    }
    interview.note("two channels at 40 MS/s", interview.device.rx_stream::<Complex32>(&[0, 1]).map(drop));
    interview.set_rate(Direction::Rx, 0, 10e6);
    // No clock serves both 10 and 7 MS/s.
    interview.set_rate(Direction::Tx, 0, 7e6);
    for (side, channel) in [(Direction::Tx, 0), (Direction::Rx, 0), (Direction::Tx, 1), (Direction::Rx, 1)] {
        interview.set_rate(side, channel, 2e6);
    }
}

fn choose_sources(interview: &mut Interview) {
    let device = interview.device.clone();
    for source in ["none", "nonesuch", "external", "gpsdo"] {
        interview.note(
            format!("clock {source}"),
            device.set_clock_source(source).and_then(|()| device.get_clock_source()),
        );
        interview.note(
            format!("time {source}"),
            device.set_time_source(source).and_then(|()| device.get_time_source()),
        );
    }
    for sensor in ["ref_locked", "gps_locked", "nonesuch"] {
        interview.note(sensor, device.read_sensor(sensor));
    }
}

fn open_streams(interview: &mut Interview) {
    let device = interview.device.clone();
    interview.note("a third channel", device.rx_stream::<Complex32>(&[2]).map(drop));
    let mut rx = device.rx_stream(&[0, 1]).unwrap();
    interview.ask_for_ranges(Direction::Rx);
    interview.note("40 MS/s on two open channels", device.set_sample_rate(Direction::Rx, 0, 40e6));
    interview.note("receive packet", rx.mtu());
    let (mut first, mut second) = (tone(1000), tone(1000));
    interview.note("a read before the start", rx.read(&mut [&mut first, &mut second], 1000));
    interview.note("two channels at once", rx.activate(None));
    device.set_hardware_time(None, 100 * SECOND_NS).unwrap();
    interview.note("a start in the past", rx.activate(Some(SECOND_NS)));
    interview.note("its read", rx.read(&mut [&mut first, &mut second], PATIENCE_US));
    interview.note("2 RX with 1 TX", device.tx_stream::<Complex32>(&[0]).map(drop));
}

fn send_bursts(interview: &mut Interview) {
    let device = interview.device.clone();
    let mut tx = device.tx_stream(&[0]).unwrap();
    interview.note("transmit packet", tx.mtu());
    interview.note("a status of nothing", tx.read_status(&mut 0, &mut 0, &mut 0, 1000));
    for (what, lead_ns, ends) in
        [("late", -SECOND_NS, true), ("timely", SECOND_NS, true), ("unended", SECOND_NS, false)]
    {
        let at_ns = device.get_hardware_time(None).unwrap() + lead_ns;
        interview.note(
            format!("a burst that is {what}"),
            tx.write(&[&tone(1000)], Some(at_ns), ends, PATIENCE_US),
        );
        interview.note("its status", tx.read_status(&mut 0, &mut 0, &mut 0, PATIENCE_US));
    }
}

fn queue_commands(interview: &mut Interview) {
    let (device, gpio) = (interview.device.clone(), GpioPins::open(interview.arguments).unwrap());
    let host = interview.host;
    let blocks = |call: &dyn Fn()| {
        let began_ns = host.monotonic().ns;
        call();
        Ok(host.monotonic().ns - began_ns > COMMAND_LEAD_NS / 2)
    };
    let read_clock = |what| _ = device.get_hardware_time(what).unwrap();
    let set_command_time = || {
        let at_ns = device.get_hardware_time(None).unwrap() + COMMAND_LEAD_NS;
        device.set_hardware_time(Some("CMD"), at_ns).unwrap();
    };
    let clear_command_time = || device.set_hardware_time(Some("CMD"), 0).unwrap();
    let write = |value| gpio.write(c"FP0:OUT", value, 0xff).unwrap();

    interview.note("an unknown bank", Ok(gpio.write(c"FP9:OUT", 1, 1).is_ok()));
    gpio.write(c"FP0:CTRL", 0, 0xfff).and(gpio.write(c"FP0:DDR", 0xfff, 0xfff)).unwrap();
    gpio.write(c"FP0:OUT", 0xf5a, 0xfff).unwrap();
    interview.note("pins", Ok(gpio.read(c"FP0").unwrap()));

    set_command_time();
    for command in 1..=3 {
        interview.note(format!("timed command {command} blocks"), blocks(&|| write(command)));
    }
    clear_command_time();

    for what in [None, Some("PPS")] {
        set_command_time();
        write(4 + u32::from(what.is_some()));
        clear_command_time();
        interview.note(format!("a read of {what:?} waits behind a command"), blocks(&|| read_clock(what)));
    }

    set_command_time();
    interview.note("a read under a command time waits", blocks(&|| read_clock(None)));
    clear_command_time();
    interview.note("a plain read waits", blocks(&|| read_clock(None)));
}
