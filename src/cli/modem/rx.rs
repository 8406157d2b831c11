//! `gsim modem rx`.

use super::{WaveformArgs, waveform};
use crate::{
    cli::output::{self, print_json, print_line},
    config::{Hertz, text},
    error::{Error, Result},
    samples::{Format, Reader, sigmf},
};
use gsim_dsp::{ModemConfig, Packet, Receiver, ReceiverStats};
use serde::Serialize;
use std::{
    io::{self, Read},
    path::{Path, PathBuf},
};
use tracing::{info, warn};

#[derive(clap::Args)]
pub struct Args {
    /// A raw or SigMF recording, or - for standard input. SigMF gives its own format, rate and k
    file: PathBuf,
    #[command(flatten)]
    waveform: WaveformArgs,
    /// cf32, cs16, cs8 (as hackrf_transfer writes) or cu8 [default: by the file's extension]
    #[arg(long)]
    format: Option<Format>,
    /// How far off a sender's carrier may be; two HackRFs need 236 kHz at 5.9 GHz [default: 25 kHz at 10 MS/s]
    #[arg(long, value_name = "FREQUENCY")]
    max_carrier_offset: Option<Hertz>,
}

#[derive(Serialize)]
struct Line {
    subchannel: usize,
    sample: u64,
    payload_hex: String,
    snr_db: f32,
    cfo_hz: f32,
    power_dbfs: f32,
    timing_offset_samples: f32,
}

impl Line {
    fn new(packet: &Packet) -> Self {
        // Adding zero turns -0 into 0.
        let rounded = |value: f32| (value * 100.0).round() / 100.0 + 0.0;
        Self {
            subchannel: packet.subchannel,
            sample: packet.sample,
            payload_hex: packet.payload.iter().map(|byte| format!("{byte:02x}")).collect(),
            snr_db: rounded(packet.snr_db),
            cfo_hz: packet.cfo_hz.round() + 0.0,
            power_dbfs: rounded(packet.power_dbfs),
            timing_offset_samples: rounded(packet.timing_offset_samples),
        }
    }

    fn print(&self, is_first: bool, json: bool) -> Result<()> {
        if json {
            return print_json(self);
        }
        if is_first {
            print_line("sub-channel      sample  SNR dB  power dBFS  carrier Hz  payload")?;
        }
        let Self { subchannel, sample, snr_db, power_dbfs, cfo_hz, payload_hex, .. } = self;
        print_line(format_args!(
            "{subchannel:11}  {sample:10}  {snr_db:6.1}  {power_dbfs:10.1}  {cfo_hz:+10.0}  {payload_hex}"
        ))
    }
}

pub fn run(mut args: Args, json: bool) -> Result<()> {
    let (path, format) = locate_samples(&mut args)?;
    let mut config = args.waveform.config();
    config.max_carrier_offset_hz =
        args.max_carrier_offset.map_or(config.max_carrier_offset_hz, |hertz| hertz.0);
    let mut receiver = Receiver::new(&waveform(config).map_err(|cause| Error::in_file(&args.file, cause))?);
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(text::open(&path)?) };
    let mut reader = Reader::new(source, format);

    let (mut printed, mut outcome) = (0, Ok(()));
    let mut print = |packet: &Packet| {
        if outcome.is_ok() {
            outcome = Line::new(packet).print(printed == 0, json);
            printed += 1;
        }
    };
    let ending = loop {
        match reader.read() {
            // Standard input may never end.
            Ok(Some(_)) if output::is_closed() => return Ok(()),
            Ok(Some(samples)) => receiver.push(samples, &mut print),
            Ok(None) => break Ok(()),
            Err(cause) => break Err(Error::in_file(&path, format!("cannot read it: {cause}"))),
        }
    };
    receiver.finish(&mut print);
    outcome.and(ending)?;
    if receiver.stats().samples == 0 {
        return Err(Error::in_file(&path, "the recording is empty: it holds no whole sample"));
    }
    if reader.leftover_bytes() > 0 {
        warn!("{}: the last sample is cut short; is the format really {format}?", path.display());
    }
    summarise(receiver.stats(), format, config);
    Ok(())
}

/// The file that holds the samples, and their format. SigMF metadata fills in the flags not given.
fn locate_samples(args: &mut Args) -> Result<(PathBuf, Format)> {
    if let Some((metadata_path, data_path)) = sigmf::pair_of(&args.file) {
        // A data file that has lost its metadata is still a raw recording.
        if args.format.is_none() || args.file == metadata_path || metadata_path.exists() {
            let metadata = sigmf::Metadata::read(&metadata_path)?;
            if let (Some(asked), Some(recorded)) = (args.waveform.k, metadata.subchannels)
                && asked != recorded
            {
                warn!("{} was recorded with k = {recorded}, but --k is {asked}", metadata_path.display());
            }
            args.waveform.k = args.waveform.k.or(metadata.subchannels);
            args.waveform.sample_rate = args.waveform.sample_rate.or(metadata.sample_rate_hz.map(Hertz));
            return Ok((data_path, args.format.unwrap_or(metadata.format)));
        }
    }
    if args.file.extension().is_some_and(|extension| extension == "sigmf") {
        return Err(Error::in_file(
            &args.file,
            "unpack this archive with `tar xf`, and give its .sigmf-meta file",
        ));
    }
    let remedy =
        "the name does not tell the sample format; give --format cf32, cs16, cs8 (hackrf_transfer) or cu8";
    let format =
        args.format.or(Format::of_file(&args.file)).ok_or_else(|| Error::in_file(&args.file, remedy))?;
    Ok((args.file.clone(), format))
}

fn summarise(stats: &ReceiverStats, format: Format, config: ModemConfig) {
    let drops = stats.drops().filter(|&(_, count)| count > 0);
    let drops: String = drops.map(|(stage, count)| format!(", {count} dropped ({stage})")).collect();
    info!("{} samples, {} detections: {} decoded{drops}", stats.samples, stats.detections, stats.decoded);
    if stats.invalid_samples > 0 {
        warn!(
            "{} samples were NaN, infinite or absurdly large, and were read as silence",
            stats.invalid_samples
        );
    }
    if stats.drops().any(|(stage, count)| stage == "truncated" && count > 0) {
        warn!("the recording ends in the middle of a packet");
    } else if stats.decoded == 0 {
        warn!(
            "no packet found with --format {format}, --k {} and --max-carrier-offset {}",
            config.subchannels,
            Hertz(config.max_carrier_offset_hz)
        );
    }
}
