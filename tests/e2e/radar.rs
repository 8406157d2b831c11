//! `gsim inspect radar`.

use crate::support::{json_lines_of, refusal_of, repository_file, run, shared_data, stdout_of};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

fn file_of(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    file
}

fn inspect<'a>(file: &'a NamedTempFile, format: &'a str) -> Vec<&'a str> {
    vec!["inspect", "radar", file.path().to_str().unwrap(), "--format", format]
}

fn detections_in(frames: &[Value]) -> usize {
    frames.iter().map(|frame| frame["detections"].as_array().unwrap().len()).sum()
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn ti_captures_give_their_frames_and_points() {
    for (name, numbers, points, first) in
        [("a", 866..=884, 65, [0.1527, 0.1907]), ("b", 2684..=2693, 24, [0.0916, 1.2383])]
    {
        let file = file_of(std::fs::read(shared_data(&format!("radar/iwr6843aop_{name}.bin"))).unwrap());
        let frames = json_lines_of(&inspect(&file, "ti"));
        assert!(frames.iter().map(|frame| frame["frame"].as_u64().unwrap()).eq(numbers));
        assert_eq!(detections_in(&frames), points);
        let found =
            ["x", "y"].map(|axis| (frames[0]["detections"][0][axis].as_f64().unwrap() * 1e4).round() / 1e4);
        assert_eq!(found, first);
    }
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn a_damaged_capture_loses_only_the_frames_affected_and_counts_them() {
    let whole = std::fs::read(shared_data("radar/iwr6843aop_a.bin")).unwrap();
    let file = file_of([&whole[100..5000], &whole[5003..whole.len() - 100]].concat());
    let frames = json_lines_of(&inspect(&file, "ti"));
    assert!(frames.iter().map(|frame| frame["frame"].as_u64().unwrap()).eq((867..=871).chain(873..=883)));
    assert!(String::from_utf8_lossy(&run(&inspect(&file, "ti")).stderr).contains("dropped=3"));
}

#[test]
fn another_sdk_is_refused_by_name() {
    let header = [0x0304_0102_u32, 0x0708_0506, 0x0201_0004, 64, 0xA1443, 1, 0, 0, 0];
    let mut frame = header.map(u32::to_le_bytes).concat();
    frame.resize(64, 0);
    let file = file_of([&frame[20..], &frame, &frame].concat());
    assert!(refusal_of(&inspect(&file, "ti")).contains("mmWave SDK 2.1 on xWR1443"));
}

#[test]
fn a_candump_log_gives_objects_and_names_the_sensor_it_holds() {
    let file = file_of("(5.25) can0 61A#01000210\n(5.26) can0 123#00\n(5.26) can0 61B#054E5C0380200666\n");
    assert!(refusal_of(&inspect(&file, "ars408")).contains("sensor id 1"));
    let frames = json_lines_of(&[inspect(&file, "ars408"), vec!["--sensor-id", "1"]].concat());
    assert_eq!(
        frames,
        [json!({"frame": 2, "time": 5.25, "detections": [{"x": 1.4, "y": 0.8, "speed": 0.0}]})]
    );
}

#[test]
fn a_table_reads_the_same_in_any_encoding_and_as_its_own_json() {
    let text = "time;x;y;note\r0,1;1,5;2;\"two\rlines\"\r0,2;;;6\" mast\r";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = [
        json!({"frame": 0, "time": 0.1, "detections": [{"x": 1.5, "y": 2.0}]}),
        json!({"frame": 1, "time": 0.2, "detections": []}),
    ];
    assert_eq!(json_lines_of(&inspect(&file_of(utf16), "csv")), expected);
    let printed = stdout_of(&[inspect(&file_of(text), "csv"), vec!["--json"]].concat());
    assert_eq!(json_lines_of(&inspect(&file_of(printed), "json")), expected);
}

#[test]
fn bad_tables_are_refused_with_file_and_line() {
    let file = file_of("time,x,y\r\n0,1,2\r\n\r\n0.1,one,2\r\n");
    let expected = format!("{}: line 4: column x: \"one\" is not a plain number", file.path().display());
    assert!(refusal_of(&inspect(&file, "csv")).contains(&expected));
    assert!(refusal_of(&inspect(&file_of(vec![b'x'; 2 << 20]), "csv")).contains("line 1 is longer"));
    assert!(refusal_of(&inspect(&file, "ti")).contains("no whole ti frame"));
}

#[test]
fn tracks_are_listed_in_the_world_of_a_config() {
    let rows: String = (0..20).map(|frame| format!("{frame},0,{}\n", 10 + 2 * frame)).collect();
    let file = file_of(format!("frame,x,y\n{rows}"));
    let config = file_of("role: rsu\nrsu: {radars: [{replay: a.csv, heading_deg: 90, offset_m: [100, 5]}]}");
    let options = vec!["--tracks", "--config", config.path().to_str().unwrap()];
    let frames = json_lines_of(&[inspect(&file, "csv"), options].concat());
    assert_eq!(frames[1]["tracks"], json!([]));
    let [track] = &frames[19]["tracks"].as_array().unwrap()[..] else { panic!("not one track") };
    assert_eq!(
        ["id", "x", "y", "vx", "vy"].map(|key| track[key].as_f64().unwrap().round()),
        [1.0, 148.0, 5.0, 20.0, 0.0]
    );
}

#[test]
fn no_track_survives_a_long_gap_in_a_recording() {
    let file = file_of("time,x,y\n0,5,5\n0.1,5,5\n0.2,5,5\n3600,5,5\n");
    let frames = json_lines_of(&[inspect(&file, "csv"), vec!["--tracks"]].concat());
    assert!(frames.iter().map(|frame| frame["tracks"].as_array().unwrap().len()).eq([0, 0, 1, 0]));
}

fn fixture(name: &str) -> NamedTempFile {
    file_of(std::fs::read(repository_file("tests/fixtures/radar").join(name)).unwrap())
}

/// The x, y and speed of each frame's only detection, to a centimetre.
fn sole_detections(frames: &[Value]) -> Vec<[f64; 3]> {
    assert_eq!(detections_in(frames), frames.len());
    let rounded =
        |frame: &Value, key| (frame["detections"][0][key].as_f64().unwrap() * 100.0).round() / 100.0;
    frames.iter().map(|frame| ["x", "y", "speed"].map(|key| rounded(frame, key))).collect()
}

#[test]
fn each_ti_demo_gives_its_points_or_tracks() {
    for (name, expected) in [
        // At -10 m/s in y, of which the radial part is given.
        ("ti-traffic-monitoring-52.bin", [[2.0, 40.0, -9.99], [2.0, 39.5, -9.99]]),
        ("ti-people-counting-48.bin", [[2.0, 5.0, -9.28], [2.0, 4.5, -9.14]]),
        // 40 m away at 0.05 rad, and 5 m away at 0.1 rad.
        ("ti-area-scanner-44.bin", [[2.0, 39.95, -10.0]; 2]),
        ("ti-compressed-points.bin", [[0.5, 4.98, -1.0]; 2]),
        ("ti-awr2944.bin", [[1.0, 20.0, -5.0]; 2]),
    ] {
        let frames = json_lines_of(&inspect(&fixture(name), "ti"));
        assert_eq!(sole_detections(&frames), expected, "{name}");
        assert_eq!([&frames[0]["frame"], &frames[1]["frame"]], [1, 2], "{name}");
    }
    assert_eq!(json_lines_of(&inspect(&fixture("ti-traffic-monitoring-52.bin"), "ti"))[1]["time"], 0.05);
}

#[test]
fn dated_candump_and_vector_logs_read_as_a_plain_log_does() {
    for name in ["ars408-reference.log", "ars408-candump-tA.log", "ars408-vector.asc"] {
        let frames = json_lines_of(&inspect(&fixture(name), "ars408"));
        assert!(sole_detections(&frames).iter().map(|[x, ..]| *x).eq([27.4, 26.6]), "{name}");
        assert_eq!([&frames[0]["frame"], &frames[1]["frame"]], [2, 4], "{name}");
        let [first_s, second_s] = [0, 1].map(|index| frames[index]["time"].as_f64().unwrap());
        assert!((second_s - first_s - 0.072).abs() < 1e-6, "{name}");
    }
}

#[test]
fn the_gaps_that_candump_prints_add_up_to_times() {
    let file = fixture("ars408-candump-td.log");
    let last = json_lines_of(&[inspect(&file, "ars408"), vec!["--tracks"]].concat()).pop().unwrap();
    assert_eq!(last["time"], 0.792);
    assert_eq!(["vx", "vy"].map(|key| last["tracks"][0][key].as_f64().unwrap().round()), [0.0, -10.0]);
}

#[test]
fn a_table_from_ti_gives_its_speeds_and_one_without_speeds_names_what_is_unused() {
    let frames = json_lines_of(&inspect(&fixture("radar-ti-export.csv"), "csv"));
    assert_eq!(sole_detections(&frames), [[1.0, 20.0, -5.0], [1.0, 19.5, -5.0]]);
    let warning =
        String::from_utf8(run(&inspect(&file_of("frame,x,y,tempo\n0,1,2,3"), "csv")).stderr).unwrap();
    assert!(warning.contains("[\"tempo\"] are not read"), "{warning}");
}

#[test]
fn other_formats_are_refused_by_name_with_a_way_to_convert() {
    for (start, format, name, remedy) in [
        ("LOGG\0\0", "ars408", "Vector BLF", "can_logconvert"),
        (";$FILEVERSION=2.1\n", "ars408", "PEAK TRC", "can_logconvert"),
        ("60A;01;00\n", "ars408", "no line is a frame", "can_logconvert"),
        ("#ROSBAG V2.0\n", "ti", "ROS bag", "CSV"),
        ("PK\x03\x04", "csv", "workbook", "CSV"),
    ] {
        let message = refusal_of(&inspect(&file_of(start), format));
        assert!(message.contains(name) && message.contains(remedy), "{message}");
    }
}

#[test]
fn a_flag_of_another_format_is_warned_of() {
    let file = file_of("time,x,y\n0,1,20\n");
    let output =
        run(&["inspect", "radar", file.path().to_str().unwrap(), "--format", "csv", "--sensor-id", "3"]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("--sensor-id has no effect"));
}
