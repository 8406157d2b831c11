use super::*;
use crate::time::Span;
use proptest::{prelude::*, test_runner::RngSeed};
use std::f64::consts::TAU;

const KEY: [u8; 32] = [7; 32];

fn moving(x: f64, y: f64, east_mps: f64) -> Motion {
    Motion { position_m: Vec2::new(x, y), velocity_mps: Vec2::new(east_mps, 0.0) }
}

fn feedback(entries: usize, age_ns: i64) -> Frame {
    let entry = GossipEntry { id: NodeId(9), motion: moving(150.0, -2.5, -20.0), age: Span::from_ns(age_ns) };
    let beacon = Beacon { nonce: 0xbeef, motion: moving(100.0, -5.0, 25.0), gossip: vec![entry; entries] };
    Frame { sender: NodeId(7), slot: 0x0102_0304_0506, body: Body::Feedback(beacon) }
}

fn report(tracks: usize) -> SensingReport {
    let rsu_position_m = Vec2::new(200.0, 0.0);
    let window = CoverageWindow { min_m: Vec2::new(100.0, f64::NEG_INFINITY), ..CoverageWindow::EVERYWHERE };
    let shadow = Shadow { from_m: 50.0, bearing_rad: TAU / 4.0, width_rad: TAU / 32.0 };
    let shadows = vec![shadow; MAX_SHADOWS_PER_FRAME / MAX_SECTORS_PER_FRAME];
    SensingReport {
        rsu_position_m,
        measurement_age: Span::from_ms(31),
        coverage: Coverage {
            sectors: vec![Sector { shadows, ..Sector::disc(rsu_position_m, 200.0) }; MAX_SECTORS_PER_FRAME],
            window: Some(window),
        },
        tracks: vec![SensedTrack { motion: moving(250.0, 10.0, 12.5), sigma_m: 0.5 }; tracks],
    }
}

fn encoded(codec: &Codec, frame: &Frame) -> Vec<u8> {
    let mut bytes = vec![0xff];
    codec.encode(frame, &mut bytes);
    bytes
}

#[test]
fn feedback_has_the_documented_bytes() {
    let bytes = [
        0x01, 0x00, 0x2a, 0x01, 0, 0, 0, 7, 1, 2, 3, 4, 5, 6, 0x00, 0x00, 0x27, 0x10, 0xff, 0xff, 0xfe, 0x0c,
        0x09, 0xc4, 0, 0, 0xbe, 0xef, 1, 0, 0, 0, 9, 0x01, 0xf4, 0x00, 0x19, 0xd8, 0x00, 0x28,
    ];
    let (codec, frame) = (Codec::new(42, None), feedback(1, 15_000_000));
    assert_eq!(encoded(&codec, &frame), bytes);
    assert_eq!(codec.decode(&bytes), Ok(frame));
}

#[test]
fn the_largest_frames_survive_and_have_the_stated_sizes() {
    let config = DiscoveryConfig { gossip_cap: MAX_GOSSIP_ENTRIES, ..Default::default() };
    for codec in [Codec::new(1, None), Codec::new(1, Some(KEY))] {
        for (frame, size) in [
            (feedback(0, 0), codec.hello_bytes(&config)),
            (feedback(MAX_GOSSIP_ENTRIES, 0), codec.feedback_bytes(&config)),
            (Frame::sensing(NodeId(1), 5, report(MAX_TRACKS_PER_FRAME)), codec.sensing_bytes()),
        ] {
            let bytes = encoded(&codec, &frame);
            assert_eq!((bytes.len(), codec.decode(&bytes)), (size, Ok(frame)));
            assert!(size <= 1024);
        }
    }
}

#[test]
fn a_report_cut_short_claims_no_coverage() {
    let codec = Codec::new(1, None);
    let bytes = encoded(&codec, &Frame::sensing(NodeId(1), 5, report(MAX_TRACKS_PER_FRAME + 1)));
    let Body::Sensing(heard) = codec.decode(&bytes).unwrap().body else { panic!("not sensing") };
    assert_eq!((heard.tracks.len(), heard.coverage.sectors.len()), (MAX_TRACKS_PER_FRAME, 0));
}

#[test]
fn foreign_and_damaged_frames_are_refused_by_cause() {
    let codec = Codec::new(1, None);
    let bytes = encoded(&codec, &feedback(2, 0));
    assert_eq!(Codec::new(2, None).decode(&bytes), Err(WireError::OtherNetwork));
    assert_eq!(codec.decode(&[&[2], &bytes[1..]].concat()), Err(WireError::OtherVersion));
    assert_eq!(codec.decode(&[&bytes[..], &[0]].concat()), Err(WireError::Malformed));
    for length in 0..bytes.len() {
        assert_eq!(codec.decode(&bytes[..length]), Err(WireError::Malformed));
    }
}

#[test]
fn a_key_refuses_other_keys_no_key_and_any_changed_bit() {
    let codec = Codec::new(1, Some(KEY));
    for other in [Codec::new(1, None), Codec::new(1, Some([8; 32]))] {
        assert_eq!(codec.decode(&encoded(&other, &feedback(1, 0))), Err(WireError::Unauthenticated));
        assert_eq!(other.decode(&encoded(&codec, &feedback(1, 0))), Err(WireError::Unauthenticated));
    }
    let bytes = encoded(&codec, &feedback(1, 0));
    // From the kind on, which includes the slot number: a replay cannot be moved to another slot.
    for bit in 3 * 8..bytes.len() * 8 {
        let mut changed = bytes.clone();
        changed[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(codec.decode(&changed), Err(WireError::Unauthenticated), "bit {bit}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn ages_only_grow_and_by_little(octaves in 0.0..45.0f64) {
        let (codec, age_ns) = (Codec::new(1, None), octaves.exp2() as i64);
        let frame = codec.decode(&encoded(&codec, &feedback(1, age_ns))).unwrap();
        let Body::Feedback(beacon) = frame.body else { panic!("not feedback") };
        prop_assert!((age_ns..=age_ns + age_ns / 13 + 72_000).contains(&beacon.gossip[0].age.ns));
    }

    #[test]
    fn whatever_decodes_fits_the_limits(changes in prop::collection::vec((3..545usize, any::<u8>()), 1..20)) {
        let codec = Codec::new(1, None);
        let mut bytes = encoded(&codec, &Frame::sensing(NodeId(1), 5, report(MAX_TRACKS_PER_FRAME)));
        for (place, value) in changes {
            let place = place % bytes.len();
            bytes[place] = value;
        }
        if let Ok(frame) = codec.decode(&bytes) {
            prop_assert_eq!(encoded(&codec, &frame).len(), bytes.len());
        }
    }
}
