//! The event stream: from the nodes' threads to every client that follows it.

use crate::telemetry::entry::{Entry, Event, json_line};
use axum::body::Bytes;
use futures_util::{Stream, stream};
use gsim_protocol::{NodeId, time::UtcTime};
use std::sync::{
    Arc,
    atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst},
};
use tokio::sync::{
    broadcast::{
        error::RecvError,
        {self},
    },
    mpsc,
};

const QUEUED_ENTRIES: usize = 8192;

#[derive(Clone)]
struct StreamLine {
    node: Option<NodeId>,
    utc: UtcTime,
    text: Bytes,
}

#[derive(Default)]
struct Counts {
    followers: AtomicUsize,
    table_requests: AtomicU64,
    dropped: AtomicU64,
}

pub struct Followers {
    /// Sending on this one takes no lock that a client's task could hold.
    entries: mpsc::Sender<Entry>,
    lines: broadcast::Sender<StreamLine>,
    counts: Arc<Counts>,
}

struct Follower {
    lines: broadcast::Receiver<StreamLine>,
    counts: Arc<Counts>,
    only: Option<NodeId>,
    newest_utc: UtcTime,
}

impl Followers {
    /// Needs a tokio context.
    pub fn start() -> Self {
        let (entries, mut arrivals) = mpsc::channel::<Entry>(QUEUED_ENTRIES);
        let followers =
            Self { entries, lines: broadcast::Sender::new(QUEUED_ENTRIES), counts: Arc::default() };
        let (lines, counts) = (followers.lines.clone(), Arc::clone(&followers.counts));
        tokio::spawn(async move {
            while let Some(entry) = arrivals.recv().await {
                lines
                    .send(StreamLine { node: entry.node, utc: entry.utc, text: json_line(&entry).into() })
                    .ok();
                // Only once the queue has emptied is there room for the tables that follow a loss.
                if arrivals.is_empty()
                    && let count @ 1.. = counts.dropped.swap(0, SeqCst)
                {
                    let text = counts.note_loss(entry.utc, count);
                    lines.send(StreamLine { node: None, utc: entry.utc, text }).ok();
                }
            }
        });
        followers
    }

    pub fn send(&self, entry: &Entry) {
        if self.counts.followers.load(SeqCst) > 0 && self.entries.try_send(entry.clone()).is_err() {
            self.counts.dropped.fetch_add(1, SeqCst);
        }
    }

    /// When this rises, every node sends its whole table.
    pub fn table_requests(&self) -> u64 {
        self.counts.table_requests.load(SeqCst)
    }

    pub fn follow(&self, only: Option<NodeId>) -> impl Stream<Item = Bytes> + use<> {
        let counts = Arc::clone(&self.counts);
        let follower =
            Follower { lines: self.lines.subscribe(), counts, only, newest_utc: UtcTime::default() };
        self.counts.followers.fetch_add(1, SeqCst);
        self.counts.table_requests.fetch_add(1, SeqCst);
        stream::unfold(follower, async |mut follower| Some((follower.next().await?, follower)))
    }
}

impl Counts {
    fn note_loss(&self, utc: UtcTime, count: u64) -> Bytes {
        self.table_requests.fetch_add(1, SeqCst);
        json_line(&Entry { utc, node: None, event: Event::Lost { count } }).into()
    }
}

impl Follower {
    async fn next(&mut self) -> Option<Bytes> {
        loop {
            match self.lines.recv().await {
                Ok(line) if line.node.zip(self.only).is_some_and(|(node, only)| node != only) => {}
                Ok(line) => {
                    self.newest_utc = line.utc;
                    return Some(line.text);
                }
                Err(RecvError::Lagged(overwritten)) => {
                    let missed = overwritten + self.lines.len() as u64;
                    self.lines = self.lines.resubscribe();
                    return Some(self.counts.note_loss(self.newest_utc, missed));
                }
                Err(RecvError::Closed) => return None,
            }
        }
    }
}

impl Drop for Follower {
    fn drop(&mut self) {
        self.counts.followers.fetch_sub(1, SeqCst);
    }
}
