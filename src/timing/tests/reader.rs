//! NMEA and gpsd JSON as receivers really write them.

use super::bench::sentence;
use crate::timing::gnss::{Epoch, GnssReader, ubx_checksum};
use gsim_protocol::time::{MonotonicTime, UtcTime};
use proptest::{prelude::*, test_runner::RngSeed};

const RMC: &str = "GPRMC,101112.50,A,4807.5000,N,01130.6000,W,10.0,84.4,010326,,,A";
const GGA: &str = "GPGGA,101113.50,4807.5000,S,01130.6000,E,1,08,0.9,545.4,M,46.9,M,,";

fn fixes_in_pieces(bytes: &[u8], piece: usize) -> Vec<Epoch> {
    let mut epochs: Vec<Epoch> = Vec::new();
    let mut reader = GnssReader::default();
    for piece in bytes.chunks(piece) {
        reader.push(piece, MonotonicTime::default(), |epoch| {
            epochs.pop_if(|earlier| earlier.number == epoch.number);
            epochs.push(epoch);
        });
    }
    epochs.retain(|epoch| epoch.fix.is_some());
    epochs
}

fn fixes(text: impl AsRef<[u8]>) -> Vec<Epoch> {
    fixes_in_pieces(text.as_ref(), usize::MAX)
}

fn sentences(bodies: &[&str]) -> String {
    bodies.iter().map(|body| sentence(body)).collect()
}

fn times(text: impl AsRef<[u8]>) -> Vec<String> {
    fixes(text).iter().map(|epoch| epoch.time_text().unwrap_or("none".into())).collect()
}

const BOTH_TIMES: [&str; 2] = ["2026-03-01T10:11:12.500Z", "2026-03-01T10:11:13.500Z"];

#[test]
fn any_talker_gives_position_speed_and_course() {
    for talker in ["GP", "GN", "GL", "GA", "GB", "BD", "QZ", "II"] {
        let epochs = fixes(sentences(&[&RMC.replace("GP", talker), &GGA.replace("GP", talker)]));
        let [first, second] = [0, 1].map(|index| epochs[index].fix.unwrap());
        assert!((first.lat - 48.125).abs() + (first.lon + 11.51).abs() < 1e-12);
        assert_eq!((second.lat, second.lon), (-first.lat, -first.lon));
        assert!((first.speed_mps.unwrap() - 5.1444).abs() < 1e-4);
        assert_eq!((first.course_deg, second.speed_mps), (Some(84.4), None));
    }
}

#[test]
fn gll_gns_vtg_and_zda_serve_in_place_of_rmc() {
    let text = sentences(&[
        "GNGLL,4807.5,N,01130.6,W,101112.50,A,A",
        "GNZDA,101113.50,01,03,2026,00,00",
        "GNGNS,101113.50,4807.5,N,01130.6,W,NAN,10,0.9,545.4,46.9,,",
        "GNVTG,84.4,T,,M,10.0,N,18.5,K,A",
    ]);
    assert_eq!(times(&text), ["none", BOTH_TIMES[1]]);
    assert_eq!(fixes(&text)[1].fix, fixes(sentence(RMC))[0].fix);
}

#[test]
fn empty_fields_lose_only_themselves() {
    let epochs = fixes(sentences(&["GPRMC,101112,A,4807.5,N,01130.6,W,,,,,", "GPGGA,,4807.5,N,01130.6,W,1"]));
    assert_eq!(epochs.len(), 2);
    for epoch in epochs {
        let fix = epoch.fix.unwrap();
        assert_eq!((fix.lat, fix.speed_mps, fix.course_deg, epoch.time), (48.125, None, None, None));
    }
}

#[test]
fn what_is_no_fix_gives_no_position() {
    for body in [
        "GPRMC,,V,,,,,,,,,,N",
        &RMC.replace(",A,4807", ",V,4807"),
        &RMC.replace(",,,A", ",,,N"),
        &RMC.replace("4807.5000", ""),
        &RMC.replace("4807.5000", "9107.5000"),
        &RMC.replace("4807.5000", "4877.5000"),
        &RMC.replace("4807.5000", "NaN"),
        &RMC.replace(",W,", ",,"),
        &RMC.replace("GPRMC", "PGRMC"),
        &GGA.replace(",1,08", ",0,08"),
        &GGA.replace(",1,08", ",,08"),
        "GPGGA,101113,0000.0000,N,00000.0000,E,1,00,,,M,,M,,",
        "GNGNS,101113,4807.5,N,01130.6,W,NNNN,00,,,0.0,,0000",
        "GNGLL,4807.5,N,01130.6,W,101112.50,V,N",
    ] {
        assert_eq!(fixes(sentence(body)), [], "{body}");
    }
}

#[test]
fn times_may_have_no_decimals_or_many() {
    for (written, read) in [("101112", "12.000Z"), ("101112.4", "12.400Z"), ("101112.438000", "12.438Z")] {
        assert_eq!(times(sentence(&RMC.replace("101112.50", written))), [format!("2026-03-01T10:11:{read}")]);
    }
}

#[test]
fn a_sentence_may_be_longer_than_82_bytes() {
    let long = RMC.replace("4807.5000", &format!("4807.5{}", "0".repeat(200)));
    assert_eq!(fixes(sentence(&long)), fixes(sentence(RMC)));
}

#[test]
fn two_sentences_may_share_a_line_and_the_last_needs_no_end() {
    assert_eq!(times([sentence(RMC).trim(), sentence(GGA).trim()].concat()), BOTH_TIMES);
}

#[test]
fn binary_packets_and_cut_sentences_hide_nothing() {
    let packet = b"\xb5\x62\x01\x07$\x00{\"\xff*\r$GP\x00\x00".as_slice();
    let (rmc, gga) = (sentence(RMC), sentence(GGA));
    assert_eq!(
        times([packet, rmc.as_bytes(), packet, &gga.as_bytes()[..30], gga.as_bytes()].concat()),
        BOTH_TIMES
    );
}

#[test]
fn a_damaged_sentence_is_counted_and_skipped() {
    let mut reader = GnssReader::default();
    reader.push(sentence(RMC).replace("4807", "4808").as_bytes(), MonotonicTime::default(), |epoch| {
        panic!("{epoch:?}")
    });
    assert_eq!((reader.counts.messages, reader.counts.bad_checksums), (0, 1));
}

#[test]
fn each_epoch_of_a_ten_hertz_receiver_is_one_fix() {
    let burst = |tenth| {
        let time = format!("101112.{tenth}0");
        sentences(&[&RMC.replace("101112.50", &time), &GGA.replace("101113.50", &time)])
    };
    let expected: Vec<_> = (0..10).map(|tenth| format!("2026-03-01T10:11:12.{tenth}00Z")).collect();
    assert_eq!(times((0..10).map(burst).collect::<String>()), expected);
}

#[test]
fn second_60_is_an_epoch_and_the_date_turns_after_it() {
    let text = sentences(&[
        "GPRMC,235959,A,4807.5,N,01130.6,W,0,0,311216,,",
        "GPGGA,235960,4807.5,N,01130.6,W,1",
        "GPGGA,000000,4807.5,N,01130.6,W,1",
    ]);
    assert_eq!(
        times(&text),
        ["2016-12-31T23:59:59.000Z", "2016-12-31T23:59:60.000Z", "2017-01-01T00:00:00.000Z"]
    );
    assert_eq!(fixes(&text)[1].live_utc(UtcTime::default()), None);
}

#[test]
fn a_date_after_a_week_rollover_is_shown_as_stated_and_corrected_when_live() {
    let text = sentences(&[
        "GPRMC,000231,A,4807.5,N,01130.6,W,0,0,2208-1,,",
        "GPRMC,000232,A,4807.5,N,01130.6,W,0,0,220899,,",
    ]);
    assert_eq!(times(&text), ["none", "1999-08-22T00:02:32.000Z"]);
    let live = |system_year: i64| {
        let utc_ns = fixes(&text)[1]
            .live_utc(UtcTime::from_ns((system_year - 1970) * 31_557_600_000_000_000))
            .unwrap()
            .ns;
        chrono::DateTime::from_timestamp_nanos(utc_ns).date_naive().to_string()
    };
    assert_eq!([live(1970), live(2026), live(2040)], ["2019-04-07", "2019-04-07", "2038-11-21"]);
}

#[test]
fn a_date_stated_without_a_fix_is_not_carried_over() {
    let text = sentences(&["GPRMC,101112,V,,,,,,,060180,,", "GPZDA,101112,06,01,1980,,", GGA]);
    assert_eq!(times(text), ["none"]);
}

#[test]
fn gpsd_objects_may_be_of_unknown_classes_or_lack_keys() {
    let text = r#"{"class":"VERSION","release":"3.25"}
{"class":"DEVICE","path":"/dev/ttyACM0","activated":0}
{"class":"FUTURE","mode":3,"lat":1,"lon":2}
{"class":"TPV"}
{"class":"TPV","mode":3}
{"class":"TPV","mode":3,"lat":"north","lon":2}
{"class":"TPV","mode":1,"lat":1,"lon":2}
{"class":"TPV","mode":3,"lat":1,
{"class":"TPV","mode":2,"lat":48.5,"lon":11}
{"class":"TPV","mode":3,"lat":48.5,"lon":11,"time":"2026-03-01T10:11:12.500Z","speed":3,"track":80,"new":[{}]}
{"class":"TOFF","real_sec":1,"real_nsec":0}
{"class":"TPV","mode":3,"lat":48.5,"lon":11,"time":"2026-03-01T10:11:12.500Z"}
2026-03-01 10:11:13: {"class":"TPV","mode":3,"lat":48.5,"lon":11,"time":"2026-03-01T10:11:13.500Z"}
{"class":"TPV","mode":3,"lat":48.6,"lon":11,"time":"soon"}
"#;
    assert_eq!(times(text), [BOTH_TIMES[0], BOTH_TIMES[1], "none"]);
    let fix = fixes(text)[0].fix.unwrap();
    assert_eq!((fix.lat, fix.lon, fix.speed_mps, fix.course_deg), (48.5, 11.0, Some(3.0), Some(80.0)));
}

#[test]
fn a_gpsd_log_that_another_tool_rewrote_is_read_and_its_damage_is_counted() {
    let text = r#"{"class":"TPV","mode":"3","lat":"48.5","lon":"11","time":"2026-03-01T11:11:12.500+0100"}
{"class":"TPV","mode":3,"lat":NaN,"lon":11}
{"class":"TPV","mode":3,"lat":null,"lon":11}
"#;
    assert_eq!(times(text), [BOTH_TIMES[0]]);
    let mut reader = GnssReader::default();
    reader.push(text.as_bytes(), MonotonicTime::default(), drop);
    assert_eq!(reader.counts.damaged_objects, 2);
}

#[test]
fn a_second_receiver_of_gpsd_without_a_fix_takes_nothing_away() {
    let text = r#"{"class":"TPV","device":"a","mode":3,"lat":48.5,"lon":11}
{"class":"TPV","device":"b","mode":1}
{"class":"TPV","device":"a","mode":1}
"#;
    let mut reports = Vec::new();
    GnssReader::default()
        .push(text.as_bytes(), MonotonicTime::default(), |epoch| reports.push(epoch.fix.is_some()));
    assert_eq!(reports, [true, false]);
}

#[test]
fn endless_messages_are_dropped_and_reading_goes_on() {
    let endless = "7".repeat(100_000);
    let object = format!("{{\"class\":\"TPV\",\"mode\":3,\"lat\":1,\"lon\":2,\"pad\":\"{endless}\"}}\n");
    assert_eq!(
        times(sentences(&[&format!("{GGA},{endless}")]) + &object + &sentences(&[RMC, GGA])),
        BOTH_TIMES
    );
}

fn speeds(epochs: &[Epoch]) -> Vec<Option<f64>> {
    epochs.iter().map(|epoch| epoch.fix.unwrap().speed_mps.map(f64::round)).collect()
}

/// The sentences of `order` for the second `second`, in which the speed is that many m/s.
fn burst(order: &str, second: u32) -> Vec<String> {
    let knots = f64::from(second) / 0.514_444;
    let body = |kind| match kind {
        "VTG" => format!("GPVTG,90.0,T,,M,{knots:.3},N,,K,A"),
        "GGA" => format!("GPGGA,10000{second},4807.5,N,01130.6,W,1,08"),
        "GLL" => format!("GPGLL,4807.5,N,01130.6,W,10000{second},A,A"),
        "RMC" => format!("GPRMC,10000{second},A,4807.5,N,01130.6,W,{knots:.3},90.0,010326,,,A"),
        _ => "GPGSV,1,1,00".into(),
    };
    order.split(' ').map(|kind| sentence(&body(kind))).collect()
}

#[test]
fn only_a_valid_true_heading_joins_its_epoch() {
    let headings =
        |text: String| fixes(text).iter().map(|epoch| epoch.fix.unwrap().heading_deg).collect::<Vec<_>>();
    for (body, expected) in [
        ("HEHDT,12.5,T", Some(12.5)),
        ("GPTHS,12.5,E", Some(12.5)),
        ("GPTHS,12.5,M", None),
        ("GPHDT,,T", None),
        ("GPHDT,NaN,T", None),
        ("GPHDT,361,T", None),
        ("HCHDM,12.5,M", None),
    ] {
        assert_eq!(headings(sentences(&[RMC, body, RMC, GGA])), [expected, None], "{body}");
    }
    for (key, expected) in [("heading", Some(12.5)), ("mheading", None)] {
        let fix = r#"{"class":"TPV","device":"a","mode":3,"lat":48.1,"lon":11.5}"#;
        assert_eq!(
            headings(format!("{fix}\n{{\"class\":\"ATT\",\"device\":\"b\",\"{key}\":12.5}}\n")),
            [expected]
        );
    }
}

#[test]
fn speed_lands_on_its_own_epoch_in_any_order_of_sentences() {
    for order in
        ["VTG GGA RMC", "VTG RMC GGA", "GGA VTG RMC", "RMC GGA VTG", "VTG GGA", "GGA VTG", "GGA VTG GLL"]
    {
        let text: String = (1..=3).flat_map(|second| burst(order, second)).collect();
        assert_eq!(speeds(&fixes(text)), [1.0, 2.0, 3.0].map(Some), "{order}");
    }
}

#[test]
fn the_pauses_of_a_live_receiver_place_vtg_wherever_the_stream_begins() {
    for order in ["VTG GSV GGA", "GGA GSV VTG", "GGA VTG GSV", "GSV VTG GGA"] {
        for skipped in 0..3 {
            let (mut reader, mut epochs) = (GnssReader::default(), Vec::<Epoch>::new());
            let timed =
                |second| (0..).zip(burst(order, second)).map(move |(at, text)| (second * 10 + at, text));
            for (tenths, text) in (1..=5).flat_map(timed).skip(skipped) {
                reader.push(
                    text.as_bytes(),
                    MonotonicTime::from_ns(i64::from(tenths) * 100_000_000),
                    |epoch| {
                        epochs.pop_if(|earlier| earlier.number == epoch.number);
                        epochs.push(epoch);
                    },
                );
            }
            assert_eq!(speeds(&epochs[epochs.len() - 3..]), [3.0, 4.0, 5.0].map(Some), "{order} {skipped}");
        }
    }
}

#[test]
fn fixes_without_satellites_are_marked() {
    let gpsd = |status| format!("{{\"class\":\"TPV\",\"mode\":3,\"status\":{status},\"lat\":1,\"lon\":2}}\n");
    let quality = |fields| sentence(&GGA.replace(",1,08", fields));
    let mode = |mode| sentence(&RMC.replace(",,,A", mode));
    let gns = |modes| sentence(&format!("GNGNS,101113,4807.5,N,01130.6,W,{modes},00"));
    let reckoned = [
        quality(",6,00"),
        quality(",7,00"),
        quality(",8,08"),
        mode(",,,E"),
        mode(",,,S"),
        gns("EN"),
        gpsd(5),
        gpsd(8),
    ];
    let true_fixes =
        [quality(",2,08"), quality(",7,08"), quality(",9,08"), mode(",,,D"), gns("EA"), gpsd(6), gpsd(7)];
    for (texts, expected) in [(&reckoned[..], true), (&true_fixes[..], false)] {
        for text in texts {
            assert_eq!(fixes(text)[0].dead_reckoned, expected, "{text}");
        }
    }
    assert!(fixes(pvt(0, 1))[0].dead_reckoned && !fixes(pvt(0, 4))[0].dead_reckoned);
}

/// A navigation message of `length` bytes that holds these words, by their offsets.
fn ubx(id: u8, length: u8, words: &[(usize, i32)]) -> Vec<u8> {
    let mut summed = [&[1, id, length, 0][..], &vec![0; length.into()]].concat();
    for (at, word) in words {
        summed[4 + at..8 + at].copy_from_slice(&word.to_le_bytes());
    }
    [&[0xB5, 0x62][..], &summed, &ubx_checksum(&summed)].concat()
}

const MARCH_FIRST: i32 = 2026 | 3 << 16 | 1 << 24;
const UBX_PLACE: [i32; 2] = [-115_100_000, 481_250_000];

/// At 10:11 and `second`, less the 0.2 ms by which the receiver's clock is off.
fn pvt(second: i32, fix_type: i32) -> Vec<u8> {
    let time =
        [(0, second * 1000), (4, MARCH_FIRST), (8, 10 | 11 << 8 | second << 16 | 7 << 24), (16, -200_000)];
    let motion =
        [(20, fix_type | 1 << 8), (24, UBX_PLACE[0]), (28, UBX_PLACE[1]), (60, 5000), (64, 8_440_000)];
    ubx(7, 92, &[&time[..], &motion].concat())
}

#[test]
fn ubx_gives_the_same_fix_in_one_message_or_in_several() {
    let several = [
        ubx(0x02, 28, &[(0, 12_000), (4, UBX_PLACE[0]), (8, UBX_PLACE[1])]),
        ubx(0x03, 16, &[(0, 12_000), (4, 3 | 1 << 8)]),
        ubx(0x12, 36, &[(0, 12_000), (20, 500), (24, 8_440_000)]),
        ubx(0x21, 20, &[(0, 12_000), (12, MARCH_FIRST), (16, 10 | 11 << 8 | 12 << 16 | 7 << 24)]),
    ];
    for bytes in [[&pvt(11, 3)[..40], &pvt(12, 3), &pvt(13, 0)].concat(), several.concat()] {
        assert_eq!(times(&bytes), ["2026-03-01T10:11:12.000Z"]);
        let fix = fixes_in_pieces(&bytes, 7)[0].fix.unwrap();
        assert_eq!(
            (fix.lat, fix.lon, fix.speed_mps, fix.course_deg),
            (48.125, -11.51, Some(5.0), Some(84.4))
        );
    }
}

#[test]
fn a_receiver_that_speaks_both_gives_each_fix_once_and_may_drop_either() {
    let rmc = |second: i32| sentence(&RMC.replace("12.50", &second.to_string())).into_bytes();
    let both = (10..13).flat_map(|second| [rmc(second), pvt(second, 3)].concat());
    let bytes: Vec<u8> = both.chain((13..17).flat_map(|second| pvt(second, 3))).collect();
    assert_eq!(times(bytes), [10, 11, 12, 15, 16].map(|second| format!("2026-03-01T10:11:{second}.000Z")));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn neither_noise_nor_the_size_of_reads_changes_the_fixes(noise: Vec<u8>, piece in 1..90usize) {
        let bytes = [&noise, sentence(RMC).as_bytes(), &noise, sentence(GGA).as_bytes(), &noise].concat();
        prop_assert_eq!(fixes_in_pieces(&bytes, piece), fixes(sentences(&[RMC, GGA])));
    }

    #[test]
    fn no_field_makes_an_impossible_fix(index in 1..13usize, field in "-?[0-9]{0,12}(\\.[0-9]{0,12})?(e[0-9]{1,3})?|inf|NaN") {
        let mut fields: Vec<&str> = RMC.split(',').collect();
        fields[index] = &field;
        for epoch in fixes(sentence(&fields.join(","))) {
            let fix = epoch.fix.unwrap();
            prop_assert!(fix.lat.abs() <= 90.0 && fix.lon.abs() <= 180.0 && fix.speed_mps < Some(1e3));
            prop_assert!(epoch.live_utc(UtcTime::default()).is_none_or(|utc| utc.ns > 1_500_000_000_000_000_000));
        }
    }
}
