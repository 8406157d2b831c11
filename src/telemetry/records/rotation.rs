//! A series of numbered files whose total size is capped, each ending in a whole record.

use std::{
    collections::VecDeque,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

/// Rotation deletes one file at a time, so at least seven eighths of the cap stay.
const FILES: u64 = 8;
const WRITE_BYTES: usize = 64 * 1024;

pub struct Failure {
    pub records: u64,
    pub cause: io::Error,
}

/// The bytes written, if there was a write at all.
type WriteOutcome = Option<Result<u64, Failure>>;

pub struct Rotation<'a> {
    path_of: Box<dyn Fn(u64) -> PathBuf>,
    header: Box<dyn Fn() -> Vec<u8> + 'a>,
    max_bytes: u64,
    opened: u64,
    current: Option<(File, u64)>,
    /// Number and size of the earlier files.
    closed: VecDeque<(u64, u64)>,
    pending: Vec<u8>,
    pending_records: u64,
}

impl<'a> Rotation<'a> {
    pub fn new(
        directory: &Path,
        stem: &'static str,
        extension: &'static str,
        max_bytes: u64,
        header: impl Fn() -> Vec<u8> + 'a,
    ) -> Self {
        let directory = directory.to_owned();
        Self {
            path_of: Box::new(move |number| directory.join(format!("{stem}-{number:06}.{extension}"))),
            header: Box::new(header),
            max_bytes,
            opened: 0,
            current: None,
            closed: VecDeque::new(),
            pending: Vec::new(),
            pending_records: 0,
        }
    }

    pub fn append(&mut self, record: &[u8]) -> WriteOutcome {
        self.pending.extend_from_slice(record);
        self.pending_records += 1;
        if self.pending.len() >= WRITE_BYTES { self.flush() } else { None }
    }

    pub fn flush(&mut self) -> WriteOutcome {
        if self.pending.is_empty() {
            return None;
        }
        let records = std::mem::take(&mut self.pending_records);
        let outcome = self.write_pending().map_err(|cause| Failure { records, cause });
        self.pending.clear();
        Some(outcome)
    }

    /// Best effort: what the kernel has taken is not counted as lost.
    pub fn sync(&self) {
        if let Some((file, _)) = &self.current {
            file.sync_data().ok();
        }
    }

    fn write_pending(&mut self) -> io::Result<u64> {
        let incoming = self.pending.len() as u64;
        let is_full = |(_, size): &mut (File, u64)| *size > 0 && *size + incoming > self.max_bytes / FILES;
        if let Some((_, size)) = self.current.take_if(is_full) {
            self.closed.push_back((self.opened, size));
        }
        let (file, size) = match &mut self.current {
            Some(current) => current,
            vacant => {
                let file =
                    File::options().append(true).create_new(true).open((self.path_of)(self.opened + 1))?;
                self.opened += 1;
                vacant.insert((file, 0))
            }
        };
        if *size == 0 {
            self.pending.splice(..0, (self.header)());
        }
        let written = self.pending.len() as u64;
        while self.closed.iter().map(|(_, size)| size).sum::<u64>() + *size + written > self.max_bytes
            && let Some((oldest, _)) = self.closed.pop_front()
        {
            // The user may have moved it away already.
            fs::remove_file((self.path_of)(oldest)).ok();
        }
        if let Err(cause) = file.write_all(&self.pending) {
            // Half a record would spoil whatever follows once there is room again.
            file.set_len(*size).ok();
            return Err(cause);
        }
        *size += written;
        Ok(written)
    }
}

/// The files of a series with their numbers, oldest first.
pub fn numbered_files(directory: &Path, stem: &str, extension: &str) -> io::Result<Vec<(u64, PathBuf)>> {
    let number_of = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        name.strip_prefix(stem)?.strip_prefix('-')?.strip_suffix(extension)?.strip_suffix('.')?.parse().ok()
    };
    let mut files = Vec::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        files.extend(number_of(&path).map(|number| (number, path)));
    }
    files.sort();
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_records_stay_within_the_cap_and_every_file_has_its_header() {
        let directory = tempfile::tempdir().unwrap();
        let mut rotation = Rotation::new(directory.path(), "log", "txt", 8000, || b"header\n".to_vec());
        for line in 0..5000 {
            rotation.append(format!("{line}\n").as_bytes());
            if line % 10 == 9 {
                assert!(matches!(rotation.flush(), Some(Ok(_))));
            }
        }
        let files = numbered_files(directory.path(), "log", "txt").unwrap();
        let texts: Vec<_> = files.iter().map(|(_, path)| fs::read_to_string(path).unwrap()).collect();
        assert!((7000..=8000).contains(&texts.iter().map(String::len).sum::<usize>()));
        let bodies = texts.iter().map(|text| text.strip_prefix("header\n").unwrap());
        let kept: Vec<usize> = bodies.flat_map(str::lines).map(|line| line.parse().unwrap()).collect();
        assert_eq!(kept, (5000 - kept.len()..5000).collect::<Vec<_>>());
    }

    #[test]
    fn a_failed_write_counts_its_records_and_writing_resumes() {
        let parent = tempfile::tempdir().unwrap();
        let directory = parent.path().join("not yet");
        let mut rotation = Rotation::new(&directory, "log", "txt", 8000, || b"header\n".to_vec());
        rotation.append(b"one\n");
        rotation.append(b"two\n");
        assert!(matches!(rotation.flush(), Some(Err(Failure { records: 2, .. }))));
        fs::create_dir(&directory).unwrap();
        rotation.append(b"three\n");
        rotation.flush();
        assert_eq!(fs::read_to_string(directory.join("log-000001.txt")).unwrap(), "header\nthree\n");
    }
}
