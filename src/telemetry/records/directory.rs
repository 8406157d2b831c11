//! Choosing a run's directory without ever overwriting another run.

use super::numbered_files;
use crate::{
    config::Span,
    error::{Error, Result},
    telemetry::{GSIM_VERSION, RunInfo, RunKind, entry::FORMAT_VERSION},
};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

pub const RUN_FILE: &str = "run.json";

#[derive(Serialize, Deserialize)]
pub struct RunFile {
    pub version: u32,
    pub gsim_version: String,
    pub status_interval_ns: i64,
    #[serde(flatten)]
    pub run: RunInfo,
}

/// Makes `stem`, or the first of `stem-2`, `stem-3` and so on that does not exist.
pub fn unused_directory(stem: &Path) -> Result<PathBuf> {
    let mut path = stem.to_owned();
    if let Some(parent) = stem.parent() {
        fs::create_dir_all(parent).map_err(|cause| cannot_record(parent, cause))?;
    }
    for number in 2.. {
        match fs::create_dir(&path) {
            Ok(()) => break,
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                path = stem.to_owned();
                path.as_mut_os_string().push(format!("-{number}"));
            }
            Err(cause) => return Err(cannot_record(&path, cause)),
        }
    }
    Ok(path)
}

fn cannot_record(directory: &Path, cause: io::Error) -> Error {
    Error::in_file(directory, format!("cannot keep records here: {cause}; choose another directory"))
}

/// An emulation takes `base` itself. A daemon must be able to restart, so it takes a new directory below.
pub fn claim(base: &Path, run: &RunInfo, status_interval: Span) -> Result<PathBuf> {
    let directory = match run.kind {
        RunKind::Emulation => base.to_owned(),
        RunKind::Daemon => {
            let safe = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
            let name: String = run.name.chars().take(64).map(safe).collect();
            let now = DateTime::<Utc>::from(SystemTime::now()).format("%Y%m%dT%H%M%SZ");
            unused_directory(&base.join(format!("{now}-{name}")))?
        }
    };
    let description = RunFile {
        version: FORMAT_VERSION,
        gsim_version: GSIM_VERSION.into(),
        status_interval_ns: status_interval.ns,
        run: run.clone(),
    };
    fs::create_dir_all(&directory).map_err(|cause| cannot_record(&directory, cause))?;
    write_run_file(&directory, &description).map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => {
            Error::in_file(&directory, "holds a run already; choose another directory")
        }
        _ => cannot_record(&directory, cause),
    })?;
    Ok(directory)
}

fn write_run_file(directory: &Path, description: &RunFile) -> io::Result<()> {
    for (stem, extension) in [("events", "jsonl"), ("frames", "pcapng")] {
        if !numbered_files(directory, stem, extension)?.is_empty() {
            return Err(ErrorKind::AlreadyExists.into());
        }
    }
    let path = directory.join(RUN_FILE);
    let text = serde_json::to_string_pretty(description)? + "\n";
    File::create_new(&path)?.write_all(text.as_bytes()).inspect_err(|_| {
        fs::remove_file(&path).ok();
    })
}
