//! `gsim inspect gnss`.

use crate::{
    cli::output::{print_json, print_line},
    error::Result,
    timing::gnss::{DeviceChoice, Fix, read_log},
};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The log; /dev/stdin reads a pipe
    file: PathBuf,
    /// Which receiver of a gpsd log to read [default: the first with a fix]
    #[arg(long, value_name = "PATH")]
    gpsd_device: Option<String>,
}

#[derive(Serialize)]
struct FixRow {
    time: Option<String>,
    lat: f64,
    lon: f64,
    speed_mps: Option<f64>,
    course_deg: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    heading_deg: Option<f64>,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let (mut fixes, mut dead_reckoned) = (0u64, 0u64);
    let choice = DeviceChoice { device: args.gpsd_device.as_deref(), setting: "--gpsd-device" };
    let counts = read_log(&args.file, choice, |epoch| {
        let Some(fix) = epoch.fix else { return Ok(()) };
        let Fix { lat, lon, speed_mps, course_deg, heading_deg } = fix;
        let row = FixRow { time: epoch.time_text(), lat, lon, speed_mps, course_deg, heading_deg };
        fixes += 1;
        dead_reckoned += u64::from(epoch.dead_reckoned);
        if json {
            return print_json(&row);
        }
        if fixes == 1 {
            print_columns(["time (UTC)", "latitude", "longitude", "speed m/s", "course", "heading"])?;
        }
        print_row(&row)
    })?;
    tracing::info!(fixes, messages = counts.messages, bad_checksums = counts.bad_checksums, "read the log");
    if dead_reckoned > 0 {
        tracing::warn!(
            "{}: {dead_reckoned} of the fixes are dead reckoning, without satellites",
            args.file.display()
        );
    }
    if fixes == 0 {
        tracing::warn!("{}: the receiver never had a fix", args.file.display());
    }
    Ok(())
}

fn print_row(row: &FixRow) -> Result<()> {
    let number =
        |value: Option<f64>, decimals| value.map_or("-".into(), |value| format!("{value:.decimals$}"));
    print_columns([
        row.time.as_deref().unwrap_or("-"),
        &number(Some(row.lat), 7),
        &number(Some(row.lon), 7),
        &number(row.speed_mps, 2),
        &number(row.course_deg, 1),
        &number(row.heading_deg, 1),
    ])
}

fn print_columns([time, lat, lon, speed, course, heading]: [&str; 6]) -> Result<()> {
    print_line(format_args!("{time:<24}  {lat:>11}  {lon:>12}  {speed:>9}  {course:>6}  {heading:>7}"))
}
