//! `gsim status`.

use super::output::{print_json, print_line};
use crate::{
    error::{Error, Result},
    geometry::Vec2,
    telemetry::Client,
};
use serde_json::Value;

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
    let status = client.get("/api/v1/status")?.filter(|status| status["version"] == 1);
    let mut status = status.ok_or_else(|| client.stranger())?;
    let only_node = (status["run"]["kind"] == "daemon").then(|| status["nodes"][0]["id"].as_u64()).flatten();
    if let Some(id) = args.node.map(u64::from).or(only_node) {
        let missing = || Error::input(format!("no node has id {id}; leave out --node to list them"));
        status["node"] = client.get(&format!("/api/v1/nodes/{id}"))?.ok_or_else(missing)?;
    }
    if json {
        return print_json(&status);
    }
    print_run(&status)?;
    match status.get("node") {
        Some(node) => print_node(node),
        None => print_nodes(list(&status["nodes"])),
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Without control characters, which a terminal would obey.
fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.replace(char::is_control, " "),
        other => other.to_string(),
    }
}

fn scaled(value: &Value, scale: f64, unit: &str) -> String {
    value.as_f64().map_or("-".into(), |number| format!("{:.1}{unit}", number * scale))
}

fn field(name: &str, value: impl std::fmt::Display) -> Result<()> {
    print_line(format_args!("{name:<12}{value}"))
}

fn print_run(status: &Value) -> Result<()> {
    let Value::Object(run) = &status["run"] else { return Ok(()) };
    let [name, kind, algorithm, k] =
        ["name", "kind", "algorithm", "k"].map(|key| run.get(key).map(text).unwrap_or_default());
    field("Run", format!("{name} ({kind}, {algorithm}, k = {k}, gsim {})", text(&status["gsim_version"])))?;
    field("Ready", if status["ready"] == true { "yes" } else { "no" })?;
    if let truth @ Value::Object(_) = &status["truth"] {
        let [recall, precision] = ["recall", "precision"].map(|key| scaled(&truth[key], 100.0, "%"));
        field(
            "Score",
            format!("recall {recall} and precision {precision} after {} slots", text(&truth["slots"])),
        )?;
    }
    if let records @ Value::Object(_) = &status["records"] {
        let error =
            records["error"].as_str().map(|_| format!(" ({})", text(&records["error"]))).unwrap_or_default();
        field("Records", format!("{}, {} lost{error}", text(&records["directory"]), text(&records["lost"])))?;
    }
    Ok(())
}

fn radio_state(node: &Value) -> String {
    match &node["silent_because"] {
        _ if node["running"] != true => "switched off".into(),
        Value::Null if node["on_grid"] == true => "on air".into(),
        Value::Null => "not on the slot grid".into(),
        reason => format!("silent: {}", text(reason)),
    }
}

fn print_nodes(nodes: &[Value]) -> Result<()> {
    let row = |[id, name, role, direct, gossip, expected, converged, clock, radio]: [String; 9]| {
        print_line(format_args!(
            "{id:>6}  {name:<16} {role:<8} {direct:>6} {gossip:>6} {expected:>8}  {converged:<9}  {clock:<9}  {radio}"
        ))
    };
    print_line("")?;
    row(["Id", "Name", "Role", "Direct", "Gossip", "Expected", "Converged", "Clock", "Radio"]
        .map(String::from))?;
    nodes.iter().try_for_each(|node| {
        let [id, name, role] = ["id", "name", "role"].map(|key| text(&node[key]));
        let [direct, gossip, expected, converged] =
            ["direct", "gossip", "expected", "converged"].map(|key| text(&node["discovery"][key]));
        row([
            id,
            name,
            role,
            direct,
            gossip,
            expected,
            converged,
            text(&node["clock"]["state"]),
            radio_state(node),
        ])
    })
}

fn position_of(holder: &Value) -> Option<Vec2> {
    serde_json::from_value(holder["motion"]["position_m"].clone()).ok()
}

fn print_node(node: &Value) -> Result<()> {
    field("Node", format!("{} (id {}, {})", text(&node["name"]), text(&node["id"]), text(&node["role"])))?;
    field("Radio", radio_state(node))?;
    let (clock, counters, discovery) = (&node["clock"], &node["counters"], &node["discovery"]);
    let detail = match &clock["problem"] {
        Value::Null => format!("within {}", scaled(&clock["error_ns"], 1e-3, " us")),
        problem => text(problem),
    };
    field("Clock", format!("{}, {detail}", text(&clock["state"])))?;
    let position_m = position_of(&node["pose"]);
    field(
        "Position",
        position_m.map_or("no fix".into(), |at| format!("{:.1} m east, {:.1} m north", at.x, at.y)),
    )?;
    let [late, overflows] = ["late_bursts", "overflows"].map(|key| text(&counters["radio"][key]));
    let [slots, missed] = ["slots", "missed_subslots"].map(|key| text(&counters[key]));
    field(
        "Slots",
        format!("{slots}, with {missed} sub-slots missed, {late} late bursts and {overflows} overflows"),
    )?;
    for radar in list(&node["rsu"]["radars"]) {
        let state = if radar["silent"] == true { "silent" } else { "working" };
        let problem =
            radar["problem"].as_str().map(|_| format!(" ({})", text(&radar["problem"]))).unwrap_or_default();
        field(
            "Radar",
            format!("{}: {state}, {} scans{problem}", text(&radar["name"]), text(&radar["scans"])),
        )?;
    }
    if discovery.is_null() {
        return field("Tracks", text(&node["rsu"]["tracks"]));
    }
    let state = if discovery["converged"] == true { "converged" } else { "searching" };
    let expected =
        discovery["expected"].as_u64().map(|count| format!(", {count} expected")).unwrap_or_default();
    let [direct, gossip] = ["direct", "gossip"].map(|key| text(&discovery[key]));
    field("Discovery", format!("{state}: {direct} heard directly, {gossip} by gossip{expected}"))?;
    print_neighbours(list(&node["neighbours"]), position_m)
}

fn print_neighbours(neighbours: &[Value], own_m: Option<Vec2>) -> Result<()> {
    if !neighbours.is_empty() {
        print_line("\n Neighbour  Distance  Bearing         Age  Source")?;
    }
    neighbours.iter().try_for_each(|neighbour| {
        let offset_m = position_of(neighbour).zip(own_m).map(|(there, here)| there - here);
        let distance = offset_m.map_or("-".into(), |offset| format!("{:.0} m", offset.length()));
        let bearing =
            offset_m.map_or("-".into(), |offset| format!("{:.0}°", offset.bearing_rad().to_degrees()));
        let (id, age) = (text(&neighbour["id"]), scaled(&neighbour["age_ns"], 1e-6, " ms"));
        let source = if neighbour["direct"] == true { "direct" } else { "gossip" };
        print_line(format_args!("{id:>10}  {distance:>8}  {bearing:>7}  {age:>10}  {source}"))
    })
}
