//! Beams as they were measured, and which of them serves each bearing best.

pub mod table;
#[cfg(test)]
mod tests;

use super::{
    config::{MAX_PORTS, PatternsConfig},
    entries::Entries,
};
use crate::{
    config::text,
    error::{Error, Result},
};
use std::path::Path;
use table::LevelColumn;

const FILE_LIMIT_BYTES: u64 = 8 << 20;
/// Across a wider gap nothing is known, and the beam counts as blind.
const WIDEST_GAP_DEG: f64 = 30.5;
/// What a blind bearing counts for in a mean: less than any null, and yet finite.
const BLIND_DBI: f64 = -60.0;
const MOST_GAIN_DBI: f64 = 60.0;

/// Gains in dBi at bearings from 0 to 360 degrees, rising.
#[derive(Debug)]
pub struct MeasuredBeam(Vec<(f64, f64)>);

impl MeasuredBeam {
    pub fn new(column: &LevelColumn, anticlockwise: bool, offset_db: f64) -> Self {
        let sign = if anticlockwise { -1.0 } else { 1.0 };
        let point = |&(angle_deg, level_db): &(f64, f64)| {
            ((sign * angle_deg).rem_euclid(360.0), level_db + offset_db)
        };
        let mut points: Vec<_> = column.points.iter().map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self(points)
    }

    /// `None` where it was not measured.
    pub fn gain_dbi(&self, bearing_rad: f64) -> Option<f64> {
        let (points, bearing_deg) = (&self.0, bearing_rad.to_degrees().rem_euclid(360.0));
        let next = points.partition_point(|point| point.0 <= bearing_deg);
        let (before, after) = (points[(next + points.len() - 1) % points.len()], points[next % points.len()]);
        let past_deg = (bearing_deg - before.0).rem_euclid(360.0);
        let gap_deg = past_deg + (after.0 - bearing_deg).rem_euclid(360.0);
        (gap_deg <= WIDEST_GAP_DEG).then(|| before.1 + (after.1 - before.1) * past_deg / gap_deg.max(1e-9))
    }

    fn sees_anything(&self) -> bool {
        let next = self.0.iter().cycle().skip(1);
        let mut gaps_deg = self.0.iter().zip(next).map(|(point, next)| (next.0 - point.0).rem_euclid(360.0));
        gaps_deg.any(|gap_deg| gap_deg > 0.0 && gap_deg <= WIDEST_GAP_DEG)
    }

    /// Its bearing in degrees, and its gain.
    pub fn peak(&self) -> (f64, f64) {
        self.0.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }
}

/// The patterns of one panel.
#[derive(Debug)]
pub struct Measured {
    pub beams: Vec<MeasuredBeam>,
    pub omni: Option<MeasuredBeam>,
}

fn read_file(path: &Path, config: &PatternsConfig, holds_one: bool) -> Result<Vec<LevelColumn>> {
    let columns = table::read(&text::read(path, FILE_LIMIT_BYTES)?, config.column.as_deref())
        .map_err(|cause| Error::in_file(path, cause))?;
    let refusal = if holds_one && columns.len() > 1 {
        format!("it has {} columns of levels; name one in antenna.patterns.column", columns.len())
    } else if columns.len() > MAX_PORTS {
        format!("it has over {MAX_PORTS} beams; keep fewer")
    } else if config.peak_gain_dbi.is_none() && !columns.iter().all(LevelColumn::is_in_dbi) {
        "its titles do not say dBi, so its levels are relative; set antenna.patterns.peak_gain_dbi".into()
    } else if config.peak_gain_dbi.is_none() && highest_db(&columns) > MOST_GAIN_DBI {
        format!("a gain is over {MOST_GAIN_DBI} dBi; correct it, or set antenna.patterns.peak_gain_dbi")
    } else if !columns.iter().all(|column| MeasuredBeam::new(column, false, 0.0).sees_anything()) {
        "its angles are over 30° apart, so a beam is blind everywhere; measure in finer steps".into()
    } else {
        return Ok(columns);
    };
    Err(Error::in_file(path, refusal))
}

fn highest_db(columns: &[LevelColumn]) -> f64 {
    columns.iter().flat_map(|column| &column.points).map(|point| point.1).fold(f64::MIN, f64::max)
}

impl Measured {
    pub fn load(config: &PatternsConfig) -> Result<Self> {
        let mut columns = Vec::new();
        for path in &config.files {
            columns.extend(read_file(path, config, config.files.len() > 1)?);
        }
        let offset_db = config.peak_gain_dbi.map_or(0.0, |peak_dbi| peak_dbi - highest_db(&columns));
        let beam = |column: &LevelColumn| MeasuredBeam::new(column, config.anticlockwise, offset_db);
        let load_omni = |path: &Path| {
            let omni = beam(&read_file(path, config, true)?[0]);
            if omni.peak().1 > MOST_GAIN_DBI {
                return Err(Error::in_file(
                    path,
                    "its levels are far above the beams'; put them on one scale",
                ));
            }
            Ok(omni)
        };
        let omni = config.omni_file.as_deref().map(load_omni).transpose()?;
        Ok(Self { beams: columns.iter().map(beam).collect(), omni })
    }

    pub fn peak_gain_dbi(&self) -> f64 {
        self.beams.iter().map(|beam| beam.peak().1).fold(f64::MIN, f64::max)
    }

    /// For each whole degree, the entry with the most gain over a sector centred there. The mean is
    /// taken in dB, so that a narrow peak does not make up for a null beside it.
    pub fn best_entries(&self, entries: &Entries, sectors: usize) -> Vec<usize> {
        let reach_deg = (180 / sectors.max(1)).min(179);
        let mut best = [(0, f64::MIN); 360];
        for (entry, (panel_rad, beam)) in (0..).map_while(|port| entries.locate(port)).enumerate() {
            let gain_dbi =
                |degree: u32| self.beams[beam].gain_dbi(f64::from(degree).to_radians() - panel_rad);
            let gains_dbi: Vec<_> = (0..360).map(|degree| gain_dbi(degree).unwrap_or(BLIND_DBI)).collect();
            let mut sum_db: f64 = (360 - reach_deg..=360 + reach_deg).map(|at| gains_dbi[at % 360]).sum();
            for (degree, best) in best.iter_mut().enumerate() {
                if sum_db > best.1 {
                    *best = (entry, sum_db);
                }
                sum_db +=
                    gains_dbi[(degree + reach_deg + 1) % 360] - gains_dbi[(degree + 360 - reach_deg) % 360];
            }
        }
        best.iter().map(|(entry, _)| *entry).collect()
    }
}
