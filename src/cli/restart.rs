//! Starting the daemon afresh in the same process, after its radio's driver has crashed.

use crate::{error::Error, logging, radio::DriverCrash};
use std::{os::unix::process::CommandExt, process::Command};

/// Holds `CRASHES CAUSE` for the program that takes over.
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

/// Keeps the process id, so that a service manager or a shell sees one daemon. Returns only if it fails.
pub fn restart(crash: &DriverCrash) -> Error {
    let crashes = Restart::inherited().map_or(0, |restart| restart.crashes) + 1;
    tracing::warn!("radio failed: {crash}; starting again with an empty table");
    logging::flush();
    // After an upgrade the program's file is gone, but Linux still has it under the second name.
    let program = std::env::current_exe().ok().filter(|path| path.exists());
    let mut arguments = std::env::args_os();
    let cause = Command::new(program.unwrap_or_else(|| "/proc/self/exe".into()))
        .arg0(arguments.next().unwrap_or_default())
        .args(arguments)
        .env(HANDOVER_VARIABLE, format!("{crashes} {crash}"))
        .exec();
    Error::runtime(format!("{crash}, and the daemon cannot start again: {cause}"))
}
