//! Settings by their dotted keys, such as `rsu.radars[0].baud`, and which of them have no effect.

use serde::Serialize;
use serde_yaml::Value;
use std::fmt::Display;

/// Every key with its value. A list is one value, unless it holds sections.
pub fn leaves(settings: &impl Serialize) -> Vec<(String, Value)> {
    fn descend(key: String, value: Value, found: &mut Vec<(String, Value)>) {
        match value {
            Value::Mapping(section) if !section.is_empty() => {
                for (name, inner) in section {
                    let name = name.as_str().unwrap_or_default();
                    descend(if key.is_empty() { name.into() } else { format!("{key}.{name}") }, inner, found);
                }
            }
            Value::Sequence(list) if list.first().is_some_and(Value::is_mapping) => {
                for (index, inner) in list.into_iter().enumerate() {
                    descend(format!("{key}[{index}]"), inner, found);
                }
            }
            value => found.push((key, value)),
        }
    }
    let mut found = Vec::new();
    descend(String::new(), serde_yaml::to_value(settings).unwrap_or_default(), &mut found);
    found
}

/// A file may spell out every default, as `gsim check` does, so only other values count as set.
pub fn changed<T: Serialize>(settings: &T, defaults: &T) -> Vec<(String, Value)> {
    let defaults = leaves(defaults);
    leaves(settings).into_iter().filter(|leaf| !defaults.contains(leaf)).collect()
}

/// Whether `key` is `section`, or lies in it.
pub fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
}

/// The keys and sections that the other settings leave without effect, each with the reason.
#[derive(Default)]
pub struct IdleKeys(Vec<(String, String)>);

impl IdleKeys {
    /// `names` are in `section`, which is empty or ends with a dot.
    pub fn add_if(&mut self, is_idle: bool, section: &str, names: &[&str], reason: impl Display) {
        if is_idle {
            self.0.extend(names.iter().map(|name| (format!("{section}{name}"), reason.to_string())));
        }
    }

    pub fn reason(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(section, _)| is_within(key, section)).map(|(_, reason)| reason.as_str())
    }

    /// Of those among `set` that are idle.
    pub fn warnings(&self, set: Vec<(String, Value)>) -> Vec<String> {
        no_effect(set.into_iter().filter_map(|(key, _)| self.reason(&key).map(|reason| (key, reason.into()))))
    }
}

/// A warning for each reason, which names all of its keys.
pub fn no_effect(keys_and_reasons: impl IntoIterator<Item = (String, String)>) -> Vec<String> {
    const MOST_NAMED: usize = 12;
    let mut groups: Vec<(String, Vec<String>)> = Vec::new();
    for (key, reason) in keys_and_reasons {
        let key = key.escape_debug().to_string();
        match groups.iter_mut().find(|group| group.0 == reason) {
            Some((_, keys)) => keys.push(key),
            None => groups.push((reason, vec![key])),
        }
    }
    let word = |(reason, keys): (String, Vec<String>)| {
        let named = keys[..keys.len().min(MOST_NAMED)].join(", ");
        match keys.len() {
            1 => format!("{named} has no effect: {reason}"),
            ..=MOST_NAMED => format!("{named} have no effect: {reason}"),
            count => format!("{named} and {} more have no effect: {reason}", count - MOST_NAMED),
        }
    };
    groups.into_iter().map(word).collect()
}
