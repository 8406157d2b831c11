//! The messages between `gsim air` and a station in another process.
//!
//! After the key handshake, a message is its length (u32), a body and the body's tag. The body is
//! a JSON header and then runs of complex f32, each behind its length (u32). All is little-endian.

use super::link::Sampling;
use crate::{
    auth::{self, Handshake, Key, Side},
    geometry::Pose,
    sim::{radar::Target, spec::StationSpec},
};
use num_complex::Complex32;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::io::{BufReader, Read, Write};

pub const VERSION: u32 = 1;
const MESSAGE_LIMIT_BYTES: usize = 32 << 20;
const MOST_RUNS: usize = 1 << 16;

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    Join {
        version: u32,
        node: String,
    },
    /// For each channel of each emission, two runs follow: its feeding and its samples.
    Pause {
        until_ns: i64,
        listens_from_ns: i64,
        emissions: Vec<EmissionHeader>,
    },
    /// A feeding follows for each channel.
    Listen {
        sampling: Sampling,
        samples: usize,
        noise_power: f32,
    },
    Pose {
        time_ns: i64,
    },
    Targets {
        time_ns: i64,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct EmissionHeader {
    pub sampling: Sampling,
    pub channels: usize,
    pub opens_burst: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Joined {
        now_ns: i64,
        spec: Box<StationSpec>,
    },
    Resumed {
        sealed_ns: i64,
    },
    /// A run follows for each channel, or none for silence.
    Heard,
    Pose(Pose),
    Targets(Vec<Target>),
    Refused(String),
}

pub type Runs = Vec<Vec<Complex32>>;

fn take_counted<'a>(bytes: &mut &'a [u8], unit_bytes: usize) -> Result<&'a [u8], String> {
    let counted = bytes.split_first_chunk().and_then(|(count, rest)| {
        rest.split_at_checked((u32::from_le_bytes(*count) as usize).checked_mul(unit_bytes)?)
    });
    let (taken, rest) = counted.ok_or("a message is cut short")?;
    *bytes = rest;
    Ok(taken)
}

pub fn decode<T: DeserializeOwned>(mut body: &[u8]) -> Result<(T, Runs), String> {
    let header = serde_json::from_slice(take_counted(&mut body, 1)?)
        .map_err(|cause| format!("a bad message: {cause}"))?;
    let mut runs = Runs::new();
    while !body.is_empty() && runs.len() < MOST_RUNS {
        let floats = take_counted(&mut body, 8)?.as_chunks::<4>().0.as_chunks::<2>().0;
        runs.push(
            floats
                .iter()
                .map(|&[re, im]| Complex32::new(f32::from_le_bytes(re), f32::from_le_bytes(im)))
                .collect(),
        );
    }
    Ok((header, runs))
}

pub fn encode<'a>(
    header: &impl Serialize,
    runs: impl IntoIterator<Item = &'a [Complex32]>,
    body: &mut Vec<u8>,
) -> Result<(), String> {
    let header = serde_json::to_vec(header).map_err(|cause| cause.to_string())?;
    body.extend((header.len() as u32).to_le_bytes());
    body.extend(header);
    for run in runs {
        body.extend((run.len() as u32).to_le_bytes());
        let start = body.len();
        body.resize(start + run.len() * 8, 0);
        for (bytes, sample) in body[start..].as_chunks_mut::<8>().0.iter_mut().zip(run) {
            *bytes = (u64::from(sample.re.to_bits()) | u64::from(sample.im.to_bits()) << 32).to_le_bytes();
        }
    }
    Ok(())
}

pub trait Socket: Read + Write + Send {}

impl<T: Read + Write + Send> Socket for T {}

pub struct Connection {
    socket: BufReader<Box<dyn Socket>>,
    /// Without a key, tags would prove nothing and are left out.
    seal: Option<(auth::Sealer, auth::Checker)>,
    buffer: Vec<u8>,
}

fn lost(cause: std::io::Error) -> String {
    use std::io::ErrorKind::{TimedOut, UnexpectedEof, WouldBlock};
    match cause.kind() {
        UnexpectedEof => "the other end closed the connection".into(),
        TimedOut | WouldBlock => "the other end stopped answering".into(),
        _ => cause.to_string(),
    }
}

fn swap<const LENGTH: usize>(
    socket: &mut BufReader<Box<dyn Socket>>,
    ours: &[u8; LENGTH],
) -> Result<[u8; LENGTH], String> {
    let mut theirs = [0; LENGTH];
    socket.get_mut().write_all(ours).and_then(|()| socket.read_exact(&mut theirs)).map_err(lost)?;
    Ok(theirs)
}

impl Connection {
    pub fn establish(socket: Box<dyn Socket>, key: Option<Key>, side: Side) -> Result<Self, String> {
        let mut socket = BufReader::new(socket);
        let handshake = Handshake::new(key, "air", side).map_err(|cause| cause.to_string())?;
        let greeting = swap(&mut socket, &handshake.greeting())?;
        let (proof, pending) = handshake.answer(&greeting).map_err(|cause| cause.to_string())?;
        let seal = pending.verify(&swap(&mut socket, &proof)?).map_err(|cause| cause.to_string())?;
        Ok(Self { socket, seal: key.map(|_| seal), buffer: Vec::new() })
    }

    pub fn send<'a>(
        &mut self,
        header: &impl Serialize,
        runs: impl IntoIterator<Item = &'a [Complex32]>,
    ) -> Result<(), String> {
        self.buffer.clear();
        self.buffer.extend([0; 4]);
        encode(header, runs, &mut self.buffer)?;
        let length = self.buffer.len() as u32 - 4;
        self.buffer[..4].copy_from_slice(&length.to_le_bytes());
        if let Some((sealer, _)) = &mut self.seal {
            let tag = sealer.tag(&self.buffer[4..]);
            self.buffer.extend(tag);
        }
        self.socket.get_mut().write_all(&self.buffer).map_err(lost)
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> Result<(T, Runs), String> {
        let mut length = [0; 4];
        self.socket.read_exact(&mut length).map_err(lost)?;
        let length = u32::from_le_bytes(length) as usize;
        if length > MESSAGE_LIMIT_BYTES {
            return Err(format!("a message of {length} bytes is over the limit of {MESSAGE_LIMIT_BYTES}"));
        }
        self.buffer.resize(length, 0);
        self.socket.read_exact(&mut self.buffer).map_err(lost)?;
        if let Some((_, checker)) = &mut self.seal {
            let mut tag = [0; auth::TAG_BYTES];
            self.socket.read_exact(&mut tag).map_err(lost)?;
            checker.check(&self.buffer, &tag).map_err(|cause| cause.to_string())?;
        }
        decode(&self.buffer)
    }
}
