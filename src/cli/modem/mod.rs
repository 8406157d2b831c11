//! `gsim modem`: the daemon's transmitter and receiver, on files and on a modelled link.

mod per;
mod rx;
mod tx;

use crate::{
    config::Hertz,
    error::{Error, Result},
};
use gsim_dsp::{ModemConfig, Waveform};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: ModemCommand,
}

#[derive(clap::Subcommand)]
enum ModemCommand {
    /// Write one packet as samples
    Tx(tx::Args),
    /// Find and decode every packet in a recording
    Rx(rx::Args),
    /// Measure the packet error rate against SNR
    Per(per::Args),
}

pub fn run(args: Args, json: bool) -> Result<()> {
    match args.command {
        ModemCommand::Tx(args) => tx::run(args, json),
        ModemCommand::Rx(args) => rx::run(args, json),
        ModemCommand::Per(args) => per::run(args, json),
    }
}

#[derive(clap::Args)]
struct WaveformArgs {
    /// Sub-channels, 1 to 8 [default: 3]
    #[arg(long)]
    k: Option<usize>,
    /// Sample rate [default: 10 MS/s]
    #[arg(long, value_name = "RATE")]
    sample_rate: Option<Hertz>,
}

impl WaveformArgs {
    /// The default search is a fixed share of the sample rate, so that it suits every rate and k.
    fn config(&self) -> ModemConfig {
        let default = ModemConfig::default();
        let sample_rate_hz = self.sample_rate.map_or(default.sample_rate_hz, |rate| rate.0);
        ModemConfig {
            sample_rate_hz,
            subchannels: self.k.unwrap_or(default.subchannels),
            max_carrier_offset_hz: default.max_carrier_offset_hz * sample_rate_hz / default.sample_rate_hz,
        }
    }
}

fn waveform(config: ModemConfig) -> Result<Waveform> {
    Waveform::new(config).map_err(Error::input)
}
