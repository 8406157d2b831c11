//! SUMO's floating-car data as XML.

use super::{
    TraceFormat, foreign,
    records::{self, Records, TraceSampling},
};
use crate::sim::traffic_file::{attribute, walk_xml};
use quick_xml::events::Event;
use std::io::BufRead;

pub fn read(source: impl BufRead) -> Result<Records, String> {
    let records = Records::new(TraceFormat::SumoXml, TraceSampling::EveryStep);
    let mut document = SumoDocument { records, step_ns: None };
    walk_xml(source, ("SUMO's --fcd-output", "fcd-export"), |depth, event| document.take(depth, event))?;
    Ok(document.records)
}

struct SumoDocument {
    records: Records,
    step_ns: Option<i64>,
}

impl SumoDocument {
    fn take(&mut self, depth: usize, event: &Event) -> Result<(), String> {
        // SUMO lists its options in the opening comment.
        if let Event::Comment(options) = event
            && options.contains(r#"<fcd-output.skip-empty value="true""#)
        {
            self.records.sampling = TraceSampling::OccupiedSteps;
        }
        let (Event::Start(element) | Event::Empty(element)) = event else {
            return Ok(());
        };
        match (depth, element.local_name().as_ref()) {
            // The emission output has the same layout, with more attributes.
            (0, "fcd-export" | "emission-export") => {}
            (0, root) => return Err(foreign::refusal_of_xml(root)),
            (1, "timestep") => self.step(&attribute(element, "time")?.ok_or("attribute time is missing")?)?,
            (2, "vehicle") => {
                let time_ns = self.step_ns.ok_or("a vehicle stands outside any <timestep>")?;
                self.records.add_sumo(time_ns, 0, |name| attribute(element, name), records::number)?;
            }
            (2 | 3, "person" | "container") => self.records.left_out += 1,
            _ => {}
        }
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
