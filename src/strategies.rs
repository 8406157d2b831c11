//! Strategies of a user's own: running the command line with them, and telling of their faults.

use crate::error::Error;
use gsim_protocol::{Algorithm, DiscoveryEvent, StrategyFault};
use parking_lot::Mutex;
use std::{
    mem::{Discriminant, discriminant},
    process::ExitCode,
};

/// Runs `gsim` as [`run_command_line`](crate::run_command_line) does, with more algorithms. Their
/// names work wherever those of the built-in ones do. A name that is taken or not allowed exits 2.
pub fn run_command_line_with(algorithms: impl IntoIterator<Item = Algorithm>) -> ExitCode {
    match algorithms.into_iter().try_for_each(Algorithm::register).map_err(Error::input) {
        Ok(()) => crate::run_command_line(),
        Err(error) => {
            crate::logging::say(format_args!("error: {error}"));
            crate::logging::flush();
            ExitCode::from(error.exit_code())
        }
    }
}

pub fn names_for_help() -> String {
    let names: Vec<_> = Algorithm::all().into_iter().map(Algorithm::as_str).collect();
    format!("One of: {}", names.join(", "))
}

/// Logs each kind of fault once for the process, as every node of every run would repeat it.
#[inline]
pub fn warn_of_fault(algorithm: Algorithm, event: &DiscoveryEvent) {
    static TOLD: Mutex<Vec<(Algorithm, Discriminant<StrategyFault>)>> = Mutex::new(Vec::new());
    let DiscoveryEvent::StrategyFault { fault, .. } = event else { return };
    let (mut told, kind) = (TOLD.lock(), (algorithm, discriminant(fault)));
    if !told.contains(&kind) {
        told.push(kind);
        tracing::warn!("the strategy {algorithm} {fault}");
    }
}
