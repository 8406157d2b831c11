//! The daemon on Debian's real drivers over the fake boards of testbed/boards.
//!
//! The boards run on the wall clock and the host may be busy, so these tests wait for progress.

mod b210;
mod hackrf;
mod namespace;

use crate::{
    lab::{Daemon, Written, wait_for},
    support::{gsim, repository_file},
};
use namespace::with_board;
use serde_yaml::Value;
use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
};

type Environment<'a> = &'a [(&'a str, &'a str)];

/// The shipped config of a board, with the keys of the YAML `changes` laid over it.
fn shipped_with(board: &str, changes: &[&str]) -> Written {
    fn lay_over(base: &mut Value, changes: Value) {
        match changes {
            Value::Mapping(keys) => {
                keys.into_iter().for_each(|(key, value)| lay_over(&mut base[&key], value))
            }
            value => *base = value,
        }
    }
    let text = fs::read_to_string(repository_file(&format!("configs/{board}.yaml"))).unwrap();
    let mut config = serde_yaml::from_str(&text).unwrap();
    changes.iter().for_each(|changes| lay_over(&mut config, serde_yaml::from_str(changes).unwrap()));
    Written::new(&serde_yaml::to_string(&config).unwrap())
}

/// Whether the host is ready, and a line for each check: its name, result, detail and remedy.
fn doctor(config: &str, wait_s: &str, environment: Environment) -> (bool, String) {
    let mut command = gsim();
    let output =
        command.args(["doctor", config, "--json", "--wait", wait_s]).envs(environment.iter().copied());
    let output = output.output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let line = |check: &serde_json::Value| {
        ["check", "result", "detail", "remedy"].map(|key| check[key].as_str().unwrap_or_default()).join(" ")
            + "\n"
    };
    (output.status.success(), report["checks"].as_array().unwrap().iter().map(line).collect())
}

/// The doctor rightly fails a host that is too busy just then, so it has several tries.
fn passing_checks(config: &str, environment: Environment) -> String {
    const TRIES: usize = 5;
    const HELD_UP_BY_LOAD: [&str; 4] =
        ["streaming failed", "turnaround failed", "loopback failed", "array failed"];
    let mut failures = String::new();
    for _ in 0..TRIES {
        match doctor(config, "60", environment) {
            (true, checks) => return checks,
            (false, checks) if HELD_UP_BY_LOAD.iter().any(|check| checks.contains(check)) => {
                failures += &checks
            }
            (false, checks) => panic!("{checks}"),
        }
    }
    panic!("{failures}")
}

/// `gsim run` in one of the air's two seats.
struct Seated {
    daemon: Daemon,
    config: Written,
}

impl Seated {
    fn start(board: &str, seat: u8, changes: &[&str], environment: Environment) -> Self {
        // A fixed port, since the namespace is this test's own and a daemon may have to listen anew.
        let own = format!(
            "{{name: car-{seat}, radio: {{transmit: true}}, telemetry: {{listen: '127.0.0.1:918{seat}'}}}}"
        );
        let config = shipped_with(board, &[&[own.as_str()], changes].concat());
        let mut command = gsim();
        command
            .args(["run", config.path()])
            .env("FAKE_ID", seat.to_string())
            .envs(environment.iter().copied());
        Self { daemon: Daemon::start(&mut command, "http://"), config }
    }

    /// Waits for a line of `/metrics`, through any time in which nothing listens.
    fn wait_for_metric(&self, line: &str) {
        wait_for(line, || {
            let (mut socket, mut page) = (TcpStream::connect(&self.daemon.address).ok()?, String::new());
            write!(socket, "GET /metrics HTTP/1.0\r\nHost: {}\r\n\r\n", self.daemon.address).ok()?;
            socket.read_to_string(&mut page).ok()?;
            let (name, value) = line.split_once(' ')?;
            let is_wanted = |sample: &str| {
                sample.split(['{', ' ']).next() == Some(name) && sample.rsplit(' ').next() == Some(value)
            };
            page.lines().any(is_wanted).then_some(())
        });
    }
}

fn assert_comes_back_after_unplugging(board: &str, changes: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let unplugged = folder.path().join("unplugged");
    let node = Seated::start(board, 0, changes, &[("FAKE_UNPLUG", unplugged.to_str().unwrap())]);
    node.wait_for_metric("gsim_on_grid 1");
    fs::write(&unplugged, "").unwrap();
    node.wait_for_metric("gsim_radio_failures_total 1");
    node.wait_for_metric("gsim_on_grid 0");
    fs::remove_file(&unplugged).unwrap();
    node.wait_for_metric("gsim_on_grid 1");
    assert!(node.daemon.stop(rustix::process::Signal::TERM).0.success());
}

/// Ours begin with the date, but for the one with the address. A driver's own letters would come before it.
fn assert_only_our_lines(log: &str) {
    let is_expected = |line: &str| ["20", "Live page", "[fake "].iter().any(|start| line.starts_with(start));
    assert!(log.lines().all(is_expected), "{log}");
}
