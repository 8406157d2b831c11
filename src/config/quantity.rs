//! Frequencies with units: `5.9e9`, `5.9 GHz`.

use gsim_protocol::{
    notation::{split_unit, write_scaled},
    serde_as_text,
};
use std::{fmt, str::FromStr};

/// A frequency or sample rate. A bare number is in hertz.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Hertz(pub f64);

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

impl fmt::Display for Hertz {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_scaled(formatter, self.0, [(1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz")])
    }
}

serde_as_text!(Hertz, deserialize_any, "a frequency such as 5.9 GHz");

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
    fn wrong_units_decimal_commas_and_infinities_are_refused() {
        for text in ["5 ms", "5,9 GHz", "inf", "NaN", "", "1e308 GHz"] {
            assert!(text.parse::<Hertz>().is_err(), "{text}");
        }
    }
}
