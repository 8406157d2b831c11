//! A driver that gives up on the whole process.
//!
//! When a USB radio is unplugged, UHD throws from a destructor, on whichever thread next touches it.
//! No caller can catch that, and the thread can never go on. It is parked, so that another one can
//! store the records and end or renew the process. Installing the handler takes a call into C++.
#![allow(unsafe_code)]

use super::driver_log::one_line;
use crate::error::Error;
use crossbeam_channel::{Receiver, Sender, bounded};
use std::{
    ffi::{CStr, c_char},
    sync::LazyLock,
};

static CRASHES: LazyLock<(Sender<DriverCrash>, Receiver<DriverCrash>)> = LazyLock::new(|| bounded(1));

unsafe extern "C" {
    safe fn gsim_on_terminate(handler: extern "C" fn(*const c_char) -> !);
}

#[derive(Debug, thiserror::Error)]
#[error("the radio's driver gave up, as it does when the radio is unplugged ({0})")]
pub struct DriverCrash(String);

impl From<DriverCrash> for Error {
    fn from(crash: DriverCrash) -> Self {
        Self::runtime(crash)
    }
}

extern "C" fn park(reason: *const c_char) -> ! {
    // SAFETY: crash.cpp passes a C string that outlives the call.
    let reason = one_line(&unsafe { CStr::from_ptr(reason) }.to_string_lossy());
    // The first crash is the cause of any that follow.
    CRASHES.0.try_send(DriverCrash(reason)).ok();
    loop {
        std::thread::park();
    }
}

/// Runs `work` on a thread of its own. After a crash that thread and the driver's are left as they are,
/// so the process must not use a radio again.
pub fn survive_driver<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, DriverCrash> {
    gsim_on_terminate(park);
    let (finished, result) = bounded(1);
    let span = tracing::Span::current();
    std::thread::Builder::new()
        .name("samples".into())
        .spawn(move || finished.send(span.in_scope(work)).ok())
        .expect("a new process can start a thread");
    crossbeam_channel::select_biased! {
        recv(result) -> result => Ok(result.expect("a panic ends the process")),
        recv(CRASHES.1) -> crash => Err(crash.expect("the sender is static")),
    }
}
