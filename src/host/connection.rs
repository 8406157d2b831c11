//! One open port of each kind, read by blocking.

use super::{Port, console::Console};
use socketcan::{CanSocket, Socket};
use std::{
    fs::{self, File},
    io::{self, ErrorKind, Read, Write},
    net::{TcpStream, ToSocketAddrs, UdpSocket},
    os::unix::fs::FileTypeExt,
    path::{Path, PathBuf},
    time::Duration,
};

/// How long a read may block, and so how soon a port is closed once it is no longer wanted.
pub const READ_TIMEOUT: Duration = Duration::from_millis(100);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const PPS_POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Each read is one arrival. It times out within [`READ_TIMEOUT`]; an empty read is the end.
pub fn connect(port: &Port) -> io::Result<Box<dyn Read>> {
    Ok(match port {
        Port::Serial { path, baud } => Box::new(open_serial(path, *baud)?),
        Port::Tcp { address, greeting } => {
            let mut stream = connect_tcp(address)?;
            stream.set_read_timeout(Some(READ_TIMEOUT))?;
            stream.set_write_timeout(Some(CONNECT_TIMEOUT))?;
            stream.write_all(greeting)?;
            Box::new(stream)
        }
        Port::Udp { bind } => {
            let socket = UdpSocket::bind(bind)?;
            socket.set_read_timeout(Some(READ_TIMEOUT))?;
            Box::new(Datagrams(socket))
        }
        Port::Pps { path } => Box::new(PpsEdges::open(path)?),
        Port::Can { interface } => {
            let socket = CanSocket::open(interface)?;
            socket.set_read_timeout(READ_TIMEOUT)?;
            Box::new(socket)
        }
        Port::Console { path, baud, commands } => Box::new(Console::new(open_serial(path, *baud)?, commands)),
    })
}

fn open_serial(path: &Path, baud: u32) -> io::Result<serial2::SerialPort> {
    let mut serial = serial2::SerialPort::open(path, baud)?;
    serial.set_read_timeout(READ_TIMEOUT)?;
    Ok(serial)
}

fn connect_tcp(address: &str) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("the name has no address");
    for candidate in address.to_socket_addrs()? {
        match TcpStream::connect_timeout(&candidate, CONNECT_TIMEOUT) {
            Ok(stream) => return Ok(stream),
            Err(cause) => failure = cause,
        }
    }
    Err(failure)
}

struct Datagrams(UdpSocket);

impl Read for Datagrams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.recv(buffer)? {
            // An empty datagram must not pass for the end of the port.
            0 => Err(ErrorKind::WouldBlock.into()),
            length => Ok(length),
        }
    }
}

/// Watches the `assert` file in sysfs. The kernel stamps each edge, so polling costs no accuracy,
/// and unlike the device's ioctl it needs no privilege.
struct PpsEdges {
    assert_file: PathBuf,
    last: Vec<u8>,
}

impl PpsEdges {
    fn open(path: &Path) -> io::Result<Self> {
        let path = fs::canonicalize(path)?;
        let kind = fs::metadata(&path)?.file_type();
        let assert_file = match path.file_name() {
            Some(name) if kind.is_char_device() => Path::new("/sys/class/pps").join(name).join("assert"),
            _ if kind.is_dir() => path.join("assert"),
            _ => path,
        };
        Ok(Self { last: read_stamp(&assert_file)?, assert_file })
    }
}

fn read_stamp(assert_file: &Path) -> io::Result<Vec<u8>> {
    let mut stamp = Vec::new();
    File::open(assert_file)?.take(64).read_to_end(&mut stamp)?;
    Ok(stamp.trim_ascii().to_vec())
}

impl Read for PpsEdges {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        std::thread::sleep(PPS_POLL_INTERVAL);
        let stamp = read_stamp(&self.assert_file)?;
        if stamp.is_empty() || stamp == self.last {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.last = stamp;
        self.last.as_slice().read(buffer)
    }
}
