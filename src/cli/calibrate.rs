//! `gsim calibrate`: measures and stores the channel phases and gains of a digital array.

use super::{
    host::host_for,
    output::{print_json, print_line},
    signals::StopRequest,
};
use crate::{
    config::require_within,
    error::{Error, Result},
    logging,
    node::{Setup, calibrate},
    output_file::{
        Kind, {self},
    },
    radio::antenna::{Calibration, ChannelError},
};
use gsim_protocol::time::Span;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The node's config
    config: PathBuf,
    /// Where the reference is, clockwise from the array's forward axis
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, allow_negative_numbers = true)]
    bearing_deg: f64,
    /// Where to store the result. By default the config's antenna.calibration
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// How long to wait for the reference
    #[arg(long, value_name = "SECONDS", default_value = "10")]
    wait: Span,
    /// Be the reference transmitter for another node's calibration, until interrupted
    #[arg(long, conflicts_with_all = ["bearing_deg", "out", "wait"])]
    reference: bool,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    require_within("--bearing-deg", args.bearing_deg, -360.0..=360.0).map_err(Error::input)?;
    // The stored calibration is what is being replaced, so it need not exist or fit.
    let mut stored = None;
    let setup = Setup::load_with(&args.config, |config| stored = config.antenna.calibration.take())?;
    let about_config = |error: Error| error.about(args.config.display());
    if args.reference {
        let (stop, host) = (StopRequest::on_signal()?, host_for(&setup.config.radio)?);
        logging::say("Sending calibration beacons; stop with Ctrl-C");
        let soundings =
            calibrate::serve_as_reference(&setup, &host, || stop.is_made()).map_err(about_config)?;
        return if json {
            print_json(&serde_json::json!({ "soundings": soundings }))
        } else {
            print_line(format!("Measured {soundings} soundings"))
        };
    }
    let path = args.out.or(stored).ok_or_else(|| {
        Error::in_file(&args.config, "set antenna.calibration to the file to store, or give --out")
    })?;
    output_file::check(&path, Kind::Calibration)?;
    let host = host_for(&setup.config.radio)?;
    let calibration =
        calibrate::measure(&setup, &host, args.bearing_deg.to_radians(), args.wait).map_err(about_config)?;
    if let Some(reason) = setup.transmit_ban() {
        tracing::warn!("only the receive side was measured: {reason}");
    }
    if json { print_json(&calibration) } else { print_line(table(&calibration)) }?;
    calibration.save(&path)?;
    logging::say(format_args!("Stored in {}", path.display()));
    Ok(())
}

fn table(calibration: &Calibration) -> String {
    let cell = |error: Option<&ChannelError>| {
        error.map_or("not measured".into(), |error| {
            format!("{:+5.1} dB {:+7.1}°", error.gain_db, error.phase_deg)
        })
    };
    let row = |channel| {
        format!(
            "\n{channel:>7}  {:<20}{}",
            cell(calibration.rx.get(channel)),
            cell(calibration.tx.get(channel))
        )
    };
    format!("channel  {:<20}transmit{}", "receive", (0..calibration.rx.len()).map(row).collect::<String>())
}
