//! Telling systemd that the daemon is ready and alive. Outside systemd this does nothing.
//!
//! The `sd-notify` crate can block the caller, and cannot reach an abstract socket.

use std::{
    os::{
        linux::net::SocketAddrExt,
        unix::net::{SocketAddr, UnixDatagram},
    },
    time::{Duration, Instant},
};

const HEARTBEAT_PERIOD: Duration = Duration::from_secs(1);

pub struct ServiceManager {
    socket: Option<UnixDatagram>,
    last_heartbeat: Instant,
}

fn connect() -> Option<UnixDatagram> {
    let name = std::env::var("NOTIFY_SOCKET").ok()?;
    let address = name
        .strip_prefix('@')
        .map_or_else(|| SocketAddr::from_pathname(&name), SocketAddr::from_abstract_name)
        .ok()?;
    let socket = UnixDatagram::unbound().ok()?;
    // Heartbeats come from the radio thread, which must never wait.
    socket.set_nonblocking(true).and_then(|()| socket.connect_addr(&address)).ok().map(|()| socket)
}

impl ServiceManager {
    pub fn connect() -> Self {
        Self { socket: connect(), last_heartbeat: Instant::now() }
    }

    pub fn tell(&self, state: &str) {
        if let Some(socket) = &self.socket {
            socket.send(state.as_bytes()).ok();
        }
    }

    pub fn heartbeat(&mut self) {
        if self.socket.is_some() && self.last_heartbeat.elapsed() >= HEARTBEAT_PERIOD {
            self.last_heartbeat = Instant::now();
            self.tell("WATCHDOG=1");
        }
    }
}
