//! Telling whether two studies ran the same scenarios, on any host and from any folder.

use super::Scenario;
use crate::{
    config::text,
    error::{Error, Result},
    warnings::keys::leaves,
};
use serde_yaml::Value;
use std::{collections::BTreeMap, path::Path};

/// The last parts of the keys that name a file which a run reads.
const FILE_KEYS: [&str; 10] = [
    "trace",
    "network",
    "buildings",
    "key_file",
    "calibration",
    "log",
    "replay",
    "cfg_file",
    "files",
    "omni_file",
];

/// A hash of every setting, in which a file counts by what it holds and not by its path.
pub fn fingerprint<'a>(scenarios: impl Iterator<Item = &'a Scenario>) -> Result<String> {
    let (mut hasher, mut file_hashes) = (blake3::Hasher::new(), BTreeMap::new());
    for (key, value) in scenarios.flat_map(leaves).flat_map(file_by_file) {
        let is_file_key = is_file_key(&key);
        let Some(path) = value.as_str().filter(|path| is_file_key && Path::new(path).is_file()) else {
            hasher.update(format!("{key}={value:?}\n").as_bytes());
            continue;
        };
        if !file_hashes.contains_key(path) {
            file_hashes.insert(path.to_owned(), hash_file(Path::new(path))?);
        }
        hasher.update(format!("{key}={}\n", file_hashes[path]).as_bytes());
    }
    Ok(hasher.finalize().to_string())
}

fn is_file_key(key: &str) -> bool {
    key.rsplit('.').next().is_some_and(|name| FILE_KEYS.contains(&name))
}

fn file_by_file((key, value): (String, Value)) -> Vec<(String, Value)> {
    match value {
        Value::Sequence(paths) if is_file_key(&key) => {
            paths.into_iter().map(|path| (key.clone(), path)).collect()
        }
        value => vec![(key, value)],
    }
}

fn hash_file(path: &Path) -> Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    hasher
        .update_reader(text::open(path)?)
        .map_err(|cause| Error::in_file(path, format!("cannot read it: {cause}")))?;
    Ok(hasher.finalize())
}
