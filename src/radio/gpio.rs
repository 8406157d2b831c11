//! GPIO through SoapySDR's C interface, because the safe crate has no GPIO calls.
//!
//! SoapySDR caches devices, so opening the same arguments again gives the same driver object.
#![allow(unsafe_code)]

use super::{RadioError, RadioResult};
use soapysdr_sys as sys;
use std::{
    ffi::{CStr, CString},
    ptr::NonNull,
};

pub struct GpioPins(NonNull<sys::SoapySDRDevice>);

// SAFETY: SoapySDR devices may be used from any thread.
unsafe impl Send for GpioPins {}

fn last_error() -> RadioError {
    // SAFETY: the library returns a thread-local, NUL-terminated buffer.
    let message = unsafe { CStr::from_ptr(sys::SoapySDRDevice_lastError()) };
    RadioError::Failed(format!("GPIO: {}", message.to_string_lossy()))
}

fn last_status() -> RadioResult<()> {
    // SAFETY: reads a thread-local integer.
    if unsafe { sys::SoapySDRDevice_lastStatus() } == 0 { Ok(()) } else { Err(last_error()) }
}

pub fn c_text(text: &str) -> RadioResult<CString> {
    CString::new(text).map_err(|_| RadioError::Refused(format!("{text:?} holds a NUL character")))
}

impl GpioPins {
    pub fn open(device: &str) -> RadioResult<Self> {
        let arguments = c_text(device)?;
        // SAFETY: the argument is a valid C string, and a null result is checked.
        NonNull::new(unsafe { sys::SoapySDRDevice_makeStrArgs(arguments.as_ptr()) })
            .map(Self)
            .ok_or_else(last_error)
    }

    pub fn write(&self, register: &CStr, value: u32, mask: u32) -> RadioResult<()> {
        // SAFETY: the device lives until drop, and the register name is a valid C string.
        unsafe { sys::SoapySDRDevice_writeGPIOMasked(self.0.as_ptr(), register.as_ptr(), value, mask) };
        last_status()
    }

    pub fn read(&self, bank: &CStr) -> RadioResult<u32> {
        // SAFETY: as in `write`.
        let pins = unsafe { sys::SoapySDRDevice_readGPIO(self.0.as_ptr(), bank.as_ptr()) };
        last_status().map(|()| pins)
    }
}

impl Drop for GpioPins {
    fn drop(&mut self) {
        // SAFETY: releases the one reference that `open` took.
        unsafe { sys::SoapySDRDevice_unmake(self.0.as_ptr()) };
    }
}
