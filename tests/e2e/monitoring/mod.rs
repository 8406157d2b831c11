//! Metrics, the live page, records and reports. Ignored tests need `testbed/setup.sh monitoring`.

mod browser;
mod prometheus;
mod records;
mod server;

use crate::support::gsim;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
    path::Path,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};
use tempfile::NamedTempFile;

/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);
const HOSTILE_NAME: &str = "<script>console.log(1)</script>";

/// Three vehicles in range of each other and an RSU. `node` holds the settings of the vehicles.
fn write_scenario(directory: &Path, node: &str) -> String {
    let path = directory.join("scenario.yaml");
    let text = format!(
        "version: 1
name: <img src=x>
road: {{length_m: 200, width_m: 20}}
vehicles:
  - {{name: \"{HOSTILE_NAME}\", position_m: [20, 5]}}
  - {{name: car-2, position_m: [90, 15]}}
  - {{name: car-3, position_m: [170, 8]}}
rsus:
  - {{name: rsu-1, position_m: [100, 0]}}
node: {{{node}}}
"
    );
    fs::write(&path, text).unwrap();
    path.to_str().unwrap().into()
}

fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// A process that serves HTTP on a port of its own choosing. It is stopped when dropped.
struct Server {
    process: Child,
    log: NamedTempFile,
    address: String,
}

impl Server {
    /// The address is what follows `marker` on standard error.
    fn start(command: &mut Command, marker: &str) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.stdout(Stdio::null()).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut server = Self { process, log, address: String::new() };
        server.address = wait_for("an address", || {
            assert!(server.process.try_wait().unwrap().is_none(), "{}", server.log_text());
            let log = server.log_text();
            Some(log.split_once(marker)?.1.split_once(['/', '\n'])?.0.to_owned())
        });
        server
    }

    /// Returns once every vehicle has converged.
    fn emulating(scenario: &str, more_arguments: &[&str]) -> Self {
        let arguments = ["emulate", scenario, "--keep-running", "--pace", "0.25", "--listen", "127.0.0.1:0"];
        let server = Self::start(gsim().args(arguments).args(more_arguments), "http://");
        wait_for("convergence", || {
            let status = server.json("/api/v1/status");
            let nodes = status["nodes"].as_array()?.iter();
            let converged = nodes.filter(|node| node["discovery"]["converged"] == true).count();
            (converged == 3 && status["truth"]["recall"] == 1.0).then_some(())
        });
        server
    }

    fn log_text(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    fn get(&self, path: &str) -> String {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        answer.split_once("\r\n\r\n").unwrap().1.into()
    }

    fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.get(path)).unwrap_or_default()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if self.process.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
            self.process.wait().unwrap();
        }
    }
}

/// Standard output of a tool that must succeed.
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {out}{errors}");
    out
}
