//! Running RSUs: real ports, the backhaul, and what a vehicle hears.

use crate::lab::{Daemon, Lab, Written, emulate, pseudo_terminal, wait_for};
use rustix::process::Signal;
use std::{
    io::{BufRead, BufReader, Write},
    net::{TcpListener, UdpSocket},
};

/// A low sample rate keeps the air cheap.
const SLOW_MODEM: &str = "modem: {sample_rate: 1 MS/s}";

/// An SDK 3 frame with two returns from a car 30 m ahead.
fn ti_frame() -> Vec<u8> {
    let header = [0x0304_0102_u32, 0x0708_0506, 0x0305_0004, 96, 0xA6843, 1, 0, 2, 1, 0, 1, 32];
    let points = [0.5_f32, 30.0, 0.0, 0.0, -0.5, 31.0, 0.0, 0.0];
    [header.map(u32::to_le_bytes).concat(), points.map(f32::to_le_bytes).concat(), vec![0x54; 16]].concat()
}

fn rsu_with(lab: &Lab, name: &str, key: &str, settings: &str) -> Daemon {
    lab.daemon_with(name, |config| config["rsu"][key] = serde_yaml::from_str(settings).unwrap())
}

#[test]
fn a_ti_radar_on_pseudo_terminals_is_configured_tracked_and_withdrawn() {
    let lab = Lab::start(&format!(
        "vehicles: [{{position_m: [60, 0]}}]\nrsus: [{{position_m: [0, 0]}}]\nnode: {{{SLOW_MODEM}}}"
    ));
    let ((mut data, port), (commands, command_port)) = (pseudo_terminal(), pseudo_terminal());
    let cfg = Written::new("% made by the visualiser\r\nsensorStop\r\n\r\nflushCfg\r\nsensorStart\r\n");
    let ports = format!("port: {port}, command_port: {command_port}, cfg_file: {}", cfg.path());
    let rsu =
        rsu_with(&lab, "rsu-1", "radars", &format!("[{{format: ti, {ports}, field_of_view_deg: 100}}]"));
    let vehicle = lab.daemon("car-1");

    let console = std::thread::spawn(move || {
        let lines = BufReader::new(&commands).lines().take(3).map(Result::unwrap);
        let received: Vec<_> =
            lines.inspect(|line| write!(&commands, "{line}\r\nDone\r\nmmwDemo:/>").unwrap()).collect();
        (received, commands)
    });
    wait_for("the commands", || console.is_finished().then_some(()));
    let (received, _still_plugged_in) = console.join().unwrap();
    assert_eq!(received, ["sensorStop", "flushCfg", "sensorStart"]);

    wait_for("the vehicle to hear of the track", || {
        data.write_all(&ti_frame()).unwrap();
        (vehicle.metric("gsim_sensed_tracks", "") == 1.0).then_some(())
    });
    let dropped = rsu.metric("gsim_radar_dropped_total", "");
    data.write_all(&[&ti_frame()[..70], &ti_frame()].concat()).unwrap();
    rsu.wait_until("silence", |rsu| rsu.metric("gsim_radar_silent", "") == 1.0);
    assert_eq!(rsu.metric("gsim_radar_dropped_total", ""), dropped + 1.0);
    vehicle.wait_until("the withdrawal", |vehicle| vehicle.metric("gsim_sensed_tracks", "") == 0.0);
}

#[test]
fn two_rsus_share_tracks_over_a_keyed_backhaul_until_one_is_lost() {
    let key = Written::new(&"k".repeat(40));
    let lab = Lab::start(&format!(
        "vehicles: [{{position_m: [150, 10]}}, {{position_m: [400, 10]}}]\n\
         rsus: [{{position_m: [0, 0]}}, {{position_m: [300, 0]}}]\n\
         node: {{network: {{key_file: {}}}, {SLOW_MODEM}}}",
        key.path()
    ));
    let backhaul = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let radar = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let west = lab.daemon_with("rsu-1", |config| {
        let settings = format!("{{radars: [{{listen: '{radar}'}}], backhaul: {{listen: '{backhaul}'}}}}");
        config["rsu"] = serde_yaml::from_str(&settings).unwrap();
    });
    // One vehicle that the other RSU's simulated radar sees too, and one that it does not.
    let (sender, scan) = (
        UdpSocket::bind("127.0.0.1:0").unwrap(),
        br#"{"detections": [{"x": 150, "y": 10}, {"x": -90, "y": 5}]}"#,
    );
    let wait_for_tracks = |rsu: &Daemon, tracks: f64, peers: f64| {
        rsu.wait_until(&format!("{tracks} tracks with {peers} peers"), |rsu| {
            sender.send_to(scan, radar).unwrap();
            (rsu.metric("gsim_rsu_tracks", ""), rsu.metric("gsim_rsu_peers", "")) == (tracks, peers)
        });
    };
    wait_for_tracks(&west, 2.0, 0.0);
    let east = rsu_with(&lab, "rsu-2", "backhaul", &format!("{{peers: ['{backhaul}']}}"));
    wait_for_tracks(&west, 3.0, 1.0);
    wait_for_tracks(&east, 3.0, 1.0);
    east.stop(Signal::KILL);
    wait_for_tracks(&west, 2.0, 0.0);
    assert!(west.stop(Signal::TERM).0.success());
}

#[test]
fn adjacent_rsus_take_turns_or_they_would_jam_each_other() {
    let frames_heard_midway = |rsu_node: &str| {
        let places =
            "vehicles: [{position_m: [150, 0]}]\nrsus: [{position_m: [0, 0]}, {position_m: [300, 0]}]";
        let result = emulate(&format!("duration: 0.5 s\n{places}\nrsu_node: {rsu_node}"));
        result["sensing_frames_received"].as_u64().unwrap()
    };
    let (in_turn, at_once) =
        (frames_heard_midway("{}"), frames_heard_midway("{schedule: {sensing_turn: 0}}"));
    assert!(in_turn >= 10 && at_once <= in_turn / 2, "{in_turn} in turn, {at_once} at once");
}
