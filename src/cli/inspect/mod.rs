//! `gsim inspect`: reads a recorded input as the daemon would.

mod gnss;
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
    /// List the detections in a radar recording, or the tracks made from them
    Radar(radar::Args),
}

pub fn run(args: Args, json: bool) -> Result<()> {
    match args.input {
        Input::Gnss(args) => gnss::run(&args, json),
        Input::Radar(args) => radar::run(&args, json),
    }
}
