//! `gsim inspect radar`.

use crate::support::{json_lines_of, refusal_of, run, shared_data, stdout_of};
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
