//! Scenarios written by a test, run in one process or as an air with separate daemons.

use crate::support::{gsim, json_of};
use rustix::{
    process::{Pid, Signal, kill_process},
    pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt},
};
use serde_json::Value;
use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    path::PathBuf,
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};
use tempfile::{NamedTempFile, TempDir};

/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Our end of a pseudo-terminal, and the path of the other.
pub fn pseudo_terminal() -> (fs::File, String) {
    let terminal = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&terminal).and(unlockpt(&terminal)).unwrap();
    let path = ptsname(&terminal, []).unwrap().into_string().unwrap();
    (terminal.into(), path)
}

/// A file that lasts as long as this value.
pub struct Written(NamedTempFile);

impl Written {
    pub fn new(text: &str) -> Self {
        let file = NamedTempFile::with_suffix(".yaml").unwrap();
        fs::write(&file, text).unwrap();
        Self(file)
    }

    pub fn path(&self) -> &str {
        self.0.path().to_str().unwrap()
    }
}

/// The result of `gsim emulate`, with each node's own.
pub fn emulate(scenario: &str) -> Value {
    json_of(&["emulate", Written::new(scenario).path(), "--per-node"])
}

/// A running program. It is killed when dropped.
pub struct Daemon {
    process: Child,
    output: NamedTempFile,
    log: NamedTempFile,
    pub address: String,
}

impl Daemon {
    /// Waits for `marker` on standard error. The address is what follows it.
    pub fn start(command: &mut Command, marker: &str) -> Self {
        let [output, log] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let stream = |file: &NamedTempFile| Stdio::from(file.reopen().unwrap());
        let process = command.stdout(stream(&output)).stderr(stream(&log)).spawn().unwrap();
        let mut daemon = Self { process, output, log, address: String::new() };
        daemon.address = wait_for(marker, || {
            let ended = daemon.process.try_wait().unwrap().is_some();
            let log = daemon.log();
            assert!(!ended || log.contains(marker), "{log}");
            Some(log.split_once(marker)?.1.split_once('\n')?.0.trim_end_matches('/').to_owned())
        });
        daemon
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// The body of the answer.
    pub fn get(&self, path: &str) -> String {
        let mut socket =
            TcpStream::connect(&self.address).unwrap_or_else(|cause| panic!("{cause}: {}", self.log()));
        write!(socket, "GET {path} HTTP/1.0\r\nHost: {}\r\n\r\n", self.address).unwrap();
        let mut answer = String::new();
        socket.read_to_string(&mut answer).unwrap();
        answer.split_once("\r\n\r\n").unwrap().1.to_owned()
    }

    /// The sum of the samples of a metric whose labels contain `label`, such as `kind="hello"`.
    pub fn metric(&self, name: &str, label: &str) -> f64 {
        let page = self.get("/metrics");
        let samples = page.lines().filter_map(|line| line.strip_prefix(name)?.rsplit_once(' '));
        let chosen = samples
            .filter(|(labels, _)| (labels.is_empty() || labels.starts_with('{')) && labels.contains(label));
        chosen.map(|(_, value)| value.parse::<f64>().unwrap()).sum()
    }

    pub fn wait_until(&self, what: &str, holds: impl Fn(&Self) -> bool) {
        wait_for(what, || holds(self).then_some(()));
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).unwrap();
    }

    /// Returns how it ended and its standard output.
    pub fn stop(mut self, signal: Signal) -> (ExitStatus, String) {
        self.signal(signal);
        let status = wait_for("the program to end", || self.process.try_wait().unwrap());
        (status, fs::read_to_string(&self.output).unwrap())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

/// `gsim air`, with a config for each of its nodes.
pub struct Lab {
    pub air: Daemon,
    pub folder: TempDir,
}

impl Lab {
    pub fn start(scenario: &str) -> Self {
        Self::start_with(scenario, &[])
    }

    pub fn start_with(scenario: &str, more_arguments: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("scenario.yaml"), scenario).unwrap();
        Self { air: Self::start_air(&folder, more_arguments), folder }
    }

    pub fn start_air(folder: &TempDir, more_arguments: &[&str]) -> Daemon {
        let mut command = gsim();
        command.current_dir(folder).args(["air", "scenario.yaml", "--write-configs", "nodes", "--json"]);
        Daemon::start(command.args(more_arguments), "Device: ")
    }

    pub fn device(&self, name: &str) -> String {
        self.air.address.replace("NAME", name)
    }

    /// The path of a copy of the node's config, after `edit`.
    pub fn config_with(&self, name: &str, edit: impl FnOnce(&mut serde_yaml::Value)) -> PathBuf {
        let written = fs::read_to_string(self.folder.path().join(format!("nodes/{name}.yaml"))).unwrap();
        let mut config = serde_yaml::from_str(&written).unwrap();
        edit(&mut config);
        let path = self.folder.path().join(format!("{name}.yaml"));
        fs::write(&path, serde_yaml::to_string(&config).unwrap()).unwrap();
        path
    }

    pub fn daemon(&self, name: &str) -> Daemon {
        self.daemon_with(name, |_| {})
    }

    pub fn daemon_with(&self, name: &str, edit: impl FnOnce(&mut serde_yaml::Value)) -> Daemon {
        Daemon::start(gsim().arg("run").arg(self.config_with(name, edit)), "http://")
    }

    /// Stops the air and returns its audit of the bursts.
    pub fn finish(self) -> Value {
        let (status, output) = self.air.stop(Signal::TERM);
        assert!(status.success());
        serde_json::from_str::<Value>(&output).unwrap()["air"].clone()
    }
}
