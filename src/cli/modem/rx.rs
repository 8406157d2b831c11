//! `gsim modem rx`.

use super::{WaveformArgs, waveform};
use crate::{
    cli::output::{self, print_json, print_line},
    config::Hertz,
    error::{Error, Result},
    samples::{Format, Metadata, Recording, Resampler},
};
use gsim_dsp::{ModemConfig, Packet, Receiver, ReceiverStats};
use serde::Serialize;
use std::path::{Path, PathBuf};
use tracing::{info, warn};

/// Unless one is chosen, channels are read in turn until one holds a packet.
const CHANNELS_TRIED: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    /// A raw, SigMF or WAV recording, or - for standard input. SigMF and WAV give their own format and rate
    file: PathBuf,
    #[command(flatten)]
    waveform: WaveformArgs,
    /// cf32, cs16, cs8 (as hackrf_transfer writes) or cu8 [default: by the file's extension]
    #[arg(long)]
    format: Option<Format>,
    /// The rate that it was recorded at, where that differs from the sender's --sample-rate
    #[arg(long, value_name = "RATE")]
    recording_rate: Option<Hertz>,
    /// Which channel of the recording, from 0 [default: the first that holds a packet]
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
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
    /// `scale` is the recording's samples for each of the receiver's.
    fn new(packet: &Packet, scale: f64) -> Self {
        let offset = f64::from(packet.timing_offset_samples) * scale;
        let scaled = packet.sample as f64 * scale;
        let sample = if scale == 1.0 { packet.sample } else { (scaled + offset).round() as u64 };
        // Adding zero turns -0 into 0.
        let rounded = |value: f32| (value * 100.0).round() / 100.0 + 0.0;
        Self {
            subchannel: packet.subchannel,
            sample,
            payload_hex: packet.payload.iter().map(|byte| format!("{byte:02x}")).collect(),
            snr_db: rounded(packet.snr_db),
            cfo_hz: packet.cfo_hz.round() + 0.0,
            power_dbfs: rounded(packet.power_dbfs),
            timing_offset_samples: rounded((scaled - sample as f64 + offset) as f32),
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

/// One way to read a recording.
#[derive(Clone, Copy)]
struct Attempt {
    channel: usize,
    config: ModemConfig,
    recorded_hz: f64,
}

impl Attempt {
    fn rates(&self) -> String {
        match self.config.sample_rate_hz {
            sent_hz if sent_hz == self.recorded_hz => rate(sent_hz),
            sent_hz => format!("{} (recorded at {})", rate(sent_hz), rate(self.recorded_hz)),
        }
    }

    fn receiver(&self) -> Result<(Receiver, Option<Resampler>)> {
        let (receiver, sent_hz) = (Receiver::new(&waveform(self.config)?), self.config.sample_rate_hz);
        if sent_hz == self.recorded_hz {
            return Ok((receiver, None));
        }
        let resampler = Resampler::new(self.recorded_hz, sent_hz).ok_or_else(|| {
            Error::input(format!(
                "{} is not read: a recording needs 0.8 to 100 times the rate sent",
                self.rates()
            ))
        })?;
        Ok((receiver, Some(resampler)))
    }
}

fn rate(rate_hz: f64) -> String {
    format!("{} MS/s", rate_hz / 1e6)
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let mut recording = Recording::open(&args.file, args.format)?;
    let (name, channels) = (args.file.display(), recording.metadata.channels);
    recording.warnings.iter().for_each(|warning| warn!("{name}: {warning}"));
    if let (Some(asked), Some(recorded)) = (args.waveform.k, recording.metadata.subchannels)
        && asked != recorded
    {
        warn!("{name} was recorded with k = {recorded}, but --k is {asked}");
    }
    let attempts = attempts(&args, &recording).map_err(|cause| cause.about(&name))?;
    let mut first_stats = None;
    for attempt in &attempts {
        let (stats, is_cut) = receive(&mut recording, attempt, &args.file, json)?;
        if is_cut && first_stats.is_none() {
            warn!(
                "{name}: the last sample is cut short; is the format really {}?",
                recording.metadata.encoding
            );
        }
        if stats.decoded > 0 {
            if channels > 1 && args.channel.is_none() {
                warn!(
                    "{name} has {channels} channels, and this is channel {}; --channel chooses",
                    attempt.channel
                );
            }
            if attempt.recorded_hz != attempt.config.sample_rate_hz {
                info!(
                    "the packets were sent at {}; `sample` counts the recording's samples",
                    attempt.rates()
                );
            }
            summarise(&stats);
            return Ok(());
        }
        first_stats.get_or_insert(stats);
    }
    first_stats.iter().for_each(summarise);
    warn!("{}", nothing_found(&attempts, &recording.metadata));
    Ok(())
}

/// What the flags and the metadata leave open, likeliest first. There is at least one.
fn attempts(args: &Args, recording: &Recording) -> Result<Vec<Attempt>> {
    let (metadata, asked_hz) = (&recording.metadata, args.waveform.sample_rate.map(|rate| rate.0));
    let sent_hz = asked_hz.unwrap_or(ModemConfig::default().sample_rate_hz);
    // Pairs of the rate sent and the rate recorded.
    let mut rates_hz = match (args.recording_rate, metadata.sample_rate_hz) {
        (Some(recorded), _) => vec![(sent_hz, recorded.0)],
        (None, None) => vec![(sent_hz, sent_hz)],
        (None, Some(recorded_hz)) => {
            let both_hz = asked_hz.unwrap_or(recorded_hz);
            vec![(both_hz, both_hz), (sent_hz, recorded_hz)]
        }
    };
    rates_hz.dedup();
    let channels = match args.channel {
        Some(channel) if channel < metadata.channels => channel..channel + 1,
        Some(channel) => {
            let last = metadata.channels - 1;
            return Err(Error::input(format!("--channel is {channel}, but its channels are 0 to {last}")));
        }
        None => 0..metadata.channels.min(CHANNELS_TRIED),
    };
    let at_rates = |&(sent_hz, recorded_hz): &(f64, f64)| {
        let k = args.waveform.k.or(metadata.subchannels);
        let mut config = WaveformArgs { k, sample_rate: Some(Hertz(sent_hz)) }.config();
        config.max_carrier_offset_hz =
            args.max_carrier_offset.map_or(config.max_carrier_offset_hz, |hertz| hertz.0);
        let attempt = Attempt { channel: 0, config, recorded_hz };
        attempt.receiver().map(|_| attempt)
    };
    let mut usable: Vec<_> = rates_hz.iter().filter_map(|rates| at_rates(rates).ok()).collect();
    if usable.is_empty() {
        usable.push(at_rates(&rates_hz[0])?);
    }
    let all = channels.flat_map(|channel| usable.iter().map(move |&attempt| Attempt { channel, ..attempt }));
    Ok(all.take(if recording.can_be_read_again() { usize::MAX } else { 1 }).collect())
}

/// Prints the packets, and says whether the last sample was cut short.
fn receive(
    recording: &mut Recording,
    attempt: &Attempt,
    path: &Path,
    json: bool,
) -> Result<(ReceiverStats, bool)> {
    let unreadable = |cause| Error::in_file(path, format!("cannot read it: {cause}"));
    let (mut receiver, mut resampler) = attempt.receiver()?;
    let mut reader = recording.samples(attempt.channel).map_err(unreadable)?;
    let (mut printed, mut outcome, mut resampled) = (0, Ok(()), Vec::new());
    let mut print = |packet: &Packet| {
        if outcome.is_ok() {
            outcome = Line::new(packet, attempt.recorded_hz / attempt.config.sample_rate_hz)
                .print(printed == 0, json);
            printed += 1;
        }
    };
    let ending = loop {
        match (reader.read(), &mut resampler) {
            // Standard input may never end.
            (Ok(Some(_)), _) if output::is_closed() => return Ok((receiver.stats().clone(), false)),
            (Ok(Some(samples)), None) => receiver.push(samples, &mut print),
            (Ok(Some(samples)), Some(resampler)) => {
                resampler.push(samples, &mut resampled);
                receiver.push(&resampled, &mut print);
            }
            (Ok(None), _) => break Ok(()),
            (Err(cause), _) => break Err(unreadable(cause)),
        }
    };
    if let Some(resampler) = resampler {
        resampler.finish(&mut resampled);
        receiver.push(&resampled, &mut print);
    }
    receiver.finish(&mut print);
    outcome.and(ending)?;
    if receiver.stats().samples == 0 {
        return Err(Error::in_file(path, "the recording is empty: it holds no whole sample"));
    }
    Ok((receiver.stats().clone(), reader.leftover_bytes() > 0))
}

fn summarise(stats: &ReceiverStats) {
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
    }
}

fn nothing_found(attempts: &[Attempt], metadata: &Metadata) -> String {
    let (first, last) = (attempts[0], attempts[attempts.len() - 1]);
    let rates: Vec<_> =
        attempts.iter().filter(|one| one.channel == first.channel).map(Attempt::rates).collect();
    let channels = match (metadata.channels, first.channel, last.channel) {
        (1, ..) => String::new(),
        (all, first, last) if first == last => format!(" on channel {first} of {all}"),
        (all, first, last) => format!(" on channels {first} to {last} of {all}"),
    };
    format!(
        "no packet found{channels} in {} samples with --k {} and --max-carrier-offset {}, if sent at {}; \
         --sample-rate gives the sender's rate, and --recording-rate the recording's",
        metadata.encoding,
        first.config.subchannels,
        Hertz(first.config.max_carrier_offset_hz),
        rates.join(" or ")
    )
}
