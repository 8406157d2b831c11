use super::{
    layout::{PADDING_UNIT_BYTES, VERSION_AT},
    parts::TRACK_BYTES,
    *,
};
use crate::sensing::formats::Detection;
use gsim_protocol::time::Span;
use proptest::prelude::*;

const SPHERICAL_POINTS: u32 = 1000;
const TRACKS: u32 = 1010;
const TRAFFIC_MONITORING: &[u8] =
    include_bytes!("../../../../tests/fixtures/radar/ti-traffic-monitoring-52.bin");

fn frame_of(number: u32, points: u32, parts: &[(u32, Vec<f32>)]) -> Vec<u8> {
    let mut body = Vec::new();
    for (kind, values) in parts {
        body.extend([*kind, 4 * values.len() as u32].map(u32::to_le_bytes).concat());
        body.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }
    let length = (HEADER_BYTES + body.len()).next_multiple_of(PADDING_UNIT_BYTES);
    let cycles = number.wrapping_mul(20_000_000);
    let header = [0x0305_0004, length as u32, 0xA6843, number, cycles, points, parts.len() as u32, 0];
    let mut frame = [&MAGIC[..], &header.map(u32::to_le_bytes).concat(), &body].concat();
    frame.resize(length, 0x54);
    frame
}

fn frame(number: u32) -> Vec<u8> {
    frame_of(number, 2, &[(1, vec![1.0, 2.0, 0.0, -3.0, 4.0, 5.0, 0.0, 6.0]), (9, vec![0.5; 7])])
}

fn decode(bytes: &[u8], piece_bytes: usize) -> Vec<Decoded> {
    let (mut decoder, mut all) = (TiDecoder::default(), Vec::new());
    let mut emit = |decoded| all.push(decoded);
    bytes.chunks(piece_bytes).for_each(|piece| decoder.push(piece, &mut emit));
    decoder.finish(&mut emit);
    all
}

fn numbers(bytes: &[u8]) -> Vec<Option<u64>> {
    decode(bytes, 5).into_iter().map(|decoded| decoded.ok().map(|scan| scan.frame)).collect()
}

#[test]
fn points_and_time_are_read_across_the_wrap_of_the_cycle_counter() {
    let scans = decode(&[frame(214), frame(215)].concat(), 64);
    let scan = scans[1].as_ref().unwrap();
    assert_eq!((scan.frame, scan.time, scan.whole_objects), (215, Some(Span::from_ms(100)), false));
    assert_eq!(scan.detections[0], Detection { x: 1.0, y: 2.0, speed: Some(-3.0), length: None });
}

#[test]
fn a_frame_with_no_points_is_an_empty_scan() {
    let scans = decode(&frame_of(1, 0, &[(9, vec![0.5; 7])]), 64);
    assert_eq!(scans, [Ok(Scan { frame: 1, time: Some(Span::ZERO), ..Scan::default() })]);
}

#[test]
fn tracker_firmware_gives_its_tracks_in_place_of_its_points() {
    let mut track = vec![0.0, 3.0, 4.0, 0.0, 6.0, 8.0];
    track.resize(TRACK_BYTES / 4, 0.0);
    let points = (SPHERICAL_POINTS, vec![10.0, std::f32::consts::FRAC_PI_6, 0.0, 1.0]);
    let alone = std::slice::from_ref(&points);
    let stream =
        [frame_of(1, 1, alone), frame_of(2, 1, &[points.clone(), (TRACKS, track)]), frame_of(3, 1, alone)];
    let scans: Vec<_> = decode(&stream.concat(), 64).into_iter().map(Result::unwrap).collect();
    assert!((scans[0].detections[0].x - 5.0).abs() < 1e-5 && !scans[0].whole_objects);
    assert_eq!(scans[1].detections, [Detection { x: 3.0, y: 4.0, speed: Some(10.0), length: None }]);
    assert!(scans[2].detections.is_empty() && scans[2].whole_objects);
}

#[test]
fn a_capture_cut_at_either_end_loses_one_frame_there() {
    for cut in 1..frame(1).len() {
        assert_eq!(numbers(&[&frame(1)[cut..], &frame(2), &frame(3)[..cut]].concat()), [None, Some(2), None]);
    }
}

#[test]
fn bytes_lost_anywhere_cost_that_frame_alone() {
    for lost in [1, 3, 7, 8, 20] {
        for at in 0..=frame(2).len() - lost {
            let mut damaged = frame(2);
            damaged.drain(at..at + lost);
            let found = numbers(&[frame(1), damaged, frame(3)].concat());
            assert_eq!(found, [Some(1), None, Some(3)], "{lost} bytes at {at}");
        }
    }
}

#[test]
fn other_layouts_are_named() {
    let refusal = |words: [u32; 3]| {
        let mut bytes = frame(1);
        bytes[VERSION_AT..VERSION_AT + 12].copy_from_slice(&words.map(u32::to_le_bytes).concat());
        match &decode(&bytes, 64)[..] {
            [Err(Loss::Unsupported(message))] => message.clone(),
            other => panic!("{other:?}"),
        }
    };
    assert!(refusal([0x0201_0004, 128, 0xA1443]).contains("SDK 2.1 on xWR1443"));
    assert!(refusal([0x0200_0004, 0xA1642, 12345]).contains("people-counting"));
}

#[test]
fn traffic_monitoring_loses_only_a_frame_whose_header_changed_or_that_lost_bytes() {
    let (first, second) = TRAFFIC_MONITORING.split_at(TRAFFIC_MONITORING.len() / 2);
    for at in MAGIC.len()..52 {
        let mut changed = first.to_vec();
        changed[at] ^= 0x40;
        assert_eq!(numbers(&[&changed, second].concat()), [None, Some(2)], "byte {at}");
    }
    for at in 0..first.len() {
        assert_eq!(numbers(&[&first[..at], &first[at + 1..], second].concat()), [None, Some(2)], "byte {at}");
    }
}

#[test]
fn area_scanner_tracks_are_read_even_when_their_list_is_as_long_as_one_of_the_other_size() {
    let track = [f32::from_bits(7), 3.0, 4.0, 6.0, 8.0, 0.0, 0.0, 0.0, 0.0, 0.0];
    for count in [1, 14] {
        let mut frame = frame_of(1, 0, &[(10, track.repeat(count))]);
        // Its header has one more word, which takes the place of some padding.
        frame.splice(HEADER_BYTES..HEADER_BYTES, [0; 4]);
        frame.resize((52 + 40 * count).next_multiple_of(PADDING_UNIT_BYTES), 0);
        let length = frame.len() as u32;
        frame[12..16].copy_from_slice(&length.to_le_bytes());
        let scan = decode(&frame, 64).remove(0).unwrap();
        assert_eq!(
            scan.detections,
            vec![Detection { x: 3.0, y: 4.0, speed: Some(10.0), length: None }; count]
        );
    }
}

#[test]
fn the_low_power_chips_give_points_in_whole_units() {
    let whole = |low: i16, high: i16| f32::from_bits(u32::from(low as u16) | u32::from(high as u16) << 16);
    let points = [whole(-4, 40), whole(0, -6), whole(0, 8), whole(80, 0), whole(2, 0)];
    let mut frame = frame_of(1, 2, &[(301, [[0.25, 0.5, 1.0, 1.0, 0.0], points].concat())]);
    frame[VERSION_AT + 3] = 5;
    let scan = decode(&frame, 64).remove(0).unwrap();
    let at = |x, y, speed| Detection { x, y, speed: Some(speed), length: None };
    assert_eq!((scan.time, scan.detections), (None, vec![at(-1.0, 10.0, -3.0), at(2.0, 20.0, 1.0)]));
}

proptest! {
    #![proptest_config(crate::sensing::seeded_cases())]

    #[test]
    fn damaged_streams_decode_the_same_however_they_are_split(
        edits in prop::collection::vec((0..600usize, 0..4usize, prop::collection::vec(0..9u8, 0..4)), 0..8),
        piece_bytes in 1..200usize,
    ) {
        let mut bytes: Vec<u8> = (0..6).flat_map(frame).collect();
        for (at, removed, inserted) in edits {
            bytes.splice(at..at + removed, inserted);
        }
        prop_assert_eq!(decode(&bytes, piece_bytes), decode(&bytes, bytes.len()));
    }
}

#[test]
#[ignore = "needs GSIM_TEST_DATA"]
fn real_captures_give_their_counts_however_they_are_split() {
    let folder = std::path::PathBuf::from(std::env::var_os("GSIM_TEST_DATA").unwrap());
    for (name, frames, points) in [("iwr6843aop_a.bin", 19, 65), ("iwr6843aop_b.bin", 10, 24)] {
        let bytes = std::fs::read(folder.join("radar").join(name)).unwrap();
        for piece_bytes in (1..=64).chain([703, 704, 705, 4096, bytes.len()]) {
            let scans: Vec<_> = decode(&bytes, piece_bytes).into_iter().map(Result::unwrap).collect();
            assert_eq!((scans.len(), scans.iter().map(|scan| scan.detections.len()).sum()), (frames, points));
        }
    }
}
