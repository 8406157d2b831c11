//! YAML loading with limits and helpful errors.

use super::text;
use crate::error::{Error, Result};
use serde::de::DeserializeOwned;
use std::path::Path;

const FILE_LIMIT_BYTES: u64 = 1 << 20;

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse(&text::read(path, FILE_LIMIT_BYTES)?).map_err(|cause| Error::in_file(path, cause))
}

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_yaml::from_str(text).map_err(|error| error.to_string())
}
