//! SUMO's floating-car data as XML.

use super::{
    MAX_ITEM_BYTES, TraceFormat, foreign,
    records::{self, Records, TraceSampling},
    unreadable,
};
use quick_xml::events::{BytesStart, Event};
use std::io::BufRead;

const MAX_DEPTH: usize = 8;

pub fn read(source: impl BufRead) -> Result<Records, String> {
    let mut xml = quick_xml::Reader::from_reader(source.take(0));
    let records = Records::new(TraceFormat::SumoXml, TraceSampling::EveryStep);
    let mut document = SumoDocument { records, step_ns: None, depth: 0 };
    let (mut buffer, mut line) = (Vec::new(), 1);
    loop {
        buffer.clear();
        xml.get_mut().set_limit(MAX_ITEM_BYTES);
        let outcome = match xml.read_event_into(&mut buffer) {
            _ if xml.get_ref().limit() == 0 => Err("an element is longer than the limit of 1 MiB".into()),
            Err(quick_xml::Error::Io(cause)) => Err(unreadable(cause)),
            Err(cause) => Err(format!("{cause}; is the file whole, and SUMO's --fcd-output?")),
            Ok(Event::Eof) if document.depth > 0 => {
                Err("the file ends before </fcd-export>; let SUMO finish writing it".into())
            }
            Ok(Event::Eof) => return Ok(document.records),
            Ok(event) => document.take(&event),
        };
        outcome.map_err(|cause| format!("line {line}: {cause}"))?;
        line += buffer.iter().filter(|&&byte| byte == b'\n').count();
    }
}

struct SumoDocument {
    records: Records,
    step_ns: Option<i64>,
    depth: usize,
}

fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>, String> {
    let found = element.try_get_attribute(name).map_err(|cause| cause.to_string())?;
    let value = found.map(|found| {
        found.normalized_value(quick_xml::XmlVersion::Implicit1_0).map(|text| text.trim().to_owned())
    });
    let value = value.transpose().map_err(|cause| format!("attribute {name}: {cause}"))?;
    Ok(value.filter(|text| !text.is_empty()))
}

impl SumoDocument {
    fn take(&mut self, event: &Event) -> Result<(), String> {
        // SUMO lists its options in the opening comment.
        if let Event::Comment(options) = event
            && options.contains(r#"<fcd-output.skip-empty value="true""#)
        {
            self.records.sampling = TraceSampling::OccupiedSteps;
        }
        let (Event::Start(element) | Event::Empty(element)) = event else {
            self.depth -= usize::from(matches!(event, Event::End(_)) && self.depth > 0);
            return Ok(());
        };
        match (self.depth, element.local_name().as_ref()) {
            // The emission output has the same layout, with more attributes.
            (0, "fcd-export" | "emission-export") => {}
            (0, root) => return Err(foreign::refusal_of_xml(root)),
            (1, "timestep") => self.step(&attribute(element, "time")?.ok_or("attribute time is missing")?)?,
            (2, "vehicle") => {
                let time_ns = self.step_ns.ok_or("a vehicle stands outside any <timestep>")?;
                self.records.add_sumo(time_ns, 0, |name| attribute(element, name), records::number)?;
            }
            (2 | 3, "person" | "container") => self.records.left_out += 1,
            (MAX_DEPTH.., _) => return Err(format!("elements are nested more than {MAX_DEPTH} deep")),
            _ => {}
        }
        self.depth += usize::from(matches!(event, Event::Start(_)));
        Ok(())
    }

    fn step(&mut self, time: &str) -> Result<(), String> {
        let time_ns = records::time_ns(time)?;
        if self.step_ns.replace(time_ns) >= Some(time_ns) {
            return Err(format!("time {time:.40} is not later than the step before it"));
        }
        self.records.add_step(time_ns)
    }
}
