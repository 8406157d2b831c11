//! A daemon on the real host, whose slots must go on while something around it is stuck.
//!
//! A simulated host does background work in line and in virtual time, where waiting costs nothing.
//! These tests ask for progress and set no deadline, so a busy machine only makes them slower.

use crate::{
    faults::{FaultyDisk, full_pipe},
    lab::{Daemon, wait_for},
    support::json_of,
};
use rustix::process::Signal;
use serde_json::Value;
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::TcpStream,
    os::unix::net::UnixListener,
    path::Path,
    process::{Command, Stdio},
};
use tempfile::TempDir;

const CONFIG: &str = "
name: car
network: {origin: {lat: 48, lon: 11}}
radio: {device: 'driver=gsim,host=system'}
antenna: {front_end: omni}
time: {source: free-running}
position: {source: fixed, at_m: [0, 0]}
telemetry: {listen: '127.0.0.1:0'}
";

/// `gsim run` on a simulated radio, with the host's own clocks and threads. Edit it, then start it.
pub struct RealTimeNode {
    pub config: serde_yaml::Value,
    command: Command,
    folder: TempDir,
}

impl RealTimeNode {
    pub fn new() -> Self {
        Self {
            config: serde_yaml::from_str(CONFIG).unwrap(),
            command: Command::new("sh"),
            folder: TempDir::new().unwrap(),
        }
    }

    pub fn recording_on(disk: &FaultyDisk) -> Self {
        let mut node = Self::new();
        node.config["telemetry"]["records"]["directory"] = disk.path.to_str().unwrap().into();
        node.config["telemetry"]["records"]["status_interval"] = "20 ms".into();
        disk.mount_in(&mut node.command);
        node
    }

    pub fn start(&mut self) -> Daemon {
        self.start_with("")
    }

    pub fn start_logging_to(&mut self, log: impl Into<Stdio>) -> Daemon {
        // `Daemon` takes both output streams, so the log's descriptor travels as standard input.
        self.command.stdin(log);
        self.start_with("2>&0")
    }

    fn start_with(&mut self, redirection: &str) -> Daemon {
        let config = self.folder.path().join("node.yaml");
        fs::write(&config, serde_yaml::to_string(&self.config).unwrap()).unwrap();
        let script = format!("echo process $$ >&2; exec \"$0\" run \"$1\" {redirection}");
        self.command.args(["-c", &script, env!("CARGO_BIN_EXE_gsim")]).arg(config);
        let mut daemon = Daemon::start(&mut self.command, "process ");
        let port = wait_for("the daemon to listen", || {
            assert!(!daemon.log().contains("error: "), "{}", daemon.log());
            listening_port(&daemon.address)
        });
        daemon.address = format!("127.0.0.1:{port}");
        daemon
    }
}

/// The daemon says its address only in the log, which a test may have blocked.
fn listening_port(process: &str) -> Option<u16> {
    const LISTENING: &str = "0A";
    let descriptors = fs::read_dir(format!("/proc/{process}/fd")).ok()?.flatten();
    let owned: Vec<_> = descriptors.filter_map(|entry| fs::read_link(entry.path()).ok()).collect();
    fs::read_to_string(format!("/proc/{process}/net/tcp")).ok()?.lines().find_map(|line| {
        let [_, local, _, LISTENING, _, _, _, _, _, inode, ..] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let is_its = owned.contains(&format!("socket:[{inode}]").into());
        u16::from_str_radix(local.split_once(':')?.1, 16).ok().filter(|_| is_its)
    })
}

/// Fails unless the node takes part in many more slots than it can have planned ahead.
pub fn assert_slots_go_on(daemon: &Daemon) {
    let slots = |daemon: &Daemon| daemon.metric("gsim_slots_total", "");
    let before = slots(daemon);
    daemon.wait_until("more slots", |daemon| slots(daemon) > before + 50.0);
}

fn records_error(daemon: &Daemon) -> String {
    let status: Value = serde_json::from_str(&daemon.get("/api/v1/status")).unwrap();
    status["records"]["error"].as_str().unwrap_or_default().into()
}

#[test]
fn slots_go_on_with_a_stuck_log_which_is_kept_for_its_reader() {
    let (reader, writer) = full_pipe();
    let mut node = RealTimeNode::new();
    let daemon = node.start_logging_to(writer);
    assert_slots_go_on(&daemon);
    assert!(BufReader::new(reader).lines().any(|line| line.unwrap().contains("opened the")));
}

#[test]
fn slots_go_on_in_silence_with_a_slow_array_and_frames_resume_once_it_keeps_up() {
    let mut node = RealTimeNode::new();
    let socket = node.folder.path().join("array");
    let array = UnixListener::bind(&socket).unwrap();
    let antenna = format!("{{front_end: external, external: {{socket: {socket:?}, reply_timeout: 60 s}}}}");
    node.config["antenna"] = serde_yaml::from_str(&antenna).unwrap();
    node.config["schedule"]["guard"] = "2 ms".into();
    let (catch_up, caught_up) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || {
        let line = array.accept().unwrap().0;
        for _command in BufReader::new(&line).lines().map_while(Result::ok) {
            writeln!(&line, "OK").ok();
            // After the greeting, until the sender is dropped.
            caught_up.recv().ok();
        }
    });
    let daemon = node.start();
    let counts = |daemon: &Daemon| {
        ["gsim_radio_late_beams_total", "gsim_frames_sent_total"].map(|name| daemon.metric(name, ""))
    };
    daemon.wait_until("a late beam", |daemon| counts(daemon)[0] > 0.0);
    let [late, sent] = counts(&daemon);
    assert_slots_go_on(&daemon);
    let [late_now, sent_now] = counts(&daemon);
    assert!(late_now > late && sent_now == sent, "{late} to {late_now} late, {sent} to {sent_now} sent");
    assert_eq!(daemon.metric("gsim_radio_failures_total", ""), 0.0);
    drop(catch_up);
    daemon.wait_until("a frame", |daemon| counts(daemon)[1] > sent);
}

#[test]
fn slots_go_on_with_a_stuck_http_client() {
    let mut node = RealTimeNode::new();
    let daemon = node.start();
    assert_slots_go_on(&daemon);
    let dropped = || daemon.metric("gsim_http_clients_dropped_total", "stalled");
    let mut stuck = TcpStream::connect(&daemon.address).unwrap();
    // It asks for more than a socket holds, and reads none of it.
    stuck.write_all("GET /metrics HTTP/1.1\r\nhost: gsim\r\n\r\n".repeat(2000).as_bytes()).unwrap();
    let mut slots = Vec::new();
    wait_for("the client to be dropped", || {
        slots.push(daemon.metric("gsim_slots_total", ""));
        (dropped() > 0.0).then_some(())
    });
    // It is dropped for having been stuck for long, and the last count may be from after that.
    let while_stuck = &slots[slots.len() * 3 / 4..slots.len() - 1];
    assert!(while_stuck.first() < while_stuck.last(), "{slots:?}");
}

#[test]
fn slots_go_on_with_a_stalled_disk_which_does_not_hang_the_exit() {
    let disk = FaultyDisk::new();
    let mut node = RealTimeNode::recording_on(&disk);
    let daemon = node.start();
    daemon.wait_until("records", |daemon| daemon.metric("gsim_records_written_bytes_total", "") > 0.0);
    disk.stall();
    daemon.wait_until("the stall to show", |daemon| records_error(daemon).contains("does not answer"));
    assert_slots_go_on(&daemon);
    assert_eq!(daemon.stop(Signal::TERM).0.code(), Some(1));
}

#[test]
fn recording_begins_and_resumes_once_a_full_disk_that_also_holds_the_log_has_room() {
    let disk = FaultyDisk::new();
    disk.fill();
    let mut node = RealTimeNode::recording_on(&disk);
    let daemon = node.start_logging_to(fs::File::create(disk.path.join("log")).unwrap());
    for is_last in [false, true] {
        daemon.wait_until("the full disk to show", |daemon| records_error(daemon).contains("No space"));
        assert_slots_go_on(&daemon);
        let written = daemon.metric("gsim_records_written_bytes_total", "");
        disk.make_room();
        daemon.wait_until("records", |daemon| {
            daemon.metric("gsim_records_written_bytes_total", "") > written
                && records_error(daemon).is_empty()
        });
        if !is_last {
            disk.fill();
        }
    }
    assert_eq!(daemon.stop(Signal::TERM).0.code(), Some(1));
    assert!(fs::read_to_string(disk.path.join("log")).unwrap().contains("log lines were dropped"));
    let gaps = gaps_in(&disk.path);
    assert!(gaps.len() == 1 && gaps[0].as_str().unwrap().contains("records were lost"), "{gaps:?}");
}

fn gaps_in(records: &Path) -> Vec<Value> {
    json_of(&["report", records.to_str().unwrap()])["experiments"][0]["gaps"].as_array().unwrap().clone()
}
