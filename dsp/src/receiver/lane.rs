//! One sub-channel's samples, and the packets that are arriving in them.
//!
//! The detector never stops for a packet, so a stronger one that starts later is still caught.

use super::{
    Packet,
    decoder::PacketDecoder,
    detector::{Detection, Detector},
    estimator::Quality,
    stats::{Loss, ReceiverStats},
    symbols::{Alignment, LaneView},
};
use crate::{
    filter_bank::REACH_SAMPLES,
    frame::Header,
    grid::{FFT_SIZE, SYMBOL_SAMPLES},
    waveform::Tables,
};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// Packets that may be under way at once on one sub-channel.
const MAX_ARRIVALS: usize = 8;

#[derive(Clone, Copy)]
enum Stage {
    AwaitingHeader(Detection),
    AwaitingPayload(Alignment, Header),
}

#[derive(Clone, Copy)]
struct Arrival {
    stage: Stage,
    start: u64,
    /// The stage can run once the lane reaches this sample.
    due: u64,
}

/// What the lanes of a receiver share.
pub struct Workshop<'a> {
    pub tables: &'a Tables,
    pub decoder: &'a mut PacketDecoder,
    pub stats: &'a mut ReceiverStats,
    pub on_packet: &'a mut dyn FnMut(&Packet),
}

pub struct Lane {
    subchannel: usize,
    samples: Vec<Complex32>,
    /// The number of `samples[0]` since the stream began.
    first: u64,
    detector: Detector,
    arrivals: Vec<Arrival>,
}

impl Lane {
    pub fn new(tables: &Tables, subchannel: usize) -> Self {
        let arrivals = Vec::with_capacity(MAX_ARRIVALS);
        Self { subchannel, samples: Vec::new(), first: 0, detector: Detector::new(tables), arrivals }
    }

    pub fn extend(&mut self, samples: &[Complex32], workshop: &mut Workshop) {
        // The prefix is for the padding that `finish` adds.
        self.make_room(workshop.tables, samples.len() + workshop.tables.lane.prefix());
        self.samples.extend_from_slice(samples);
        while let Some(detection) = self.detector.scan(workshop.tables, &self.samples, self.first) {
            self.admit(detection, workshop);
        }
        self.advance(self.first + self.samples.len() as u64, workshop);
    }

    pub fn finish(&mut self, workshop: &mut Workshop) {
        if let Some(detection) = self.detector.restart() {
            self.admit(detection, workshop);
        }
        // A packet that ends with the stream may be timed a little late.
        let slack = workshop.tables.lane.prefix();
        self.samples.resize(self.samples.len() + slack, Complex32::ZERO);
        self.advance(u64::MAX, workshop);
        self.samples.clear();
        self.first = 0;
    }

    /// Drops the samples that nothing needs any more, and grows only if that is not enough.
    fn make_room(&mut self, tables: &Tables, added: usize) {
        if self.samples.len() + added <= self.samples.capacity() {
            return;
        }
        let earliest =
            self.arrivals.iter().map(|arrival| arrival.start).fold(self.detector.earliest_start(), u64::min);
        let unneeded = earliest.saturating_sub(self.first + timing_slack(tables));
        self.samples.drain(..unneeded as usize);
        self.first += unneeded;
        if self.samples.len() + added > self.samples.capacity() {
            self.samples.reserve_exact(4 * tables.lane.hop());
        }
    }

    fn admit(&mut self, detection: Detection, workshop: &mut Workshop) {
        workshop.stats.detections += 1;
        if self.arrivals.len() == MAX_ARRIVALS {
            // Each later preamble was heard over the oldest packet, which is thus the least likely to be whole.
            self.arrivals.remove(0);
            workshop.stats.count(Loss::Crowded);
        }
        let tables = workshop.tables;
        let header_samples = (tables.grid.header_field().symbols.end * tables.lane.symbol()) as u64;
        let due = detection.start + header_samples + timing_slack(tables);
        self.arrivals.push(Arrival { stage: Stage::AwaitingHeader(detection), start: detection.start, due });
    }

    /// Runs every stage that is due by lane sample `now`.
    fn advance(&mut self, now: u64, workshop: &mut Workshop) {
        let view = LaneView { subchannel: self.subchannel, samples: &self.samples, first: self.first };
        let tables = workshop.tables;
        while let Some(index) = self.arrivals.iter().position(|arrival| arrival.due <= now) {
            let arrival = self.arrivals.remove(index);
            let outcome = match arrival.stage {
                Stage::AwaitingHeader(detection) => {
                    workshop.decoder.header(tables, view, detection).map(|(alignment, header)| {
                        let due = alignment.end(tables.lane, tables.grid.payload_field(header).symbols.end);
                        let stage = Stage::AwaitingPayload(alignment, header);
                        self.arrivals.insert(index, Arrival { stage, due, ..arrival });
                    })
                }
                Stage::AwaitingPayload(alignment, header) => workshop
                    .decoder
                    .payload(tables, view, alignment, header)
                    .map(|(payload, alignment, quality)| {
                        workshop.stats.decoded += 1;
                        (workshop.on_packet)(&describe(tables, view.subchannel, payload, alignment, quality));
                    }),
            };
            if let Err(loss) = outcome {
                workshop.stats.count(loss);
            }
        }
    }
}

/// How far acquisition can move a detection's start, in lane samples.
fn timing_slack(tables: &Tables) -> u64 {
    tables.lane.fft as u64 / 2
}

fn describe<'a>(
    tables: &Tables,
    subchannel: usize,
    payload: &'a [u8],
    alignment: Alignment,
    quality: Quality,
) -> Packet<'a> {
    // The lane lags by one reach of the filter, and the packet rises for another before its preamble.
    let start = alignment.start * FFT_SIZE as f64 / tables.lane.fft as f64 - (2 * REACH_SAMPLES) as f64;
    let sample = start.round() as u64;
    let residual_subcarriers =
        f64::from(quality.symbol_turn_rad) / TAU * FFT_SIZE as f64 / SYMBOL_SAMPLES as f64;
    Packet {
        subchannel,
        sample,
        timing_offset_samples: (start - sample as f64) as f32,
        payload,
        snr_db: 10.0 * (quality.signal / quality.noise).log10(),
        power_dbfs: 10.0 * (quality.signal * tables.grid.subcarriers as f32).log10(),
        cfo_hz: ((alignment.offset_subcarriers + residual_subcarriers) * tables.config.spacing_hz()) as f32,
    }
}
