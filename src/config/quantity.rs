//! Numbers with units: `5.9e9`, `5.9 GHz`, `500us`.

use super::choice::Parsed;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{fmt, str::FromStr};

/// A frequency or sample rate. A bare number is in hertz.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Hertz(pub f64);

/// A length of time. A bare number is in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub ns: i64,
}

/// Ten years: sums of a few spans and a UTC time then fit an `i64`.
const LONGEST_SPAN_NS: f64 = 3.2e17;

impl Span {
    pub const fn from_ns(ns: i64) -> Self {
        Self { ns }
    }

    pub const fn from_us(us: i64) -> Self {
        Self::from_ns(us * 1_000)
    }

    pub const fn from_ms(ms: i64) -> Self {
        Self::from_ns(ms * 1_000_000)
    }

    pub const fn from_s(s: i64) -> Self {
        Self::from_ns(s * 1_000_000_000)
    }
}

/// Splits at the end of the longest prefix that is a finite number.
fn split_unit(text: &str) -> Option<(f64, String)> {
    let text: String = text.chars().take(64).filter(|&letter| letter != '_').collect();
    let text = text.trim();
    (1..=text.len()).rev().find_map(|end| {
        let number = text.get(..end)?.parse().ok().filter(|number: &f64| number.is_finite())?;
        Some((number, text[end..].trim().to_lowercase()))
    })
}

impl FromStr for Hertz {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refusal = || format!("{text:?} is not a frequency; write it like 5.9 GHz, 10 MS/s or 5.9e9");
        let (number, unit) = split_unit(text).ok_or_else(refusal)?;
        let prefix = ["hz", "s/s", "sps"].iter().find_map(|base| unit.strip_suffix(base));
        let scale = match prefix.unwrap_or(&unit) {
            "" => 1.0,
            "k" => 1e3,
            "m" => 1e6,
            "g" => 1e9,
            _ => return Err(refusal()),
        };
        // Rounding to a millihertz makes 5.9 GHz and 5.9e9 the same number.
        Some((number * scale * 1e3).round() / 1e3).filter(|hz| hz.is_finite()).map(Self).ok_or_else(refusal)
    }
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refusal = || format!("{text:?} is not a length of time; write it like 500us, 4 ms or 2 s");
        let (number, unit) = split_unit(text).ok_or_else(refusal)?;
        let scale_ns = match unit.as_str() {
            "ns" => 1.0,
            "us" | "µs" | "μs" => 1e3,
            "ms" => 1e6,
            "" | "s" | "sec" => 1e9,
            "min" => 60e9,
            "h" => 3600e9,
            _ => return Err(refusal()),
        };
        let ns = (number * scale_ns).round();
        if ns.abs() > LONGEST_SPAN_NS {
            return Err(format!("{text:?} is too long; the limit is ten years"));
        }
        Ok(Self::from_ns(ns as i64))
    }
}

fn write_scaled(formatter: &mut fmt::Formatter, value: f64, units: [(f64, &str); 4]) -> fmt::Result {
    let (scale, unit) = units.into_iter().find(|(scale, _)| value.abs() >= *scale).unwrap_or(units[3]);
    formatter.pad(&format!("{} {unit}", value / scale))
}

impl fmt::Display for Hertz {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_scaled(formatter, self.0, [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz")])
    }
}

impl fmt::Display for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_scaled(formatter, self.ns as f64, [(1e9, "s"), (1e6, "ms"), (1e3, "us"), (1.0, "ns")])
    }
}

macro_rules! serde_as_text {
    ($type:ty, $expecting:literal) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(Parsed::new($expecting))
            }
        }
    };
}
serde_as_text!(Hertz, "a frequency such as 5.9 GHz");
serde_as_text!(Span, "a length of time such as 500us");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_frequency_is_the_same_number() {
        for text in ["5.9e9", "5.9 GHz", "5900mhz", "5_900_000_000", " 5.9G "] {
            assert_eq!(text.parse(), Ok(Hertz(5.9e9)), "{text}");
        }
        assert_eq!("10 MS/s".parse(), Ok(Hertz(1e7)));
    }

    #[test]
    fn spans_survive_printing() {
        for text in ["500us", "500 µs", "0.5 ms", "5e-4"] {
            let span: Span = text.parse().unwrap();
            assert_eq!((span.ns, span.to_string().parse()), (500_000, Ok(span)));
        }
    }

    #[test]
    fn wrong_units_decimal_commas_and_infinities_are_refused() {
        for text in ["5 ms", "5,9 GHz", "inf", "NaN", "", "1e308 GHz"] {
            assert!(text.parse::<Hertz>().is_err(), "{text}");
        }
        for text in ["5 GHz", "1,5 s", "1e30"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }
}
