//! Real-time scheduling, which only the C library offers.
#![allow(unsafe_code)]

const PRIORITY: libc::c_int = 50;

/// For the calling thread alone: threads that it starts later are ordinary ones.
pub fn raise_priority() -> std::io::Result<()> {
    let policy = libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK;
    // SAFETY: the parameter is a valid struct that outlives the call.
    match unsafe { libc::sched_setscheduler(0, policy, &libc::sched_param { sched_priority: PRIORITY }) } {
        0 => Ok(()),
        _ => Err(std::io::Error::last_os_error()),
    }
}
