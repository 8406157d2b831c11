//! `gsim status`.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    geometry::Vec2,
    telemetry::{
        Client, RunKind,
        status::{NodeDetail, NodeListing, RunView},
    },
};
use gsim_protocol::{DiscoverySummary, Neighbour};
use std::fmt::Display;

#[derive(clap::Args)]
pub struct Args {
    /// Where the daemon or emulation listens
    #[arg(default_value = "127.0.0.1:9184")]
    address: String,
    /// Show this node of an emulation in full
    #[arg(long, value_name = "ID")]
    node: Option<u32>,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let client = Client::new(&args.address)?;
    let answer = client.get::<RunView>("/api/v1/status")?.filter(|(status, _)| status.version == 1);
    // The JSON is passed on as it came, with any keys that this release does not know.
    let (status, mut as_json) = answer.ok_or_else(|| client.stranger())?;
    let only_node = status.nodes.first().filter(|_| status.run.kind == RunKind::Daemon);
    let mut detail = None;
    if let Some(id) = args.node.or(only_node.map(|node| node.identity.id.0)) {
        let missing = || Error::input(format!("no node has id {id}; leave out --node to list them"));
        let (node, node_as_json) = client.get(&format!("/api/v1/nodes/{id}"))?.ok_or_else(missing)?;
        as_json["node"] = node_as_json;
        detail = Some(node);
    }
    if json {
        return print_json(&as_json);
    }
    print_run(&status)?;
    match &detail {
        Some(detail) => print_node(detail),
        None => print_nodes(&status.nodes),
    }
}

/// Without control characters, which a terminal would obey.
fn print_text(line: String) -> Result<()> {
    print_line(line.replace(char::is_control, " "))
}

fn field(name: &str, value: impl Display) -> Result<()> {
    print_text(format!("{name:<12}{value}"))
}

fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

fn in_brackets(remark: Option<&str>) -> String {
    remark.map(|remark| format!(" ({remark})")).unwrap_or_default()
}

fn print_run(status: &RunView) -> Result<()> {
    let (run, version) = (&status.run, &status.gsim_version);
    field("Run", format!("{} ({}, {}, k = {}, gsim {version})", run.name, run.kind, run.algorithm, run.k))?;
    field("Ready", if status.ready { "yes" } else { "no" })?;
    if let Some(truth) = &status.truth {
        let [recall, precision] = [truth.score.recall, truth.score.precision].map(|share| 100.0 * share);
        let slots = truth.score.slots;
        let shares = match truth.score.counted_recall() {
            Some(_) => format!("recall {recall:.1}% and precision {precision:.1}%"),
            None => "no pairs of neighbours".into(),
        };
        field("Score", format!("{shares} after {slots} slots"))?;
    }
    if let Some(records) = &status.records {
        let error = in_brackets(records.error.as_deref());
        field("Records", format!("{}, {} lost{error}", records.directory, records.lost))?;
    }
    Ok(())
}

fn radio_state(node: &NodeListing) -> String {
    match &node.status.silent_because {
        _ if !node.running => "switched off".into(),
        None if node.status.on_grid => "on air".into(),
        None => "not on the slot grid".into(),
        Some(reason) => format!("silent: {reason}"),
    }
}

fn print_problems(node: &NodeListing, prefix: &str) -> Result<()> {
    let mut problems = node.status.problems.iter().filter(|_| node.running);
    problems
        .try_for_each(|problem| field("Problem", format!("{prefix}{}: {}", problem.name, problem.message)))
}

fn print_nodes(nodes: &[NodeListing]) -> Result<()> {
    nodes.iter().try_for_each(|node| print_problems(node, &format!("{}: ", node.identity.name)))?;
    let row = |[id, name, role, direct, gossip, expected, converged, clock, radio]: [String; 9]| {
        print_text(format!(
            "{id:>6}  {name:<16} {role:<8} {direct:>6} {gossip:>6} {expected:>8}  {converged:<9}  {clock:<9}  {radio}"
        ))
    };
    print_line("")?;
    row(["Id", "Name", "Role", "Direct", "Gossip", "Expected", "Converged", "Clock", "Radio"]
        .map(String::from))?;
    nodes.iter().try_for_each(|node| {
        let discovery = node.status.discovery.as_ref();
        row([
            node.identity.id.to_string(),
            node.identity.name.clone(),
            node.identity.role.to_string(),
            or_dash(discovery.map(|discovery| discovery.direct)),
            or_dash(discovery.map(|discovery| discovery.gossip)),
            or_dash(discovery.and_then(|discovery| discovery.expected)),
            or_dash(discovery.map(|discovery| discovery.converged)),
            node.status.clock.state.to_string(),
            radio_state(node),
        ])
    })
}

fn print_node(NodeDetail { node, neighbours, .. }: &NodeDetail) -> Result<()> {
    let NodeListing { identity, status, .. } = node;
    field("Node", format!("{} (id {}, {})", identity.name, identity.id, identity.role))?;
    print_problems(node, "")?;
    field("Radio", radio_state(node))?;
    let (clock, counters) = (&status.clock, &status.counters);
    let bound = clock.error_ns.map(|error_ns| format!("within {:.1} us", error_ns / 1e3));
    field("Clock", format!("{}, {}", clock.state, or_dash(clock.problem.clone().or(bound))))?;
    let position_m = status.pose.map(|pose| pose.motion.position_m);
    field(
        "Position",
        position_m.map_or("no fix".into(), |at| format!("{:.1} m east, {:.1} m north", at.x, at.y)),
    )?;
    if let Some(pose) = status.pose {
        let source = in_brackets(status.heading_source.as_deref());
        field("Heading", format!("{:.0}°{source}", pose.heading_rad.to_degrees()))?;
    }
    let (slots, missed) = (counters.slots, counters.missed_subslots);
    let (late, overflows) = (counters.radio.late_bursts, counters.radio.overflows);
    field(
        "Slots",
        format!("{slots}, with {missed} sub-slots missed, {late} late bursts and {overflows} overflows"),
    )?;
    for radar in status.rsu.iter().flat_map(|rsu| &rsu.radars) {
        let state = if radar.silent { "silent" } else { "working" };
        let problem = in_brackets(radar.problem.as_deref());
        field("Radar", format!("{}: {state}, {} scans{problem}", radar.name, radar.scans))?;
    }
    let Some(DiscoverySummary { direct, gossip, expected, converged, .. }) = status.discovery else {
        return field("Tracks", or_dash(status.rsu.as_ref().map(|rsu| rsu.tracks)));
    };
    let state = if converged { "converged" } else { "searching" };
    let expected = expected.map(|count| format!(", {count} expected")).unwrap_or_default();
    field("Discovery", format!("{state}: {direct} heard directly, {gossip} by gossip{expected}"))?;
    print_neighbours(neighbours, position_m)
}

fn print_neighbours(neighbours: &[Neighbour], own_m: Option<Vec2>) -> Result<()> {
    if !neighbours.is_empty() {
        print_line("\n Neighbour  Distance  Bearing         Age  Source")?;
    }
    neighbours.iter().try_for_each(|neighbour| {
        let offset_m = own_m.map(|here_m| neighbour.motion.position_m - here_m);
        let distance = or_dash(offset_m.map(|offset| format!("{:.0} m", offset.length())));
        let bearing = or_dash(offset_m.map(|offset| format!("{:.0}°", offset.bearing_rad().to_degrees())));
        let (id, age) = (neighbour.id, format!("{:.1} ms", neighbour.age.ns as f64 / 1e6));
        let source = if neighbour.direct { "direct" } else { "gossip" };
        print_line(format_args!("{id:>10}  {distance:>8}  {bearing:>7}  {age:>10}  {source}"))
    })
}
