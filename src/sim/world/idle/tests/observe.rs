//! What a change to a small scenario does, judged by what its nodes do.

use super::Change;
use crate::{
    host::Port,
    node::{FrameSighting, NodeConfig, NodeEvent, NodeIdentity, NodeStatus, Observer, SampleBlock},
    radio::antenna::FrontEndKind,
    sim::{
        emulation::{Emulation, rehearse},
        scenario::Scenario,
    },
};
use gsim_protocol::time::{Span, UtcTime};
use parking_lot::Mutex;
use serde_yaml::Value;
use std::{
    collections::BTreeMap,
    fmt::Debug,
    fs,
    ops::ControlFlow,
    sync::{Arc, OnceLock},
};
use tempfile::TempDir;

/// A low rate and short frames make a run quick.
const BASE: &str = "
duration: 60 ms
road: {length_m: 200, width_m: 20}
vehicles: [{position_m: [20, 5]}, {position_m: [30, 15]}, {position_m: [42, 8]}]
rsus: [{position_m: [60, 0]}]
node: {modem: {sample_rate: 2 MS/s}, discovery: {gossip_cap: 4}}";

const SHORTHANDS: [(&str, &str); 5] = [
    ("BUSY", "node.antenna.front_end = omni; node.discovery.beams = 2; duration = 150 ms"),
    (
        "TI",
        "rsu_node.rsu.radars = [{format: ti, port: tty, command_port: console, cfg_file: a.cfg, field_of_view_deg: 90}]",
    ),
    ("RADAR", "rsu_node.rsu.radars = [{listen: 'sim:radar'}]"),
    ("LISTED", "node.antenna.array = {layout: listed, positions: [{right_m: 0.01}, {right_m: 0.03}]}"),
    (
        "HACKRF",
        "hardware.board = hackrf; duration = 1 s; rsus = []; node.modem.max_carrier_offset = 25 kHz; \
         node.schedule = {guard: 300 ms, sensing_frames: 0}",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    TakesEffect,
    Refused,
    Warned,
    /// Its row says that it concerns files, sockets or a pin, which this test leaves alone. All that is
    /// shown is that it reaches a station's config unwarned.
    ReachesOutside,
    Silent,
    /// It is said to have no effect, and has one.
    WarnedWrongly,
}

#[derive(Clone, Debug, PartialEq)]
struct Observation {
    warnings: Vec<String>,
    ports: Vec<Port>,
    /// A digest of all that the nodes did. `None` if they would open something real.
    behaviour: Option<String>,
    configs: String,
}

type Observed = Result<Observation, String>;

pub struct Observations {
    folder: TempDir,
    made: Mutex<BTreeMap<String, Arc<OnceLock<Observed>>>>,
}

fn set(tree: &mut Value, key: &str, value: &str) {
    let place = key.split(['.', '[']).fold(tree, |tree, step| match step.strip_suffix(']') {
        Some(index) => &mut tree[index.parse::<usize>().unwrap()],
        None => &mut tree[step],
    });
    *place = serde_yaml::from_str(value).expect(value);
}

fn scenario_among(settings: &str) -> Value {
    let settings =
        SHORTHANDS.iter().fold(settings.to_owned(), |text, (word, meaning)| text.replace(word, meaning));
    let mut tree = serde_yaml::from_str(BASE).unwrap();
    for setting in settings.split(';').map(str::trim).filter(|setting| !setting.is_empty()) {
        let (key, value) = setting.split_once(" = ").expect(setting);
        set(&mut tree, key, value);
    }
    tree
}

/// A car 15 m ahead, and one that is at `place_m` for each time until it is left out.
fn two_cars_csv(place_m: fn(f64) -> [f64; 2]) -> String {
    let scan = |step: i32| {
        let time_s = f64::from(step) / 10.0;
        let [x, y] = place_m(time_s);
        format!("{time_s},0,15\n{}", if step < 40 { format!("{time_s},{x},{y}\n") } else { String::new() })
    };
    "time,x,y\n".to_owned() + &(0..100).map(scan).collect::<String>()
}

fn pattern_csv(titles: &str, levels: fn(i32) -> String) -> String {
    let rows: String = (0..12).map(|step| format!("{},{}\n", step * 30, levels(step))).collect();
    format!("bearing_deg,{titles}\n{rows}")
}

impl Observations {
    pub fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let step = |time| {
            format!(
                "<timestep time='{time}'><vehicle id='v' x='9' y='9.000{time}' angle='0' speed='0'/></timestep>"
            )
        };
        for (name, text) in [
            ("key", "k".repeat(40)),
            ("trace.xml", format!("<fcd-export>{}{}{}</fcd-export>", step(0), step(1), step(2))),
            ("brief.csv", "time,x,y\n0,5,20\n0.1,5,21\n".into()),
            ("stopping.csv", two_cars_csv(|time_s| [30.0, 40.0 - 1.5 * (3.0 - time_s).max(0.0).powi(2)])),
            ("hidden.csv", two_cars_csv(|time_s| [0.0, 30.0 + 5.0 * time_s])),
            ("can.log", (1..5).map(|cycle| format!("({cycle}.000000) can0 60A#00000{cycle}10\n")).collect()),
            ("town.net.xml", "<net><edge id='e'><lane id='e_0' shape='0,5 50,5 90,40'/></edge></net>".into()),
            ("town.poly.xml", "<shapes><poly shape='50,-9 55,-9 55,20 50,20'/></shapes>".into()),
            ("beams.csv", pattern_csv("a_dbi,b_dbi", |step| format!("{},{}", 12 - step, step / 2))),
            ("omni.csv", pattern_csv("omni_dbi", |step| format!("-{step}"))),
            ("a.cfg", "sensorStart\n".into()),
        ] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        Self { folder, made: Mutex::default() }
    }

    /// Fails if the change cannot be tried: it is none, or its context is refused.
    pub fn judge(&self, change: &Change) -> Result<Verdict, String> {
        let unchanged = scenario_among(&change.among);
        let mut changed = unchanged.clone();
        set(&mut changed, &change.key, change.value);
        if changed == unchanged {
            return Err("it has that value already".into());
        }
        let before = self.observe_once(&unchanged)?;
        let Ok(after) = self.observe_once(&changed) else { return Ok(Verdict::Refused) };
        let behaviours = after.behaviour.as_ref().zip(before.behaviour.as_ref());
        let differs =
            after.ports != before.ports || behaviours.is_some_and(|(after, before)| after != before);
        let reaches_outside = change.expected == Verdict::ReachesOutside && after.configs != before.configs;
        let named = change.key.split_inclusive(']').next().filter(|key| key.starts_with("faults"));
        let names_key = |warning: &&String| warning.contains(named.unwrap_or(&change.key));
        let is_told = after.warnings.iter().filter(names_key).any(|warning| warning.contains("no effect"));
        Ok(match (is_told, differs) {
            (true, true) => Verdict::WarnedWrongly,
            (true, false) => Verdict::Warned,
            (false, true) => Verdict::TakesEffect,
            (false, false) if reaches_outside => Verdict::ReachesOutside,
            (false, false) => Verdict::Silent,
        })
    }

    fn observe_once(&self, tree: &Value) -> Observed {
        let cell = self.made.lock().entry(format!("{tree:?}")).or_default().clone();
        cell.get_or_init(|| self.observe(tree)).clone()
    }

    fn observe(&self, tree: &Value) -> Observed {
        let scenario = Scenario::parse(&serde_yaml::to_string(tree).unwrap(), self.folder.path())?;
        let emulation = Emulation::new(&scenario).map_err(|error| error.to_string())?;
        let ports = rehearse(&emulation.world).map_err(|error| error.to_string())?;
        let configs: Vec<_> = emulation.world.stations.iter().map(|station| station.config()).collect();
        let opens_socket = |config: &&NodeConfig| {
            config.antenna.front_end == FrontEndKind::External || config.rsu.backhaul != Default::default()
        };
        let is_sealed =
            ports.iter().all(|port| port.to_string().contains("sim:")) && !configs.iter().any(opens_socket);
        let configs = format!("{} {configs:?}", scenario.name);
        let warnings = emulation.warnings().iter().map(str::to_owned).collect();
        Ok(Observation { warnings, ports, behaviour: is_sealed.then(|| behaviour(&emulation)), configs })
    }
}

/// Panics if the emulation refuses what the rehearsal passed.
fn behaviour(emulation: &Emulation) -> String {
    let digests = Mutex::new(BTreeMap::<String, Digest>::new());
    let observer_for = |node: NodeIdentity| {
        Box::new(digests.lock().entry(node.name).or_default().clone()) as Box<dyn Observer>
    };
    let outcome = emulation.run(&observer_for, |_| ControlFlow::Continue(())).unwrap();
    let digests: Vec<_> =
        digests.into_inner().into_values().map(|digest| digest.0.lock().finalize()).collect();
    format!("{digests:?} {} {} {:?}", outcome.slots, outcome.true_pairs, outcome.air)
}

#[derive(Clone, Default)]
struct Digest(Arc<Mutex<blake3::Hasher>>);

impl Digest {
    fn add(&self, seen: impl Debug) {
        self.0.lock().update(format!("{seen:?}").as_bytes());
    }
}

impl Observer for Digest {
    fn status(&mut self, status: &NodeStatus) {
        self.add((status.utc, status.pose, status.clock, &status.rsu, &status.discovery, &status.neighbours));
    }

    fn event(&mut self, utc: UtcTime, event: &NodeEvent) {
        self.add((utc, event));
    }

    fn frame(&mut self, frame: &FrameSighting) {
        self.add(frame);
    }

    fn slot_margin(&mut self, margin: Span) {
        self.add(margin);
    }

    fn samples(&mut self, block: &SampleBlock) {
        self.add((block.utc, block.samples.first(), block.samples.last()));
    }
}

#[test]
fn a_run_repeats_so_that_a_difference_is_the_setting_s() {
    let observations = Observations::new();
    for among in [
        "",
        "HACKRF",
        "node.time.source = host-pps",
        "node.antenna = {front_end: digital, array: {elements: 3}}",
    ] {
        let [first, second] = [(); 2].map(|()| observations.observe(&scenario_among(among)).unwrap());
        assert!(first.behaviour.is_some() && first == second, "{among}");
    }
}
