//! `gsim inspect gnss`.

use crate::support::{json_lines_of, refusal_of, repository_file, run, shared_data, stdout_of};
use serde_json::{Value, json};
use std::{fs, path::Path};
use tempfile::NamedTempFile;

const LOG: &str = "\
$GPRMC,,V,,,,,,,,,,N*53
$GPGGA,101112,4807.5,N,01130.0,W,1,08,0.9,545.4,M,46.9,M,,*55
$GPGGA,101113,4807.5,N,01145.0,W,1,08,0.9,545.4,M,46.9,M,,*56
$GPRMC,101113,A,4807.5,N,01145.0,W,0.0,84.4,010326,,,A*50
$GPHDT,80.5,T*08
";

fn file_holding(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

fn fixes_in(path: &Path) -> Vec<Value> {
    json_lines_of(&["inspect", "gnss", path.to_str().unwrap()])
}

#[test]
fn a_log_gives_a_line_for_each_epoch_with_a_fix() {
    let utf16 = format!("\u{feff}{LOG}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [LOG.as_bytes().to_vec(), utf16] {
        let log = file_holding(bytes);
        let expected = [
            json!({"time": null, "lat": 48.125, "lon": -11.5, "speed_mps": null, "course_deg": null}),
            json!({"time": "2026-03-01T10:11:13.000Z", "lat": 48.125, "lon": -11.75, "speed_mps": 0.0, "course_deg": 84.4, "heading_deg": 80.5}),
        ];
        assert_eq!(fixes_in(log.path()), expected);
        let table = stdout_of(&["inspect", "gnss", log.path().to_str().unwrap()]);
        let last_row: Vec<_> = table.lines().nth(2).unwrap().split_whitespace().collect();
        assert_eq!(
            last_row,
            ["2026-03-01T10:11:13.000Z", "48.1250000", "-11.7500000", "0.00", "84.4", "80.5"]
        );
    }
}

#[test]
fn a_file_that_is_no_log_is_refused_by_name() {
    for (file, cause) in [(file_holding(""), "no NMEA sentence"), (file_holding([0xf8; 999]), "baud rate")] {
        let path = file.path().to_str().unwrap();
        let message = refusal_of(&["inspect", "gnss", path]);
        assert!(message.contains(path) && message.contains(cause), "{message}");
    }
    assert!(refusal_of(&["inspect", "gnss", "/no/such.nmea"]).contains("/no/such.nmea: cannot open"));
}

fn fixture(name: &str) -> String {
    repository_file("tests/fixtures/gnss").join(name).to_str().unwrap().into()
}

fn column(fixes: &[Value], key: &str) -> Vec<f64> {
    fixes.iter().map(|fix| fix[key].as_f64().unwrap()).collect()
}

#[test]
fn a_receiver_that_speaks_only_ubx_gives_its_fixes() {
    let fix = |time| json!({"time": time, "lat": 48.1, "lon": 11.5, "speed_mps": 10.0, "course_deg": 90.0});
    let expected = ["2024-05-06T10:00:00.000Z", "2024-05-06T10:00:01.000Z"].map(fix);
    assert_eq!(fixes_in(fixture("ubx-only.ubx").as_ref()), expected);
}

#[test]
fn vtg_before_the_position_gives_the_speed_of_its_own_epoch() {
    let fixes = fixes_in(fixture("vtg-first.nmea").as_ref());
    assert!(column(&fixes, "speed_mps").into_iter().map(f64::round).eq([10.0, 5.0, 2.0]));
    assert_eq!(column(&fixes, "course_deg"), [90.0, 135.0, 180.0]);
}

#[test]
fn of_two_receivers_one_is_followed_and_the_other_can_be_chosen() {
    let log = fixture("two-receivers.jsonl");
    assert_eq!(column(&fixes_in(log.as_ref()), "lat"), [48.1; 3]);
    let warning = String::from_utf8(run(&["inspect", "gnss", &log]).stderr).unwrap();
    assert!(warning.contains("/dev/ttyUSB0") && warning.contains("--gpsd-device"), "{warning}");
    let choosing = |device| ["inspect", "gnss", &log, "--gpsd-device", device];
    assert_eq!(column(&json_lines_of(&choosing("/dev/ttyUSB0")), "lat"), [48.1003; 3]);
    assert!(refusal_of(&choosing("/dev/ttyS0")).contains("/dev/ttyACM0"));
}

#[test]
fn a_gpx_track_gives_its_points() {
    let fixes = fixes_in(fixture("track.gpx").as_ref());
    assert_eq!((column(&fixes, "lat"), column(&fixes, "lon")), (vec![48.1; 2], vec![11.5, 11.5001]));
    assert_eq!(fixes[1]["time"], "2024-05-06T10:00:01.000Z");
    let from_a_phone = file_holding(
        r#"<?xml version="1.0"?><gpx><metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="1"/>
        <trk><trkseg><trkpt lon="2" lat="-3"><time> 2024-05-06T12:00:00.5+02:00 </time>
        <extensions><x:speed>4.5</x:speed><x:course>80</x:course></extensions></trkpt>
        <trkpt lat="5" lon="5"><fix>none</fix></trkpt><trkpt lat="6" lon="7"/></trkseg></trk></gpx>"#,
    );
    let expected = [
        json!({"time": "2024-05-06T10:00:00.500Z", "lat": -3.0, "lon": 2.0, "speed_mps": 4.5, "course_deg": 80.0}),
        json!({"time": null, "lat": 6.0, "lon": 7.0, "speed_mps": null, "course_deg": null}),
    ];
    assert_eq!(fixes_in(from_a_phone.path()), expected);
}

#[test]
fn other_formats_are_refused_by_name_with_a_way_to_convert() {
    let greeting = b"$GNTXT,01,01,02,receiver starting*6A\r\n";
    let packets = |packet: &[u8]| [&greeting[..], &packet.repeat(50)].concat();
    for (bytes, name, remedy) in [
        (packets(b"\xA0\xA2\x00\x02\x0B\x92\x00\x9D\xB0\xB3"), "SiRF", "gpsd"),
        (packets(b"\x10\x8F\xAB\x00\x01\x10\x03"), "TSIP", "gpsd"),
        (packets(b"\xB5\x62\x02\x15\x00\x00\x17\x47"), "no NAV-PVT", "gpsd"),
        (packets(b"\x01\x02\x03"), "another binary protocol", "gpsd"),
        (b"<?xml version='1.0'?><kml></kml>".to_vec(), "KML", "gpsbabel"),
        (b"<gpx><rte><rtept lat='1' lon='2'/></rte></gpx>".to_vec(), "no <trkpt>", "export"),
        (b"<gpx>\n<trk><trkpt lat='48,1' lon='2'/>".to_vec(), "line 2", "48.125"),
    ] {
        let file = file_holding(bytes);
        let message = refusal_of(&["inspect", "gnss", file.path().to_str().unwrap()]);
        assert!(message.contains(name) && message.contains(remedy), "{message}");
    }
}

/// Logs from gpsd's regression tests, and how many epochs with a fix each holds.
const RECEIVER_LOGS: [(&str, usize); 10] = [
    ("ac12_binary", 5),
    ("april6_2019", 2),
    ("beidou-gb", 2),
    ("garmin25lp", 10),
    ("mt3339", 30),
    ("mtk-3301", 4),
    ("neo-m8n", 24),
    ("quectel-L70", 16),
    ("ublox-f9p-hpnmea", 9),
    ("ublox-zed-f9t-ubx_nmea_l5", 9),
];

fn is_same_place(ours: &Value, theirs: &Value) -> bool {
    ["lat", "lon"]
        .iter()
        .all(|key| (ours[key].as_f64().unwrap() - theirs[key].as_f64().unwrap()).abs() < 1e-6)
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn real_receivers_give_the_fixes_that_gpsd_finds() {
    for (name, epochs) in RECEIVER_LOGS {
        let ours = fixes_in(&shared_data(&format!("gnss/{name}.log")));
        assert_eq!(ours.len(), epochs, "{name}");
        let decoding = fs::read(shared_data(&format!("gnss/{name}.log.chk"))).unwrap();
        // gpsd dates this one log 1024 weeks after its sentences.
        let decoding = String::from_utf8_lossy(&decoding).replace("2034-11-01", "2015-03-18");
        let reports = decoding.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        let timed_fixes: Vec<_> = reports
            .filter(|report| report["class"] == "TPV" && report["lat"].is_f64() && report["time"].is_string())
            .collect();
        assert!(!timed_fixes.is_empty(), "{name}");
        for theirs in timed_fixes {
            let found = ours.iter().any(|fix| fix["time"] == theirs["time"] && is_same_place(fix, &theirs));
            assert!(found, "{name}: {theirs}");
        }
    }
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn a_recording_of_gpsd_gives_the_fixes_of_the_log_that_it_read() {
    let from_nmea = fixes_in(&shared_data("gnss/mt3339.log"));
    let from_gpsd = fixes_in(&shared_data("gnss/gpsd-3.22-mt3339.jsonl"));
    assert_eq!(from_gpsd.len(), 20);
    for (ours, theirs) in from_gpsd.iter().zip(&from_nmea[10..]) {
        assert!(is_same_place(ours, theirs), "{ours} {theirs}");
        assert_eq!(ours["time"].as_str().unwrap().replace("2034-11-27", "2015-04-13"), theirs["time"]);
    }
}
