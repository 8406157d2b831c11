//! Metrics, the live page, records and reports. Ignored tests need `testbed/setup.sh monitoring`.

mod browser;
mod problems;
mod prometheus;
mod records;
mod server;

use crate::{
    lab::{Daemon, wait_for},
    support::gsim,
};
use serde_json::Value;
use std::{fs, path::Path, process::Command};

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

fn answer_of(server: &Daemon, path: &str) -> Value {
    serde_json::from_str(&server.get(path)).unwrap_or_default()
}

/// Returns once every vehicle has converged.
fn emulating(scenario: &str, more_arguments: &[&str]) -> Daemon {
    let arguments = ["emulate", scenario, "--keep-running", "--pace", "0.25", "--listen", "127.0.0.1:0"];
    let server = Daemon::start(gsim().args(arguments).args(more_arguments), "http://");
    server.wait_until("convergence", |server| {
        server.metric("gsim_converged", "") == 3.0 && server.metric("gsim_recall_ratio", "") == 1.0
    });
    server
}

/// Standard output of a tool that must succeed.
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"));
    let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {out}{errors}");
    out
}
