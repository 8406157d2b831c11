//! `gsim modem tx`.

use super::{WaveformArgs, waveform};
use crate::{
    cli::output::{print_json, print_line},
    error::{Error, Result},
    output_file::{self, Kind},
    samples::{Format, sigmf},
};
use gsim_dsp::Transmitter;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    waveform: WaveformArgs,
    /// The sub-channel, counted from 0 at the lowest frequency
    #[arg(long, value_name = "I", default_value_t = 0)]
    subchannel: usize,
    /// 1 to 1024 bytes, two hexadecimal digits each
    #[arg(long, value_name = "HEX")]
    payload_hex: String,
    /// The file to write: .cf32, .cs16, .cs8, .cu8 or .sigmf-meta
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// cf32, cs16, cs8 or cu8 [default: by the file's extension; cf32 for SigMF]
    #[arg(long)]
    format: Option<Format>,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let config = args.waveform.config();
    let payload =
        parse_hex(&args.payload_hex).map_err(|cause| Error::input(format!("--payload-hex: {cause}")))?;
    let mut samples = Vec::new();
    Transmitter::new(&waveform(config)?)
        .modulate(args.subchannel, &payload, &mut samples)
        .map_err(Error::input)?;

    if sigmf::pair_of(&args.out).is_some() {
        let capture = sigmf::Capture {
            description: format!("One packet of {} bytes on sub-channel {}", payload.len(), args.subchannel),
            sample_rate_hz: config.sample_rate_hz,
            subchannels: Some(config.subchannels),
            ..sigmf::Capture::default()
        };
        sigmf::write(&args.out, &capture, args.format.unwrap_or(Format::Cf32), &samples)?;
    } else {
        let remedy = "end the name with .cf32, .cs16, .cs8, .cu8 or .sigmf-meta, or give --format";
        let format =
            args.format.or(Format::of_file(&args.out)).ok_or_else(|| Error::in_file(&args.out, remedy))?;
        output_file::write(&args.out, Kind::Samples, format.encode(&samples))?;
    }

    let duration_us = samples.len() as f64 * 1e6 / config.sample_rate_hz;
    if json {
        return print_json(&json!({ "samples": samples.len(), "duration_us": duration_us }));
    }
    print_line(format_args!("{}: {} samples, {duration_us:.1} µs", args.out.display(), samples.len()))
}

/// Takes bytes as tools print them: either case, with or without `0x`, spaces or colons.
fn parse_hex(text: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for group in text.split(|letter: char| letter.is_whitespace() || matches!(letter, ':' | ',')) {
        let group = group.strip_prefix("0x").or(group.strip_prefix("0X")).unwrap_or(group);
        let digit =
            |letter: char| letter.to_digit(16).ok_or(format!("{letter:?} is not a digit; use 0-9 and a-f"));
        let digits = group.chars().map(digit).collect::<Result<Vec<_>, _>>()?;
        let (pairs, []) = digits.as_chunks() else {
            return Err(format!("{} digits do not make whole bytes; write two for each", digits.len()));
        };
        bytes.extend(pairs.iter().map(|[high, low]| (16 * high + low) as u8));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_is_read_as_tools_print_it() {
        for text in ["0aff", "0x0AFF", "0a:ff", " 0a ff\n", "0x0a, 0xff"] {
            assert_eq!(parse_hex(text), Ok(vec![10, 255]), "{text}");
        }
        for text in ["aff", "a f", "0g", "é1"] {
            assert!(parse_hex(text).is_err(), "{text}");
        }
    }
}
