//! Settings that a scenario gives in part, to be laid over others.

use super::hardware::Hardware;
use crate::{node::NodeConfig, warnings::keys};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use serde_yaml::{Mapping, Value};

/// It is read as a whole `T`, so that a mistake gets its line, and then cut down to the keys written.
#[derive(Clone, Debug)]
pub struct Layer<T> {
    read: Option<Box<T>>,
    written: Mapping,
}

impl<T> Default for Layer<T> {
    fn default() -> Self {
        Self { read: None, written: Mapping::new() }
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Layer<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self { read: Some(Box::new(T::deserialize(deserializer)?)), written: Mapping::new() })
    }
}

impl<T> Serialize for Layer<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.written.serialize(serializer)
    }
}

fn keep_keys_of(whole: &mut Value, written: &Value) {
    match (whole, written) {
        (Value::Mapping(whole), Value::Mapping(written)) => {
            whole.retain(|key, value| {
                written.get(key).inspect(|written| keep_keys_of(value, written)).is_some()
            });
        }
        (Value::Mapping(whole), _) => whole.clear(),
        _ => {}
    }
}

fn lay_over(base: &mut Mapping, top: &Mapping) {
    for (key, value) in top {
        match (base.get_mut(key), value) {
            (Some(Value::Mapping(base)), Value::Mapping(top)) => lay_over(base, top),
            _ => drop(base.insert(key.clone(), value.clone())),
        }
    }
}

impl<T: Serialize + DeserializeOwned> Layer<T> {
    /// `written` is the same part of the file, read without a type.
    pub fn settle(&mut self, written: &Value, adjust: impl FnOnce(&mut T)) -> Result<(), String> {
        let Some(mut read) = self.read.take() else { return Ok(()) };
        adjust(&mut read);
        let mut whole = serde_yaml::to_value(read).map_err(|cause| cause.to_string())?;
        keep_keys_of(&mut whole, written);
        self.written = whole.as_mapping().cloned().unwrap_or_default();
        Ok(())
    }

    /// `path` is dotted, such as `modem.k`.
    pub fn set(&mut self, path: &str, value: impl Into<Value>) {
        let nested = path
            .rsplit('.')
            .fold(value.into(), |inner, key| Value::Mapping([(key.into(), inner)].into_iter().collect()));
        if let Value::Mapping(top) = nested {
            lay_over(&mut self.written, &top);
        }
    }

    /// Whether it sets this dotted key, or the list that holds it.
    pub fn has(&self, key: &str) -> bool {
        let mut names = key.split('[').next().unwrap_or(key).split('.');
        let top = names.next().and_then(|name| self.written.get(name));
        top.and_then(|top| names.try_fold(top, |section, name| section.get(name))).is_some()
    }

    /// Also those that it gives their default, since a station's own default may be another.
    pub fn keys(&self) -> Vec<String> {
        let is_setting = |(key, value): &(String, Value)| key != "version" && !value.is_mapping();
        keys::leaves(self).into_iter().filter(is_setting).map(|(key, _)| key).collect()
    }

    pub fn with(mut self, path: &str, value: impl Into<Value>) -> Self {
        self.set(path, value);
        self
    }

    pub fn without(mut self, keys: &[&str]) -> Self {
        self.written.retain(|key, _| !key.as_str().is_some_and(|key| keys.contains(&key)));
        self
    }

    pub fn under(mut self, top: &Self) -> Self {
        lay_over(&mut self.written, &top.written);
        self
    }

    pub fn build(self) -> Result<T, String> {
        serde_yaml::from_value(Value::Mapping(self.written)).map_err(|cause| cause.to_string())
    }
}

impl Layer<NodeConfig> {
    /// The keys that it gives another value than their default.
    pub fn changed_keys(&self) -> Vec<String> {
        self.clone().build().unwrap_or_default().changed_keys().into_iter().map(|(key, _)| key).collect()
    }
}

impl Layer<Hardware> {
    pub fn changed_keys(&self) -> Vec<String> {
        let hardware = self.clone().build().unwrap_or_default();
        keys::changed(&hardware, &Hardware::default()).into_iter().map(|(key, _)| key).collect()
    }
}
