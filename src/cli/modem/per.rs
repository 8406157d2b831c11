//! `gsim modem per`.

use super::{WaveformArgs, waveform};
use crate::{
    cli::output::{print_json, print_line},
    config::{Hertz, choice, require_within},
    error::{Error, Result},
    logging,
    output_file::{self, Kind},
    plot::{Chart, Series},
};
use gsim_dsp::{Fading, Link, LinkOutcome, ModemConfig};
use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;
use std::{collections::BTreeMap, path::PathBuf};

const MAX_POINTS: usize = 200;
const MAX_PACKETS: u64 = 10_000_000;
/// The printed plot is logarithmic, from 1e-4 to 1.
const BAR_DECADES: f64 = 4.0;
const BAR_LETTERS_PER_DECADE: f64 = 10.0;

choice! {
    enum Channel { Awgn = "awgn", Flat = "flat", Vehicular = "vehicular" }
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    waveform: WaveformArgs,
    /// awgn, flat (Rayleigh fading) or vehicular (the same on echoes of up to 1.5 µs)
    #[arg(long, default_value = "awgn")]
    channel: Channel,
    /// Es/N0 in dB, as a list (3,4,5) or FROM:TO:STEP [default: 1:6:0.5, or 4:24:2 with fading]
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    snr: Option<String>,
    /// Payload length
    #[arg(long, value_name = "N", default_value_t = 32)]
    bytes: usize,
    /// Packets at each SNR
    #[arg(long, value_name = "N", default_value_t = 2000)]
    packets: u64,
    /// Each sender's carrier is off by up to this much, and the receiver searches that far
    #[arg(long, value_name = "FREQUENCY", default_value = "3.9 kHz")]
    carrier_offset: Hertz,
    /// The greatest Doppler shift of the fading [default: 1.5 kHz]
    #[arg(long, value_name = "FREQUENCY")]
    doppler: Option<Hertz>,
    /// Make every other sub-channel this much stronger, and count only the weak ones
    #[arg(long, value_name = "DB", default_value_t = 0.0)]
    neighbour_db: f64,
    /// Add a DC offset and IQ imbalance, and round to 8 bits
    #[arg(long)]
    poor_converter: bool,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Also draw the curve in this SVG file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(Serialize)]
struct PerPoint {
    snr_db: f64,
    packets: u64,
    errors: u64,
    per: f64,
    dropped: BTreeMap<&'static str, u64>,
}

impl PerPoint {
    fn new(snr_db: f64, outcome: LinkOutcome) -> Self {
        let dropped = outcome.receiver.drops().collect();
        Self { snr_db, packets: outcome.sent, errors: outcome.lost, per: outcome.error_rate(), dropped }
    }
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let (link, snrs_db) = args.plan().map_err(Error::input)?;
    let mut config = args.waveform.config();
    config.max_carrier_offset_hz = config.max_carrier_offset_hz.max(link.carrier_offset_hz);
    let waveform = waveform(config)?;
    args.out.iter().try_for_each(|path| output_file::check(path, Kind::Plot))?;

    let progress = logging::progress_bar(snrs_db.len() as u64);
    let measure = |&es_n0_db: &f64| {
        let outcome = Link { es_n0_db, ..link }.measure(&waveform, args.packets, args.seed);
        progress.inc(1);
        Ok(PerPoint::new(es_n0_db, outcome.map_err(Error::input)?))
    };
    let points: Result<Vec<_>> = snrs_db.par_iter().map(measure).collect();
    progress.finish_and_clear();
    let points = points?;

    if json {
        let (k, channel, bytes) = (config.subchannels, args.channel, args.bytes);
        print_json(&json!({ "k": k, "channel": channel, "bytes": bytes, "results": points }))?;
    } else {
        print_table(&points)?;
    }
    let Some(path) = &args.out else { return Ok(()) };
    output_file::write(path, Kind::Plot, args.chart(config, &points).to_svg())
}

impl Args {
    fn plan(&self) -> Result<(Link, Vec<f64>), String> {
        require_within("--packets", self.packets, 1..=MAX_PACKETS)?;
        require_within("--neighbour-db", self.neighbour_db, 0.0..=100.0)?;
        require_within("--carrier-offset", self.carrier_offset, Hertz(0.0)..=Hertz(1e7))?;
        let doppler = self.doppler.unwrap_or(Hertz(1500.0));
        require_within("--doppler", doppler, Hertz(0.0)..=Hertz(1e5))?;
        let fading = match self.channel {
            Channel::Awgn => Fading::None,
            Channel::Flat => Fading::Flat,
            Channel::Vehicular => Fading::Vehicular,
        };
        let fades = fading != Fading::None;
        if self.doppler.is_some() && !fades {
            return Err("--doppler needs --channel vehicular or flat".into());
        }
        if self
            .out
            .as_ref()
            .is_some_and(|path| !path.extension().is_some_and(|end| end.eq_ignore_ascii_case("svg")))
        {
            return Err("--out writes SVG; end the name with .svg".into());
        }
        let link = Link {
            payload_bytes: self.bytes,
            carrier_offset_hz: self.carrier_offset.0,
            neighbour_excess_db: self.neighbour_db,
            fading,
            doppler_hz: doppler.0,
            poor_converter: self.poor_converter,
            ..Link::default()
        };
        Ok((link, parse_snrs(self.snr.as_deref().unwrap_or(if fades { "4:24:2" } else { "1:6:0.5" }))?))
    }

    fn chart(&self, config: ModemConfig, points: &[PerPoint]) -> Chart {
        let title = format!("{} bytes, k = {}, {} channel", self.bytes, config.subchannels, self.channel);
        let with_errors =
            points.iter().filter(|point| point.errors > 0).map(|point| (point.snr_db, point.per));
        Chart::new(title, "Es/N0 (dB)", "Packet error rate")
            .log_y()
            .with(Series::line("", with_errors).marked())
    }
}

fn parse_snrs(text: &str) -> Result<Vec<f64>, String> {
    let refusal = || {
        format!(
            "--snr is {text:?}; give 1 to {MAX_POINTS} values from -50 to 100 dB, like 3,4,5 or FROM:TO:STEP"
        )
    };
    let number = |word: &str| word.trim().parse().ok().filter(|db| (-50.0..=100.0).contains(db));
    let numbers = |separator| text.split(separator).map(number).collect::<Option<Vec<f64>>>();
    let mut values = match numbers(':').as_deref() {
        Some(&[from, to, step]) if step > 0.0 => {
            let values = (0..=MAX_POINTS).map(|index| ((from + step * index as f64) * 1e6).round() / 1e6);
            values.take_while(|&value| value <= to).collect()
        }
        _ => numbers(',').ok_or_else(refusal)?,
    };
    values.sort_by(f64::total_cmp);
    (1..=MAX_POINTS).contains(&values.len()).then_some(values).ok_or_else(refusal)
}

fn print_table(points: &[PerPoint]) -> Result<()> {
    print_line("Es/N0 dB   packets    errors     rate  1e-4      1e-3      1e-2      0.1       1")?;
    points.iter().try_for_each(|PerPoint { snr_db, packets, errors, per, .. }| {
        let letters = ((per.log10() + BAR_DECADES) * BAR_LETTERS_PER_DECADE + 1.0).round() as usize;
        let line = format!("{snr_db:8.2}  {packets:8}  {errors:8}  {per:7.5}  {}", "#".repeat(letters));
        print_line(line.trim_end())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn snrs_are_a_list_or_a_range_that_includes_its_end() {
        assert_eq!(parse_snrs("5, -1.5"), Ok(vec![-1.5, 5.0]));
        assert_eq!(parse_snrs("0:0.3:0.1"), Ok(vec![0.0, 0.1, 0.2, 0.3]));
        for text in ["", "1:5", "5:1:1", "1:5:0", "0:100:0.01", "nan", "1e9"] {
            assert!(parse_snrs(text).is_err(), "{text}");
        }
    }
}
