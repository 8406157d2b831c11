//! NMEA 0183 sentences, gathered into epochs.
//!
//! The `nmea` crate refuses second 60 and the dates that receivers print after a week rollover.

use super::{
    DAY, Epoch, Fix, is_plausible_date, time_of_day,
    vtg::{Velocity, VtgOrder},
};
use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use gsim_protocol::time::{MonotonicTime, Span};

const KNOT_MPS: f64 = 1852.0 / 3600.0;

/// The text between `$` and `*`, if the two digits that end `sentence` are its checksum.
pub fn checked_body(sentence: &[u8]) -> Option<&str> {
    let (body, digits) = str::from_utf8(sentence).ok()?.rsplit_once('*')?;
    (u8::from_str_radix(digits, 16).ok()? == body.bytes().fold(0, |sum, byte| sum ^ byte)).then_some(body)
}

/// The time in the first field, where RMC and GGA have it.
pub fn leading_time_of_day(sentence: &str) -> Option<Span> {
    Fields(sentence.split(',').collect()).time(1).as_ref().map(time_of_day)
}

/// Of HDT, or of a THS that is measured or estimated.
pub fn true_heading_deg(body: &str) -> Option<f64> {
    let mut fields = body.split(',').map(str::trim);
    let kind = fields.next().filter(|address| !address.starts_with('P'))?.get(2..)?;
    let (degrees, letter) = (fields.next()?, fields.next()?);
    matches!((kind, letter), ("HDT", "T") | ("THS", "A" | "E")).then(|| degrees.parse().ok())?
}

/// The fields of a sentence, counted from its address. Missing ones are empty.
struct Fields<'a>(Vec<&'a str>);

impl Fields<'_> {
    fn text(&self, index: usize) -> &str {
        self.0.get(index).map_or("", |field| field.trim())
    }

    fn number(&self, index: usize) -> Option<f64> {
        self.text(index).parse().ok()
    }

    fn speed_mps(&self, index: usize) -> Option<f64> {
        self.number(index).map(|knots| knots * KNOT_MPS)
    }

    fn time(&self, index: usize) -> Option<NaiveTime> {
        NaiveTime::parse_from_str(self.text(index), "%H%M%S%.f").ok()
    }

    /// `ddmmyy`. GPS began in 1980.
    fn short_date(&self, index: usize) -> Option<NaiveDate> {
        let text = self.text(index);
        let digits: u32 = text.parse().ok().filter(|_| text.len() == 6)?;
        let year = 1980 + (digits % 100 + 20) % 100;
        NaiveDate::from_ymd_opt(year as i32, digits / 100 % 100, digits / 10_000)
    }

    /// Day, month and year in three fields.
    fn long_date(&self, index: usize) -> Option<NaiveDate> {
        let part = |offset: usize| self.text(index + offset).parse::<u16>().ok();
        NaiveDate::from_ymd_opt(part(2)?.into(), part(1)?.into(), part(0)?.into()).filter(is_plausible_date)
    }

    /// `dddmm.m` and its hemisphere.
    fn angle_deg(&self, index: usize, positive: &str, negative: &str) -> Option<f64> {
        let packed = self.number(index).filter(|packed| *packed >= 0.0 && packed % 100.0 <= 60.0)?;
        let degrees = (packed / 100.0).floor() + packed % 100.0 / 60.0;
        match self.text(index + 1) {
            side if side == positive => Some(degrees),
            side if side == negative => Some(-degrees),
            _ => None,
        }
    }

    fn position(&self, index: usize, valid: bool) -> Option<Fix> {
        Fix::at(self.angle_deg(index, "N", "S")?, self.angle_deg(index + 2, "E", "W")?).filter(|_| valid)
    }

    /// A status of `A`, and no mode letter that takes it back.
    fn is_active(&self, status: usize, mode: usize) -> bool {
        self.text(status) == "A" && self.text(mode) != "N"
    }

    /// By mode letters, of which GNS has one a constellation: Estimated, Manual or Simulated.
    fn is_dead_reckoned(&self, modes: usize, is_surveyed: bool) -> Option<bool> {
        let lacks_satellites = |mode| "NES".contains(mode) || (mode == 'M' && !is_surveyed);
        Some(self.text(modes))
            .filter(|modes| !modes.is_empty())
            .map(|modes| modes.chars().all(lacks_satellites))
    }
}

#[derive(Default)]
pub struct NmeaAssembler {
    epoch: Epoch,
    /// A recent instant with a date, which dates the sentences that carry none.
    dated: Option<NaiveDateTime>,
    vtg: VtgOrder,
    /// The epoch's VTG, which serves where its RMC does not.
    vtg_velocity: Option<Velocity>,
    /// Whether a sentence of this epoch has said what its fix rests on. Until then the last word holds.
    basis_is_stated: bool,
    /// A timing receiver that holds a surveyed position calls it manual, and still tracks satellites.
    is_surveyed: bool,
}

impl NmeaAssembler {
    /// The epoch as it stands after this sentence, if the sentence bears on it.
    pub fn handle(&mut self, body: &str, arrived: MonotonicTime) -> Option<Epoch> {
        self.vtg.note_sentence(arrived);
        let fields = Fields(body.split(',').collect());
        // Proprietary sentences, such as PGRMC, can end like standard ones.
        let kind = fields.text(0).get(2..).filter(|_| !body.starts_with('P'))?;
        let by_mode = |index| fields.is_dead_reckoned(index, self.is_surveyed);
        let (time, date, fix, dead_reckoned) = match kind {
            "RMC" => {
                let fix = fields.position(3, fields.is_active(2, 12));
                let fix = fix.map(|fix| fix.moving(fields.speed_mps(7), fields.number(8)));
                (fields.time(1), fields.short_date(9), fix, by_mode(12))
            }
            "GGA" => {
                let quality = fields.number(6).unwrap_or(0.0);
                self.is_surveyed = quality == 7.0 && fields.number(7) > Some(0.0);
                let dead_reckoned = (6.0..=8.0).contains(&quality) && !self.is_surveyed;
                (fields.time(1), None, fields.position(2, quality >= 1.0), Some(dead_reckoned))
            }
            "GLL" => (fields.time(5), None, fields.position(1, fields.is_active(6, 7)), by_mode(7)),
            "GNS" => {
                let fix = fields.position(2, fields.text(6).contains(|mode| mode != 'N'));
                (fields.time(1), None, fix, by_mode(6))
            }
            "VTG" => {
                let is_valid = (fields.text(2) == "T" || fields.text(6) == "N") && fields.text(9) != "N";
                let velocity = Velocity {
                    speed_mps: fields
                        .speed_mps(5)
                        .or(fields.number(7).map(|kmh| kmh / 3.6))
                        .filter(|_| is_valid),
                    course_deg: fields.number(1).filter(|_| is_valid),
                };
                if !self.vtg.note_vtg(velocity) || self.epoch.fix.is_none() {
                    return None;
                }
                self.vtg_velocity.get_or_insert(velocity);
                return Some(self.report());
            }
            // It has no status, and some receivers stamp it a second ahead: take only its date.
            "ZDA" if self.epoch.fix.is_some() => {
                self.dated = Some(fields.long_date(2)?.and_time(fields.time(1)?));
                return None;
            }
            _ => return None,
        };
        self.enter_epoch(time.as_ref().map(time_of_day), arrived);
        if let Some(dead_reckoned) = dead_reckoned.filter(|_| fix.is_some()) {
            self.epoch.dead_reckoned = dead_reckoned || (self.basis_is_stated && self.epoch.dead_reckoned);
            self.basis_is_stated = true;
        }
        self.merge(time, date, fix);
        Some(self.report())
    }

    fn enter_epoch(&mut self, time_of_day: Option<Span>, arrived: MonotonicTime) {
        let is_new = time_of_day.is_none() || time_of_day != self.epoch.time_of_day;
        if is_new {
            let Epoch { number, dead_reckoned, .. } = self.epoch;
            self.epoch =
                Epoch { number: number + 1, time_of_day, dead_reckoned, arrived, ..Epoch::default() };
            (self.vtg_velocity, self.basis_is_stated) = (None, false);
        }
        self.vtg_velocity = self.vtg.note_position(is_new).or(self.vtg_velocity);
    }

    fn report(&self) -> Epoch {
        let with_vtg = |fix: Fix| match self.vtg_velocity {
            Some(vtg) => fix.moving(vtg.speed_mps, vtg.course_deg).moving(fix.speed_mps, fix.course_deg),
            None => fix,
        };
        Epoch { fix: self.epoch.fix.map(with_vtg), ..self.epoch }
    }

    fn merge(&mut self, time: Option<NaiveTime>, date: Option<NaiveDate>, fix: Option<Fix>) {
        self.epoch.fix = match (self.epoch.fix, fix) {
            (Some(first), Some(later)) => Some(first.moving(later.speed_mps, later.course_deg)),
            (first, later) => first.or(later),
        };
        if self.epoch.fix.is_none() {
            self.dated = None;
        } else if let Some(time) = time {
            let date = date.filter(|_| fix.is_some()).or_else(|| self.date_of(time));
            self.dated = date.filter(is_plausible_date).map(|date| date.and_time(time));
            self.epoch.time = self.dated.map(|dated| dated.and_utc());
        }
    }

    /// The date that puts `time` nearest to the last dated instant.
    fn date_of(&self, time: NaiveTime) -> Option<NaiveDate> {
        let dated = self.dated?;
        match time_of_day(&time) - time_of_day(&dated) {
            later if later < -DAY / 2 => dated.date().succ_opt(),
            later if later > DAY / 2 => dated.date().pred_opt(),
            _ => Some(dated.date()),
        }
    }
}
