//! Choosing a run's directory without ever overwriting another run.

use super::numbered_files;
use crate::{
    error::{Error, Result},
    telemetry::{GSIM_VERSION, RunInfo, entry::FORMAT_VERSION},
};
use chrono::{DateTime, Utc};
use gsim_protocol::time::{Span, as_ns};
use rustix::fs::{Access, access};
use serde::{Deserialize, Serialize};
use std::{
    fs::{
        File, {self},
    },
    io::{
        ErrorKind, Write, {self},
    },
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

pub const RUN_FILE: &str = "run.json";

#[derive(Serialize, Deserialize)]
pub struct RunFile {
    pub version: u32,
    pub gsim_version: String,
    #[serde(rename = "status_interval_ns", with = "as_ns")]
    pub status_interval: Span,
    #[serde(flatten)]
    pub run: RunInfo,
}

/// Makes `stem`, or the first of `stem-2`, `stem-3` and so on that does not exist.
pub fn unused_directory(stem: &Path) -> Result<PathBuf> {
    make_unused(stem).map_err(|cause| cannot_record(stem, cause))
}

fn make_unused(stem: &Path) -> io::Result<PathBuf> {
    let mut path = stem.to_owned();
    stem.parent().map_or(Ok(()), fs::create_dir_all)?;
    for number in 2.. {
        match fs::create_dir(&path) {
            Ok(()) => break,
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                path = stem.to_owned();
                path.as_mut_os_string().push(format!("-{number}"));
            }
            Err(cause) => return Err(cause),
        }
    }
    Ok(path)
}

fn cannot_record(directory: &Path, cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Error::writing(directory, cause),
        _ => {
            Error::in_file(directory, format!("cannot keep records here: {cause}; choose another directory"))
        }
    }
}

/// Refuses a place that could never take records, without making anything there. A disk that is
/// full, or does not answer within `patience`, may yet recover.
pub fn require_writable(base: &Path, patience: Duration) -> Result<()> {
    let (answer, answered) = crossbeam_channel::bounded(1);
    let place = Path::new(".").join(base);
    std::thread::spawn(move || {
        let probe = |folder: &Path| access(folder.join("."), Access::WRITE_OK).map_err(io::Error::from);
        let is_missing =
            |found: &io::Result<()>| matches!(found, Err(cause) if cause.kind() == ErrorKind::NotFound);
        answer.send(place.ancestors().map(probe).find(|found| !is_missing(found))).ok();
    });
    answered
        .recv_timeout(patience)
        .ok()
        .flatten()
        .unwrap_or(Ok(()))
        .map_err(|cause| cannot_record(base, cause))
}

/// An emulation takes the directory that it is given.
pub fn claim(directory: &Path, run: &RunInfo, status_interval: Span) -> Result<PathBuf> {
    fs::create_dir_all(directory).map_err(|cause| cannot_record(directory, cause))?;
    write_run_file(directory, run, status_interval).map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => {
            Error::in_file(directory, "holds a run already; choose another directory")
        }
        _ => cannot_record(directory, cause),
    })?;
    Ok(directory.to_owned())
}

/// A daemon must be able to restart, so it takes a new directory each time.
pub fn claim_below(base: &Path, run: &RunInfo, status_interval: Span) -> io::Result<PathBuf> {
    let safe = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
    let name: String = run.name.chars().take(64).map(safe).collect();
    let now = DateTime::<Utc>::from(SystemTime::now()).format("%Y%m%dT%H%M%SZ");
    let directory = make_unused(&base.join(format!("{now}-{name}")))?;
    write_run_file(&directory, run, status_interval).inspect_err(|_| {
        fs::remove_dir(&directory).ok();
    })?;
    Ok(directory)
}

fn write_run_file(directory: &Path, run: &RunInfo, status_interval: Span) -> io::Result<()> {
    for (stem, extension) in [("events", "jsonl"), ("frames", "pcapng")] {
        if !numbered_files(directory, stem, extension)?.is_empty() {
            return Err(ErrorKind::AlreadyExists.into());
        }
    }
    let description = RunFile {
        version: FORMAT_VERSION,
        gsim_version: GSIM_VERSION.into(),
        status_interval,
        run: run.clone(),
    };
    let path = directory.join(RUN_FILE);
    let text = serde_json::to_string_pretty(&description)? + "\n";
    File::create_new(&path)?.write_all(text.as_bytes()).inspect_err(|_| {
        fs::remove_file(&path).ok();
    })
}
