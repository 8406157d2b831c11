//! Scenarios, and the fidelities that run them.
//!
//! Imports point one way: emulation, driver → host, rig → device, air → world → channel → scene → scenario.
//! `ideal` stands on the scene alone.

pub mod air;
mod aperture;
pub mod channel;
mod device;
mod driver;
pub mod emulation;
mod equipment;
mod faults;
pub mod fidelity;
mod gnss;
mod hardware;
mod host;
pub mod ideal;
mod layer;
pub mod links;
pub mod map;
pub mod outcome;
pub mod pacing;
mod personality;
pub mod radar;
mod rig;
pub mod road;
pub mod scenario;
pub mod scene;
mod seeds;
mod spec;
#[cfg(test)]
mod tests;
mod threaded_host;
pub mod trace;
mod traffic;
mod traffic_file;
mod trajectory;
pub mod world;

#[cfg(test)]
pub use driver::parse_command;

use crate::{
    error::{Error, Result},
    host::Host,
    radio::device_argument,
};
use std::{
    io,
    os::unix::{
        fs::FileTypeExt,
        net::{UnixListener, UnixStream},
    },
    path::Path,
    sync::Arc,
};

/// A simulated radio comes with a simulated computer, whose clocks keep the air's time, unless
/// its device string asks for the real one.
pub fn host_of(device: &str) -> Result<Arc<dyn Host>> {
    let of_rig: Vec<_> = device.split(',').filter(|pair| device_argument(pair, "host").is_none()).collect();
    let rig = || rig::Rig::for_device(&of_rig.join(",")).map_err(Error::runtime);
    match device_argument(device, "host") {
        None => Ok(Arc::new(host::SimulatedHost::new(rig()?))),
        Some("system") => Ok(Arc::new(threaded_host::ThreadedHost(rig()?))),
        Some(other) => Err(Error::input(format!("driver=gsim takes host=system, not {other:?}"))),
    }
}

/// Binds, replacing a socket that a killed process left behind but nothing else.
pub fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = path.symlink_metadata().is_ok_and(|found| found.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path).is_err_and(|cause| cause.kind() == io::ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    UnixListener::bind(path)
}
