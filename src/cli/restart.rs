//! Starting the daemon afresh in the same process, after its radio's driver has crashed.

use super::signals::StopRequest;
use crate::{
    config::yaml,
    error::{Error, Result},
    logging,
    node::{NodeConfig, Setup},
    radio::DriverCrash,
};
use rustix::fs::{MemfdFlags, memfd_create};
use std::{
    fs::File,
    io::{self, Seek},
    os::unix::process::CommandExt,
    process::Command,
};

/// Holds `CRASHES CAUSE` for the program that takes over. The config comes on standard input, since
/// its file may have been edited: nobody asked for that to take effect, least of all `transmit`.
const HANDOVER_VARIABLE: &str = "GSIM_RESTARTED";

pub struct Restart {
    pub crashes: u64,
    pub cause: String,
}

impl Restart {
    /// The restart that began this program, if one did.
    pub fn inherited() -> Option<Self> {
        let handover = std::env::var(HANDOVER_VARIABLE).ok()?;
        let (crashes, cause) = handover.split_once(' ')?;
        Some(Self { crashes: crashes.parse::<u32>().ok()?.into(), cause: cause.into() })
    }
}

pub fn inherited_setup() -> Result<Setup> {
    let text = io::read_to_string(io::stdin()).map_err(Error::runtime)?;
    Setup::new(yaml::parse(&text).map_err(Error::runtime)?, None)
}

fn as_file(config: &NodeConfig) -> io::Result<File> {
    let mut file = File::from(memfd_create("gsim-config", MemfdFlags::CLOEXEC)?);
    serde_yaml::to_writer(&file, config).map_err(io::Error::other)?;
    file.rewind().map(|()| file)
}

/// Keeps the process id, so that a service manager or a shell sees one daemon. Returns only if it fails,
/// or if the daemon has been told to stop.
pub fn restart(crash: &DriverCrash, config: &NodeConfig, stop: StopRequest) -> Result<()> {
    let failure = |cause| Error::runtime(format!("{crash}, and the daemon cannot start again: {cause}"));
    let crashes = Restart::inherited().map_or(0, |restart| restart.crashes) + 1;
    // After an upgrade the program's file is gone, but Linux still has it under the second name.
    let program = std::env::current_exe().ok().filter(|path| path.exists());
    let mut command = Command::new(program.unwrap_or_else(|| "/proc/self/exe".into()));
    let mut arguments = std::env::args_os();
    command
        .arg0(arguments.next().unwrap_or_default())
        .args(arguments)
        .env(HANDOVER_VARIABLE, format!("{crashes} {crash}"))
        .stdin(as_file(config).map_err(failure)?);
    let next = if stop.is_made() { "stopping" } else { "starting again with an empty table" };
    tracing::warn!("{crash}; {next}");
    logging::flush();
    if stop.stop_listening() { Ok(()) } else { Err(failure(command.exec())) }
}
