//! What an array's beams really look like, for `gsim check`.

use super::{Antenna, FrontEndKind};
use crate::geometry::beam_bearing_rad;
use serde::Serialize;

const STEPS: usize = 720;
const STEP_DEG: f64 = 360.0 / STEPS as f64;
/// A lobe this close to the main one is a second beam, not a side lobe.
const MIRROR_WITHIN_DB: f64 = 3.0;
/// Twice the loss at the edge of a well-matched sector.
const UNCOVERED_BELOW_DB: f64 = 6.0;
/// A measured pattern ripples, so a lobe is the highest point within this many steps.
const MEASURED_LOBE_STEPS: isize = 20;
/// A beam with no more than this looks where the antenna is blind.
const NO_GAIN_DBI: f64 = -119.0;

#[derive(Clone, Debug, Serialize)]
pub struct PatternReport {
    pub peak_gain_dbi: f64,
    /// The narrowest and the widest beam, between the half-power points.
    pub beamwidth_deg: [f64; 2],
    /// The highest side lobe of any beam, relative to that beam's main lobe.
    pub side_lobe_db: Option<f64>,
    pub mirror_lobes: Vec<MirrorLobe>,
    /// Spans of bearings whose own beam is more than 6 dB below the peak gain.
    pub uncovered_deg: Vec<[f64; 2]>,
    #[serde(skip)]
    gains_dbi: Vec<Vec<f64>>,
    #[serde(skip)]
    is_measured: bool,
}

#[derive(Clone, Debug, Serialize)]
pub struct MirrorLobe {
    pub beam: usize,
    pub bearing_deg: f64,
}

/// One beam's gain at every step round the circle.
struct Pattern<'a>(&'a [f64]);

impl Pattern<'_> {
    fn at(&self, step: isize) -> f64 {
        self.0[step.rem_euclid(STEPS as isize) as usize]
    }

    /// How many steps from `from` in `direction` each satisfy `holds(previous, next)`.
    fn run(&self, from: isize, direction: isize, holds: impl Fn(f64, f64) -> bool) -> isize {
        let gain = |count: isize| self.at(from + count * direction);
        (0..STEPS as isize / 2).take_while(|&count| holds(gain(count), gain(count + 1))).count() as isize
    }

    fn climb(&self, from: isize) -> isize {
        let uphill = |previous, next| next > previous;
        let right = from + self.run(from, 1, uphill);
        right - self.run(right, -1, uphill)
    }

    fn highest_near(&self, step: isize, reach: isize) -> isize {
        (step - reach..=step + reach).max_by(|&a, &b| self.at(a).total_cmp(&self.at(b))).unwrap_or(step)
    }

    /// A lobe is the highest point within `reach` steps.
    fn other_lobes(&self, main: isize, reach: isize) -> impl Iterator<Item = isize> {
        let is_lobe = move |&step: &isize| {
            let gain = self.at(step);
            (1..=reach).all(|apart| gain > self.at(step - apart) + 1e-9 && gain >= self.at(step + apart))
        };
        (main + 1 + reach..main + STEPS as isize - reach).filter(is_lobe)
    }
}

impl PatternReport {
    /// For a vehicle heading north. `None` for the omni front end.
    pub fn of(antenna: &Antenna, beams: usize) -> Option<Self> {
        (antenna.config.front_end != FrontEndKind::Omni).then(|| {
            let gains_dbi = (0..beams).map(|beam| gains_dbi(antenna, beam_bearing_rad(beam, beams)));
            Self::measure(gains_dbi.collect(), antenna.measured_beams() > 0)
        })
    }

    fn measure(gains_dbi: Vec<Vec<f64>>, is_measured: bool) -> Self {
        let beams = gains_dbi.len();
        let mut report = Self {
            peak_gain_dbi: f64::MIN,
            beamwidth_deg: [360.0, 0.0],
            side_lobe_db: None,
            mirror_lobes: Vec::new(),
            uncovered_deg: Vec::new(),
            gains_dbi: Vec::new(),
            is_measured,
        };
        for (beam, gains) in gains_dbi.iter().enumerate() {
            let pattern = Pattern(gains);
            let centre = (beam_bearing_rad(beam, beams).to_degrees() / STEP_DEG) as isize;
            let searched = if is_measured { (STEPS / beams / 2) as isize } else { 0 };
            let main = pattern.climb(pattern.highest_near(centre, searched));
            let main_dbi = pattern.at(main);
            if main_dbi <= NO_GAIN_DBI {
                continue;
            }
            let above_half = |direction| pattern.run(main, direction, |_, next| next >= main_dbi - 3.01);
            let width_deg = ((above_half(1) + above_half(-1) + 1) as f64 * STEP_DEG).min(360.0);
            report.peak_gain_dbi = report.peak_gain_dbi.max(main_dbi);
            report.beamwidth_deg =
                [report.beamwidth_deg[0].min(width_deg), report.beamwidth_deg[1].max(width_deg)];
            for lobe in pattern.other_lobes(main, if is_measured { MEASURED_LOBE_STEPS } else { 1 }) {
                let level_db = pattern.at(lobe) - main_dbi;
                if level_db >= -MIRROR_WITHIN_DB {
                    report
                        .mirror_lobes
                        .push(MirrorLobe { beam, bearing_deg: (lobe as f64 * STEP_DEG).rem_euclid(360.0) });
                } else {
                    report.side_lobe_db =
                        Some(report.side_lobe_db.map_or(level_db, |highest| highest.max(level_db)));
                }
            }
        }
        let floor_dbi = report.peak_gain_dbi - UNCOVERED_BELOW_DB;
        for step in (0..STEPS).filter(|&step| gains_dbi[step * beams / STEPS][step] < floor_dbi) {
            let span = [step as f64 * STEP_DEG, (step + 1) as f64 * STEP_DEG];
            match report.uncovered_deg.last_mut() {
                Some(last) if last[1] == span[0] => last[1] = span[1],
                _ => report.uncovered_deg.push(span),
            }
        }
        Self { gains_dbi, ..report }
    }

    pub fn warning(&self) -> Option<String> {
        let uncovered_deg: f64 = self.uncovered_deg.iter().map(|[from, to]| to - from).sum();
        let [narrowest, widest] = self.beamwidth_deg.map(|width_deg| format!("{width_deg:.0}°"));
        let width = if narrowest == widest { widest } else { format!("{narrowest} to {widest}") };
        let remedy = if self.is_measured {
            ""
        } else {
            ", and `antenna.array.layout: fitted` sizes a ring to the beams"
        };
        (uncovered_deg > 0.0).then(|| {
            format!(
                "discovery.beams is {}, but the array's beams ({width} wide) leave {uncovered_deg:.0}° of \
                 bearings uncovered, where neighbours may never be found; `gsim check` lists them{remedy}",
                self.gains_dbi.len()
            )
        })
    }

    /// Each beam as points of bearing in degrees and gain in dBi.
    pub fn curves(&self) -> impl Iterator<Item = Vec<(f64, f64)>> {
        self.gains_dbi.iter().map(|gains| {
            gains.iter().enumerate().map(|(step, &gain)| (step as f64 * STEP_DEG, gain)).collect()
        })
    }
}

fn gains_dbi(antenna: &Antenna, from_nose_rad: f64) -> Vec<f64> {
    let weights = antenna.weights_towards(from_nose_rad);
    (0..STEPS).map(|step| antenna.gain_dbi(&weights, (step as f64 * STEP_DEG).to_radians())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml;

    fn report(settings: &str) -> PatternReport {
        PatternReport::of(&Antenna::uncalibrated(&yaml::parse(settings).unwrap(), 5.9e9), 12).unwrap()
    }

    #[test]
    fn the_default_ring_covers_every_bearing_with_thirty_degree_beams() {
        let report = report("front_end: codebook");
        assert!(
            report.beamwidth_deg.iter().all(|width| (27.0..33.0).contains(width)),
            "{:?}",
            report.beamwidth_deg
        );
        assert!(report.side_lobe_db.unwrap() < -15.0);
        assert!(report.mirror_lobes.is_empty() && report.uncovered_deg.is_empty());
    }

    #[test]
    fn a_fitted_ring_covers_every_bearing_with_beams_about_as_wide_as_the_sectors() {
        let config: super::super::AntennaConfig =
            yaml::parse("{front_end: codebook, array: {layout: fitted}, mount_deg: 2}").unwrap();
        for beams in [1, 2, 3, 4, 5, 6, 7, 8, 12, 24, 40] {
            let antenna = Antenna::uncalibrated(&config.fitted_to(beams, 5.9e9), 5.9e9);
            let report = PatternReport::of(&antenna, beams).unwrap();
            assert_eq!(report.warning(), None, "{beams}");
            let in_sectors = report.beamwidth_deg.map(|width_deg| width_deg * beams.min(24) as f64 / 360.0);
            assert!(in_sectors.iter().all(|width| (0.75..1.4).contains(width)), "{beams}: {in_sectors:?}");
        }
    }

    #[test]
    fn a_line_of_dipoles_mirrors_and_a_line_of_patches_is_blind_behind() {
        let dipoles =
            report("{front_end: digital, array: {layout: linear, elements: 4, element: isotropic}}");
        assert!(dipoles.mirror_lobes.iter().any(|lobe| lobe.beam == 0 && lobe.bearing_deg == 165.0));
        let patches = report("{front_end: digital, array: {layout: linear, elements: 4}}");
        assert!(patches.uncovered_deg.iter().any(|&[from, to]| from < 100.0 && to > 260.0));
    }
}
