//! A raw SocketCAN socket, for reading only.

// Neither std nor rustix has an address type for CAN.
#![allow(unsafe_code)]

use std::{
    ffi::CString,
    io::{self, Read},
    net::UdpSocket,
    os::fd::{AsRawFd, FromRawFd, OwnedFd},
    time::Duration,
};

/// std's datagram socket serves any family for `recv` and its timeout.
pub struct CanSocket(UdpSocket);

impl CanSocket {
    pub fn open(interface: &str, read_timeout: Duration) -> io::Result<Self> {
        let name = CString::new(interface)?;
        // SAFETY: `name` is a C string that outlives the call.
        let index = unsafe { libc::if_nametoindex(name.as_ptr()) };
        if index == 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the call takes no pointers.
        let descriptor =
            unsafe { libc::socket(libc::AF_CAN, libc::SOCK_RAW | libc::SOCK_CLOEXEC, libc::CAN_RAW) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is open and nothing else owns it.
        let socket = UdpSocket::from(unsafe { OwnedFd::from_raw_fd(descriptor) });
        // SAFETY: the structure holds only integers, for which zero is valid.
        let mut address: libc::sockaddr_can = unsafe { std::mem::zeroed() };
        address.can_family = libc::AF_CAN as libc::sa_family_t;
        address.can_ifindex = index as libc::c_int;
        let length = size_of_val(&address) as libc::socklen_t;
        // SAFETY: the pointer and the length describe `address`.
        if unsafe { libc::bind(socket.as_raw_fd(), (&raw const address).cast(), length) } < 0 {
            return Err(io::Error::last_os_error());
        }
        socket.set_read_timeout(Some(read_timeout))?;
        Ok(Self(socket))
    }
}

impl Read for CanSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.recv(buffer)
    }
}
