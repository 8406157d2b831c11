//! Asking another process's API.
//!
//! By hand, since the lightest client crate takes no IPv6 address and the others outweigh this file.

use crate::{
    config::telemetry::DEFAULT_PORT,
    error::{Error, Result},
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::{
    io::{self, ErrorKind, Read, Write},
    net::{SocketAddr, TcpStream, ToSocketAddrs},
    time::{Duration, Instant},
};

const TIMEOUT: Duration = Duration::from_secs(10);
const LARGEST_ANSWER_BYTES: usize = 32 << 20;

pub struct Client {
    name: String,
    addresses: Vec<SocketAddr>,
}

impl Client {
    /// Takes `HOST:PORT`, either part alone, or the address of the live page.
    pub fn new(address: &str) -> Result<Self> {
        let name = address.trim().trim_start_matches("http://").split('/').next().unwrap_or_default();
        let addresses = match name.parse::<u16>() {
            Ok(port) => ("127.0.0.1", port).to_socket_addrs(),
            Err(_) if name.contains(':') && !name.ends_with(']') => name.to_socket_addrs(),
            Err(_) => (name.trim_matches(['[', ']']), DEFAULT_PORT).to_socket_addrs(),
        };
        let addresses = addresses.map_err(|cause| {
            Error::input(format!("{address:?} is not an address ({cause}); write it like 127.0.0.1:9184"))
        })?;
        Ok(Self { name: name.into(), addresses: addresses.collect() })
    }

    /// The answer as a `T` and as it came. `None` when there is no such thing.
    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<Option<(T, Value)>> {
        let name = &self.name;
        let answer = self.exchange(path).map_err(|cause| {
            Error::runtime(format!(
                "no answer from {name}: {cause}; is gsim running, with telemetry.listen set to that?"
            ))
        })?;
        let answer = String::from_utf8_lossy(&answer);
        let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_default();
        match head.split(' ').nth(1) {
            Some("404") => Ok(None),
            Some("503") => Err(Error::runtime(format!("{name} has too many clients; try again"))),
            code => serde_json::from_str::<Value>(body)
                .ok()
                .filter(|json| code == Some("200") && json.is_object())
                .and_then(|json| Some((T::deserialize(&json).ok()?, json)))
                .map(Some)
                .ok_or_else(|| self.stranger()),
        }
    }

    pub fn stranger(&self) -> Error {
        Error::runtime(format!("{} answers, but not as this version of gsim does; check the port", self.name))
    }

    /// HTTP/1.0, so that the answer comes plain and ends with the connection.
    fn exchange(&self, path: &str) -> io::Result<Vec<u8>> {
        let mut connected = Err(ErrorKind::AddrNotAvailable.into());
        for address in &self.addresses {
            connected = connected.or_else(|_: io::Error| TcpStream::connect_timeout(address, TIMEOUT));
        }
        let mut stream = connected?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\nhost: {}\r\n\r\n", self.name).as_bytes())?;
        let (began, mut answer, mut block) = (Instant::now(), Vec::new(), [0; 16 * 1024]);
        while answer.len() < LARGEST_ANSWER_BYTES && began.elapsed() < TIMEOUT {
            match stream.read(&mut block) {
                Ok(0) => return Ok(answer),
                Ok(bytes) => answer.extend_from_slice(&block[..bytes]),
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => break,
                Err(cause) => return Err(cause),
            }
        }
        Err(io::Error::other("it did not finish within 10 s and 32 MiB"))
    }
}
