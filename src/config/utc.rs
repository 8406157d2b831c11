//! A moment in UTC, written as RFC 3339.

use super::choice::Parsed;
use chrono::{DateTime, FixedOffset, SecondsFormat};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{fmt, ops::Range, str::FromStr};

/// 2020 to 2100. GNSS dates before the 2019 week rollover are ambiguous.
const ALLOWED_UNIX_S: Range<i64> = 1_577_836_800..4_102_444_800;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UtcTime {
    pub ns: i64,
}

impl FromStr for UtcTime {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let time = text
            .trim()
            .parse::<DateTime<FixedOffset>>()
            .ok()
            .filter(|time| ALLOWED_UNIX_S.contains(&time.timestamp()));
        let ns = time.and_then(|time| time.timestamp_nanos_opt());
        ns.map(|ns| Self { ns }).ok_or_else(|| {
            format!(
                "{text:?} is not a time from 2020 to 2099 with its zone; write it like 2026-05-01T14:30:00Z"
            )
        })
    }
}

impl fmt::Display for UtcTime {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&DateTime::from_timestamp_nanos(self.ns).to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

impl Serialize for UtcTime {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for UtcTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(Parsed::new("a time such as 2026-05-01T14:30:00Z"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zone_has_several_spellings_and_is_never_guessed() {
        for text in ["2026-05-01T14:30:00Z", "2026-05-01 16:30:00+02:00", "2026-05-01T09:30:00-0500"] {
            assert_eq!(text.parse::<UtcTime>().unwrap().to_string(), "2026-05-01T14:30:00Z");
        }
        assert!("2026-05-01T14:30:00".parse::<UtcTime>().unwrap_err().contains("with its zone"));
    }
}
