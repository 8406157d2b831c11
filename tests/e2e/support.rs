//! Running the binary and reading what it prints.

use serde_json::Value;
use std::{
    path::{Path, PathBuf},
    process::{Command, Output},
};

pub fn gsim() -> Command {
    Command::new(env!("CARGO_BIN_EXE_gsim"))
}

pub fn run(arguments: &[&str]) -> Output {
    gsim().args(arguments).output().unwrap()
}

/// Standard output of a command that must succeed.
pub fn stdout_of(arguments: &[&str]) -> String {
    let output = run(arguments);
    assert!(output.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn json_lines_of(arguments: &[&str]) -> Vec<Value> {
    let text = stdout_of(&[arguments, &["--json"]].concat());
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn json_of(arguments: &[&str]) -> Value {
    let [object] = json_lines_of(arguments).try_into().expect("one JSON object");
    object
}

/// Standard error of a command that must be refused as bad input.
pub fn refusal_of(arguments: &[&str]) -> String {
    let output = run(arguments);
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(2), "{arguments:?}: {message}");
    message
}

pub fn repository_file(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// A file of third-party test data. Tests that need one are `#[ignore]`d and run by `.ci/run`.
pub fn shared_data(relative: &str) -> PathBuf {
    let folder = std::env::var_os("GSIM_TEST_DATA").expect("set GSIM_TEST_DATA to the data folder");
    Path::new(&folder).join(relative)
}
