//! `gsim inspect radar`.

use crate::{
    cli::output::{print_json, print_line},
    config::yaml,
    error::{Error, Result},
    geometry::Vec2,
    sensing::{
        RadarConfig, RsuConfig, ScanClock,
        formats::{Detection, RadarFormat, RadarRecording, Scan},
        tracker::Tracker,
    },
    time::ClockTime,
};
use gsim_protocol::time::MonotonicTime;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// The recording; /dev/stdin reads a pipe
    file: PathBuf,
    /// ti (data port capture), ars408 (candump or Vector ASC log), csv or json (an object a line)
    #[arg(long)]
    format: RadarFormat,
    /// Which ARS408 of the bus to read [default: 0]
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(u8).range(0..=7))]
    sensor_id: Option<u8>,
    /// List the tracks that an RSU would make, not the detections
    #[arg(long)]
    tracks: bool,
    /// Track with the `rsu` settings of this node config, as its first radar
    #[arg(long, value_name = "FILE", requires = "tracks")]
    config: Option<PathBuf>,
}

#[derive(Serialize)]
struct DetectionsLine<'a> {
    frame: u64,
    time: Option<f64>,
    detections: &'a [Detection],
}

#[derive(Serialize)]
struct TracksLine {
    frame: u64,
    time: Option<f64>,
    tracks: Vec<TrackRow>,
}

#[derive(Serialize)]
struct TrackRow {
    id: u64,
    x: f64,
    y: f64,
    vx: f64,
    vy: f64,
    sigma: f64,
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let mut config = args.config.as_deref().map(load_settings).transpose()?.unwrap_or_default();
    if config.radars.is_empty() {
        config.radars.push(RadarConfig { range_m: f64::INFINITY, ..RadarConfig::default() });
    }
    config.radars[0].format = args.format;
    let radar = &config.radars[0];
    if args.format != RadarFormat::Ars408 && (args.sensor_id.is_some() || radar.sensor_id != 0) {
        let setting = if args.sensor_id.is_some() { "--sensor-id" } else { "rsu.radars[0].sensor_id" };
        tracing::warn!("{setting} has no effect: the format is not ars408");
    }
    let mut recording =
        RadarRecording::open(&args.file, args.format, args.sensor_id.unwrap_or(radar.sensor_id))?;
    let (mut tracker, mut scan_clock) = (Tracker::new(&config), ScanClock::new(radar.scan_period));
    let (mut frames, mut detections) = (0, 0);
    while let Some(scan) = recording.next_scan()? {
        if frames == 0 && !json {
            let titles: &[_] = if args.tracks {
                &["track", "x m", "y m", "vx m/s", "vy m/s", "sigma m"]
            } else {
                &["x m", "y m", "speed m/s"]
            };
            print_cells(["frame", "time s"].iter().chain(titles))?;
        }
        frames += 1;
        detections += scan.detections.len();
        if args.tracks {
            let time = MonotonicTime::from_zero(scan_clock.elapsed(&scan));
            tracker.update(0, &scan, time, Vec2::ZERO);
            print_tracks(&scan, track_rows(&tracker, time), json)?;
        } else {
            print_detections(&scan, json)?;
        }
    }
    tracing::info!(frames, detections, dropped = recording.dropped(), "read the recording");
    if let Some(warning) = recording.warning() {
        tracing::warn!("{warning}");
    }
    if let Some(loss) = recording.first_loss() {
        tracing::warn!(
            "{}: the first frame dropped: {}",
            args.file.display(),
            loss.to_string().escape_debug()
        );
    }
    Ok(())
}

fn load_settings(path: &Path) -> Result<RsuConfig> {
    #[derive(Deserialize)]
    struct NodeWithRadar {
        rsu: RsuConfig,
    }
    let NodeWithRadar { rsu } = yaml::load(path)?;
    rsu.validate().map_err(|cause| Error::in_file(path, cause))?;
    Ok(rsu)
}

fn track_rows(tracker: &Tracker, time: MonotonicTime) -> Vec<TrackRow> {
    let rows = tracker.estimates(time).map(|(id, estimate)| {
        let (position_m, velocity_mps) = (estimate.motion.position_m, estimate.motion.velocity_mps);
        let [x, y, vx, vy, sigma] =
            [position_m.x, position_m.y, velocity_mps.x, velocity_mps.y, estimate.sigma_m]
                .map(|value| (value * 1e3).round() / 1e3);
        TrackRow { id, x, y, vx, vy, sigma }
    });
    rows.collect()
}

fn seconds_of(scan: &Scan) -> Option<f64> {
    scan.time.map(|time| (time.ns / 1000) as f64 / 1e6)
}

fn print_detections(scan: &Scan, json: bool) -> Result<()> {
    if json {
        return print_json(&DetectionsLine {
            frame: scan.frame,
            time: seconds_of(scan),
            detections: &scan.detections,
        });
    }
    let cells = |found: &Detection| [Some(found.x), Some(found.y), found.speed].map(cell).to_vec();
    print_rows(scan, scan.detections.iter().map(cells).collect())
}

fn print_tracks(scan: &Scan, tracks: Vec<TrackRow>, json: bool) -> Result<()> {
    if json {
        return print_json(&TracksLine { frame: scan.frame, time: seconds_of(scan), tracks });
    }
    let cells = |track: &TrackRow| {
        let numbers = [track.x, track.y, track.vx, track.vy, track.sigma].map(|value| cell(Some(value)));
        [&[track.id.to_string()][..], &numbers].concat()
    };
    print_rows(scan, tracks.iter().map(cells).collect())
}

fn cell(value: Option<f64>) -> String {
    value.map_or("-".into(), |value| format!("{value:.3}"))
}

fn print_rows(scan: &Scan, mut rows: Vec<Vec<String>>) -> Result<()> {
    if rows.is_empty() {
        rows.push(vec![cell(None)]);
    }
    let leading = [scan.frame.to_string(), cell(seconds_of(scan))];
    rows.iter().try_for_each(|row| print_cells(leading.iter().chain(row)))
}

fn print_cells(cells: impl Iterator<Item = impl std::fmt::Display>) -> Result<()> {
    print_line(cells.map(|cell| format!("{cell:>9}")).collect::<Vec<_>>().join("  "))
}
