//! The writer's thread: the only one that touches the disk.

use super::{
    QueuedRecord, Recorder, TOO_SLOW, directory, pcapng,
    rotation::{Failure, Rotation},
    samples::SampleFiles,
    time_order::TimeOrder,
};
use crate::{
    config::telemetry::RecordsConfig,
    error::{Error, Result},
    telemetry::{
        entry::{Entry, Event, json_line},
        roster::Roster,
    },
    time::ClockTime,
};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use gsim_protocol::time::{Span, UtcTime, as_ns};
use serde::Serialize;
use std::{
    collections::VecDeque,
    path::{Path, PathBuf},
    sync::atomic::Ordering::Relaxed,
    time::{Duration, Instant},
};

/// The writer polls, so that a node never pays for waking it. `kill -9` costs this much of a run.
const WRITE_INTERVAL: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
/// A packet is decoded within this of its arrival, even from a HackRF's buffers.
const LONGEST_DECODING: Span = Span::from_ms(200);
/// Of a daemon that waits for its radio, which may take days.
const MOST_EARLY_RECORDS: usize = 64;

pub struct Files<'a> {
    roster: &'a Roster,
    config: &'a RecordsConfig,
    recorder: &'a Recorder,
    base: &'a Path,
    used_buffers: Sender<Vec<u8>>,
    /// What came before the radio opened. `None` from then on.
    early: Option<VecDeque<QueuedRecord>>,
    run: Option<RunFiles<'a>>,
    packets: TimeOrder,
    newest_utc: UtcTime,
    lost_and_noted: u64,
    first_error: Option<String>,
    warned: Option<Instant>,
}

struct RunFiles<'a> {
    events: Rotation<'a>,
    frames: Rotation<'a>,
    samples: SampleFiles<'a>,
}

#[derive(Serialize)]
struct StampedEntry<'a> {
    #[serde(flatten)]
    entry: &'a Entry,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(rename = "system_utc_ns", with = "as_ns")]
    system_utc: Option<UtcTime>,
}

type Outcomes = Vec<Result<u64, Failure>>;

impl<'a> Files<'a> {
    /// Without a `claimed` directory, one is made below `base` once the radio has opened.
    pub fn new(
        roster: &'a Roster,
        config: &'a RecordsConfig,
        recorder: &'a Recorder,
        base: &'a Path,
        claimed: Option<PathBuf>,
        used_buffers: Sender<Vec<u8>>,
    ) -> Self {
        let mut files = Self {
            roster,
            config,
            recorder,
            base,
            used_buffers,
            early: claimed.is_none().then(VecDeque::new),
            run: None,
            packets: TimeOrder::default(),
            newest_utc: UtcTime::default(),
            lost_and_noted: 0,
            first_error: None,
            warned: None,
        };
        claimed.into_iter().for_each(|directory| files.begin_in(directory));
        files
    }

    pub fn write_until(&mut self, records: &Receiver<QueuedRecord>, stopped: &Receiver<()>) -> Result<()> {
        while stopped.recv_timeout(WRITE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            self.write_round(records, self.settled_until());
        }
        self.write_round(records, UtcTime::MAX);
        let lost = self.recorder.lost.load(Relaxed);
        if lost == 0 {
            return Ok(());
        }
        let cause = self.first_error.as_deref().unwrap_or(TOO_SLOW);
        Err(Error::writing(&self.recorder.directory(), format!("{cause}; {lost} records were lost")))
    }

    pub fn sync(&self) {
        if let Some(run) = &self.run {
            run.events.sync();
            run.frames.sync();
        }
    }

    fn begin_in(&mut self, directory: PathBuf) {
        let (roster, max_bytes) = (self.roster, self.config.max_megabytes * 1_000_000);
        self.run = Some(RunFiles {
            events: Rotation::new(&directory, "events", "jsonl", max_bytes, || json_line(&roster.header())),
            frames: Rotation::new(&directory, "frames", "pcapng", max_bytes, pcapng::file_header),
            samples: SampleFiles::new(&directory, max_bytes, &roster.run),
        });
        *self.recorder.directory.lock() = directory;
    }

    /// The time up to which every packet is in the queue or has left it.
    fn settled_until(&self) -> UtcTime {
        let nodes = self.roster.nodes();
        let times = nodes.iter().filter(|node| node.is_running()).map(|node| node.snapshot().status.utc);
        times.min().unwrap_or_default().saturating_add(-LONGEST_DECODING)
    }

    fn write_round(&mut self, queue: &Receiver<QueuedRecord>, settled_until: UtcTime) {
        self.recorder.note_progress();
        let mut records: VecDeque<_> = queue.try_iter().take(queue.len()).collect();
        if let Some(early) = &mut self.early {
            let opens_radio = records.iter().any(QueuedRecord::opens_radio);
            early.append(&mut records);
            if !opens_radio {
                return early.truncate(MOST_EARLY_RECORDS);
            }
            records = self.early.take().unwrap_or_default();
        }
        if self.run.is_none() && !records.is_empty() {
            match directory::claim_below(self.base, &self.roster.run, self.config.status_interval) {
                Ok(directory) => self.begin_in(directory),
                Err(cause) => {
                    let sample_bytes = records.iter().map(QueuedRecord::sample_bytes).sum();
                    self.recorder.queued_sample_bytes.fetch_sub(sample_bytes, Relaxed);
                    self.account(vec![Err(Failure { records: records.len() as u64, cause })]);
                }
            }
        }
        let outcomes = self.write(records, settled_until);
        self.account(outcomes);
        self.note_losses();
    }

    fn write(&mut self, records: VecDeque<QueuedRecord>, settled_until: UtcTime) -> Outcomes {
        let mut outcomes = Vec::new();
        let Some(run) = &mut self.run else { return outcomes };
        for record in records {
            self.recorder.queued_sample_bytes.fetch_sub(record.sample_bytes(), Relaxed);
            match record {
                QueuedRecord::Entry { entry, system_utc } => {
                    self.newest_utc = entry.utc;
                    outcomes
                        .extend(run.events.append(&json_line(&StampedEntry { entry: &entry, system_utc })));
                }
                QueuedRecord::Packet { utc, block } => self.packets.push(utc, block),
                QueuedRecord::Samples(recording) => outcomes.push(run.samples.write(&recording)),
            }
            self.recorder.note_progress();
        }
        while let Some(block) = self.packets.pop(settled_until) {
            outcomes.extend(run.frames.append(&block));
            self.used_buffers.try_send(block).ok();
            self.recorder.note_progress();
        }
        outcomes.extend(run.events.flush());
        outcomes.extend(run.frames.flush());
        outcomes
    }

    fn account(&mut self, outcomes: Outcomes) {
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

    fn note_losses(&mut self) {
        let lost = self.recorder.lost.load(Relaxed);
        if lost == self.lost_and_noted {
            return;
        }
        let event = Event::Lost { count: lost - self.lost_and_noted };
        let note = json_line(&Entry { utc: self.newest_utc, node: None, event });
        if let Some(RunFiles { events, .. }) = &mut self.run
            && let Some(Ok(_)) = events.append(&note).or_else(|| events.flush())
        {
            self.lost_and_noted = lost;
        }
        if self.warned.is_none_or(|last| last.elapsed() > WARNING_INTERVAL) {
            let health = self.recorder.health();
            let (directory, cause) = (&health.directory, health.error.as_deref().unwrap_or(TOO_SLOW));
            tracing::warn!("losing records in {directory}: {cause}; {lost} so far. Discovery goes on");
            self.warned = Some(Instant::now());
        }
    }
}
