//! The `version` key of every YAML file.

use super::choice::Parsed;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::str::FromStr;

const NEWEST: u32 = 1;

/// Writes itself as the current format's number, and refuses to be read from a newer one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version;

impl FromStr for Version {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<f64>() {
            Ok(number) if number == f64::from(NEWEST) => Ok(Self),
            Ok(number) if number > f64::from(NEWEST) => {
                Err(format!("version {number} is newer than this gsim reads ({NEWEST}); upgrade gsim"))
            }
            _ => Err(format!("{text:?} is not a format version; write `version: {NEWEST}`")),
        }
    }
}

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(NEWEST)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Parsed::new("a format version such as 1"))
    }
}
