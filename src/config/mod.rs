//! Reading files as people write them. Each layer defines its own settings with these parts.

pub mod cells;
pub mod choice;
pub mod quantity;
pub mod telemetry;
pub mod text;
mod version;
pub mod yaml;

pub(crate) use choice::choice;
pub use gsim_protocol::time::{Span, UtcTime};
pub use quantity::Hertz;
pub use version::Version;

use std::{fmt::Display, ops::RangeInclusive};

/// Refuses a setting outside `allowed`, NaN included.
pub fn require_within<T: PartialOrd + Display>(
    key: &str,
    value: T,
    allowed: RangeInclusive<T>,
) -> Result<(), String> {
    if allowed.contains(&value) {
        return Ok(());
    }
    Err(format!("{key} is {value}; set it between {} and {}", allowed.start(), allowed.end()))
}
