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
pub mod trace;
mod traffic;
mod trajectory;
pub mod world;

use crate::{
    error::{Error, Result},
    host::{Host, SystemHost},
    radio::RadioConfig,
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

/// A simulated radio comes with a simulated computer, whose clocks keep the air's time.
pub fn host_for(radio: &RadioConfig) -> Result<Arc<dyn Host>> {
    if !radio.is_simulated() {
        return Ok(Arc::new(SystemHost::new()));
    }
    Ok(Arc::new(host::SimulatedHost::new(rig::Rig::for_device(&radio.device).map_err(Error::runtime)?)))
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
