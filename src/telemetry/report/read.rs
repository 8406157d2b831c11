//! Finding runs on disk and reading their events, whatever state they were left in.

use super::node_log::{LoggedEvent, LoggedLine, NodeLog};
use crate::{
    error::{Error, Result},
    node::{NodeIdentity, Role},
    radio::{SIMULATED_DRIVER, device_argument},
    telemetry::{
        RunKind, Score,
        entry::FORMAT_VERSION,
        records::{RUN_FILE, RunFile, numbered_files},
    },
};
use gsim_protocol::{NodeId, time::UtcTime};
use serde::Deserialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{
        File, {self},
    },
    io::{
        BufRead, BufReader, Read, {self},
    },
    ops::Range,
    path::{Path, PathBuf},
    rc::Rc,
};

const SEARCH_DEPTH: usize = 4;
const LONGEST_LINE_BYTES: u64 = 4 << 20;
const LARGEST_RUN_FILE_BYTES: u64 = 32 << 20;
/// Each becomes a section of the page.
const MOST_AIRS_IN_A_RUN: usize = 100;

/// What a command recorded. A daemon's is cut wherever it lost a simulated radio, since the
/// air that it finds next may be at any time.
pub struct RecordedRun {
    pub file: Rc<RunFile>,
    /// The parts before this one, while it is being read.
    earlier: Vec<RecordedRun>,
    /// From its first slot to its last line, by its host's system clock.
    pub system_time: Option<Range<UtcTime>>,
    pub nodes: BTreeMap<NodeId, NodeLog>,
    pub truth: Vec<(UtcTime, Score)>,
    /// What is wrong with the records themselves.
    pub gaps: Vec<String>,
    shared_ids: BTreeSet<NodeId>,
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
    struct RecordVersion {
        version: u64,
    }
    match serde_json::from_slice(json) {
        Ok(RecordVersion { version }) if version > FORMAT_VERSION.into() => Err(Error::in_file(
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

pub fn is_on_simulated_air(file: &RunFile) -> bool {
    let device = file.run.settings.pointer("/radio/device").and_then(|device| device.as_str());
    file.run.kind == RunKind::Daemon
        && device_argument(device.unwrap_or_default(), "driver") == Some(SIMULATED_DRIVER)
}

impl RecordedRun {
    fn new(file: Rc<RunFile>) -> Self {
        let (earlier, system_time, nodes, truth, gaps, shared_ids) = Default::default();
        Self { file, earlier, system_time, nodes, truth, gaps, shared_ids }
    }

    /// Its parts, oldest first.
    pub fn read(directory: &Path) -> Result<Vec<Self>> {
        let mut run = Self::new(read_run_file(&directory.join(RUN_FILE))?.into());
        let files =
            numbered_files(directory, "events", "jsonl").map_err(|cause| Error::in_file(directory, cause))?;
        match files.first() {
            None => run.note(directory, "holds no events"),
            Some((2.., _)) => run.note(directory, "rotation has removed the start of this run"),
            Some(_) => {}
        }
        for (index, (number, path)) in files.iter().enumerate() {
            if index > 0 && number - files[index - 1].0 > 1 {
                run.note(path, "the file before it is missing");
            }
            run.read_events(path)?;
        }
        if run.nodes.values().any(|log| log.is_unfinished) {
            let causes = "it crashed or was killed, its disk failed, or it is still going";
            run.note(directory, &format!("the end of this run is missing: {causes}"));
        }
        let mut parts = std::mem::take(&mut run.earlier);
        match parts.last_mut() {
            Some(last) if !run.nodes.values().any(|log| log.has_begun) => last.gaps.extend(run.gaps),
            _ => parts.push(run),
        }
        Ok(parts)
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
            match serde_json::from_slice::<LoggedLine>(&text).ok().filter(LoggedLine::has_possible_times) {
                Some(LoggedLine { event: LoggedEvent::Lost { count }, .. }) => {
                    lost = lost.saturating_add(count)
                }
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

    fn take(&mut self, LoggedLine { utc, system_utc, node, event }: LoggedLine) {
        match (node, event) {
            (_, LoggedEvent::Header { nodes }) => {
                nodes.into_iter().for_each(|NodeIdentity { id, name, role }| _ = self.log_of(id, name, role));
            }
            (_, LoggedEvent::Truth(score)) => self.truth.push((utc, score)),
            (Some(id), LoggedEvent::Started { name, role }) => self.log_of(id, name, role).start_life(),
            (Some(id), event) => {
                let Some(log) = self.nodes.get_mut(&id) else { return };
                let lost_radio = matches!(event, LoggedEvent::RadioLost { .. });
                log.take(utc, event);
                if !log.has_begun {
                    return;
                }
                if let Some(system_time) = system_utc {
                    self.system_time.get_or_insert(system_time..system_time).end = system_time;
                }
                if lost_radio && is_on_simulated_air(&self.file) && self.earlier.len() < MOST_AIRS_IN_A_RUN {
                    let mut next = Self::new(Rc::clone(&self.file));
                    next.nodes.insert(id, log.interrupt(utc));
                    next.earlier = std::mem::take(&mut self.earlier);
                    let ended = std::mem::replace(self, next);
                    self.earlier.push(ended);
                }
            }
            (None, _) => {}
        }
    }

    fn log_of(&mut self, id: NodeId, name: String, role: Role) -> &mut NodeLog {
        let log = self.nodes.entry(id).or_insert_with(|| NodeLog::new(name.clone(), role));
        // The lines of one run tell nodes apart by id alone.
        if log.name != name && self.shared_ids.insert(id) {
            self.gaps.push(format!("{} and {name} share id {id}, so the scores are unsound", log.name));
        }
        log
    }
}
