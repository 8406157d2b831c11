//! Finished runs on disk, so that a sweep can resume and its shards can merge.
//!
//! A shard has one JSON Lines file: a header with the whole sweep, then a line for each run.

use super::{
    sweep::{RunRecords, Shard, Sweep},
    trial::RunRecord,
};
use crate::error::{Error, Result};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use std::{
    fs::{self, File},
    io::{BufRead, BufReader, Read, Write},
    path::{Path, PathBuf},
};

const VERSION: u32 = 1;
const RELEASE: &str = env!("CARGO_PKG_VERSION");
const MAX_LINE_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
struct Header<S> {
    version: u32,
    /// Runs of different releases must not be mixed, as the protocol may differ.
    gsim: String,
    sweep: S,
}

/// The runs found in some folders.
#[derive(Default)]
pub struct Saved {
    pub sweep: Option<Sweep>,
    pub records: RunRecords,
    /// The one release that may have written them. Any release can merge another's runs, but not add to them.
    release: Option<String>,
}

impl Saved {
    pub fn add_folder(&mut self, folder: &Path) -> Result<()> {
        let unreadable = |cause| Error::in_file(folder, format!("cannot read this folder: {cause}"));
        for entry in fs::read_dir(folder).map_err(unreadable)? {
            let name = entry.map_err(unreadable)?.file_name();
            if name.to_str().is_some_and(|name| name.starts_with("shard-") && name.ends_with(".jsonl")) {
                self.add_file(&folder.join(name))?;
            }
        }
        Ok(())
    }

    /// Returns the length of the whole lines. A line cut short by an interruption is left out.
    fn add_file(&mut self, path: &Path) -> Result<u64> {
        let mut reader = BufReader::new(crate::config::text::open(path)?);
        let (mut line, mut whole_bytes) = (Vec::new(), 0);
        for number in 1.. {
            let refusal = |cause: String| Error::in_file(path, format!("line {number}: {cause}"));
            line.clear();
            let read = reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
            let length = read.map_err(|cause| refusal(cause.to_string()))? as u64;
            if length < MAX_LINE_BYTES && !line.ends_with(b"\n") {
                break;
            }
            if number == 1 { self.add_header(&line) } else { self.add_record(&line) }.map_err(refusal)?;
            whole_bytes += length;
        }
        Ok(whole_bytes)
    }

    fn add_header(&mut self, line: &[u8]) -> Result<(), String> {
        let foreign = |cause| format!("this is not a study's checkpoint ({cause}); move it away");
        let header: Header<serde_json::Value> = serde_json::from_slice(line).map_err(foreign)?;
        if header.version != VERSION {
            return Err(format!(
                "gsim {:?} wrote it, in format {}; go on with that release, or start again in another folder",
                header.gsim, header.version
            ));
        }
        let release = self.release.get_or_insert_with(|| header.gsim.clone());
        if *release != header.gsim {
            return Err(format!(
                "gsim {:?} wrote it, and its runs cannot be mixed with those of {release:?}; merge it alone \
                 with --merge, finish it with that release, or start again in another folder",
                header.gsim
            ));
        }
        let sweep: Sweep = serde_json::from_value(header.sweep).map_err(foreign)?;
        sweep.validate()?;
        if let Some(difference) = self.sweep.get_or_insert_with(|| sweep.clone()).difference(&sweep) {
            return Err(format!("{difference}; give each study its own folder"));
        }
        Ok(())
    }

    fn add_record(&mut self, line: &[u8]) -> Result<(), String> {
        let remedy = "delete the line, and that run is done again";
        let record: RunRecord = serde_json::from_slice(line).map_err(|cause| format!("{cause}; {remedy}"))?;
        if self.sweep.as_ref().is_none_or(|sweep| record.job >= sweep.job_count()) {
            return Err(format!("the study has no job {}; {remedy}", record.job));
        }
        self.records.insert(record.job, record);
        Ok(())
    }
}

/// A shard's file, open for appending.
pub struct Checkpoint {
    path: PathBuf,
    file: Mutex<File>,
}

impl Checkpoint {
    /// Also returns the runs of `sweep` that any shard has left in `folder`.
    pub fn open(folder: &Path, sweep: &Sweep, shard: Shard) -> Result<(Self, RunRecords)> {
        fs::create_dir_all(folder)
            .map_err(|cause| Error::in_file(folder, format!("cannot create it: {cause}")))?;
        let mut saved =
            Saved { sweep: Some(sweep.clone()), release: Some(RELEASE.into()), ..Saved::default() };
        saved.add_folder(folder)?;
        let path = folder.join(format!("shard-{}-of-{}.jsonl", shard.index, shard.count));
        let failure = |cause| Error::writing(&path, cause);
        let file = File::options().create(true).append(true).open(&path).map_err(failure)?;
        // Cluster file systems may lack locks, so only a lock that is held is an obstacle.
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::in_file(&path, "another study is writing it; wait for that one to end"));
        }
        let whole_bytes = saved.add_file(&path)?;
        file.set_len(whole_bytes).map_err(failure)?;
        let checkpoint = Self { path, file: Mutex::new(file) };
        if whole_bytes == 0 {
            checkpoint.append(&Header { version: VERSION, gsim: RELEASE.into(), sweep })?;
        }
        Ok((checkpoint, saved.records))
    }

    pub fn append(&self, value: &impl Serialize) -> Result<()> {
        let line = serde_json::to_string(value).map_err(Error::runtime)? + "\n";
        self.file.lock().write_all(line.as_bytes()).map_err(|cause| Error::writing(&self.path, cause))
    }
}
