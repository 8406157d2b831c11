//! Disks and pipes that fail.

use crate::support::repository_file;
use rustix::fs::{OFlags, fcntl_setfl};
use std::{
    fs,
    io::{self, PipeReader, PipeWriter, Write},
    path::PathBuf,
    process::Command,
};
use tempfile::TempDir;

/// A folder whose writes fail or hang on request. See faulty_disk.c.
pub struct FaultyDisk {
    pub path: PathBuf,
    parent: TempDir,
}

impl FaultyDisk {
    pub fn new() -> Self {
        let parent = TempDir::new().unwrap();
        let path = parent.path().canonicalize().unwrap().join("disk");
        fs::create_dir(&path).unwrap();
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-o"]).arg(parent.path().join("shim.so"));
        assert!(compiler.arg(repository_file("tests/e2e/faulty_disk.c")).status().unwrap().success());
        Self { path, parent }
    }

    pub fn mount_in<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("LD_PRELOAD", self.parent.path().join("shim.so")).env("FAULTY_DISK", &self.path)
    }

    pub fn fill(&self) {
        fs::write(self.path.with_extension("full"), "").unwrap();
    }

    pub fn make_room(&self) {
        fs::remove_file(self.path.with_extension("full")).unwrap();
    }

    pub fn stall(&self) {
        fs::write(self.path.with_extension("stalled"), "").unwrap();
    }
}

/// A pipe with no room for another byte. Writes block for as long as the reader is kept.
pub fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(&[b'\n'; 4096]).is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer)
}
