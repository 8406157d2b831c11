//! What arrives by radio, and over the simulated air's connections.

use super::{fuzz, texts};
use crate::{
    geometry::{Motion, RoadStrip, Vec2},
    sim::{
        air::{
            Air,
            server::Guest,
            wire::{
                Reply, Request, {self},
            },
        },
        scenario::Scenario,
        world::World,
    },
};
use gsim_dsp::{ModemConfig, Receiver, Transmitter, Waveform};
use gsim_protocol::{
    Algorithm, Beacon, Body, Coverage, CoverageWindow, Discovery, DiscoveryConfig, Frame, GossipEntry,
    NodeId, NodeParameters, Sector, SensedTrack, SensingReport, Shadow,
    time::{Span, UtcTime},
    wire::Codec,
};
use num_complex::Complex32;
use std::{path::Path, sync::Arc};

const SLOT: Span = Span::from_ms(2);
const FRAME_SEPARATOR: u8 = 0xa5;

fn sample_frames() -> [Frame; 3] {
    let motion = |x| Motion { position_m: Vec2::new(x, 20.0), velocity_mps: Vec2::new(25.0, 0.0) };
    let entry = |id| GossipEntry { id: NodeId(id), motion: motion(f64::from(id) * 30.0), age: SLOT };
    let beacon = |gossip| Beacon { nonce: 7, motion: motion(150.0), gossip };
    let rsu_position_m = Vec2::new(200.0, 0.0);
    let shadows = vec![Shadow { from_m: 50.0, bearing_rad: 1.0, width_rad: 0.2 }];
    let report = SensingReport {
        rsu_position_m,
        measurement_age: SLOT,
        coverage: Coverage {
            sectors: vec![Sector { shadows, ..Sector::disc(rsu_position_m, 400.0) }],
            window: Some(CoverageWindow { min_m: Vec2::new(-150.0, -90.0), ..CoverageWindow::EVERYWHERE }),
        },
        tracks: [100.0, 150.0, 240.0].map(|x| SensedTrack { motion: motion(x), sigma_m: 0.5 }).to_vec(),
    };
    [
        Frame::sensing(NodeId(90), 1, report),
        Frame { sender: NodeId(2), slot: 2, body: Body::Hello(beacon(Vec::new())) },
        Frame { sender: NodeId(3), slot: 3, body: Body::Feedback(beacon((1..6).map(entry).collect())) },
    ]
}

#[test]
fn frames() {
    let codec = Codec::new(1, None);
    let encoded = |frame: Frame| {
        let mut bytes = Vec::new();
        codec.encode(&frame, &mut bytes);
        bytes
    };
    let mut seeds = sample_frames().map(encoded).to_vec();
    seeds.push(seeds.join(&FRAME_SEPARATOR));
    fuzz("frames", seeds, |input| {
        let pieces = || input.split(|&byte| byte == FRAME_SEPARATOR);
        assert!(
            pieces().all(|bytes| Codec::new(1, Some([1; 32])).decode(bytes).is_err()),
            "a tag was forged"
        );
        let frames: Vec<_> = pieces().filter_map(|bytes| codec.decode(bytes).ok()).collect();
        let roads =
            vec![RoadStrip { from_m: Vec2::new(0.0, 30.0), to_m: Vec2::new(1e3, 30.0), width_m: 60.0 }];
        let own = Motion::at_rest(Vec2::new(100.0, 20.0));
        for (algorithm, roads) in [(Algorithm::GSIM, Vec::new()), (Algorithm::GSIM_PLUS, roads)] {
            let mut config = DiscoveryConfig::default();
            config.algorithm = algorithm;
            let mut parameters = NodeParameters::new(NodeId(1), 3, SLOT, 1);
            parameters.roads = roads;
            let mut node = Discovery::new(&config, parameters);
            for (slot, frame) in (0..).zip(frames.iter().chain(&frames)) {
                let now = UtcTime::default() + SLOT * (10 * slot as i64);
                let hello = node.plan_hello(slot, now, own).send;
                node.handle_frame(&Frame { slot, ..frame.clone() }, now, own);
                for sent in hello.into_iter().chain(node.plan_feedback(slot, now, own)) {
                    assert!(codec.decode(&encoded(sent.frame)).is_ok(), "what it heard spoils what it sends");
                }
                assert!(
                    node.neighbours(now, own)
                        .all(|it| it.id != NodeId(1) && it.motion.position_m.is_finite())
                );
                node.summary();
            }
        }
        !frames.is_empty()
    });
}

#[test]
fn receiver() {
    const PAYLOAD: &[u8] = b"the only packet ever sent";
    let waveform = Waveform::new(ModemConfig::default()).unwrap();
    let packet = |subchannel| {
        let mut samples = Vec::new();
        Transmitter::new(&waveform).modulate(subchannel, PAYLOAD, &mut samples).unwrap();
        let padded = [&[Complex32::ZERO; 200], &samples[..], &[Complex32::ZERO; 200]].concat();
        padded.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(f32::to_le_bytes).collect()
    };
    let seeds: Vec<Vec<u8>> = (0..3).map(packet).collect();
    let clean = seeds[0].clone();
    fuzz("receiver", seeds, |input| {
        let mut receiver = Receiver::new(&waveform);
        let mut packets_in = |bytes: &[u8]| {
            let floats = bytes.as_chunks().0.as_chunks().0.iter();
            let samples: Vec<_> = floats
                .map(|&[re, im]| Complex32::new(f32::from_le_bytes(re), f32::from_le_bytes(im)))
                .collect();
            let mut packets = 0;
            let mut check = |packet: &gsim_dsp::Packet| {
                assert_eq!(packet.payload, PAYLOAD);
                assert!(
                    [packet.snr_db, packet.power_dbfs, packet.cfo_hz].iter().all(|value| value.is_finite())
                );
                packets += 1;
            };
            samples.chunks(1 + bytes.len() % 2000).for_each(|read| receiver.push(read, &mut check));
            receiver.finish(&mut check);
            packets
        };
        let packets = packets_in(input);
        assert_eq!(packets_in(&clean), 1, "one sub-slot deafens the receiver for the next");
        packets > 0
    });
}

fn two_stations() -> Arc<World> {
    let text = "vehicles: [{name: a, position_m: [0, 5]}, {name: b, position_m: [30, 5]}]\nrsus: []";
    Arc::new(World::build(&Scenario::parse(text, Path::new("")).unwrap()).unwrap())
}

#[test]
fn air_messages() {
    let world = two_stations();
    let (mut joined, mut request) = (Vec::new(), Vec::new());
    let spec = Box::new((*world.stations[0].spec).clone());
    wire::encode(&Reply::Joined { now_ns: 0, spec }, [], &mut joined).unwrap();
    wire::encode(&Request::Pose { time_ns: 1234 }, [&[Complex32::ONE; 3][..], &[]], &mut request).unwrap();
    fuzz("air-messages", vec![joined, request], |input| {
        let usable =
            |(reply, _)| matches!(reply, Reply::Joined { now_ns, spec } if spec.validate(now_ns).is_ok());
        wire::decode::<Request>(input).is_ok() | wire::decode::<Reply>(input).is_ok_and(usable)
    });
}

/// A line is a request's header, then the length of each run of samples and their one value.
#[test]
fn air_sessions() {
    const SESSION: &str = r#"[{"Join":{"version":1,"node":"a"}},[],0]
[{"Pose":{"time_ns":5}},[],0]
[{"Pause":{"until_ns":1000000,"listens_from_ns":0,"emissions":[{"sampling":{"start_ns":1500000,"period_ns":100,"carrier_hz":5900000000},"channels":1,"opens_burst":true}]}},[2,500],0.5]
[{"Join":{"version":1,"node":"b"}},[],0]
[{"Targets":{"time_ns":5}},[],0]
[{"Pause":{"until_ns":2500000,"listens_from_ns":0,"emissions":[]}},[],0]
[{"Listen":{"sampling":{"start_ns":1490000,"period_ns":100,"carrier_hz":5900000000},"samples":700,"noise_power":1e-12}},[2],0.5]
"#;
    let world = two_stations();
    fuzz("air-sessions", texts(&[SESSION]), |input| {
        let air = Air::new(world.clone(), 0);
        air.run_freely();
        // One station at a time, or a pause would wait for the other.
        let mut guest = None;
        let mut exchange = |line: &[u8]| {
            let (request, lengths, value): (Request, Vec<u16>, f32) = serde_json::from_slice(line).ok()?;
            if matches!(request, Request::Join { .. }) {
                guest = None;
                guest = Guest::seat(&air, request).ok();
                return guest.as_ref().map(|_| ());
            }
            let runs = lengths.iter().map(|&length| vec![Complex32::from(value); length.into()]).collect();
            guest.as_mut()?.answer(request, runs).ok().map(drop)
        };
        input.split_inclusive(|&byte| byte == b'\n').all(|line| exchange(line).is_some())
    });
}
