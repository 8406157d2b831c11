//! Writing a run to disk, on a thread of its own.

mod directory;
mod pcapng;
mod rotation;
mod samples;

pub use directory::{RUN_FILE, RunFile, unused_directory};
pub use rotation::numbered_files;
pub use samples::SampleTaker;

use super::{
    RunKind,
    entry::{Entry, Event, json_line},
    hub::Hub,
};
use crate::{
    error::{Error, Result},
    node::FrameSighting,
    protocol::NodeId,
};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use parking_lot::Mutex;
use rotation::{Failure, Rotation};
use samples::{Recording, SampleFiles};
use serde::Serialize;
use std::{
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};

/// The writer polls, so that a node never pays for waking it. `kill -9` costs this much of a run.
const WRITE_INTERVAL: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
const SPARE_BUFFERS: usize = 1024;
const TOO_SLOW: &str = "the disk does not keep up";

enum Record {
    Entry(Entry),
    Packet(Vec<u8>),
    Samples(Recording),
}

/// The nodes' end of the queue. What does not fit is dropped and counted.
pub struct Recorder {
    queue: Sender<Record>,
    /// Packet buffers that have been written, so that recording a frame allocates nothing.
    spare_buffers: Receiver<Vec<u8>>,
    queued_sample_bytes: AtomicUsize,
    directory: PathBuf,
    written_bytes: AtomicU64,
    lost: AtomicU64,
    error: Mutex<Option<String>>,
}

#[derive(Serialize)]
pub struct RecordsHealth {
    directory: String,
    pub written_bytes: u64,
    pub lost: u64,
    /// Why the latest write failed.
    pub error: Option<String>,
}

impl Recorder {
    pub fn entry(&self, entry: Entry) {
        self.send(Record::Entry(entry));
    }

    pub fn frame(&self, node: NodeId, frame: &FrameSighting) {
        let mut block = self.spare_buffers.try_recv().unwrap_or_default();
        pcapng::write_packet(node, frame, &mut block);
        self.send(Record::Packet(block));
    }

    fn send(&self, record: Record) -> bool {
        let is_queued = self.queue.try_send(record).is_ok();
        if !is_queued {
            self.lost.fetch_add(1, Relaxed);
        }
        is_queued
    }

    pub fn health(&self) -> RecordsHealth {
        RecordsHealth {
            directory: self.directory.display().to_string(),
            written_bytes: self.written_bytes.load(Relaxed),
            lost: self.lost.load(Relaxed),
            error: self.error.lock().clone(),
        }
    }
}

pub struct Writer {
    directory: PathBuf,
    stop: Sender<()>,
    thread: JoinHandle<Result<()>>,
}

impl Writer {
    pub fn start(base: &Path, hub: &Arc<Hub>) -> Result<Self> {
        let directory = directory::claim(base, &hub.run, hub.records.status_interval)?;
        let (queue, records) = bounded(if hub.run.kind == RunKind::Emulation { 131_072 } else { 16_384 });
        let (used_buffers, spare_buffers) = bounded(SPARE_BUFFERS);
        hub.recorder.get_or_init(|| Recorder {
            queue,
            spare_buffers,
            queued_sample_bytes: AtomicUsize::new(0),
            directory: directory.clone(),
            written_bytes: AtomicU64::new(0),
            lost: AtomicU64::new(0),
            error: Mutex::default(),
        });
        let (stop, stopped) = bounded(0);
        let (hub, place) = (Arc::clone(hub), directory.clone());
        let thread = std::thread::Builder::new()
            .name("records".into())
            .spawn(move || Files::new(&hub, &place, used_buffers).run(&records, &stopped))
            .map_err(|cause| Error::runtime(format!("cannot start the record writer: {cause}")))?;
        Ok(Self { directory, stop, thread })
    }

    pub fn finish(self) -> Result<PathBuf> {
        drop(self.stop);
        self.thread.join().map_err(|_| Error::runtime("the record writer stopped early"))??;
        Ok(self.directory)
    }
}

/// The writer's thread.
struct Files<'a> {
    recorder: &'a Recorder,
    used_buffers: Sender<Vec<u8>>,
    events: Rotation<'a>,
    frames: Rotation<'a>,
    samples: SampleFiles<'a>,
    newest_utc_ns: i64,
    lost_and_noted: u64,
    first_error: Option<String>,
    warned: Option<Instant>,
}

impl<'a> Files<'a> {
    fn new(hub: &'a Hub, directory: &Path, used_buffers: Sender<Vec<u8>>) -> Self {
        let max_bytes = hub.records.max_megabytes * 1_000_000;
        Self {
            recorder: hub.recorder.get().expect("set before the thread starts"),
            used_buffers,
            events: Rotation::new(directory, "events", "jsonl", max_bytes, || json_line(&hub.header())),
            frames: Rotation::new(directory, "frames", "pcapng", max_bytes, pcapng::file_header),
            samples: SampleFiles::new(directory, max_bytes, &hub.run),
            newest_utc_ns: 0,
            lost_and_noted: 0,
            first_error: None,
            warned: None,
        }
    }

    fn run(mut self, records: &Receiver<Record>, stopped: &Receiver<()>) -> Result<()> {
        let mut is_running = true;
        while is_running {
            is_running = stopped.recv_timeout(WRITE_INTERVAL) == Err(RecvTimeoutError::Timeout);
            self.write_round(records);
        }
        self.events.sync();
        self.frames.sync();
        let lost = self.recorder.lost.load(Relaxed);
        if lost == 0 {
            return Ok(());
        }
        let cause = self.first_error.unwrap_or_else(|| TOO_SLOW.into());
        Err(Error::writing(&self.recorder.directory, format!("{cause}; {lost} records were lost")))
    }

    fn write_round(&mut self, records: &Receiver<Record>) {
        let mut outcomes = Vec::new();
        for record in records.try_iter().take(records.len()) {
            outcomes.extend(self.write(record));
        }
        outcomes.extend(self.events.flush());
        outcomes.extend(self.frames.flush());
        self.account(outcomes);
        let lost = self.recorder.lost.load(Relaxed);
        if lost > self.lost_and_noted {
            let event = Event::Lost { count: lost - self.lost_and_noted };
            let note = json_line(&Entry { utc_ns: self.newest_utc_ns, node: None, event });
            if let Some(Ok(_)) = self.events.append(&note).or_else(|| self.events.flush()) {
                self.lost_and_noted = lost;
            }
            self.warn();
        }
    }

    fn write(&mut self, record: Record) -> Option<Result<u64, Failure>> {
        match record {
            Record::Entry(entry) => {
                self.newest_utc_ns = entry.utc_ns;
                self.events.append(&json_line(&entry))
            }
            Record::Packet(block) => {
                let outcome = self.frames.append(&block);
                self.used_buffers.try_send(block).ok();
                outcome
            }
            Record::Samples(recording) => {
                self.recorder.queued_sample_bytes.fetch_sub(recording.bytes(), Relaxed);
                Some(self.samples.write(&recording))
            }
        }
    }

    fn account(&mut self, outcomes: Vec<Result<u64, Failure>>) {
        if outcomes.is_empty() {
            return;
        }
        let mut error = None;
        for outcome in outcomes {
            match outcome {
                Ok(bytes) => self.recorder.written_bytes.fetch_add(bytes, Relaxed),
                Err(Failure { records, cause }) => {
                    error = Some(cause.to_string());
                    self.recorder.lost.fetch_add(records, Relaxed)
                }
            };
        }
        self.first_error = self.first_error.take().or(error.clone());
        *self.recorder.error.lock() = error;
    }

    fn warn(&mut self) {
        if self.warned.is_none_or(|last| last.elapsed() > WARNING_INTERVAL) {
            let RecordsHealth { directory, lost, error, .. } = self.recorder.health();
            let cause = error.as_deref().unwrap_or(TOO_SLOW);
            tracing::warn!("losing records in {directory}: {cause}; {lost} so far. Discovery goes on");
            self.warned = Some(Instant::now());
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::telemetry::{
        RunKind, Telemetry,
        fixtures::{Vehicle, recording_in, run_info},
    };
    use serde_json::Value;

    #[test]
    fn a_stuck_writer_holds_up_no_node_and_the_log_counts_what_is_missing() {
        let base = tempfile::tempdir().unwrap();
        let telemetry =
            Telemetry::start(&recording_in(base.path()), run_info(RunKind::Daemon, "car")).unwrap();
        let events = telemetry.writer.as_ref().unwrap().directory.join("events-000001.jsonl");
        // The writer needs this lock after each round, so it stops as it would on a hung disk.
        let stuck = telemetry.hub.recorder.get().unwrap().error.lock();
        let mut node = Vehicle::new(&telemetry, 1, "car", 0.0);
        (0..40_000).for_each(|id| _ = node.learn(id));
        drop(stuck);
        assert!(telemetry.finish().unwrap_err().to_string().contains("does not keep up"));
        let text = std::fs::read_to_string(events).unwrap();
        let entries: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let lost: u64 = entries.iter().filter_map(|entry| entry["count"].as_u64()).sum();
        assert_eq!(entries.iter().filter(|entry| entry["event"] == "joined").count() as u64 + lost, 40_000);
    }
}
