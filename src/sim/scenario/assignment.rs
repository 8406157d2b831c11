//! Any key of a scenario from the command line: `--set KEY=A,B,C`.

use super::{Placed, Scenario};
use crate::{
    config::yaml,
    geometry::Vec2,
    node::NodeConfig,
    sim::{hardware::Hardware, road::Road},
    warnings::keys::{is_within, leaves},
};
use serde_yaml::Value;
use std::{path::Path, str::FromStr};

const LONGEST_KEY_BYTES: usize = 200;
/// Flags, with underscores for hyphens, whose keys a search by likeness could miss.
const KEYS_OF_FLAGS: [(&str, &str); 10] = [
    ("nodes", "traffic.random"),
    ("pt", "node.discovery.hello_probability"),
    ("speed", "traffic.speed_mps"),
    ("road_length", "road.length_m"),
    ("road_angle", "road.angle_deg"),
    ("layout", "road.layout"),
    ("start", "traffic.start"),
    ("k", "node.modem.k"),
    ("listen", "node.telemetry.listen"),
    ("out", "node.telemetry.records.directory"),
];
const FLAGS_WITHOUT_KEYS: [&str; 7] =
    ["runs", "max-slots", "sensing", "without", "fidelity", "pace", "keep-running"];
/// Of two measures of likeness that each reach 1. Below this a suggestion would mislead.
const LEAST_LIKENESS: f64 = 1.0;

/// A dotted key, such as `vehicles[0].position_m`, and one or more values for it.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub key: String,
    pub values: Vec<Value>,
}

impl FromStr for Assignment {
    type Err = String;

    /// The values are read as the inside of a YAML list, so brackets and quotes protect a comma.
    fn from_str(text: &str) -> Result<Self, String> {
        let (key, values) = text.split_once('=').ok_or("write KEY=VALUE, such as node.discovery.beams=24")?;
        let key = key.trim();
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-.[]".contains(letter);
        if key.len() > LONGEST_KEY_BYTES || !key.chars().all(is_plain) || steps(key).any(str::is_empty) {
            return Err("write the key with dots, such as air.snr_at_range_db or rsus[0].position_m".into());
        }
        let values: Vec<Value> = yaml::parse(&format!("[{values}]")).map_err(|cause| {
            format!("{}; write values as in YAML, such as 6,10 or [0, 5],[9, 5]", without_line(&cause))
        })?;
        if values.is_empty() {
            return Err("give a value after the =, or null to unset the key".into());
        }
        Ok(Self { key: key.into(), values })
    }
}

fn steps(key: &str) -> impl Iterator<Item = &str> {
    key.split(['.', '[']).map(|step| step.trim_end_matches(']'))
}

/// The lines are those of a text that the user never saw.
fn without_line(cause: &str) -> &str {
    cause.strip_prefix("line ").and_then(|rest| rest.split_once(": ")).map_or(cause, |(_, rest)| rest)
}

/// The steps from `section` down to `key`, if `key` is `section` or lies in it.
fn steps_below<'a>(key: &'a str, section: &str) -> Option<impl Iterator<Item = &'a str> + use<'a>> {
    let is_same = |a: &str, b: &str| a == b || a.parse::<usize>().is_ok_and(|index| b.parse() == Ok(index));
    let mut rest = steps(key);
    steps(section).all(|step| rest.next().is_some_and(|own| is_same(own, step))).then_some(rest)
}

impl Assignment {
    /// Whether it sets `key` or a part of it, by its own key or inside one of its values.
    fn sets(&self, key: &str) -> bool {
        let holds_key = |value: &Value| {
            let inner = steps_below(key, &self.key)?.try_fold(value, |tree, step| {
                tree.get(step).or_else(|| tree.get(step.parse::<usize>().ok()?))
            });
            inner.map(drop)
        };
        steps_below(&self.key, key).is_some() || self.values.iter().find_map(holds_key).is_some()
    }
}

/// Refuses a key that is given twice. `flags` tells of each flag whether it was given, and which key it sets.
pub fn require_distinct(assignments: &[Assignment], flags: &[(bool, &str, &str)]) -> Result<(), String> {
    for (index, assignment) in assignments.iter().enumerate() {
        let key = &assignment.key;
        if let Some(later) = assignments[index + 1..].iter().find(|later| assignment.sets(&later.key)) {
            return Err(format!(
                "--set {key} is undone by the --set {} after it; give one of them",
                later.key
            ));
        }
        if let Some((_, flag, of_flag)) =
            flags.iter().find(|(is_given, _, of_flag)| *is_given && assignment.sets(of_flag))
        {
            return Err(format!("{flag} and --set {key} both set {of_flag}; give one of them"));
        }
    }
    Ok(())
}

impl Scenario {
    /// As if its file had `value` under `key`, but that a path is relative to the working folder.
    pub fn with(&self, key: &str, value: &Value) -> Result<Self, String> {
        let edited = || {
            let mut tree = serde_yaml::to_value(self).map_err(|cause| cause.to_string())?;
            *steps(key).try_fold(&mut tree, descend)? = value.clone();
            Self::parse(&serde_yaml::to_string(&tree).map_err(|cause| cause.to_string())?, Path::new(""))
        };
        let as_flag = key.trim_start_matches('-').to_lowercase().replace('_', "-");
        edited().map_err(|cause| match nearest_to_unknown(key) {
            _ if FLAGS_WITHOUT_KEYS.contains(&as_flag.as_str()) => {
                format!("--set {key}: a scenario has no such key; use the flag --{as_flag}")
            }
            Some(nearest) => format!("--set {key}: a scenario has no such key; did you mean {nearest}?"),
            None => format!("--set {key}: {}", without_line(&cause)),
        })
    }
}

fn descend<'a>(tree: &'a mut Value, step: &str) -> Result<&'a mut Value, String> {
    if tree.is_null() && step.parse::<usize>().is_err() {
        *tree = Value::Mapping(Default::default());
    }
    match (tree, step.parse::<usize>()) {
        (Value::Mapping(section), _) => Ok(section.entry(step.into()).or_insert(Value::Null)),
        (Value::Sequence(list), Ok(index)) => {
            let length = list.len();
            list.get_mut(index).ok_or_else(|| format!("the list has {length} items, counted from 0"))
        }
        (Value::Sequence(_), Err(_)) => {
            Err(format!("choose an item of the list before {step}, as in [0].{step}"))
        }
        (Value::Null, _) => Err("the scenario does not list these; set the whole list".into()),
        _ => Err(format!("what comes before {step} is one value, with no keys in it")),
    }
}

/// `None` if a scenario has the key, or it lies in a list, whose own reader knows better, or no key is like it.
fn nearest_to_unknown(key: &str) -> Option<String> {
    fn keys_under(section: &str, settings: &impl serde::Serialize) -> Vec<String> {
        leaves(settings).into_iter().map(|(key, _)| format!("{section}{key}")).collect()
    }
    let mut own = keys_under("", &Scenario { road: Some(Road::default()), ..Scenario::default() });
    own.retain(|key| !["hardware", "node", "rsu_node"].contains(&key.as_str()));
    own.extend(["node", "rsu_node"].map(|layer| format!("{layer}.discovery.options")));
    let node = NodeConfig::default();
    let layers = [
        keys_under("node.", &node),
        keys_under("hardware.", &Hardware::default()),
        keys_under("rsu_node.", &node),
    ];
    let listed = keys_under("vehicles[0].", &Placed::at(Vec2::ZERO));
    let known = [own, layers.concat(), listed].concat();
    if known.iter().any(|known| is_within(key, known) || is_within(known, key)) {
        return None;
    }
    let key = key.trim_start_matches('-').to_lowercase().replace('-', "_");
    if let Some((_, of_flag)) = KEYS_OF_FLAGS.iter().find(|(flag, _)| key == *flag) {
        return Some((*of_flag).into());
    }
    // People leave out the sections before a key as often as they misspell it.
    let likeness = |known: &str| {
        let tails = known.match_indices('.').map(|(dot, _)| &known[dot + 1..]).chain([known]);
        tails
            .map(|tail| strsim::jaro_winkler(&key, tail) + strsim::normalized_damerau_levenshtein(&key, tail))
            .fold(0.0, f64::max)
    };
    known
        .into_iter()
        .min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
        .filter(|it| likeness(it) >= LEAST_LIKENESS)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assign(text: &str) -> Result<Vec<Scenario>, String> {
        let base = Scenario::parse("vehicles: [{position_m: [1, 2]}]\nnode: {modem: {k: 5}}", Path::new(""))?;
        let Assignment { key, values } = text.parse()?;
        values.iter().map(|value| base.with(&key, value)).collect()
    }

    #[test]
    fn lists_sections_and_units_are_values() {
        let placed = assign("vehicles[0].position_m=[3, 4],[5,6]").unwrap();
        assert_eq!(placed[1].vehicles[0].position_m, Vec2::new(5.0, 6.0));
        assert_eq!(assign("road={length_m: 90, width_m: 9}").unwrap()[0].road.unwrap().width_m, 9.0);
        assert_eq!(assign("duration=5 ms,2").unwrap()[0].duration.unwrap().ns, 5_000_000);
        assert_eq!(assign("name='a,b'").unwrap()[0].name, "a,b");
        assert!(!assign("radar.occlusion=no").unwrap()[0].radar.occlusion);
        let node = assign("node.discovery.beams=24").unwrap()[0].node.clone().build().unwrap();
        assert_eq!((node.discovery.beams, node.modem.k), (24, 5));
    }

    #[test]
    fn a_wrong_key_gets_the_nearest_right_one() {
        for (wrong, right) in [
            ("air.snr", "air.snr_at_range_db"),
            ("snr_at_range_db", "air.snr_at_range_db"),
            ("beams", "node.discovery.beams"),
            ("discovery.beam", "node.discovery.beams"),
            ("node.modem.K", "node.modem.k"),
            ("trafic.speed", "traffic.speed_mps"),
            ("nodes", "traffic.random"),
            ("pt", "node.discovery.hello_probability"),
            ("road-length", "road.length_m"),
            ("gossip-cap", "node.discovery.gossip_cap"),
            ("algorithm", "node.discovery.algorithm"),
            ("road.length", "road.length_m"),
            ("vehicles[0].position", "`position_m`"),
        ] {
            let refusal = assign(&format!("{wrong}=1")).unwrap_err();
            assert!(refusal.contains(&format!("did you mean {right}?")), "{refusal}");
        }
    }

    #[test]
    fn a_key_is_given_twice_however_it_is_spelled_or_nested() {
        let is_refused = |texts: &[&str]| {
            let assignments: Vec<Assignment> = texts.iter().map(|text| text.parse().unwrap()).collect();
            require_distinct(&assignments, &[(true, "--k", "node.modem.k"), (false, "--seed", "seed")])
                .is_err()
        };
        for texts in [
            &["node.modem={},{k: 5}"][..],
            &["node={modem: {k: 5}}"],
            &["node[modem].k=5"],
            &["vehicles[0].name=a", "vehicles.00.name=b"],
            &["road.width_m=9", "road={length_m: 90}"],
            &["road={width_m: 9}", "road.width_m=20"],
            &["rsus=[{name: a}]", "rsus[0].name=b"],
        ] {
            assert!(is_refused(texts), "{texts:?}");
        }
        for texts in [
            &["node.modem={sample_rate: 2e6}", "seed=1"][..],
            &["road={width_m: 9}", "road.length_m=90"],
            &["vehicles[0].name=a", "vehicles[1].name=b"],
        ] {
            assert!(!is_refused(texts), "{texts:?}");
        }
    }

    #[test]
    fn other_mistakes_say_what_is_wrong() {
        for (text, cause) in [
            ("seed", "KEY=VALUE"),
            ("runs=3", "use the flag --runs"),
            ("seed=", "give a value"),
            ("a..b=1", "with dots"),
            ("seed=[1", "as in YAML"),
            ("seed=many", "whole number"),
            ("seed.low=1", "one value"),
            ("vehicles[1].name=a", "has 1 items"),
            ("vehicles.name=a", "[0].name"),
            ("rsus[0].name=a", "whole list"),
        ] {
            let refusal = assign(text).unwrap_err();
            assert!(refusal.contains(cause) && !refusal.contains("line "), "{text}: {refusal}");
        }
    }
}
