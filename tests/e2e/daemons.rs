//! Separate `gsim run` processes on one `gsim air`.

use crate::{
    lab::{Daemon, Lab, Written},
    support::{gsim, repository_file, run},
};
use rustix::process::Signal;
use std::{fs, os::unix::net::UnixDatagram};

const PAIR: &str = "vehicles: [{position_m: [0, 0]}, {position_m: [30, 10]}]";

fn wait_for_neighbours(daemon: &Daemon, count: u8) {
    daemon.wait_until(&format!("{count} neighbours"), |daemon| {
        daemon.metric("gsim_neighbours", "") == f64::from(count)
    });
}

#[test]
fn three_daemons_find_each_other_and_a_killed_one_rejoins() {
    let lab = Lab::start(&fs::read_to_string(repository_file("configs/scenarios/lab.yaml")).unwrap());
    let [first, second, third] = ["car-1", "car-2", "car-3"].map(|name| lab.daemon(name));
    [&first, &second, &third].into_iter().for_each(|daemon| wait_for_neighbours(daemon, 2));
    assert!(!third.stop(Signal::KILL).0.success());
    [&first, &second].into_iter().for_each(|daemon| wait_for_neighbours(daemon, 1));
    let third = lab.daemon("car-3");
    [&third, &first, &second].into_iter().for_each(|daemon| wait_for_neighbours(daemon, 2));
    assert!(first.stop(Signal::INT).0.success());
    assert!(second.stop(Signal::TERM).0.success());
    let audit = lab.finish();
    assert!(audit["bursts"].as_u64().unwrap() > 100 && audit["stray_emissions"] == 0, "{audit}");
}

#[test]
fn a_frozen_daemon_is_dropped_and_comes_back() {
    let lab = Lab::start(PAIR);
    let [first, second] = ["car-1", "car-2"].map(|name| lab.daemon(name));
    wait_for_neighbours(&first, 1);
    second.signal(Signal::STOP);
    wait_for_neighbours(&first, 0);
    second.signal(Signal::CONT);
    wait_for_neighbours(&first, 1);
    assert_eq!(second.metric("gsim_radio_reopens_total", ""), 1.0);
}

#[test]
fn a_daemon_outlives_its_air() {
    let Lab { air, folder } = Lab::start(PAIR);
    let daemon = Daemon::start(gsim().arg("run").arg(folder.path().join("nodes/car-1.yaml")), "http://");
    daemon.wait_until("the grid", |daemon| daemon.metric("gsim_on_grid", "") == 1.0);
    air.stop(Signal::KILL);
    daemon.wait_until("the failure", |daemon| daemon.metric("gsim_radio_failures_total", "") == 1.0);
    let _air = Lab::start_air(&folder, &[]);
    daemon.wait_until("the grid again", |daemon| daemon.metric("gsim_on_grid", "") == 1.0);
}

#[test]
fn an_air_over_tcp_admits_only_its_own_nodes_with_the_key() {
    let [key, other_key] = ["a", "b"].map(|letter| Written::new(&letter.repeat(40)));
    let lab = Lab::start_with(PAIR, &["--listen", "127.0.0.1:0", "--key-file", key.path()]);
    let daemons = ["car-1", "car-2"].map(|name| lab.daemon(name));
    wait_for_neighbours(&daemons[0], 1);
    for (name, key_argument, expected) in [
        ("car-2", String::new(), "key"),
        ("car-2", format!(",key_file={}", other_key.path()), "key"),
        ("car-2", format!(",key_file={}", key.path()), "in use"),
        ("car-9", format!(",key_file={}", key.path()), "has no node"),
    ] {
        let config = lab.config_with("car-2", |config| {
            config["radio"]["device"] = (lab.device(name) + &key_argument).into()
        });
        let output = run(&["run", config.to_str().unwrap()]);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains(expected), "{message}");
    }
}

#[test]
fn systemd_is_told_of_readiness_life_and_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notify");
    let manager = UnixDatagram::bind(&path).unwrap();
    manager.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    let mut states = std::iter::repeat_with(|| {
        let mut state = [0; 64];
        let length = manager.recv(&mut state).unwrap();
        String::from_utf8_lossy(&state[..length]).into_owned()
    });
    let mut command = gsim();
    command.arg("run").arg(repository_file("configs/sim.yaml")).args(["--listen", "127.0.0.1:0"]);
    let daemon = Daemon::start(command.env("NOTIFY_SOCKET", &path), "http://");
    assert_eq!(states.by_ref().take(2).collect::<Vec<_>>(), ["READY=1", "WATCHDOG=1"]);
    assert!(daemon.stop(Signal::TERM).0.success());
    assert_eq!(states.find(|state| state != "WATCHDOG=1").unwrap(), "STOPPING=1");
}
