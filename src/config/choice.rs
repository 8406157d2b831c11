//! Settings that are one word out of a few, in any letter case.

use serde::de;
use std::{fmt, marker::PhantomData, str::FromStr};

/// Defines an enum that configs, flags and JSON all spell the same way.
macro_rules! choice {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $word:literal),+ $(,)?
    }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $(#[$meta])*
        $visibility enum $name { $($(#[$variant_meta])* $variant),+ }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;
            fn from_str(text: &str) -> std::result::Result<Self, String> {
                $crate::config::choice::position(text, &[$($word),+]).map(|index| Self::ALL[index])
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.pad(self.as_str())
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                deserializer.deserialize_str($crate::config::choice::Parsed::new(concat!("one of:", $(" ", $word),+)))
            }
        }
    };
}
pub(crate) use choice;

pub fn position(text: &str, words: &[&str]) -> Result<usize, String> {
    let fold = |word: &str| word.trim().to_lowercase().replace('_', "-");
    let wanted = fold(text);
    words
        .iter()
        .position(|word| fold(word) == wanted)
        .ok_or_else(|| format!("{text:?} is not a choice here; use one of: {}", words.join(", ")))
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

impl<T: FromStr<Err = String>> de::Visitor<'_> for Parsed<T> {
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
