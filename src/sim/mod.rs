//! The simulated air and the devices, hosts and radars in it.

pub mod air;
mod aperture;
mod device;
pub mod emulation;
mod equipment;
mod faults;
mod gnss;
mod host;
mod layer;
pub mod outcome;
pub mod pacing;
pub mod radar;
mod rig;
pub mod scenario;
mod score;
#[cfg(test)]
mod tests;
mod threaded_host;
pub mod trace;
mod traffic;
mod trajectory;
pub mod world;

use crate::{
    error::{Error, Result},
    host::{Host, SystemHost},
    radio::{RadioConfig, device_argument},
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
pub fn host_for(radio: &RadioConfig) -> Result<Arc<dyn Host>> {
    if !radio.is_simulated() {
        return Ok(Arc::new(SystemHost::new()));
    }
    let of_rig: Vec<_> =
        radio.device.split(',').filter(|pair| device_argument(pair, "host").is_none()).collect();
    let rig = || rig::Rig::for_device(&of_rig.join(",")).map_err(Error::runtime);
    match device_argument(&radio.device, "host") {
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
