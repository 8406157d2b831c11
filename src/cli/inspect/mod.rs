//! `gsim inspect`: reads a recorded input as the daemon would.

mod gnss;

use crate::error::Result;
use clap::Subcommand;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    input: Input,
}

#[derive(Subcommand)]
enum Input {
    /// List the fixes in a log of NMEA sentences or gpsd JSON
    Gnss(gnss::Args),
}

pub fn run(args: Args, json: bool) -> Result<()> {
    match args.input {
        Input::Gnss(args) => gnss::run(&args, json),
    }
}
