//! Interleaved I and Q, little-endian, with nothing else in the file.

use super::encoding::Encoding;
use crate::config::choice;
use num_complex::Complex32;
use std::{
    io::{self, ErrorKind, Read},
    path::Path,
};

const READ_BYTES: usize = 1 << 16;

choice! {
    pub enum Format { Cf32 = "cf32", Cs16 = "cs16", Cs8 = "cs8", Cu8 = "cu8" }
}

impl Format {
    /// By the extensions that GNU Radio, UHD, SigMF and inspectrum use.
    pub fn of_file(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "cf32" | "fc32" | "cfile" => Some(Self::Cf32),
            "cs16" | "sc16" | "ci16" => Some(Self::Cs16),
            "cs8" | "sc8" | "ci8" => Some(Self::Cs8),
            "cu8" => Some(Self::Cu8),
            _ => None,
        }
    }

    pub fn encode(self, samples: &[Complex32]) -> Vec<u8> {
        let values = samples.iter().flat_map(|sample| [sample.re, sample.im]);
        match self {
            Self::Cf32 => values.flat_map(f32::to_le_bytes).collect(),
            Self::Cs16 => values.flat_map(|value| ((value * 32767.0).round() as i16).to_le_bytes()).collect(),
            Self::Cs8 => values.map(|value| (value * 127.0).round() as i8 as u8).collect(),
            Self::Cu8 => values.map(|value| (value * 127.5 + 127.5).round() as u8).collect(),
        }
    }

    pub(super) fn decode(self, bytes: &[u8], out: &mut Vec<Complex32>) {
        fn pairs<const N: usize>(bytes: &[u8], out: &mut Vec<Complex32>, value: impl Fn([u8; N]) -> f32) {
            let (pairs, _) = bytes.as_chunks::<N>().0.as_chunks();
            out.extend(pairs.iter().map(|&[i, q]| Complex32::new(value(i), value(q))));
        }
        match self {
            Self::Cf32 => pairs(bytes, out, f32::from_le_bytes),
            Self::Cs16 => pairs(bytes, out, |value| f32::from(i16::from_le_bytes(value)) / 32767.0),
            Self::Cs8 => pairs(bytes, out, |[value]| f32::from(value as i8) / 127.0),
            Self::Cu8 => pairs(bytes, out, |[value]| f32::from(value) / 127.5 - 1.0),
        }
    }
}

/// Streams a recording of any length in constant memory. Full scale becomes 1.
pub struct Reader<R> {
    source: R,
    encoding: Encoding,
    channel: usize,
    channels: usize,
    bytes: Vec<u8>,
    /// The bytes at the start of `bytes` that do not yet make a sample.
    leftover: usize,
    samples: Vec<Complex32>,
}

impl<R: Read> Reader<R> {
    pub(super) fn new(source: R, encoding: Encoding, channel: usize, channels: usize) -> Self {
        Self {
            source,
            encoding,
            channel,
            channels,
            bytes: vec![0; READ_BYTES],
            leftover: 0,
            samples: Vec::new(),
        }
    }

    /// The next samples, or `None` at the end.
    pub fn read(&mut self) -> io::Result<Option<&[Complex32]>> {
        let filled = loop {
            match self.source.read(&mut self.bytes[self.leftover..]) {
                Ok(0) => return Ok(None),
                Ok(count) => break self.leftover + count,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        };
        self.samples.clear();
        self.encoding.decode(&self.bytes[..filled], self.channel, self.channels, &mut self.samples);
        self.leftover = filled % (self.encoding.sample_bytes() * self.channels);
        self.bytes.copy_within(filled - self.leftover..filled, 0);
        Ok(Some(&self.samples))
    }

    /// After the end: the bytes of a last sample that was cut short.
    pub fn leftover_bytes(&self) -> usize {
        self.leftover
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_all(source: impl Read, format: Format) -> (Vec<Complex32>, usize) {
        let (mut reader, mut all) = (Reader::new(source, format.into(), 0, 1), Vec::new());
        while let Some(samples) = reader.read().unwrap() {
            all.extend_from_slice(samples);
        }
        (all, reader.leftover_bytes())
    }

    #[test]
    fn each_format_has_its_known_bytes() {
        let sample = [Complex32::new(1.0, -1.0)];
        let known: [(Format, &[u8]); 4] = [
            (Format::Cf32, &[0, 0, 0x80, 0x3f, 0, 0, 0x80, 0xbf]),
            (Format::Cs16, &[0xff, 0x7f, 0x01, 0x80]),
            (Format::Cs8, &[0x7f, 0x81]),
            (Format::Cu8, &[0xff, 0]),
        ];
        for (format, bytes) in known {
            assert_eq!(format.encode(&sample), bytes);
            assert_eq!(read_all(bytes, format), (sample.to_vec(), 0));
        }
    }

    #[test]
    fn a_sample_may_span_two_reads_and_a_cut_one_is_reported() {
        let samples = [Complex32::new(0.25, 0.5), Complex32::new(-0.75, 1.0), Complex32::ONE];
        let bytes = Format::Cf32.encode(&samples);
        let source = bytes[..3].chain(&bytes[3..13]).chain(&bytes[13..21]);
        assert_eq!(read_all(source, Format::Cf32), (samples[..2].to_vec(), 5));
    }
}
