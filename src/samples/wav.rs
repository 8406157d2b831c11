//! WAV files with I on the left and Q on the right, as SDR#, SDRuno, HDSDR and GNU Radio write them.

use super::{
    encoding::{Encoding, Number},
    metadata::{MAX_CHANNELS, Metadata},
};
use std::io::{self, Read};

/// Before the samples.
const HEADER_LIMIT_BYTES: u64 = 16 << 20;
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;
const TO_PCM: &str = "convert it with `sox IN -e signed -b 16 OUT.wav`";

pub struct WavHeader {
    pub metadata: Metadata,
    pub length_bytes: u64,
    /// A writer that streams, or was killed, leaves it out.
    pub data_bytes: Option<u64>,
}

pub fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// Leaves `source` at the first sample.
pub fn read_header(source: impl Read) -> Result<WavHeader, String> {
    let cut = |_| "this WAV file has no samples before its end, or within 16 MiB; is it whole?".to_owned();
    let mut source = source.take(HEADER_LIMIT_BYTES);
    source.read_exact(&mut [0; 12]).map_err(cut)?;
    let (mut metadata, mut long_data_bytes) = (None, None);
    loop {
        let (mut chunk, mut body) = ([0; 8], [0; 26]);
        source.read_exact(&mut chunk).map_err(cut)?;
        let (name, size) = (&chunk[..4], little_endian(&chunk[4..]));
        if name == b"data" {
            return Ok(WavHeader {
                metadata: metadata
                    .ok_or(format!("this WAV file gives no format before its samples; {TO_PCM}"))?,
                length_bytes: HEADER_LIMIT_BYTES - source.limit(),
                data_bytes: if size == u64::from(u32::MAX) { long_data_bytes } else { Some(size) }
                    .filter(|&size| size > 0),
            });
        }
        let mut rest = source.by_ref().take(size.next_multiple_of(2));
        rest.read_exact(&mut body[..size.min(26) as usize]).map_err(cut)?;
        io::copy(&mut rest, &mut io::sink()).map_err(cut)?;
        match name {
            b"fmt " => metadata = Some(format(&body)?),
            b"ds64" => long_data_bytes = Some(little_endian(&body[8..16])),
            _ => {}
        }
    }
}

fn format(body: &[u8; 26]) -> Result<Metadata, String> {
    let field = |at: usize, bytes: usize| little_endian(&body[at..at + bytes]);
    let tag = if field(0, 2) == EXTENSIBLE { field(24, 2) } else { field(0, 2) };
    let (channels, bits) = (field(2, 2) as usize, field(14, 2).next_multiple_of(8) as usize);
    let encoding = match (tag, bits) {
        (PCM, 8) => Encoding::new(Number::Unsigned, bits, false),
        (PCM, _) => Encoding::new(Number::Signed, bits, false),
        (FLOAT, _) => Encoding::new(Number::Float, bits, false),
        _ => None,
    };
    let encoding = encoding.ok_or_else(|| {
        format!("this WAV file has {bits}-bit samples in coding {tag}, which is not read; {TO_PCM}")
    })?;
    if channels % 2 == 1 || !(1..=MAX_CHANNELS).contains(&(channels / 2)) {
        return Err(format!(
            "I and Q need two channels, and this WAV file has {channels}; record baseband, not audio"
        ));
    }
    let sample_rate_hz = Some(field(4, 4) as f64).filter(|&rate_hz| rate_hz > 0.0);
    Ok(Metadata { channels: channels / 2, sample_rate_hz, ..Metadata::raw(encoding) })
}
