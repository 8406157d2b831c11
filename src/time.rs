//! Turning one clock into another, and arithmetic for times that come from outside.
//!
//! The types are those of `gsim_protocol::time`. *Local* time is a [`RadioTime`]: the radio's own
//! clock, or the host's monotonic one for a radio without hardware time.

use gsim_protocol::time::{MonotonicTime, RadioTime, Span, UtcTime};
use std::marker::PhantomData;

pub const MILLISECOND: Span = Span::from_ms(1);
pub const SECOND: Span = Span::from_s(1);
/// For the simulator, whose true time is on no clock.
pub const SECOND_NS: i64 = SECOND.ns;

/// An instant of any one clock. A driver, a frame or a file may state any time at all, so what is
/// done with theirs is checked or saturates.
pub trait ClockTime: Copy {
    /// Before every instant, so what is due then is due at once.
    const MIN: Self;
    /// Never.
    const MAX: Self;

    fn from_zero(elapsed: Span) -> Self;

    fn since_zero(self) -> Span;

    fn checked_add(self, span: Span) -> Option<Self> {
        self.since_zero().ns.checked_add(span.ns).map(|ns| Self::from_zero(Span::from_ns(ns)))
    }

    fn checked_sub(self, span: Span) -> Option<Self> {
        self.since_zero().ns.checked_sub(span.ns).map(|ns| Self::from_zero(Span::from_ns(ns)))
    }

    fn saturating_add(self, span: Span) -> Self {
        Self::from_zero(Span::from_ns(self.since_zero().ns.saturating_add(span.ns)))
    }

    fn checked_since(self, earlier: Self) -> Option<Span> {
        self.since_zero().ns.checked_sub(earlier.since_zero().ns).map(Span::from_ns)
    }

    fn saturating_since(self, earlier: Self) -> Span {
        Span::from_ns(self.since_zero().ns.saturating_sub(earlier.since_zero().ns))
    }

    /// Saturates.
    fn abs_diff(self, other: Self) -> Span {
        self.saturating_since(other).max(other.saturating_since(self))
    }

    fn midpoint(self, other: Self) -> Self {
        Self::from_zero(Span::from_ns(self.since_zero().ns.midpoint(other.since_zero().ns)))
    }
}

macro_rules! clock_times {
    ($($name:ident),*) => {$(
        impl ClockTime for $name {
            const MIN: Self = Self::from_ns(i64::MIN);
            const MAX: Self = Self::from_ns(i64::MAX);

            fn from_zero(elapsed: Span) -> Self {
                Self::from_ns(elapsed.ns)
            }

            fn since_zero(self) -> Span {
                Span::from_ns(self.ns)
            }
        }
    )*};
}

clock_times!(MonotonicTime, RadioTime, UtcTime);

/// How far clock `B` reads ahead of clock `A`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClockOffset<A, B> {
    pub ahead: Span,
    clocks: PhantomData<(A, B)>,
}

impl<A: ClockTime, B: ClockTime> ClockOffset<A, B> {
    /// The two read the same.
    pub const ZERO: Self = Self::new(Span::ZERO);

    pub const fn new(ahead: Span) -> Self {
        Self { ahead, clocks: PhantomData }
    }

    /// From one instant, as each clock reads it. Wraps, so that an absurd reading cannot panic.
    pub fn between(a: A, b: B) -> Self {
        Self::new(Span::from_ns(b.since_zero().ns.wrapping_sub(a.since_zero().ns)))
    }

    pub fn convert(self, time: A) -> B {
        B::from_zero(time.since_zero() + self.ahead)
    }

    pub fn checked_convert(self, time: A) -> Option<B> {
        B::from_zero(time.since_zero()).checked_add(self.ahead)
    }

    pub fn convert_back(self, time: B) -> A {
        A::from_zero(time.since_zero() - self.ahead)
    }

    /// Saturates.
    pub fn abs_diff(self, other: Self) -> Span {
        B::from_zero(self.ahead).abs_diff(B::from_zero(other.ahead))
    }
}

/// The local time of a radio without hardware time.
pub fn host_timed_local(monotonic: MonotonicTime) -> RadioTime {
    ClockOffset::ZERO.convert(monotonic)
}

/// What a radio's clock reads once it has been set to UTC.
pub fn radio_set_to(utc: UtcTime) -> RadioTime {
    ClockOffset::ZERO.convert(utc)
}

/// The start of the second that `utc` lies in.
pub fn whole_second(utc: UtcTime) -> UtcTime {
    UtcTime::from_ns(utc.ns.div_euclid(SECOND.ns) * SECOND.ns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_converts_both_ways() {
        let offset = ClockOffset::between(RadioTime::from_ns(10), UtcTime::from_ns(1_000));
        assert_eq!(offset.convert(RadioTime::from_ns(15)), UtcTime::from_ns(1_005));
        assert_eq!(offset.convert_back(UtcTime::from_ns(995)), RadioTime::from_ns(5));
        assert_eq!(offset.checked_convert(RadioTime::MAX), None);
    }

    #[test]
    fn the_ends_of_a_clock_do_not_overflow() {
        assert_eq!(UtcTime::MIN.abs_diff(UtcTime::MAX), Span::MAX);
        assert_eq!(UtcTime::MAX.abs_diff(UtcTime::MIN), Span::MAX);
        assert_eq!(UtcTime::MIN.checked_since(UtcTime::MAX), None);
        assert_eq!(whole_second(UtcTime::from_ns(-1)), UtcTime::from_zero(-SECOND));
    }
}
