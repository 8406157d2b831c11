//! Finding runs on disk and reading their events, whatever state they were left in.

use super::totals::Totals;
use crate::{
    error::{Error, Result},
    geometry::Pose,
    node::Role,
    protocol::{NodeId, Sector},
    telemetry::{
        Score,
        entry::FORMAT_VERSION,
        records::{RUN_FILE, RunFile, numbered_files},
    },
};
use serde::Deserialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

const SEARCH_DEPTH: usize = 4;
const LONGEST_LINE_BYTES: u64 = 4 << 20;
const LARGEST_RUN_FILE_BYTES: u64 = 32 << 20;
/// The year 2100. Sums and differences of such times fit an `i64`.
const LATEST_NS: i64 = 4_102_444_800_000_000_000;
/// Nodes report this often, so one that says it has begun did so at most this long ago.
pub const STATUS_PERIOD_NS: i64 = 20_000_000;

pub struct Run {
    pub file: RunFile,
    pub nodes: BTreeMap<NodeId, NodeLog>,
    pub truth: Vec<(i64, Score)>,
    /// What is wrong with the records themselves.
    pub gaps: Vec<String>,
}

pub struct NodeLog {
    pub name: String,
    pub role: Role,
    pub changes: Vec<(i64, Change)>,
    pub clock_errors_ns: Vec<(i64, f64)>,
    pub incidents: Vec<(i64, String)>,
    /// The last status of each life, oldest first.
    pub lives: Vec<Status>,
    has_restarted: bool,
    has_begun: bool,
}

pub enum Change {
    Began,
    Stopped,
    Moved(Option<Pose>),
    Table(Vec<NodeId>),
    Joined(NodeId),
    Left(NodeId),
    Converged(bool),
}

#[derive(Deserialize)]
pub struct Status {
    pose: Option<Pose>,
    pub clock: Clock,
    pub discovery: Option<Discovery>,
    pub rsu: Option<Rsu>,
    #[serde(flatten)]
    pub totals: Totals,
}

#[derive(Deserialize)]
pub struct Clock {
    pub state: String,
    error_ns: Option<f64>,
}

#[derive(Deserialize)]
pub struct Discovery {
    pub direct: u32,
    pub gossip: u32,
    converged: bool,
    pub time_to_converge_ns: Option<i64>,
}

#[derive(Deserialize)]
pub struct Rsu {
    pub coverage: Vec<Sector>,
}

#[derive(Deserialize)]
struct Identity {
    id: NodeId,
    name: String,
    role: Role,
}

#[derive(Deserialize)]
struct Line {
    #[serde(default)]
    utc_ns: i64,
    node: Option<NodeId>,
    #[serde(flatten)]
    event: Event,
}

#[derive(Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Event {
    Header {
        nodes: Vec<Identity>,
    },
    Started {
        name: String,
        role: Role,
    },
    Stopped,
    Status(Box<Status>),
    Position {
        pose: Option<Pose>,
    },
    Table {
        ids: Vec<NodeId>,
    },
    Joined {
        neighbour: NodeId,
    },
    Left {
        neighbour: NodeId,
    },
    Converged,
    Unconverged,
    DuplicateId {
        id: NodeId,
    },
    Clock(Clock),
    RadioLost {
        cause: String,
    },
    Truth(Score),
    Lost {
        count: u64,
    },
    #[serde(other)]
    Other,
}

/// The runs in or below each of `directories`, each once.
pub fn find_runs(directories: &[PathBuf]) -> Result<BTreeSet<PathBuf>> {
    let mut all = BTreeSet::new();
    for directory in directories {
        let mut found = Vec::new();
        search(directory, SEARCH_DEPTH, &mut found).map_err(|cause| Error::in_file(directory, cause))?;
        if found.is_empty() {
            let cause = format!("no {RUN_FILE} in or below it; name a directory that --out has written");
            return Err(Error::in_file(directory, cause));
        }
        all.extend(found);
    }
    Ok(all)
}

fn search(directory: &Path, depth: usize, found: &mut Vec<PathBuf>) -> io::Result<()> {
    if directory.join(RUN_FILE).is_file() {
        found.push(directory.canonicalize()?);
    } else if depth > 0 {
        for entry in fs::read_dir(directory)? {
            let path = entry?.path();
            if path.is_dir() && !path.ends_with("lost+found") {
                search(&path, depth - 1, found)?;
            }
        }
    }
    Ok(())
}

fn refuse_newer(path: &Path, json: &[u8]) -> Result<()> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    match serde_json::from_slice(json) {
        Ok(Versioned { version }) if version > FORMAT_VERSION.into() => Err(Error::in_file(
            path,
            format!("version {version} is newer than this gsim reads ({FORMAT_VERSION}); upgrade gsim"),
        )),
        _ => Ok(()),
    }
}

fn read_run_file(path: &Path) -> Result<RunFile> {
    let mut json = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST_RUN_FILE_BYTES + 1).read_to_end(&mut json))
        .map_err(|cause| Error::in_file(path, cause))?;
    if json.len() as u64 > LARGEST_RUN_FILE_BYTES {
        return Err(Error::in_file(path, "is over 32 MiB, so gsim did not write it"));
    }
    refuse_newer(path, &json)?;
    serde_json::from_slice(&json).map_err(|cause| {
        Error::in_file(path, format!("is damaged ({cause}); restore it, or move this run out of the way"))
    })
}

impl Run {
    pub fn read(directory: &Path) -> Result<Self> {
        let file = read_run_file(&directory.join(RUN_FILE))?;
        let mut run = Self { file, nodes: BTreeMap::new(), truth: Vec::new(), gaps: Vec::new() };
        let files =
            numbered_files(directory, "events", "jsonl").map_err(|cause| Error::in_file(directory, cause))?;
        match files.first() {
            None => run.note(directory, "holds no events"),
            Some((2.., _)) => run.note(directory, "rotation has removed the start of this run"),
            Some(_) => {}
        }
        for (_, path) in files {
            run.read_events(&path)?;
        }
        Ok(run)
    }

    fn note(&mut self, path: &Path, gap: &str) {
        let place = path.file_name().unwrap_or_default().display();
        self.gaps.push(format!("{} ({place}): {gap}", self.file.run.name));
    }

    fn read_events(&mut self, path: &Path) -> Result<()> {
        let unreadable = |cause| Error::in_file(path, cause);
        let mut reader = BufReader::new(File::open(path).map_err(unreadable)?);
        let (mut text, mut damaged, mut first_damaged, mut lost) = (Vec::new(), 0u64, None, 0u64);
        for number in 1u64.. {
            text.clear();
            if (&mut reader).take(LONGEST_LINE_BYTES).read_until(b'\n', &mut text).map_err(unreadable)? == 0 {
                break;
            }
            if number == 1 {
                refuse_newer(path, &text)?;
            }
            let is_overlong = text.len() as u64 == LONGEST_LINE_BYTES && !text.ends_with(b"\n");
            if is_overlong {
                reader.skip_until(b'\n').map_err(unreadable)?;
            }
            match serde_json::from_slice::<Line>(&text).ok().filter(Line::has_possible_times) {
                Some(Line { event: Event::Lost { count }, .. }) => lost = lost.saturating_add(count),
                Some(line) => self.take(line),
                None if !text.ends_with(b"\n") && !is_overlong => {
                    self.note(path, "the last event is cut short")
                }
                None => {
                    damaged += 1;
                    first_damaged.get_or_insert(number);
                }
            }
        }
        if let Some(first) = first_damaged {
            self.note(path, &format!("{damaged} damaged lines were skipped, the first at line {first}"));
        }
        if lost > 0 {
            self.note(path, &format!("{lost} records were lost to a full or slow disk"));
        }
        Ok(())
    }

    fn take(&mut self, Line { utc_ns, node, event }: Line) {
        match (node, event) {
            (_, Event::Header { nodes }) => {
                for Identity { id, name, role } in nodes {
                    self.nodes.entry(id).or_insert_with(|| NodeLog::new(name, role));
                }
            }
            (_, Event::Truth(score)) => self.truth.push((utc_ns, score)),
            (Some(id), Event::Started { name, role }) => {
                let log = self.nodes.entry(id).or_insert_with(|| NodeLog::new(name, role));
                (log.has_restarted, log.has_begun) = (true, false);
            }
            (Some(id), event) => {
                if let Some(log) = self.nodes.get_mut(&id) {
                    log.take(utc_ns, event);
                }
            }
            (None, _) => {}
        }
    }
}

impl Line {
    fn has_possible_times(&self) -> bool {
        let elapsed_ns = if let Event::Truth(score) = &self.event { score.elapsed_ns } else { 0 };
        (0..LATEST_NS).contains(&self.utc_ns) && (0..=self.utc_ns).contains(&elapsed_ns)
    }
}

impl NodeLog {
    fn new(name: String, role: Role) -> Self {
        Self {
            name,
            role,
            changes: Vec::new(),
            clock_errors_ns: Vec::new(),
            incidents: Vec::new(),
            lives: Vec::new(),
            has_restarted: false,
            has_begun: false,
        }
    }

    /// Adds a later run of the same node.
    pub fn absorb(&mut self, later: Self) {
        self.changes.extend(later.changes);
        self.clock_errors_ns.extend(later.clock_errors_ns);
        self.incidents.extend(later.incidents);
        self.lives.extend(later.lives);
    }

    fn take(&mut self, utc_ns: i64, event: Event) {
        let change = match event {
            Event::Status(status) => return self.take_status(utc_ns, *status),
            Event::Joined { neighbour } => Change::Joined(neighbour),
            Event::Left { neighbour } => Change::Left(neighbour),
            Event::Converged => Change::Converged(true),
            Event::Unconverged => Change::Converged(false),
            Event::RadioLost { cause } => {
                return self.incidents.push((utc_ns, format!("lost its radio: {cause}")));
            }
            // Until its first slot a node may be on a system clock that is far out.
            _ if !self.has_begun => return,
            Event::Stopped => Change::Stopped,
            Event::Position { pose } => Change::Moved(pose),
            Event::Table { ids } => Change::Table(ids),
            Event::Clock(clock) => {
                return self.incidents.push((utc_ns, format!("clock is now {}", clock.state)));
            }
            Event::DuplicateId { id } => {
                return self.incidents.push((utc_ns, format!("heard two nodes use id {id}")));
            }
            _ => return,
        };
        self.changes.push((utc_ns, change));
    }

    fn take_status(&mut self, utc_ns: i64, status: Status) {
        if status.totals.counters.slots > 0 {
            if !std::mem::replace(&mut self.has_begun, true) {
                let began_ns = utc_ns - STATUS_PERIOD_NS;
                let pose =
                    status.pose.map(|pose| Pose { motion: pose.motion.after(-STATUS_PERIOD_NS), ..pose });
                self.changes.extend([(began_ns, Change::Began), (began_ns, Change::Moved(pose))]);
            }
            self.changes.push((utc_ns, Change::Moved(status.pose)));
            self.changes
                .extend(status.discovery.as_ref().map(|state| (utc_ns, Change::Converged(state.converged))));
            self.clock_errors_ns.extend(status.clock.error_ns.map(|error_ns| (utc_ns, error_ns)));
        }
        if !std::mem::take(&mut self.has_restarted) {
            self.lives.pop();
        }
        self.lives.push(status);
    }
}
