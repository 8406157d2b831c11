//! Generic detections: one JSON object a datagram, or a line of a file.

use super::{Decoded, Detection, Loss, MAX_DETECTIONS_PER_SCAN, Scan, seconds_to_ns};
use gsim_protocol::time::Span;
use serde::{Deserialize, Serialize};

const VERSION: u32 = 1;
/// Keeps a datagram within UDP's 65,507 bytes even when every number has 17 digits.
const DETECTIONS_PER_DATAGRAM: usize = 500;

#[derive(Serialize, Deserialize)]
struct JsonMessage {
    #[serde(default = "one")]
    version: u32,
    frame: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<f64>,
    #[serde(default = "one")]
    part: u32,
    #[serde(default = "one")]
    parts: u32,
    detections: Vec<Detection>,
}

fn one() -> u32 {
    1
}

/// One scan, in as many datagrams as it needs.
pub fn datagrams(frame: u64, detections: &[Detection]) -> Vec<Vec<u8>> {
    let parts = detections.len().div_ceil(DETECTIONS_PER_DATAGRAM).max(1) as u32;
    let mut pieces = detections.chunks(DETECTIONS_PER_DATAGRAM);
    (1..=parts)
        .map(|part| {
            let detections = pieces.next().unwrap_or_default().to_vec();
            let message =
                JsonMessage { version: VERSION, frame: Some(frame), time: None, part, parts, detections };
            serde_json::to_vec(&message).expect("numbers and lists always serialise")
        })
        .collect()
}

#[derive(Default)]
pub struct JsonDecoder {
    /// The parts so far of a scan, joined.
    open: Option<JsonMessage>,
    /// The frame whose loss has been reported.
    skipping: Option<u64>,
    scans: u64,
}

impl JsonDecoder {
    pub fn push(&mut self, bytes: &[u8], emit: &mut impl FnMut(Decoded)) {
        let next = match parse(bytes) {
            Ok(message) => message,
            Err(loss) => return emit(Err(loss)),
        };
        let continues = |open: &mut JsonMessage| (open.frame, open.part + 1) == (next.frame, next.part);
        let message = match self.open.take_if(continues) {
            Some(open) => JsonMessage {
                part: next.part,
                detections: [open.detections, next.detections].concat(),
                ..open
            },
            None => {
                self.finish(emit);
                if next.part > 1 {
                    return self.give_up(&next, "lacks a part", emit);
                }
                next
            }
        };
        if message.detections.len() > MAX_DETECTIONS_PER_SCAN {
            self.give_up(&message, &format!("has more than {MAX_DETECTIONS_PER_SCAN} detections"), emit);
        } else if message.part < message.parts {
            self.open = Some(message);
        } else {
            let (frame, time) = (
                message.frame.unwrap_or(self.scans),
                message.time.and_then(seconds_to_ns).map(Span::from_ns),
            );
            self.scans += 1;
            self.skipping = None;
            emit(Ok(Scan { frame, time, detections: message.detections, whole_objects: false }));
        }
    }

    /// Gives up a scan that is still open.
    pub fn finish(&mut self, emit: &mut impl FnMut(Decoded)) {
        if let Some(open) = self.open.take() {
            self.give_up(&open, "lacks a part", emit);
        }
    }

    fn give_up(&mut self, message: &JsonMessage, cause: &str, emit: &mut impl FnMut(Decoded)) {
        let frame = message.frame.unwrap_or(self.scans);
        if self.skipping.replace(frame) != Some(frame) {
            emit(Err(Loss::Damaged(format!("frame {frame} {cause}"))));
        }
    }
}

fn parse(bytes: &[u8]) -> Result<JsonMessage, Loss> {
    #[derive(Deserialize)]
    struct JsonVersion {
        version: u32,
    }
    let newer = |version| {
        Loss::Unsupported(format!(
            "detections of version {version} need a newer gsim; this one reads {VERSION}"
        ))
    };
    let message: JsonMessage =
        serde_json::from_slice(bytes).map_err(|cause| match serde_json::from_slice(bytes) {
            Ok(JsonVersion { version }) if version > VERSION => newer(version),
            _ => Loss::Damaged(format!(r#"expected {{"detections": [{{"x": 1, "y": 2}}]}}: {cause}"#)),
        })?;
    if message.version > VERSION {
        Err(newer(message.version))
    } else if !(1..=message.parts).contains(&message.part) {
        Err(Loss::Damaged("`part` must count from 1 to `parts`".into()))
    } else if message.time.is_some_and(|seconds| seconds_to_ns(seconds).is_none()) {
        Err(Loss::Damaged("`time` is too large; give it in seconds".into()))
    } else if !message.detections.iter().all(Detection::is_plausible) {
        Err(Loss::Damaged("a detection is out of range; use metres and metres a second".into()))
    } else {
        Ok(message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn decode<T: AsRef<[u8]>>(datagrams: &[T]) -> Vec<Decoded> {
        let (mut decoder, mut all) = (JsonDecoder::default(), Vec::new());
        let mut emit = |decoded| all.push(decoded);
        datagrams.iter().for_each(|datagram| decoder.push(datagram.as_ref(), &mut emit));
        decoder.finish(&mut emit);
        all
    }

    fn many(count: usize) -> Vec<Detection> {
        (0..count)
            .map(|index| Detection { x: index as f64, y: 0.1, speed: Some(-2.0), length: None })
            .collect()
    }

    #[test]
    fn scans_of_any_size_survive_the_trip() {
        for count in [0, 1, 500, 1201] {
            let expected = Scan { frame: 7, detections: many(count), ..Scan::default() };
            assert_eq!(decode(&datagrams(7, &many(count))), [Ok(expected)]);
        }
    }

    #[test]
    fn a_lost_part_costs_its_scan_once() {
        for lost in 0..3 {
            let mut stream = [datagrams(1, &many(1200)), datagrams(2, &many(3))].concat();
            stream.remove(lost);
            assert!(matches!(&decode(&stream)[..], [Err(Loss::Damaged(_)), Ok(scan)] if scan.frame == 2));
        }
    }

    #[test]
    fn oversized_scans_and_newer_versions_are_refused() {
        assert!(
            matches!(&decode(&datagrams(1, &many(10_000)))[..], [Err(Loss::Damaged(why))] if why.contains("8192"))
        );
        for newer in [r#"{"version": 2, "detections": []}"#, r#"{"version": 2, "points": []}"#] {
            assert!(matches!(&decode(&[newer])[..], [Err(Loss::Unsupported(_))]));
        }
    }

    proptest! {
        #![proptest_config(crate::sensing::seeded_cases())]

        #[test]
        fn any_datagrams_give_only_plausible_scans(
            texts in prop::collection::vec(
                r#"\{"frame":[01],"part":[0-3],"parts":(2|4294967295),"detections":\[\{"x":[0-9]e[0-9]{1,3},"y":1\}\]\}|.{0,20}"#,
                0..12,
            ),
        ) {
            for scan in decode(&texts).into_iter().flatten() {
                prop_assert!(scan.detections.len() == 2 && scan.detections.iter().all(Detection::is_plausible));
            }
        }
    }
}
