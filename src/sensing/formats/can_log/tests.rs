use super::*;

fn times_us(log: &str) -> Vec<i64> {
    let (mut reader, mut times_us) = (CanLog::new(0), Vec::new());
    let mut emit = |decoded: Decoded| times_us.push(decoded.unwrap().time.unwrap().ns / 1000);
    log.lines().for_each(|line| reader.push(1, line, &mut emit));
    reader.finish(&mut emit);
    times_us
}

#[test]
fn every_option_of_candump_gives_the_same_frame() {
    let id_and_data = Some((0x60A, vec![0x23, 0x5B, 0x60, 0x10]));
    let expected = CanLogEntry { stamp_ns: Some(2_000_000_000), bus: "can0".into(), id_and_data };
    for line in [
        "(0000000002.000000) can0 60A#235B6010",
        "(0000000002.000000000)  can0 60A#235B6010 R",
        " (002.000000)  can0  60A   [4]  23 5B 60 10",
        " (1970-01-01 00:00:02.000000)  can0       60A   [4]  23 5B 60 10",
        " (002.000000)  can0  60A   [4]  23 5B 60 10               '#[`.'",
        " (002.000000)  can0  RX - -  60A   [4]  23 5B 60 10",
        " (002.000000)  can0  60A   {4}  23 5B 60 10",
        " (002.000000)  can0  60A  [04]  23 5B 60 10",
        " (002.000000)  can0  60A   [4]  10`60`5B`23               `.`[#`",
        " (002.000000)  can0  60A   [4]  00100011 01011011 01100000 00010000",
        " (002.000000)  can0  60A   [4]  00010000`01100000`01011011`00100011",
        " (002.000000)  \x1b[1m\x1b[34mcan0\x1b[0m  60A   [4]  23 5B 60 10",
        " \x1b[1m\x1b[34m(002.000000)  can0  60A   [4]  23 5B 60 10\x1b[0m",
    ] {
        assert_eq!(candump::entry(line).as_ref(), Some(&expected), "{line:?}");
    }
    assert_eq!(
        candump::entry("  can0  60A   [4]  23 5B 60 10"),
        Some(CanLogEntry { stamp_ns: None, ..expected })
    );
}

#[test]
fn other_kinds_of_frame_give_only_their_stamp() {
    for frame in
        ["0000060A#00", "60A#R4", "60A   [4]  remote request", "60A   [4]  01 02", "20000004   [8]  00"]
    {
        let entry = candump::entry(&format!("(1.0) can0 {frame}")).unwrap();
        assert_eq!((entry.stamp_ns, entry.id_and_data), (Some(1_000_000_000), None), "{frame}");
    }
}

#[test]
fn gaps_and_times_since_the_start_are_told_apart_on_a_quiet_or_busy_bus() {
    for (cycles, others) in [(2, 1), (3, 0), (20, 0), (20, 1), (20, 200)] {
        let cycle = |index: i64| (0..=others).map(move |other| (index * 72_000 + other * 250, other == 0));
        let (mut as_times, mut as_gaps, mut last_us) = (String::new(), String::new(), 0);
        for (time_us, is_start) in (0..cycles).flat_map(cycle) {
            let frame = if is_start { "60A   [4]  00 00 02 10" } else { "18FEF100   [1]  00" };
            let line = |us: i64| format!(" ({:010.6})  can0  {frame}\n", us as f64 / 1e6);
            as_times += &line(time_us);
            as_gaps += &line(time_us - std::mem::replace(&mut last_us, time_us));
        }
        let expected: Vec<_> = (0..cycles).map(|index| index * 72_000).collect();
        assert_eq!([times_us(&as_times), times_us(&as_gaps)], [&expected[..]; 2], "{cycles} {others}");
    }
}

#[test]
fn asc_may_be_decimal_relative_named_or_in_the_layout_of_can_fd() {
    for log in [
        "base dec  timestamps absolute\n 0.5 1 1546 Rx d 4 0 0 2 16\n 0.6 1 1546x Rx d 4 0 0 2 16\n 0.7 1 1546 Tx d 4 0 0 4 16",
        "base hex  timestamps relative\n 0.5 1 60A Rx d 4 00 00 02 10\n 0.1 1 ErrorFrame\n 0.1 1 60a Rx d 4 00 00 04 10",
        " 0.5 1 Obj_0_Status Rx d 4 00 00 02 10  Length = 1 BitCount = 8 ID = 1546\n 0.7 1 60A Rx d 4 00 00 04 10",
        " 0.5 CANFD 1 Rx 60a 0 0 4 4 00 00 02 10 0 0\n 0.7 CANFD 1 Rx 60a Status 0 0 4 4 00 00 04 10 0 0",
    ] {
        assert_eq!(times_us(log), [500_000, 700_000], "{log}");
    }
}

#[test]
fn radars_on_two_buses_are_not_mixed() {
    let cycle = |second| format!("({second}.0) can0 60A#00000210\n({second}.001) can1 60A#00000210\n");
    assert_eq!(times_us(&(1..=3).map(cycle).collect::<String>()), [1_000_000, 2_000_000, 3_000_000]);
}
