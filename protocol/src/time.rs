//! Time in whole nanoseconds, with a type for each clock.
//!
//! Two instants of one clock differ by a [`Span`], and a span can be added to any of them:
//!
//! ```
//! use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
//! let slot = UtcTime::from_ns(7_000) - UtcTime::from_ns(5_000);
//! assert_eq!(slot, Span::from_us(2));
//! assert_eq!(RadioTime::from_ns(1) + slot, RadioTime::from_ns(2_001));
//! assert!(MonotonicTime::from_ns(1) < MonotonicTime::from_ns(2));
//! ```
//!
//! Instants of different clocks cannot be subtracted,
//!
//! ```compile_fail,E0277
//! use gsim_protocol::time::{RadioTime, UtcTime};
//! let _ = UtcTime::from_ns(7_000) - RadioTime::from_ns(5_000);
//! ```
//!
//! or compared,
//!
//! ```compile_fail,E0308
//! use gsim_protocol::time::{MonotonicTime, RadioTime};
//! let _ = MonotonicTime::from_ns(1) < RadioTime::from_ns(2);
//! ```
//!
//! and no two instants can be added:
//!
//! ```compile_fail,E0308
//! use gsim_protocol::time::UtcTime;
//! let _ = UtcTime::from_ns(7_000) + UtcTime::from_ns(5_000);
//! ```

use crate::{
    notation::{ParseError, split_unit, write_scaled},
    serde_as_text,
};
use chrono::{DateTime, FixedOffset, SecondsFormat};
use std::{
    fmt,
    ops::{Add, AddAssign, Div, Mul, Neg, Range, Sub, SubAssign},
    str::FromStr,
};

/// Ten years: sums of a few spans and a UTC time then fit an `i64`.
const LONGEST_SPAN_NS: f64 = 3.2e17;
/// 2020 to 2100. GNSS dates before the 2019 week rollover are ambiguous.
const ALLOWED_UNIX_S: Range<i64> = 1_577_836_800..4_102_444_800;

/// Defines a count of nanoseconds that a span can be added to and taken from.
macro_rules! nanoseconds {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name {
            /// The number of nanoseconds.
            pub ns: i64,
        }

        impl $name {
            /// From a number of nanoseconds.
            #[inline]
            pub const fn from_ns(ns: i64) -> Self {
                Self { ns }
            }
        }

        impl Add<Span> for $name {
            type Output = Self;
            #[inline]
            fn add(self, span: Span) -> Self {
                Self::from_ns(self.ns + span.ns)
            }
        }

        impl Sub<Span> for $name {
            type Output = Self;
            #[inline]
            fn sub(self, span: Span) -> Self {
                Self::from_ns(self.ns - span.ns)
            }
        }

        impl AddAssign<Span> for $name {
            #[inline]
            fn add_assign(&mut self, span: Span) {
                self.ns += span.ns;
            }
        }

        impl SubAssign<Span> for $name {
            #[inline]
            fn sub_assign(&mut self, span: Span) {
                self.ns -= span.ns;
            }
        }

        impl as_ns::sealed::Count for $name {
            type Number = i64;
            fn to_number(self) -> i64 {
                self.ns
            }
            fn from_number(ns: i64) -> Self {
                Self { ns }
            }
        }
    };
}

macro_rules! instant {
    ($(#[$meta:meta])* $name:ident) => {
        nanoseconds!($(#[$meta])* $name);

        impl Sub for $name {
            type Output = Span;
            #[inline]
            fn sub(self, earlier: Self) -> Span {
                Span::from_ns(self.ns - earlier.ns)
            }
        }
    };
}

nanoseconds! {
    /// A length of time, which may be negative. As text it is `500us` or `4 ms`, and a bare number
    /// is in seconds.
    Span
}

instant! {
    /// An instant of UTC, counted from 1970 without leap seconds. Slots are laid out on this clock.
    /// As text it is RFC 3339, which is read for the years 2020 to 2099.
    UtcTime
}

instant! {
    /// An instant of the clock that dates a radio's samples: the radio's own, or the host's for a
    /// radio without hardware time. Its zero is arbitrary.
    RadioTime
}

instant! {
    /// An instant of the host's clock that never steps. Its zero is arbitrary.
    MonotonicTime
}

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self::from_ns(0);
    /// The longest span, which stands for "for ever".
    pub const MAX: Self = Self::from_ns(i64::MAX);

    /// From microseconds.
    #[inline]
    pub const fn from_us(us: i64) -> Self {
        Self::from_ns(us * 1_000)
    }

    /// From milliseconds.
    #[inline]
    pub const fn from_ms(ms: i64) -> Self {
        Self::from_ns(ms * 1_000_000)
    }

    /// From seconds.
    #[inline]
    pub const fn from_s(s: i64) -> Self {
        Self::from_ns(s * 1_000_000_000)
    }

    /// In seconds.
    #[inline]
    pub fn seconds(self) -> f64 {
        self.ns as f64 * 1e-9
    }

    /// Without its sign.
    #[inline]
    pub const fn abs(self) -> Self {
        Self::from_ns(self.ns.abs())
    }
}

impl Neg for Span {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self::from_ns(-self.ns)
    }
}

impl Mul<i64> for Span {
    type Output = Self;
    #[inline]
    fn mul(self, factor: i64) -> Self {
        Self::from_ns(self.ns * factor)
    }
}

impl Div<i64> for Span {
    type Output = Self;
    #[inline]
    fn div(self, divisor: i64) -> Self {
        Self::from_ns(self.ns / divisor)
    }
}

impl FromStr for Span {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let refusal = || ParseError::NotASpan(text.into());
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
            return Err(ParseError::SpanTooLong(text.into()));
        }
        Ok(Self::from_ns(ns as i64))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write_scaled(formatter, self.ns as f64, [(1e9, "s"), (1e6, "ms"), (1e3, "us"), (1.0, "ns")])
    }
}

impl FromStr for UtcTime {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let time = text.trim().parse::<DateTime<FixedOffset>>().ok();
        let ns = time
            .filter(|time| ALLOWED_UNIX_S.contains(&time.timestamp()))
            .and_then(|time| time.timestamp_nanos_opt());
        ns.map(Self::from_ns).ok_or_else(|| ParseError::NotATime(text.into()))
    }
}

impl fmt::Display for UtcTime {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&DateTime::from_timestamp_nanos(self.ns).to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

serde_as_text!(Span, deserialize_any, "a length of time such as 500us");
serde_as_text!(UtcTime, deserialize_str, "a time such as 2026-05-01T14:30:00Z");

/// For `#[serde(with = "as_ns")]`: a span, an instant or an `Option` of one, as whole nanoseconds.
#[doc(hidden)]
pub mod as_ns {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) mod sealed {
        pub trait Count: Copy {
            type Number: serde::Serialize + serde::de::DeserializeOwned;
            fn to_number(self) -> Self::Number;
            fn from_number(number: Self::Number) -> Self;
        }

        impl<T: Count> Count for Option<T> {
            type Number = Option<T::Number>;
            fn to_number(self) -> Self::Number {
                self.map(T::to_number)
            }
            fn from_number(number: Self::Number) -> Self {
                number.map(T::from_number)
            }
        }
    }

    /// Writes the number.
    pub fn serialize<T: sealed::Count, S: Serializer>(time: &T, serializer: S) -> Result<S::Ok, S::Error> {
        time.to_number().serialize(serializer)
    }

    /// Reads the number.
    pub fn deserialize<'de, T: sealed::Count, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
        T::Number::deserialize(deserializer).map(T::from_number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_survive_printing() {
        for text in ["500us", "500 µs", "0.5 ms", "5e-4"] {
            let span: Span = text.parse().unwrap();
            assert_eq!((span.ns, span.to_string().parse()), (500_000, Ok(span)));
        }
    }

    #[test]
    fn wrong_units_decimal_commas_and_ages_are_no_spans() {
        for text in ["5 GHz", "1,5 s"] {
            assert_eq!(text.parse::<Span>(), Err(ParseError::NotASpan(text.into())));
        }
        assert_eq!("1e30".parse::<Span>(), Err(ParseError::SpanTooLong("1e30".into())));
    }

    #[test]
    fn a_zone_has_several_spellings_and_is_never_guessed() {
        for text in ["2026-05-01T14:30:00Z", "2026-05-01 16:30:00+02:00", "2026-05-01T09:30:00-0500"] {
            assert_eq!(text.parse::<UtcTime>().unwrap().to_string(), "2026-05-01T14:30:00Z");
        }
        assert!("2026-05-01T14:30:00".parse::<UtcTime>().unwrap_err().to_string().contains("with its zone"));
    }
}
