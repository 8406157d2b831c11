//! Packets through the air: what is heard follows from the samples and the beams.

use super::*;
use crate::{
    geometry::{Vec2, beam_containing},
    node::{FrameSighting, NodeIdentity, Observer, calibrate},
    radio::{Radio, antenna::Look},
    sim::emulation::Emulation,
};
use gsim_dsp::{Receiver, Transmitter};
use gsim_protocol::time::{RadioTime, Span};
use parking_lot::Mutex;
use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

/// On each radio's own clock, after a digital array's timed tuning and a timed start.
const SENT_NS: i64 = 160 * MILLISECOND_NS;

#[derive(Debug)]
struct Heard {
    first_byte: u8,
    power_db: f32,
    cfo_hz: f32,
    sample: f64,
}

impl Bench {
    fn pointed(&self, bearing_deg: Option<f64>) -> (Radio, Look) {
        let mut radio = Radio::open(&self.setup.radio_request(), &self.host).unwrap();
        let look = bearing_deg
            .map_or(Look::Omni, |bearing_deg| self.setup.antenna.look(bearing_deg.to_radians(), 0.0));
        radio.front_end.point(RadioTime::default(), RadioTime::default(), look);
        radio.steer().unwrap();
        (radio, look)
    }

    fn send(&self, bearing_deg: Option<f64>, subchannel: usize, first_byte: u8) {
        let (mut radio, look) = self.pointed(bearing_deg);
        let payload: Vec<_> = (1..=60u8).map(|index| index.wrapping_mul(first_byte)).collect();
        let mut burst = Vec::new();
        Transmitter::new(&self.setup.waveform).modulate(subchannel, &payload, &mut burst).unwrap();
        radio.transmit(RadioTime::from_ns(SENT_NS), look, &burst).unwrap().unwrap();
        self.host.sleep(Span::from_ns(SENT_NS + 5 * MILLISECOND_NS));
    }

    fn hear(&self, bearing_deg: Option<f64>) -> Vec<Heard> {
        let (mut radio, look) = self.pointed(bearing_deg);
        let (mut receiver, mut heard) = (Receiver::new(&self.setup.waveform), Vec::new());
        self.host.sleep(Span::from_ns(100 * MILLISECOND_NS - radio.streams.now().unwrap().ns));
        radio.streams.start().unwrap();
        while let Some(block) = radio
            .streams
            .receive(&mut Default::default())
            .unwrap()
            .filter(|block| block.start.ns < SENT_NS + 2 * MILLISECOND_NS)
        {
            receiver.push(radio.heard(look, 0..block.samples), |packet| {
                let sample = packet.sample as f64 + f64::from(packet.timing_offset_samples);
                heard.push(Heard {
                    first_byte: packet.payload[0],
                    power_db: packet.power_dbfs,
                    cfo_hz: packet.cfo_hz,
                    sample,
                });
            });
        }
        heard
    }
}

#[test]
fn impaired_boards_put_a_tone_s_image_on_the_air_only_when_asked() {
    let image_db = |impairments: bool| {
        let turning = |index: usize| Complex32::cis(std::f32::consts::TAU * (index % 8) as f32 / 8.0);
        let mut heard = Vec::new();
        let mut send = |bench: Bench| {
            let tone: Vec<_> = (0..1600).map(|index| turning(index) * 0.3).collect();
            let mut stream = bench.device().tx_stream(&[0]).unwrap();
            stream.activate(None).unwrap();
            stream.write_all(&[&tone], Some(5 * MILLISECOND_NS), true, 100_000).unwrap();
            bench.host.sleep(Span::from_ms(10));
        };
        let sender = format!("x310, impairments: {impairments}");
        on_air(&pair(&sender, 0.0), [&mut send, &mut |monitor| heard = monitor.record(8)]);
        let level = |wave: &dyn Fn(usize) -> Complex32| {
            (6400..7200).map(|index| heard[index] * wave(index)).sum::<Complex32>().norm()
        };
        20.0 * (level(&turning) / level(&|index| turning(index).conj())).log10()
    };
    let (clean_db, impaired_db) = (image_db(false), image_db(true));
    assert!(clean_db < -50.0 && (impaired_db + 35.0).abs() < 1.5, "{clean_db} {impaired_db}");
}

#[test]
fn two_equal_packets_on_one_subchannel_are_lost_and_a_third_on_another_survives() {
    let scenario = "node: {antenna: {front_end: omni}}
vehicles: [{position_m: [0, 0]}, {position_m: [50, 0]}, {position_m: [-50, 0]}, {position_m: [0, 50]}]";
    for (second_subchannel, expected) in [(0, &[7][..]), (1, &[3, 5, 7])] {
        let mut heard = Vec::new();
        on_air(
            scenario,
            [
                &mut |bench| heard = bench.hear(None),
                &mut |bench| bench.send(None, 0, 3),
                &mut |bench| bench.send(None, second_subchannel, 5),
                &mut |bench| bench.send(None, 2, 7),
            ],
        );
        let mut first_bytes: Vec<_> = heard.iter().map(|packet| packet.first_byte).collect();
        first_bytes.sort_unstable();
        assert_eq!(first_bytes, expected);
    }
}

fn link(scenario: &str, sender_deg: Option<f64>, listener_deg: Option<f64>) -> Option<Heard> {
    let mut heard = Vec::new();
    on_air(
        scenario,
        [&mut |bench| bench.send(sender_deg, 1, 1), &mut |bench| heard = bench.hear(listener_deg)],
    );
    heard.pop()
}

#[test]
fn a_pair_at_the_edge_of_range_hears_nothing_with_a_beam_turned_away() {
    let scenario = "vehicles: [{position_m: [0, 0]}, {position_m: [199, 0]}]";
    assert!(link(scenario, Some(90.0), Some(270.0)).is_some());
    assert!(link(scenario, Some(105.0), Some(255.0)).is_some());
    for (sender_deg, listener_deg) in [(270.0, 90.0), (90.0, 330.0), (0.0, 270.0)] {
        assert!(link(scenario, Some(sender_deg), Some(listener_deg)).is_none());
    }
}

#[test]
fn distance_costs_power_and_time_and_speed_moves_the_carrier() {
    let at = |place: &str| {
        let scenario = format!(
            "{{hardware: {{oscillator_ppm: 0}}, node: {{antenna: {{front_end: omni}}}}, vehicles: [{{position_m: [0, 0]}}, {{{place}}}]}}"
        );
        link(&scenario, None, None).unwrap()
    };
    let (near, far) = (at("position_m: [10, 0]"), at("position_m: [40, 0]"));
    assert!((near.power_db - far.power_db - 12.04).abs() < 0.5, "{near:?} {far:?}");
    assert!((far.sample - near.sample - 1.0).abs() < 0.2, "{near:?} {far:?}");
    let closing = at("position_m: [30, 0], velocity_mps: [-50, 0]");
    assert!(near.cfo_hz.abs() < 50.0 && (closing.cfo_hz - 984.0).abs() < 50.0, "{near:?} {closing:?}");
}

#[test]
fn an_array_points_wrong_until_it_is_calibrated() {
    const IDEAL_GAIN_DB: f32 = 9.03;
    let with_peer_at = |peer_m: &str, calibration: &str| {
        format!(
            "vehicles:
  - position_m: [0, 0]
    node: {{antenna: {{front_end: digital, array: {{layout: linear, elements: 8, element: isotropic, taper: 1}}{calibration}}}}}
  - {{position_m: {peer_m}, node: {{antenna: {{front_end: omni}}}}}}"
        )
    };
    let (file, done) = (tempfile::NamedTempFile::new().unwrap(), AtomicBool::new(false));
    let mut array = |bench: Bench| {
        let measured = calibrate::measure(&bench.setup, &bench.host, 45f64.to_radians(), Span::from_s(2));
        done.store(true, Relaxed);
        measured.unwrap().save(file.path()).unwrap();
    };
    let mut reference = |bench: Bench| {
        assert!(calibrate::serve_as_reference(&bench.setup, &bench.host, || done.load(Relaxed)).unwrap() > 0);
    };
    on_air(&with_peer_at("[10, 10]", ""), [&mut array, &mut reference]);

    // Over one element, towards a bearing other than the reference's: transmit, then receive.
    let gains_db = |calibration: &str| {
        let scenario = with_peer_at("[-5, 8.66]", calibration);
        let sent_db =
            |bearing_deg| link(&scenario, bearing_deg, None).map_or(f32::MIN, |heard| heard.power_db);
        let received_db = |bearing_deg| {
            let mut heard = Vec::new();
            on_air(
                &scenario,
                [&mut |bench| heard = bench.hear(bearing_deg), &mut |bench| bench.send(None, 1, 1)],
            );
            heard.pop().map_or(f32::MIN, |heard| heard.power_db)
        };
        [sent_db(Some(-30.0)) - sent_db(None), received_db(Some(-30.0)) - received_db(None)]
    };
    let (before, after) = (gains_db(""), gains_db(&format!(", calibration: {}", file.path().display())));
    assert!(before.iter().all(|&gain_db| gain_db < IDEAL_GAIN_DB - 3.0), "{before:?}");
    assert!(after.iter().all(|&gain_db| (gain_db - IDEAL_GAIN_DB).abs() < 1.0), "{after:?}");
}

struct BeamsHeardOn(Option<Arc<Mutex<Vec<usize>>>>);

impl Observer for BeamsHeardOn {
    fn frame(&mut self, frame: &FrameSighting) {
        if let (Some(beams), Some(_)) = (&self.0, frame.reception) {
            beams.lock().extend(frame.beam);
        }
    }
}

#[test]
fn a_turning_vehicle_keeps_its_beams_in_the_world_frame() {
    let text = "duration: 3 s
node: {discovery: {algorithm: sba}, schedule: {slot: 3 ms}}
vehicles: [{position_m: [0, 0], velocity_mps: [0, 3], turn_deg_per_s: 60}, {position_m: [130, 130]}]";
    let beams = Arc::new(Mutex::new(Vec::new()));
    let observer_for = |node: NodeIdentity| {
        Box::new(BeamsHeardOn((node.name == "car-1").then(|| beams.clone()))) as Box<dyn Observer>
    };
    Emulation::new(&scenario(text)).unwrap().run(&observer_for, |_| ControlFlow::Continue(())).unwrap();
    let (beams, towards_peer) = (beams.lock(), beam_containing(Vec2::new(1.0, 1.0).bearing_rad(), 12));
    // The vehicle turns through six beams, and hears its peer all the way round.
    assert!(beams.len() > 25 && beams.iter().all(|&beam| beam == towards_peer), "{beams:?}");
}
