//! What every reader gathers: each vehicle's records, as the file has them.

use super::{Body, TraceFormat};
use crate::geometry::Vec2;
use std::collections::HashMap;

pub const MAX_RECORDS: usize = 2_000_000;
pub const MAX_VEHICLES: usize = 100_000;
const MAX_ID_BYTES: usize = 64;
/// Times in seconds and coordinates in metres both stay far below this.
pub const LARGEST_NUMBER: f64 = 1e8;

#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub time_ns: i64,
    /// Metres, or longitude and latitude until the trace is placed.
    pub at: Vec2,
    pub heading_rad: Option<f64>,
    pub speed_mps: Option<f64>,
    /// The file says that the vehicle was put here, and did not drive.
    pub jumped: bool,
}

pub struct RecordedVehicle {
    pub id: String,
    /// Tells apart those that a file gives one id.
    pub namespace: u64,
    pub body: Body,
    pub records: Vec<Record>,
}

/// What the times of the records say about a vehicle that has none.
#[derive(Clone, Copy, PartialEq)]
pub enum TraceSampling {
    /// Every step is listed, with every vehicle that is on the road.
    EveryStep,
    /// The same, but a step with no vehicle is left out.
    OccupiedSteps,
    /// Each vehicle is sampled at a rate and at times of its own.
    OwnSteps,
    /// A vehicle has a record only when its motion changes.
    Changes,
}

pub struct Records {
    pub format: TraceFormat,
    pub sampling: TraceSampling,
    pub vehicles: Vec<RecordedVehicle>,
    pub steps_ns: Vec<i64>,
    pub warnings: Vec<String>,
    /// Records of persons and containers.
    pub left_out: usize,
    /// Some record has a height other than zero.
    pub has_z: bool,
    index_by_id: HashMap<(String, u64), usize>,
    count: usize,
}

pub fn number(name: &str, text: &str) -> Result<f64, String> {
    let parsed = text.parse().ok().filter(|number: &f64| number.abs() <= LARGEST_NUMBER);
    parsed.ok_or_else(|| format!("{name}={text:.40?} is not a number up to 1e8; write it like 12.5"))
}

pub fn nanoseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64 * 1000
}

/// Seconds, or `[days:]hours:minutes:seconds` as SUMO's --human-readable-time writes.
pub fn time_ns(text: &str) -> Result<i64, String> {
    if text.parse().is_ok_and(|seconds: f64| seconds > LARGEST_NUMBER) {
        return Err(format!(
            "time {text:.40?} is past 1e8 s; if it is Unix time, subtract the first time from each, and write seconds"
        ));
    }
    let mut parts = text.rsplitn(4, ':').zip([1.0, 60.0, 3600.0, 86_400.0]);
    let total_s =
        parts.try_fold(0.0, |sum, (part, scale)| number("time", part).map(|value| sum + value * scale))?;
    if total_s.abs() > LARGEST_NUMBER {
        return Err(format!("time {text:.40?} is past 1e8 s"));
    }
    Ok(nanoseconds(total_s))
}

pub fn too_many() -> String {
    format!("over {MAX_RECORDS} records or steps, or {MAX_VEHICLES} vehicles; export a shorter time")
}

impl Records {
    pub fn new(format: TraceFormat, sampling: TraceSampling) -> Self {
        let (vehicles, steps_ns, warnings, index_by_id) = Default::default();
        Self {
            format,
            sampling,
            vehicles,
            steps_ns,
            warnings,
            left_out: 0,
            has_z: false,
            index_by_id,
            count: 0,
        }
    }

    pub fn add_step(&mut self, time_ns: i64) -> Result<(), String> {
        if self.steps_ns.last() != Some(&time_ns) {
            self.steps_ns.push(time_ns);
        }
        if self.steps_ns.len() > MAX_RECORDS { Err(too_many()) } else { Ok(()) }
    }

    /// `body` is asked at a vehicle's first record.
    pub fn add(
        &mut self,
        (id, namespace): (&str, u64),
        record: Record,
        body: impl FnOnce() -> Result<Body, String>,
    ) -> Result<(), String> {
        if id.is_empty() || id.len() > MAX_ID_BYTES {
            return Err(format!("a vehicle's id must have 1 to {MAX_ID_BYTES} bytes"));
        }
        let index = *self.index_by_id.entry((id.into(), namespace)).or_insert(self.vehicles.len());
        if index == self.vehicles.len() {
            self.vehicles.push(RecordedVehicle {
                id: id.into(),
                namespace,
                body: body()?,
                records: Vec::new(),
            });
        }
        self.vehicles[index].records.push(record);
        self.count += 1;
        if self.count > MAX_RECORDS || self.vehicles.len() > MAX_VEHICLES {
            return Err(too_many());
        }
        self.add_step(record.time_ns)
    }

    /// A vehicle as SUMO describes it, in XML or CSV. Any attribute but the place may be left out.
    pub fn add_sumo<T: AsRef<str>>(
        &mut self,
        time_ns: i64,
        namespace: u64,
        attribute: impl Fn(&str) -> Result<Option<T>, String>,
        number: impl Fn(&str, &str) -> Result<f64, String>,
    ) -> Result<(), String> {
        let missing = |name| format!("attribute {name} is missing; add it to SUMO's --fcd-output.attributes");
        let value = |name| attribute(name)?.map(|text| number(name, text.as_ref())).transpose();
        let required = |name| value(name)?.ok_or_else(|| missing(name));
        let record = Record {
            time_ns,
            at: Vec2::new(required("x")?, required("y")?),
            heading_rad: value("angle")?.map(f64::to_radians),
            speed_mps: value("speed")?,
            jumped: false,
        };
        self.has_z = self.has_z || value("z").is_ok_and(|z| z.is_some_and(|z| z != 0.0));
        let id = attribute("id")?.ok_or_else(|| missing("id"))?;
        self.add((id.as_ref(), namespace), record, || {
            let names = [attribute("vClass")?, attribute("type")?];
            let named = names.iter().flatten().find_map(|name| Body::named(name.as_ref()));
            named.unwrap_or(Body::CAR).resized([value("length")?, value("width")?, value("height")?])
        })
    }

    pub fn all(&self) -> impl Iterator<Item = &Record> {
        self.vehicles.iter().flat_map(|vehicle| &vehicle.records)
    }

    /// Puts everything in time order, drops repeated rows, and gives each vehicle an id of its own.
    pub fn sorted(mut self) -> Result<Self, String> {
        if self.vehicles.is_empty() {
            let but = if self.left_out > 0 { ", only persons or containers" } else { "" };
            return Err(format!("it holds no vehicles{but}; export a time at which some are on the road"));
        }
        self.steps_ns.sort_unstable();
        self.steps_ns.dedup();
        for RecordedVehicle { id, records, .. } in &mut self.vehicles {
            records.sort_by_key(|record| record.time_ns);
            records.dedup_by_key(|record| (record.time_ns, record.at));
            if let Some([twice, _]) = records.array_windows().find(|[a, b]| a.time_ns == b.time_ns) {
                let time_s = twice.time_ns as f64 / 1e9;
                return Err(format!("vehicle {id:?} is in two places at {time_s} s; give each its own id"));
            }
        }
        self.vehicles.sort_by_key(|vehicle| vehicle.records[0].time_ns);
        let mut uses = HashMap::new();
        for vehicle in &mut self.vehicles {
            let count = *uses.entry(vehicle.id.clone()).and_modify(|count| *count += 1).or_insert(1);
            if count > 1 {
                vehicle.id += &format!(".{count}");
            }
        }
        if self.left_out > 0 {
            self.warnings.push(format!("{} records of persons and containers are left out", self.left_out));
        }
        if self.has_z {
            self.warnings.push(
                "z is ignored: all vehicles are on one level, even where roads cross by a bridge".into(),
            );
        }
        Ok(self)
    }
}
