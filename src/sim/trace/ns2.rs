//! ns-2 mobility: `$node_(0) set X_ 5` and `$ns_ at 2 "$node_(0) setdest X Y SPEED"`.

use super::{
    Body, MAX_ITEM_BYTES, TraceFormat,
    records::{
        LARGEST_NUMBER, MAX_RECORDS, MAX_VEHICLES, Record, Records, TraceSampling, number, {self},
    },
    unreadable,
};
use crate::geometry::{Motion, Vec2};
use gsim_protocol::time::Span;
use std::{collections::BTreeMap, f64::consts::FRAC_PI_2, io::BufRead};

/// A node turns, or is put elsewhere, in this time.
const INSTANT_NS: i64 = 1000;

#[derive(Clone, Copy)]
enum Ns2Command {
    SetX(f64),
    SetY(f64),
    Go { to_m: Vec2, speed_mps: f64 },
}

#[derive(Default)]
struct Ns2Node {
    x_m: Option<f64>,
    y_m: Option<f64>,
    commands: Vec<(i64, Ns2Command)>,
}

type Nodes = BTreeMap<u32, Ns2Node>;

pub fn read(source: impl BufRead) -> Result<Records, String> {
    let mut has_z = false;
    let (mut source, mut nodes, mut buffer, mut commands) = (source.take(0), Nodes::new(), Vec::new(), 0);
    for line in 1.. {
        buffer.clear();
        source.set_limit(MAX_ITEM_BYTES);
        if source.read_until(b'\n', &mut buffer).map_err(unreadable)? == 0 {
            break;
        }
        if source.limit() == 0 {
            return Err(format!("line {line} is longer than the limit of 1 MiB"));
        }
        let text = String::from_utf8_lossy(&buffer);
        for statement in
            text.split('\r').flat_map(|part| part.split('#').next()).flat_map(|code| code.split(';'))
        {
            commands += usize::from(
                take(statement, &mut nodes, &mut has_z).map_err(|cause| format!("line {line}: {cause}"))?,
            );
        }
        if commands > MAX_RECORDS || nodes.len() > MAX_VEHICLES {
            return Err(records::too_many());
        }
    }
    nodes.values_mut().for_each(|node| node.commands.sort_by_key(|&(time_ns, _)| time_ns));
    let mut records = if is_from_sumo(&nodes) { sampled(&nodes) } else { driven(&nodes) }?;
    records.has_z = has_z;
    Ok(records)
}

/// Says whether it was a command for a time. Statements that move no node are passed over.
fn take(statement: &str, nodes: &mut Nodes, has_z: &mut bool) -> Result<bool, String> {
    let is_gap = |letter: char| letter.is_whitespace() || "\"\\{}".contains(letter);
    let words: Vec<_> = statement.split(is_gap).filter(|word| !word.is_empty()).collect();
    let (time, node, order) = match words.as_slice() {
        [_, "at", time, node, order @ ..] => (Some(time), node, order),
        [node, order @ ..] => (None, node, order),
        [] => return Ok(false),
    };
    let Some(index) = node.strip_prefix("$node_(") else { return Ok(false) };
    let command = match order {
        ["set", "X_", x] => Ns2Command::SetX(number("X_", x)?),
        ["set", "Y_", y] => Ns2Command::SetY(number("Y_", y)?),
        ["setdest", x, y, speed] => Ns2Command::Go {
            to_m: Vec2::new(number("x", x)?, number("y", y)?),
            speed_mps: number("speed", speed)?.max(0.0),
        },
        ["setdest", ..] | ["set", "X_" | "Y_", ..] | ["set"] | [] => {
            return Err("write `set X_ METRES`, `set Y_ METRES` or `setdest X Y SPEED` after the node".into());
        }
        ["set", "Z_", z] => {
            *has_z |= number("Z_", z).is_ok_and(|z_m| z_m != 0.0);
            return Ok(false);
        }
        _ => return Ok(false),
    };
    let index = index.strip_suffix(')').and_then(|digits| digits.parse().ok());
    let node = nodes.entry(index.ok_or("a node is not given by its number; Tcl is not run")?).or_default();
    match (time, command) {
        (None, Ns2Command::SetX(x_m)) => node.x_m = Some(x_m),
        (None, Ns2Command::SetY(y_m)) => node.y_m = Some(y_m),
        _ => {
            node.commands.push((time.map_or(Ok(0), |time| records::time_ns(time))?.max(0), command));
            return Ok(true);
        }
    }
    Ok(false)
}

/// SUMO's traceExporter.py writes where each vehicle is, at every step of its trip, as a destination.
/// Driven as ns-2 would, the vehicles would lag, and stand at the ends of their trips for ever.
fn is_from_sumo(nodes: &Nodes) -> bool {
    let mut steps_ns: Vec<_> =
        nodes.values().flat_map(|node| &node.commands).map(|&(at_ns, _)| at_ns).collect();
    steps_ns.sort_unstable();
    steps_ns.dedup();
    let is_sampled = |node: &Ns2Node| {
        let Some(&(first_ns, Ns2Command::Go { to_m, .. })) = node.commands.first() else { return false };
        let steps_ns = &steps_ns[steps_ns.partition_point(|&step_ns| step_ns < first_ns)..];
        let is_step = |(index, &(at_ns, command)): (usize, &(i64, Ns2Command))| {
            steps_ns.get(index) == Some(&at_ns) && matches!(command, Ns2Command::Go { .. })
        };
        (node.x_m, node.y_m) == (Some(to_m.x), Some(to_m.y)) && node.commands.iter().enumerate().all(is_step)
    };
    steps_ns.len() > 2 && nodes.values().all(is_sampled)
}

fn sampled(nodes: &Nodes) -> Result<Records, String> {
    let mut records = Records::new(TraceFormat::Ns2, TraceSampling::OccupiedSteps);
    records.warnings.push(
        "it is laid out as SUMO exports ns-2, so a node is at each destination at the time given, \
         and on the road from its first to its last"
            .into(),
    );
    for (index, node) in nodes {
        for &(time_ns, command) in &node.commands {
            if let Ns2Command::Go { to_m, speed_mps } = command {
                let record = Record {
                    time_ns,
                    at: to_m,
                    heading_rad: None,
                    speed_mps: Some(speed_mps),
                    jumped: false,
                };
                records.add((&format!("node-{index}"), 0), record, || Ok(Body::CAR))?;
            }
        }
    }
    Ok(records)
}

/// Every node is on the road from time 0 until the last has arrived.
fn driven(nodes: &Nodes) -> Result<Records, String> {
    let mut records = Records::new(TraceFormat::Ns2, TraceSampling::Changes);
    for (index, node) in nodes {
        let id = format!("node-{index}");
        for record in
            drive(node).ok_or_else(|| format!("$node_({index}) has no first place; set its X_ and Y_"))?
        {
            records.add((&id, 0), record, || Ok(Body::CAR))?;
        }
    }
    let end_ns = records.steps_ns.iter().copied().max().unwrap_or(0);
    for vehicle in &mut records.vehicles {
        vehicle.records.extend(vehicle.records.last().map(|&last| Record { time_ns: end_ns, ..last }));
    }
    Ok(records)
}

fn drive(node: &Ns2Node) -> Option<Vec<Record>> {
    let (mut x_m, mut y_m) = (node.x_m, node.y_m);
    for &(_, command) in node.commands.iter().take_while(|&&(time_ns, _)| time_ns == 0) {
        match command {
            Ns2Command::SetX(set_m) => x_m = Some(set_m),
            Ns2Command::SetY(set_m) => y_m = Some(set_m),
            Ns2Command::Go { .. } => {}
        }
    }
    let at = Vec2::new(x_m?, y_m?);
    let now = Record { time_ns: 0, at, heading_rad: Some(FRAC_PI_2), speed_mps: Some(0.0), jumped: false };
    let mut driver = Driver { done: Vec::new(), now, arrival_ns: None };
    for &(time_ns, command) in &node.commands {
        driver.arrive_by(time_ns);
        driver.advance_to(time_ns);
        driver.obey(command);
    }
    driver.arrive_by(i64::MAX);
    driver.done.push(driver.now);
    Some(driver.done)
}

struct Driver {
    done: Vec<Record>,
    /// Commands for the same time may still change it.
    now: Record,
    arrival_ns: Option<i64>,
}

impl Driver {
    fn advance_to(&mut self, time_ns: i64) {
        let from = self.now;
        let velocity_mps =
            Vec2::from_bearing(from.heading_rad.unwrap_or(0.0)) * from.speed_mps.unwrap_or(0.0);
        let later = |time_ns| {
            let at = Motion { position_m: from.at, velocity_mps }
                .after(Span::from_ns(time_ns - from.time_ns))
                .position_m;
            Record { time_ns, at, jumped: false, ..from }
        };
        if time_ns > from.time_ns {
            self.done.push(from);
            // Headings are blended between records, and this keeps the turn out of the straight.
            self.done.extend((time_ns - INSTANT_NS > from.time_ns).then(|| later(time_ns - INSTANT_NS)));
            self.now = later(time_ns);
        }
    }

    fn arrive_by(&mut self, time_ns: i64) {
        if let Some(arrival_ns) = self.arrival_ns.take_if(|arrival_ns| *arrival_ns <= time_ns) {
            self.advance_to(arrival_ns);
            self.now.speed_mps = Some(0.0);
        }
    }

    fn obey(&mut self, command: Ns2Command) {
        let (from_m, now) = (self.now.at, &mut self.now);
        (now.speed_mps, self.arrival_ns) = (Some(0.0), None);
        match command {
            Ns2Command::SetX(x_m) => now.at.x = x_m,
            Ns2Command::SetY(y_m) => now.at.y = y_m,
            Ns2Command::Go { to_m, speed_mps } if speed_mps > 0.0 && to_m.distance(from_m) > 1e-3 => {
                let travel_s = (to_m.distance(from_m) / speed_mps).min(LARGEST_NUMBER);
                (now.heading_rad, now.speed_mps) = (Some((to_m - from_m).bearing_rad()), Some(speed_mps));
                self.arrival_ns = Some(now.time_ns + records::nanoseconds(travel_s));
            }
            Ns2Command::Go { .. } => {}
        }
        now.jumped |= now.at != from_m;
    }
}
