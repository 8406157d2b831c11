//! The object list of a Continental ARS408, from CAN frames.

use super::{Decoded, Detection, Loss, Scan};
use crate::{geometry::Vec2, time::ClockTime};
use gsim_protocol::time::{MonotonicTime, Span};

const CYCLE_START: u32 = 0x60A;
const OBJECT: u32 = 0x60B;
const OBJECT_SIZE: u32 = 0x60D;
const CLUSTER_CYCLE_START: u32 = 0x600;
const SENSOR_STEP: u32 = 0x10;
const SENSOR_BITS: u32 = 0x70;

#[derive(Clone, Debug, PartialEq)]
pub struct CanFrame {
    pub id: u32,
    pub data: Vec<u8>,
    pub time: Option<Span>,
}

impl CanFrame {
    /// Reads Linux's `struct can_frame`.
    pub fn from_socket(bytes: &[u8], arrived: MonotonicTime) -> Option<Self> {
        let id = u32::from_ne_bytes(*bytes.first_chunk()?);
        let data = bytes.get(8..8 + usize::from(*bytes.get(4)?))?.to_vec();
        Some(Self { id, data, time: Some(arrived.since_zero()) })
    }

    /// A field packed most significant bit first, in a frame of eight bytes.
    fn field(&self, first_bit: u32, bits: u32, scale: f64, offset: f64) -> f64 {
        let packed = self.data.iter().fold(0, |packed, &byte| packed << 8 | u64::from(byte));
        let value = (packed << first_bit >> (64 - bits)) as f64 * scale + offset;
        // Every scale is a multiple of 0.01, and 1.4 reads better than 1.4000000000000341.
        (value * 100.0).round() / 100.0
    }
}

struct Cycle {
    scan: Scan,
    objects: usize,
    ids: Vec<u8>,
}

pub struct Ars408Decoder {
    sensor_id: u8,
    cycle: Option<Cycle>,
    /// Objects are being skipped, and their loss has been reported.
    skipping: bool,
    /// By object id. Sizes follow the list that they describe, so each serves the next cycle.
    lengths_m: [Option<f64>; 256],
    /// What else the bus carries, to explain why there is no scan.
    hint: Option<String>,
}

impl Ars408Decoder {
    pub fn new(sensor_id: u8) -> Self {
        Self { sensor_id, cycle: None, skipping: false, lengths_m: [None; 256], hint: None }
    }

    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    pub fn is_cycle_start(&self, id: u32) -> bool {
        id == CYCLE_START + u32::from(self.sensor_id) * SENSOR_STEP
    }

    pub fn is_of_object_list(&self, id: u32) -> bool {
        (CYCLE_START..=OBJECT_SIZE).contains(&id.wrapping_sub(u32::from(self.sensor_id) * SENSOR_STEP))
    }

    pub fn push(&mut self, frame: &CanFrame, emit: &mut impl FnMut(Decoded)) {
        let sensor_id = (frame.id & SENSOR_BITS) / SENSOR_STEP;
        let ours = sensor_id == u32::from(self.sensor_id);
        match (frame.id & !SENSOR_BITS, frame.data.as_slice()) {
            (CYCLE_START, _) if !ours => {
                self.hint.get_or_insert_with(|| {
                    format!("there are objects from sensor id {sensor_id}; choose that id")
                });
            }
            _ if !ours => {}
            (CLUSTER_CYCLE_START, _) => {
                self.hint.get_or_insert_with(|| {
                    "the sensor sends clusters; set its output type to objects".into()
                });
            }
            (CYCLE_START, &[objects, counter_high, counter_low, ..]) => {
                self.finish(emit);
                let counter = u16::from_be_bytes([counter_high, counter_low]);
                let scan =
                    Scan { frame: counter.into(), time: frame.time, whole_objects: true, detections: vec![] };
                self.cycle = Some(Cycle { scan, objects: objects.into(), ids: Vec::new() });
                self.skipping = false;
            }
            (OBJECT, &[id, _, _, _, _, _, _, _]) => self.add_object(id, frame, emit),
            (OBJECT_SIZE, &[id, _, _, _, _, _, _, _]) => {
                self.lengths_m[usize::from(id)] = Some(frame.field(48, 8, 0.2, 0.0));
            }
            _ => {}
        }
        if let Some(cycle) = self.cycle.take_if(|cycle| cycle.ids.len() == cycle.objects) {
            emit(Ok(cycle.scan));
        }
    }

    /// Gives up a cycle that is still open.
    pub fn finish(&mut self, emit: &mut impl FnMut(Decoded)) {
        if let Some(Cycle { scan, objects, ids }) = self.cycle.take() {
            emit(Err(Loss::Damaged(format!(
                "cycle {} has {} of its {objects} objects",
                scan.frame,
                ids.len()
            ))));
        }
    }

    fn add_object(&mut self, id: u8, frame: &CanFrame, emit: &mut impl FnMut(Decoded)) {
        // An object named twice belongs to a later cycle, whose start was lost.
        if self.cycle.as_ref().is_some_and(|cycle| cycle.ids.contains(&id)) {
            self.finish(emit);
        }
        let Some(cycle) = &mut self.cycle else {
            if !std::mem::replace(&mut self.skipping, true) {
                emit(Err(Loss::Damaged("a cycle lacks its beginning".into())));
            }
            return;
        };
        let position_m = Vec2::new(frame.field(8, 13, 0.2, -500.0), frame.field(21, 11, 0.2, -204.6));
        let velocity_mps = Vec2::new(frame.field(32, 10, 0.25, -128.0), frame.field(42, 9, 0.25, -64.0));
        let length = self.lengths_m[usize::from(id)].take();
        cycle.ids.push(id);
        cycle.scan.detections.push(Detection { length, ..Detection::moving(position_m, velocity_mps) });
    }
}

#[cfg(test)]
mod tests {
    use super::{super::can_log::CanLog, *};
    use gsim_protocol::time::{MonotonicTime, Span};
    use proptest::prelude::*;

    const FIRST: &str = "60B#024E73FF8020018E";
    const SECOND: &str = "60B#054E5C0380200666";

    fn decode(sensor_id: u8, lines: &[&str]) -> Vec<Decoded> {
        let (mut decoder, mut all) = (CanLog::new(sensor_id), Vec::new());
        let mut emit = |decoded| all.push(decoded);
        lines.iter().for_each(|line| decoder.push(1, line, &mut emit));
        decoder.finish(&mut emit);
        all
    }

    #[test]
    fn published_frames_give_their_positions() {
        let at_rest = |x, y| Detection { x, y, speed: Some(0.0), length: None };
        let detections = vec![at_rest(2.0, 0.0), at_rest(1.4, 0.8)];
        let expected = Scan { frame: 258, time: Some(Span::from_ms(1500)), detections, whole_objects: true };
        assert_eq!(decode(0, &["(1.500000) can0 60A#02010210", FIRST, SECOND]), [Ok(expected)]);
    }

    #[test]
    fn a_frame_of_a_socket_is_read() {
        let logged = Some(CanFrame { id: 0x60A, data: vec![2, 1, 2, 0x10], time: Some(Span::from_s(2)) });
        let raw = [&0x60A_u32.to_ne_bytes()[..], &[4, 0, 0, 0, 2, 1, 2, 0x10, 0, 0, 0, 0]].concat();
        assert_eq!(CanFrame::from_socket(&raw, MonotonicTime::from_ns(2_000_000_000)), logged);
    }

    #[test]
    fn lost_frames_cost_their_cycle_alone() {
        let lines = [
            SECOND,
            "60A#02000210",
            FIRST,
            "60A#00000410",
            "60A#02000610",
            FIRST,
            FIRST,
            SECOND,
            "60A#01000A10",
            FIRST,
        ];
        let frames: Vec<_> =
            decode(0, &lines).into_iter().map(|decoded| decoded.ok().map(|scan| scan.frame)).collect();
        assert_eq!(frames, [None, None, Some(4), None, None, Some(10)]);
    }

    #[test]
    fn sensors_on_one_bus_stay_apart() {
        let scans = decode(1, &["61A#01000210", "60A#01000810", FIRST, "61B#054E5C0380200666"]);
        assert!(matches!(&scans[..], [Ok(scan)] if scan.frame == 2 && scan.detections[0].x == 1.4));
    }

    #[test]
    fn speed_and_length_are_read() {
        let receding = "60B#024E73FF8A20018E";
        let scans = decode(0, &["60A#01000210", receding, "60D#0200000000003C0C", "60A#01000410", receding]);
        let detection = scans[1].as_ref().unwrap().detections[0];
        assert_eq!((detection.speed, detection.length), (Some(10.0), Some(12.0)));
    }

    proptest! {
        #![proptest_config(crate::sensing::seeded_cases())]

        #[test]
        fn any_traffic_gives_only_plausible_scans(
            lines in prop::collection::vec("60A#0[0-2]000210|60[0ABD]#[0-9A-F]{16}|[(0-9.) #Aé\\[]{0,24}", 0..30),
        ) {
            for scan in decode(0, &lines.iter().map(String::as_str).collect::<Vec<_>>()).into_iter().flatten() {
                prop_assert!(scan.detections.iter().all(Detection::is_plausible));
            }
        }
    }
}
