//! The received samples of chosen slots, as one SigMF recording a sub-slot.

use super::{QueuedRecord, Recorder, rotation::Failure};
use crate::{
    config::telemetry::SamplesConfig,
    node::SampleBlock,
    samples::{Format, sigmf},
    telemetry::RunInfo,
};
use gsim_protocol::{FrameKind, NodeId, time::UtcTime};
use num_complex::Complex32;
use std::{
    collections::VecDeque,
    fs, io,
    path::{Path, PathBuf},
    sync::atomic::Ordering::Relaxed,
};

/// For all nodes together. One recording is cut off at half of it.
const MOST_QUEUED_BYTES: usize = 64 << 20;

pub struct SampleCapture {
    node: NodeId,
    kind: FrameKind,
    slot: u64,
    utc: UtcTime,
    samples: Vec<Complex32>,
}

impl SampleCapture {
    pub fn bytes(&self) -> usize {
        size_of_val(self.samples.as_slice())
    }
}

/// Gathers the blocks of one node's chosen sub-slots.
pub struct SampleTaker {
    node: NodeId,
    first_slot: Option<u64>,
    subslot: Option<(FrameKind, u64)>,
    /// Sensing sub-slots have numbers of their own, so a chosen slot brings the next one with it.
    wants_sensing: bool,
    recording: Option<SampleCapture>,
}

impl SampleTaker {
    pub fn new(node: NodeId) -> Self {
        Self { node, first_slot: None, subslot: None, wants_sensing: false, recording: None }
    }

    pub fn push(&mut self, block: &SampleBlock, chosen: &SamplesConfig, recorder: &Recorder) {
        let &SampleBlock { kind, slot, utc, samples } = block;
        if self.subslot.replace((kind, slot)) != Some((kind, slot)) {
            self.flush(recorder);
            if self.is_chosen(kind, slot, chosen) {
                self.recording =
                    Some(SampleCapture { node: self.node, kind, slot, utc, samples: Vec::new() });
            }
        }
        if let Some(recording) = self.recording.as_mut().filter(|taken| taken.bytes() < MOST_QUEUED_BYTES / 2)
        {
            recording.samples.extend_from_slice(samples);
        }
    }

    fn is_chosen(&mut self, kind: FrameKind, slot: u64, chosen: &SamplesConfig) -> bool {
        if kind == FrameKind::Sensing {
            return std::mem::take(&mut self.wants_sensing);
        }
        let count = slot.checked_sub(*self.first_slot.get_or_insert(slot));
        let is_chosen = count.is_some_and(|count| chosen.covers_slot(count));
        self.wants_sensing |= is_chosen;
        is_chosen
    }

    pub fn flush(&mut self, recorder: &Recorder) {
        let Some(recording) = self.recording.take() else { return };
        let bytes = recording.bytes();
        let has_room = recorder.queued_sample_bytes.fetch_add(bytes, Relaxed) + bytes <= MOST_QUEUED_BYTES;
        if !has_room {
            recorder.lost.fetch_add(1, Relaxed);
        }
        if !(has_room && recorder.send(QueuedRecord::Samples(recording))) {
            recorder.queued_sample_bytes.fetch_sub(bytes, Relaxed);
        }
    }
}

pub struct SampleFiles<'a> {
    directory: PathBuf,
    max_bytes: u64,
    run: &'a RunInfo,
    /// Oldest first, without their extensions.
    kept: VecDeque<(PathBuf, u64)>,
    kept_bytes: u64,
}

impl<'a> SampleFiles<'a> {
    pub fn new(run_directory: &Path, max_bytes: u64, run: &'a RunInfo) -> Self {
        Self {
            directory: run_directory.join("samples"),
            max_bytes,
            run,
            kept: VecDeque::new(),
            kept_bytes: 0,
        }
    }

    pub fn write(&mut self, recording: &SampleCapture) -> Result<u64, Failure> {
        let bytes = recording.bytes() as u64;
        while self.kept_bytes + bytes > self.max_bytes
            && let Some((oldest, its_bytes)) = self.kept.pop_front()
        {
            remove(&oldest);
            self.kept_bytes -= its_bytes;
        }
        let stem =
            self.directory.join(format!("node{}-{}-{}", recording.node, recording.slot, recording.kind));
        if let Err(cause) = self.write_pair(&stem, recording) {
            remove(&stem);
            return Err(Failure { records: 1, cause });
        }
        self.kept.push_back((stem, bytes));
        self.kept_bytes += bytes;
        Ok(bytes)
    }

    fn write_pair(&self, stem: &Path, recording: &SampleCapture) -> io::Result<()> {
        fs::create_dir_all(&self.directory)?;
        let SampleCapture { node, kind, slot, utc, samples } = recording;
        let capture = sigmf::Capture {
            description: format!("The {kind} sub-slot {slot} at node {node}"),
            sample_rate_hz: self.run.sample_rate_hz,
            subchannels: Some(self.run.k),
            carrier_hz: Some(self.run.frequency_hz),
            utc_ns: Some(utc.ns),
        };
        // The names are new, and a sync for each of these small files would not keep up.
        fs::write(stem.with_extension("sigmf-data"), Format::Cf32.encode(samples))?;
        fs::write(stem.with_extension("sigmf-meta"), sigmf::describe(&capture, Format::Cf32))
    }
}

fn remove(stem: &Path) {
    for extension in ["sigmf-meta", "sigmf-data"] {
        fs::remove_file(stem.with_extension(extension)).ok();
    }
}
