//! Writing a run to disk, on a thread of its own.

mod directory;
mod files;
mod pcapng;
mod rotation;
mod samples;
mod time_order;

pub use directory::{RUN_FILE, RunFile, unused_directory};
pub use rotation::numbered_files;
pub use samples::SampleTaker;

use super::{
    RunKind,
    entry::{Entry, Event},
    roster::Roster,
    status::RecordsHealth,
};
use crate::{
    config::telemetry::RecordsConfig,
    error::{Error, Result},
    host::{Host, SystemHost},
    node::FrameSighting,
};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use files::Files;
use gsim_protocol::{NodeId, time::UtcTime};
use parking_lot::Mutex;
use samples::SampleCapture;
use std::{
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

const SPARE_BUFFERS: usize = 1024;
/// A disk that takes longer over one call counts as stalled, and is not waited for.
const DISK_PATIENCE: Duration = Duration::from_secs(5);
const TOO_SLOW: &str = "the disk does not keep up";
const STALLED: &str = "the disk does not answer";

enum QueuedRecord {
    Entry { entry: Entry, system_utc: Option<UtcTime> },
    Packet { utc: UtcTime, block: Vec<u8> },
    Samples(SampleCapture),
}

impl QueuedRecord {
    fn opens_radio(&self) -> bool {
        matches!(self, Self::Entry { entry: Entry { event: Event::RadioOpened { .. }, .. }, .. })
    }

    fn sample_bytes(&self) -> usize {
        if let Self::Samples(recording) = self { recording.bytes() } else { 0 }
    }
}

/// The nodes' end of the queue. What does not fit is dropped and counted.
pub struct Recorder {
    queue: Sender<QueuedRecord>,
    /// Packet buffers that have been written, so that recording a frame allocates nothing.
    spare_buffers: Receiver<Vec<u8>>,
    queued_sample_bytes: AtomicUsize,
    kind: RunKind,
    /// That of the run, or the one above it until a daemon's has been made.
    directory: Mutex<PathBuf>,
    started: Instant,
    /// When the writer was last seen to move, since `started`.
    progress_ms: AtomicU64,
    written_bytes: AtomicU64,
    lost: AtomicU64,
    error: Mutex<Option<String>>,
}

impl Recorder {
    pub fn entry(&self, entry: Entry) {
        // A simulated air that restarts repeats its times, so only this tells a report what came first.
        let system_utc = (self.kind == RunKind::Daemon).then(|| SystemHost::new().utc());
        self.send(QueuedRecord::Entry { entry, system_utc });
    }

    pub fn frame(&self, node: NodeId, frame: &FrameSighting) {
        let mut block = self.spare_buffers.try_recv().unwrap_or_default();
        pcapng::write_packet(node, frame, &mut block);
        self.send(QueuedRecord::Packet { utc: frame.utc, block });
    }

    fn send(&self, record: QueuedRecord) -> bool {
        let is_queued = self.queue.try_send(record).is_ok();
        if !is_queued {
            self.lost.fetch_add(1, Relaxed);
        }
        is_queued
    }

    fn directory(&self) -> PathBuf {
        self.directory.lock().clone()
    }

    fn note_progress(&self) {
        self.progress_ms.store(self.started.elapsed().as_millis() as u64, Relaxed);
    }

    fn is_stalled(&self) -> bool {
        self.started.elapsed() > Duration::from_millis(self.progress_ms.load(Relaxed)) + DISK_PATIENCE
    }

    pub fn health(&self) -> RecordsHealth {
        RecordsHealth {
            directory: self.directory().display().to_string(),
            written_bytes: self.written_bytes.load(Relaxed),
            lost: self.lost.load(Relaxed),
            error: if self.is_stalled() { Some(STALLED.into()) } else { self.error.lock().clone() },
        }
    }
}

pub struct Writer {
    pub recorder: Arc<Recorder>,
    stop: Sender<()>,
    /// Gives the outcome once all is written, and closes once it is synced.
    outcome: Receiver<Result<()>>,
}

impl Writer {
    pub fn start(base: &Path, config: &RecordsConfig, roster: &Arc<Roster>) -> Result<Self> {
        let kind = roster.run.kind;
        let claimed = match kind {
            RunKind::Emulation => Some(directory::claim(base, &roster.run, config.status_interval)?),
            RunKind::Daemon => directory::require_writable(base, DISK_PATIENCE).map(|()| None)?,
        };
        let (queue, records) = bounded(if kind == RunKind::Emulation { 131_072 } else { 16_384 });
        let (used_buffers, spare_buffers) = bounded(SPARE_BUFFERS);
        let recorder = Arc::new(Recorder {
            queue,
            spare_buffers,
            queued_sample_bytes: AtomicUsize::new(0),
            kind,
            directory: Mutex::new(base.to_owned()),
            started: Instant::now(),
            progress_ms: AtomicU64::new(0),
            written_bytes: AtomicU64::new(0),
            lost: AtomicU64::new(0),
            error: Mutex::default(),
        });
        let ((stop, stopped), (written, outcome)) = (bounded(0), bounded(1));
        let writer = Self { recorder: Arc::clone(&recorder), stop, outcome };
        let (roster, config, base) = (Arc::clone(roster), config.clone(), base.to_owned());
        let write = move || {
            let mut files = Files::new(&roster, &config, &recorder, &base, claimed, used_buffers);
            written.send(files.write_until(&records, &stopped)).ok();
            files.sync();
        };
        std::thread::Builder::new()
            .name("records".into())
            .spawn(write)
            .map_err(|cause| Error::runtime(format!("cannot start the record writer: {cause}")))?;
        Ok(writer)
    }

    /// Waits for as long as the writer makes progress.
    pub fn finish(self) -> Result<PathBuf> {
        drop(self.stop);
        let recorder = self.recorder;
        loop {
            match self.outcome.recv_timeout(DISK_PATIENCE / 5) {
                Err(RecvTimeoutError::Timeout) if !recorder.is_stalled() => {}
                Err(_) => {
                    let cause = format!("{STALLED}; the end of the run is missing");
                    return Err(Error::writing(&recorder.directory(), cause));
                }
                Ok(outcome) => {
                    // What the kernel has taken is not lost, so a slow sync is no failure.
                    self.outcome.recv_timeout(DISK_PATIENCE).ok();
                    return outcome.map(|()| recorder.directory());
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::telemetry::{
        RunKind, Telemetry,
        fixtures::{ScriptedVehicle, recording_in, run_info},
    };
    use serde_json::Value;

    #[test]
    fn a_stuck_writer_holds_up_no_node_and_the_log_counts_what_is_missing() {
        let base = tempfile::tempdir().unwrap();
        let telemetry =
            Telemetry::start(&recording_in(base.path()), run_info(RunKind::Daemon, "car")).unwrap();
        // The writer needs this lock after each round, so it stops as it would on a hung disk.
        let stuck = telemetry.hub.recorder.as_ref().unwrap().error.lock();
        let mut node = ScriptedVehicle::new(&telemetry, 1, "car", 0.0);
        (0..40_000).for_each(|id| _ = node.learn(id));
        drop(stuck);
        assert!(telemetry.finish().unwrap_err().to_string().contains("does not keep up"));
        let run = std::fs::read_dir(&base).unwrap().next().unwrap().unwrap().path();
        let text = std::fs::read_to_string(run.join("events-000001.jsonl")).unwrap();
        let entries: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let lost: u64 = entries.iter().filter_map(|entry| entry["count"].as_u64()).sum();
        assert_eq!(entries.iter().filter(|entry| entry["event"] == "joined").count() as u64 + lost, 40_000);
    }
}
