//! The track points of a GPX file.

use super::{Epoch, Fix, time_of_day};
use chrono::{DateTime, NaiveDateTime, Utc};
use quick_xml::events::{BytesStart, Event};
use std::io::{BufRead, Take};

const MAX_ELEMENT_BYTES: u64 = 1 << 20;
const MAX_NAME_BYTES: usize = 256;
const MAX_DEPTH: usize = 16;

pub fn is_gpx(start: &[u8]) -> bool {
    start.trim_ascii_start().starts_with(b"<")
        && start.windows(4).any(|window| window == b"<gpx" || window == b":gpx")
}

pub struct TrackPoints<R> {
    xml: quick_xml::Reader<Take<R>>,
    line: usize,
    depth: usize,
    points: u64,
    open_point: Option<Epoch>,
    text: String,
}

impl<R: BufRead> TrackPoints<R> {
    pub fn new(source: R) -> Self {
        let mut xml = quick_xml::Reader::from_reader(source.take(0));
        xml.config_mut().expand_empty_elements = true;
        Self { xml, line: 1, depth: 0, points: 0, open_point: None, text: String::new() }
    }

    pub fn next_point(&mut self) -> Result<Option<Epoch>, String> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            self.xml.get_mut().set_limit(MAX_ELEMENT_BYTES);
            let outcome = match self.xml.read_event_into(&mut buffer) {
                _ if self.xml.get_ref().limit() == 0 => Err("an element is over the limit of 1 MiB".into()),
                Err(cause) => Err(format!("{cause}; is the file whole, and in UTF-8?")),
                Ok(Event::Eof) if self.depth > 0 => Err("the file is cut short; close its elements".into()),
                Ok(Event::Eof) if self.points == 0 => {
                    return Err("it has no <trkpt>; export a recorded track, not a route or waypoints".into());
                }
                Ok(Event::Eof) => return Ok(None),
                Ok(event) => self.handle(&event),
            };
            let point = outcome.map_err(|cause| format!("line {}: {cause}", self.line))?;
            self.line += buffer.iter().filter(|&&byte| byte == b'\n').count();
            if point.is_some() {
                return Ok(point);
            }
        }
    }

    fn handle(&mut self, event: &Event) -> Result<Option<Epoch>, String> {
        match event {
            Event::Start(element) => {
                self.depth += 1;
                self.text.clear();
                if self.depth > MAX_DEPTH || element.name().as_ref().len() > MAX_NAME_BYTES {
                    return Err(format!("elements are nested over {MAX_DEPTH} deep, or a name is too long"));
                }
                if element.local_name().as_ref() == "trkpt" {
                    self.points += 1;
                    self.open_point =
                        Some(Epoch { number: self.points, fix: place(element)?, ..Epoch::default() });
                }
            }
            Event::Text(text) => self.text = text.trim().to_owned(),
            Event::CData(text) => self.text = text.trim().to_owned(),
            Event::End(element) => {
                self.depth = self.depth.saturating_sub(1);
                let text = std::mem::take(&mut self.text);
                let Some(point) = &mut self.open_point else { return Ok(None) };
                // GPX 1.0 has speed and course in the point, and 1.1 in its extensions.
                match element.local_name().as_ref() {
                    "trkpt" => return Ok(self.open_point.take()),
                    _ if text.is_empty() => {}
                    "time" => {
                        point.time = Some(time(&text)?);
                        point.time_of_day = point.time.as_ref().map(time_of_day);
                    }
                    "speed" => point.fix = point.fix.map(|fix| fix.moving(text.parse().ok(), None)),
                    "course" => point.fix = point.fix.map(|fix| fix.moving(None, text.parse().ok())),
                    "fix" if text == "none" => point.fix = None,
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(None)
    }
}

fn place(point: &BytesStart) -> Result<Option<Fix>, String> {
    let degrees = |name: &str, largest: f64| {
        let found = point.try_get_attribute(name).map_err(|cause| cause.to_string())?;
        let text = found.and_then(|found| found.normalized_value(quick_xml::XmlVersion::Implicit1_0).ok());
        let degrees = text.and_then(|text| text.trim().parse::<f64>().ok());
        degrees
            .filter(|degrees| degrees.abs() <= largest)
            .ok_or_else(|| format!("a <trkpt> needs {name} in degrees up to {largest}, written like 48.125"))
    };
    Ok(Fix::at(degrees("lat", 90.0)?, degrees("lon", 180.0)?))
}

/// With no zone it is UTC, as GPX prescribes.
fn time(text: &str) -> Result<DateTime<Utc>, String> {
    let time =
        text.parse::<DateTime<Utc>>().or_else(|_| text.parse().map(|time: NaiveDateTime| time.and_utc()));
    time.ok()
        .filter(|time| u32::try_from(time.timestamp()).is_ok())
        .ok_or_else(|| format!("{text:.40?} is no time; write it like 2024-05-06T10:00:00Z"))
}
