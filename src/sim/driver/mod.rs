//! `driver=gsim`: what SoapySDR calls, joined to a station's rig and its board.

mod array_socket;
mod ffi;
mod handle;

#[cfg(test)]
pub use array_socket::parse_command;
