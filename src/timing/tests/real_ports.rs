//! Positions from the real gpsd and from a pseudo-terminal, through the system host.

use super::bench::{GRID, ORIGIN, SECOND_NS, START_NS, gga, rmc};
use crate::{
    geometry::{Motion, Vec2},
    host::{Host, SystemHost, tests::wait_for},
    timing::{
        LocalFrame, Locator, PositionConfig, PositionSource, TimeConfig, {self},
    },
};
use rustix::{
    process::{Pid, Signal, kill_process_group},
    pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt},
};
use std::{
    fs::{
        File, {self},
    },
    io::Write,
    net::TcpListener,
    os::unix::{fs::symlink, process::CommandExt},
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
};

fn locator(position: PositionConfig) -> Locator {
    let host = Arc::new(SystemHost::new());
    timing::open(&TimeConfig::default(), &position, GRID, LocalFrame::new(ORIGIN), host).unwrap().1
}

fn is_at(locator: &mut Locator, point_m: Vec2) -> Option<()> {
    locator.poll();
    (locator.pose(SystemHost::new().utc())?.motion.position_m.distance(point_m) < 0.05).then_some(())
}

/// `gpsfake` and the gpsd that it starts, which listens on loopback only.
struct Gpsfake {
    process: Child,
    port: u16,
}

impl Gpsfake {
    fn start(folder: &Path, port: u16, point_m: Vec2) -> Self {
        let epoch = |second| START_NS + second * SECOND_NS;
        let text =
            (0..60).map(|second| gga(epoch(second), point_m) + &rmc(epoch(second), Motion::at_rest(point_m)));
        let log = folder.join("standing.nmea");
        fs::write(&log, text.collect::<String>()).unwrap();
        let mut command = Command::new("gpsfake");
        command.args(["-q", "-c", "0.02", "-P", &port.to_string()]).arg(log).env("TMPDIR", folder);
        command.process_group(0).stdin(Stdio::null()).stdout(Stdio::null());
        Self { process: command.spawn().expect("gpsfake, which `testbed/setup.sh test` installs"), port }
    }
}

impl Drop for Gpsfake {
    fn drop(&mut self) {
        kill_process_group(Pid::from_child(&self.process), Signal::KILL).unwrap();
        self.process.wait().unwrap();
        // gpsd leaves shared memory behind, under a key that gpsfake makes from the port.
        let _ = Command::new("ipcrm").args(["-M", &format!("0x4770{:04X}", self.port)]).output();
    }
}

#[test]
fn position_comes_from_gpsd_and_again_after_it_restarts() {
    let folder = tempfile::tempdir().unwrap();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let gpsd = address.to_string();
    let mut locator = locator(PositionConfig { source: PositionSource::Gpsd, gpsd, ..Default::default() });
    for point_m in [Vec2::new(120.0, -35.0), Vec2::new(-40.0, 800.0)] {
        let _gpsd = Gpsfake::start(folder.path(), address.port(), point_m);
        wait_for("a fix from gpsd", || is_at(&mut locator, point_m));
    }
}

#[test]
fn position_comes_from_a_pseudo_terminal_and_again_after_it_is_replugged() {
    let folder = tempfile::tempdir().unwrap();
    let serial = folder.path().join("gnss");
    let position =
        PositionConfig { source: PositionSource::Serial, serial: serial.clone(), ..Default::default() };
    let mut locator = locator(position);
    for point_m in [Vec2::new(120.0, -35.0), Vec2::new(-40.0, 800.0)] {
        let terminal = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&terminal).and(unlockpt(&terminal)).unwrap();
        symlink(ptsname(&terminal, []).unwrap().to_str().unwrap(), &serial).unwrap();
        let mut terminal = File::from(terminal);
        wait_for("a fix from the terminal", || {
            terminal.write_all(rmc(START_NS, Motion::at_rest(point_m)).as_bytes()).unwrap();
            is_at(&mut locator, point_m)
        });
        fs::remove_file(&serial).unwrap();
    }
}
