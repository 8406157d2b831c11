//! The functions that shim.cpp calls. They are unsafe because C++ hands over raw pointers.
//!
//! In all of them a handle comes from `gsim_open` and is not yet closed, text is NUL-terminated,
//! and sample buffers hold `length` samples for each channel of their stream.
#![allow(unsafe_code)]

use super::handle::Handle;
use crate::radio::MAX_CHANNELS;
use crate::sim::device::{Control, Report, StreamFault, Write};
use num_complex::Complex32;
use soapysdr::Direction;
use soapysdr_sys::{SOAPY_SDR_END_BURST, SOAPY_SDR_HAS_TIME, SOAPY_SDR_RX};
use std::{
    cell::RefCell,
    ffi::{CStr, CString, c_char, c_int},
    slice,
};

/// The shim turns this result into an exception.
const THROWN: c_int = -100;

thread_local! {
    static REPLY: RefCell<CString> = RefCell::default();
}

fn set_reply(text: String) {
    REPLY.set(CString::new(text).unwrap_or_default());
}

unsafe fn text<'a>(pointer: *const c_char) -> &'a str {
    // SAFETY: see the module's rules.
    unsafe { CStr::from_ptr(pointer) }.to_str().unwrap_or("\u{fffd}")
}

fn code(result: Result<usize, StreamFault>) -> c_int {
    match result {
        Ok(samples) => samples as c_int,
        Err(StreamFault::Code(code)) => code as c_int,
        Err(StreamFault::Thrown(cause)) => {
            set_reply(cause);
            THROWN
        }
    }
}

fn flag(is_set: bool, bit: u32) -> c_int {
    if is_set { bit as c_int } else { 0 }
}

#[unsafe(no_mangle)]
extern "C" fn gsim_reply() -> *const c_char {
    REPLY.with_borrow(|reply| reply.as_ptr())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn gsim_open(arguments: *const c_char) -> Option<Box<Handle>> {
    // SAFETY: see the module's rules.
    Handle::open(unsafe { text(arguments) }).map(Box::new).map_err(set_reply).ok()
}

#[unsafe(no_mangle)]
extern "C" fn gsim_close(_handle: Box<Handle>) {}

#[unsafe(no_mangle)]
unsafe extern "C" fn gsim_control(
    handle: &Handle,
    call: *const c_char,
    direction: c_int,
    channel: usize,
    name: *const c_char,
    value: *const c_char,
) -> bool {
    let direction = if direction == SOAPY_SDR_RX as c_int { Direction::Rx } else { Direction::Tx };
    // SAFETY: see the module's rules.
    let control =
        unsafe { Control { call: text(call), direction, channel, name: text(name), value: text(value) } };
    handle.control(&control).map(set_reply).map_err(set_reply).is_ok()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn gsim_read(
    handle: &Handle,
    buffers: *const *mut Complex32,
    length: usize,
    flags: &mut c_int,
    time_ns: &mut i64,
    timeout_us: i64,
) -> c_int {
    let channels = handle.stream_channels(Direction::Rx);
    let mut out: [&mut [Complex32]; MAX_CHANNELS] = std::array::from_fn(|channel| match channel < channels {
        // SAFETY: see the module's rules.
        true => unsafe { slice::from_raw_parts_mut(*buffers.add(channel), length) },
        false => &mut [],
    });
    code(handle.read(&mut out[..channels], timeout_us).map(|(samples, stamp_ns)| {
        *flags = flag(stamp_ns.is_some(), SOAPY_SDR_HAS_TIME);
        *time_ns = stamp_ns.unwrap_or(*time_ns);
        samples
    }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn gsim_write(
    handle: &Handle,
    buffers: *const *const Complex32,
    length: usize,
    flags: c_int,
    time_ns: i64,
    timeout_us: i64,
) -> c_int {
    let channels = handle.stream_channels(Direction::Tx);
    let samples: [&[Complex32]; MAX_CHANNELS] =
        std::array::from_fn(|channel| match channel < channels && length > 0 {
            // SAFETY: see the module's rules.
            true => unsafe { slice::from_raw_parts(*buffers.add(channel), length) },
            false => &[],
        });
    let write = Write {
        channels: &samples[..channels],
        at_ns: (flags & SOAPY_SDR_HAS_TIME as c_int != 0).then_some(time_ns),
        ends_burst: flags & SOAPY_SDR_END_BURST as c_int != 0,
    };
    code(handle.write(&write, timeout_us))
}

#[unsafe(no_mangle)]
extern "C" fn gsim_status(handle: &Handle, flags: &mut c_int, time_ns: &mut i64, timeout_us: i64) -> c_int {
    code(handle.status(timeout_us).and_then(|Report { fault, time_ns: stamp_ns }| {
        *flags = flag(stamp_ns.is_some(), SOAPY_SDR_HAS_TIME) | flag(fault.is_none(), SOAPY_SDR_END_BURST);
        *time_ns = stamp_ns.unwrap_or(0);
        fault.map_or(Ok(0), |fault| Err(StreamFault::Code(fault)))
    }))
}
