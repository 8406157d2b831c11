//! Settings as text: one word out of a few in any letter case, and numbers with units.
//!
//! `gsim-nd` reads its other settings with these parts. Only [`ParseError`] is public API.

use serde::de;
use std::{fmt, marker::PhantomData, str::FromStr};

/// Why text is not a setting's value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// It is none of the allowed words.
    #[error("{text:?} is not a choice here; use one of: {}", choices.join(", "))]
    #[non_exhaustive]
    NotAChoice {
        /// What was written.
        text: String,
        /// What is allowed.
        choices: Vec<String>,
    },
    /// It is not a number with a unit of time.
    #[error("{0:?} is not a length of time; write it like 500us, 4 ms or 2 s")]
    NotASpan(String),
    /// It is over ten years.
    #[error("{0:?} is too long; the limit is ten years")]
    SpanTooLong(String),
    /// It is not RFC 3339, or its year is out of range.
    #[error("{0:?} is not a time from 2020 to 2099 with its zone; write it like 2026-05-01T14:30:00Z")]
    NotATime(String),
}

/// Serialises a type through `Display` and `FromStr`.
#[doc(hidden)]
#[macro_export]
macro_rules! serde_as_text {
    ($type:ty, $deserialize:ident, $expecting:expr) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(
                deserializer: D,
            ) -> std::result::Result<Self, D::Error> {
                deserializer.$deserialize($crate::notation::Parsed::new($expecting))
            }
        }
    };
}

/// Defines an enum that configs, flags and JSON all spell the same way.
#[doc(hidden)]
#[macro_export]
macro_rules! choice {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal),+ $(,)?
    }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $(#[$meta])*
        $visibility enum $name { $($(#[$variant_meta])* $variant),+ }

        impl $name {
            /// Every value.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The word for it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::ParseError;
            fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
                $crate::notation::position(text, &[$($word),+]).map(|index| Self::ALL[index])
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.pad(self.as_str())
            }
        }

        $crate::serde_as_text!($name, deserialize_str, concat!("one of:", $(" ", $word),+));
    };
}

pub fn position(text: &str, words: &[&str]) -> Result<usize, ParseError> {
    let fold = |word: &str| word.trim().to_lowercase().replace('_', "-");
    let wanted = fold(text);
    words.iter().position(|word| fold(word) == wanted).ok_or_else(|| ParseError::NotAChoice {
        text: text.into(),
        choices: words.iter().map(|&word| word.into()).collect(),
    })
}

/// Splits at the end of the longest prefix that is a finite number.
pub fn split_unit(text: &str) -> Option<(f64, String)> {
    let text: String = text.chars().take(64).filter(|&letter| letter != '_').collect();
    let text = text.trim();
    (1..=text.len()).rev().find_map(|end| {
        let number = text.get(..end)?.parse().ok().filter(|number: &f64| number.is_finite())?;
        Some((number, text[end..].trim().to_lowercase()))
    })
}

/// Writes a value in the first of `units` that it reaches.
pub fn write_scaled(formatter: &mut fmt::Formatter, value: f64, units: [(f64, &str); 4]) -> fmt::Result {
    let (scale, unit) = units.into_iter().find(|(scale, _)| value.abs() >= *scale).unwrap_or(units[3]);
    formatter.pad(&format!("{} {unit}", value / scale))
}

/// Reads a scalar through `FromStr`. Failing inside a visitor keeps the line in the YAML error.
pub struct Parsed<T> {
    expecting: &'static str,
    result: PhantomData<T>,
}

impl<T> Parsed<T> {
    pub fn new(expecting: &'static str) -> Self {
        Self { expecting, result: PhantomData }
    }
}

impl<T: FromStr<Err: fmt::Display>> de::Visitor<'_> for Parsed<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.expecting)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}
