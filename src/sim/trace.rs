//! SUMO floating-car data, plain or gzipped.

use super::trajectory::{Trajectory, Waypoint};
use crate::{
    config::text,
    error::{Error, Result},
    geometry::{Motion, Pose, Vec2},
};
use quick_xml::events::{BytesStart, Event};
use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Read},
    path::Path,
};

const MAX_RECORDS: usize = 2_000_000;
const MAX_VEHICLES: usize = 100_000;
const MAX_TEXT_BYTES: u64 = 1 << 29;
const MAX_ELEMENT_BYTES: u64 = 1 << 20;
const MAX_ID_BYTES: usize = 64;
const MAX_DEPTH: usize = 8;
/// Times in seconds and coordinates in metres both stay far below this.
const LARGEST_NUMBER: f64 = 1e8;

/// Turns a record's x and y into the local plane.
pub type Projection<'a> = &'a dyn Fn(f64, f64) -> Vec2;

#[derive(Debug, Default)]
pub struct Trace {
    /// In order of first appearance. Time counts from the first step.
    pub vehicles: Vec<TracedVehicle>,
    pub length_ns: i64,
}

#[derive(Debug)]
pub struct TracedVehicle {
    pub id: String,
    pub is_truck: bool,
    pub waypoints: Vec<Waypoint>,
}

impl TracedVehicle {
    /// A vehicle of the first or last step is taken to be on the road before or after it too.
    pub fn into_trajectory(self, trace_length_ns: i64) -> Trajectory {
        let from_ns = self.waypoints.first().map(|first| first.time_ns).filter(|&time_ns| time_ns > 0);
        let to_ns =
            self.waypoints.last().map(|last| last.time_ns).filter(|&time_ns| time_ns < trace_length_ns);
        Trajectory::Traced {
            waypoints: self.waypoints,
            on_road_ns: from_ns.unwrap_or(i64::MIN)..=to_ns.unwrap_or(i64::MAX),
        }
    }
}

pub fn load(path: &Path, project: Projection) -> Result<Trace> {
    read(text::open(path)?, project).map_err(|cause| Error::in_file(path, cause))
}

pub fn read(source: impl Read, project: Projection) -> Result<Trace, String> {
    let unreadable = |cause| format!("cannot read it: {cause}");
    let mut source = BufReader::new(source);
    let gzipped = source.fill_buf().map_err(unreadable)?.starts_with(&[0x1f, 0x8b]);
    let bytes: Box<dyn Read> =
        if gzipped { Box::new(flate2::bufread::MultiGzDecoder::new(source)) } else { Box::new(source) };
    let mut xml = quick_xml::Reader::from_reader(text::decoded(bytes).map_err(unreadable)?.take(0));
    let mut builder = Builder::default();
    let (mut buffer, mut line) = (Vec::new(), 1);
    loop {
        buffer.clear();
        xml.get_mut().set_limit(MAX_ELEMENT_BYTES);
        let outcome = match xml.read_event_into(&mut buffer) {
            _ if xml.get_ref().limit() == 0 => Err("an element is longer than the limit of 1 MiB".into()),
            _ if xml.buffer_position() > MAX_TEXT_BYTES => {
                Err("the text is over 512 MiB; export a shorter time".into())
            }
            Err(cause) => Err(format!("{cause}; is the file whole, and SUMO's --fcd-output?")),
            Ok(Event::Eof) => return builder.finish(),
            Ok(event) => builder.take(&event, project),
        };
        outcome.map_err(|cause| format!("line {line}: {cause}"))?;
        line += buffer.iter().filter(|&&byte| byte == b'\n').count();
    }
}

#[derive(Default)]
struct Builder {
    trace: Trace,
    index_by_id: HashMap<String, usize>,
    first_step_s: Option<f64>,
    depth: usize,
    records: usize,
}

fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>, String> {
    let found = element.try_get_attribute(name).map_err(|cause| cause.to_string())?;
    let value = found.map(|found| {
        found.normalized_value(quick_xml::XmlVersion::Implicit1_0).map(|text| text.trim().to_owned())
    });
    value.transpose().map_err(|cause| format!("attribute {name}: {cause}"))
}

fn required(element: &BytesStart, name: &str) -> Result<String, String> {
    attribute(element, name)?
        .ok_or_else(|| format!("attribute {name} is missing; export x, y, angle and speed"))
}

fn number(name: &str, text: &str) -> Result<f64, String> {
    let parsed = text.parse().ok().filter(|number: &f64| number.abs() <= LARGEST_NUMBER);
    parsed.ok_or_else(|| format!("{name}={text:.40?} is not a number up to 1e8; write it like 12.5"))
}

/// Seconds, or `[days:]hours:minutes:seconds` as SUMO's --human-readable-time writes.
fn seconds(text: &str) -> Result<f64, String> {
    let mut parts = text.rsplitn(4, ':').zip([1.0, 60.0, 3600.0, 86_400.0]);
    let total_s =
        parts.try_fold(0.0, |sum, (part, scale)| number("time", part).map(|value| sum + value * scale))?;
    Some(total_s)
        .filter(|total_s: &f64| total_s.abs() <= LARGEST_NUMBER)
        .ok_or_else(|| format!("time {text:.40?} is past 1e8 s"))
}

impl Builder {
    fn take(&mut self, event: &Event, project: Projection) -> Result<(), String> {
        let (Event::Start(element) | Event::Empty(element)) = event else {
            self.depth -= usize::from(matches!(event, Event::End(_)) && self.depth > 0);
            return Ok(());
        };
        match (self.depth, element.local_name().as_ref()) {
            (0, "fcd-export") => {}
            (0, _) => return Err("the file does not begin with <fcd-export>; use SUMO's --fcd-output".into()),
            (1, "timestep") => self.step(seconds(&required(element, "time")?)?)?,
            (2, "vehicle") => self.vehicle(element, project)?,
            (MAX_DEPTH.., _) => return Err(format!("elements are nested more than {MAX_DEPTH} deep")),
            _ => {}
        }
        self.depth += usize::from(matches!(event, Event::Start(_)));
        Ok(())
    }

    fn step(&mut self, time_s: f64) -> Result<(), String> {
        let is_first = self.first_step_s.is_none();
        let time_ns = ((time_s - *self.first_step_s.get_or_insert(time_s)) * 1e6).round() as i64 * 1000;
        if !is_first && time_ns <= self.trace.length_ns {
            return Err(format!("time {time_s} is not later than the step before it"));
        }
        self.trace.length_ns = time_ns;
        Ok(())
    }

    fn vehicle(&mut self, element: &BytesStart, project: Projection) -> Result<(), String> {
        let value = |name| number(name, &required(element, name)?);
        let heading_rad = value("angle")?.to_radians();
        let velocity_mps = Vec2::from_bearing(heading_rad) * value("speed")?;
        let pose = Pose {
            motion: Motion { position_m: project(value("x")?, value("y")?), velocity_mps },
            heading_rad,
        };
        let id = required(element, "id")?;
        if id.is_empty() || id.len() > MAX_ID_BYTES {
            return Err(format!("a vehicle's id must have 1 to {MAX_ID_BYTES} bytes"));
        }
        self.records += 1;
        if self.records > MAX_RECORDS || self.trace.vehicles.len() > MAX_VEHICLES {
            return Err(format!(
                "over {MAX_RECORDS} records or {MAX_VEHICLES} vehicles; export a shorter time"
            ));
        }
        let vehicles = &mut self.trace.vehicles;
        let index = *self.index_by_id.entry(id.clone()).or_insert(vehicles.len());
        if index == vehicles.len() {
            let is_truck =
                attribute(element, "type")?.is_some_and(|kind| kind.to_lowercase().contains("truck"));
            vehicles.push(TracedVehicle { id, is_truck, waypoints: Vec::new() });
        }
        let TracedVehicle { id, waypoints, .. } = &mut vehicles[index];
        let time_ns = self.trace.length_ns;
        if waypoints.last().is_some_and(|last| last.time_ns == time_ns) {
            return Err(format!("vehicle {id:?} occurs twice in one step"));
        }
        waypoints.push(Waypoint { time_ns, pose });
        Ok(())
    }

    fn finish(self) -> Result<Trace, String> {
        if self.depth > 0 {
            return Err("the file ends before </fcd-export>; let SUMO finish writing it".into());
        }
        if self.trace.vehicles.is_empty() {
            return Err("it holds no vehicles; use SUMO's --fcd-output".into());
        }
        Ok(self.trace)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shipped_trace_gives_its_counts() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("configs/traces/highway_1km.fcd.xml.gz");
        let trace = load(&path, &Vec2::new).unwrap();
        assert_eq!((trace.vehicles.len(), trace.length_ns), (180, 29_900_000_000));
        assert_eq!(trace.vehicles.iter().map(|vehicle| vehicle.waypoints.len()).sum::<usize>(), 31_363);
        let first = &trace.vehicles[0];
        let motion = first.waypoints[0].pose.motion;
        assert_eq!(
            (first.id.as_str(), first.is_truck, motion.position_m),
            ("e.31", true, Vec2::new(950.66, -4.8))
        );
        assert!(motion.velocity_mps.distance(Vec2::new(24.96, 0.0)) < 1e-9);
    }

    #[test]
    fn faults_are_named_with_their_line() {
        let car = r#"<vehicle id="a" x="1" y="2" angle="90" speed="3"/>"#;
        let step = |body: &str| format!("<fcd-export>\n<timestep time=\"00:00:01\">\n{body}");
        for (text, expected) in [
            (step(&car.replace("\"1\"", "\"1,5\"")), "line 3: x=\"1,5\" is not a number"),
            (step(&format!("{car}\n{car}")), "line 4: vehicle \"a\" occurs twice"),
            (step(&car.replace("speed", "lane")), "speed is missing"),
            (step(car), "ends before </fcd-export>"),
            (step("</timestep><timestep time=\"1\">"), "not later"),
            (step(&"<a>".repeat(100)), "nested"),
            (step(&" ".repeat(2 << 20)), "longer than the limit"),
            ("<routes/>".into(), "does not begin with <fcd-export>"),
            (String::new(), "no vehicles"),
        ] {
            let refusal = read(text.as_bytes(), &Vec2::new).unwrap_err();
            assert!(refusal.contains(expected), "{refusal}");
        }
    }
}
