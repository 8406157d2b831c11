//! `gsim inspect`: reads a recorded input as the daemon would, or a scenario as the air would.

mod gnss;
mod links;
mod radar;

use crate::error::Result;
use clap::Subcommand;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    input: Input,
}

#[derive(Subcommand)]
enum Input {
    /// List the fixes in a log of NMEA, UBX or gpsd JSON, or in a GPX track
    Gnss(gnss::Args),
    /// List a scenario's true links at its start, with their losses and best SNR
    Links(Box<links::Args>),
    /// List the detections in a radar recording, or the tracks made from them
    Radar(radar::Args),
}

pub fn run(args: Args, json: bool) -> Result<()> {
    match args.input {
        Input::Gnss(args) => gnss::run(&args, json),
        Input::Links(args) => links::run(&args, json),
        Input::Radar(args) => radar::run(&args, json),
    }
}
