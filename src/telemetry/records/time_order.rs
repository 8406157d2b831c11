//! Putting packets in time order. A frame is recorded when it is planned, ahead of those that are
//! heard meanwhile, and the nodes of an emulation take turns.

use gsim_protocol::time::UtcTime;
use std::collections::BTreeMap;

/// Past this the oldest go out early.
const MOST_HELD_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct TimeOrder {
    /// By time, and then by arrival.
    held: BTreeMap<(UtcTime, u64), Vec<u8>>,
    held_bytes: usize,
    arrivals: u64,
}

impl TimeOrder {
    pub fn push(&mut self, utc: UtcTime, packet: Vec<u8>) {
        self.held_bytes += packet.capacity();
        self.arrivals += 1;
        self.held.insert((utc, self.arrivals), packet);
    }

    /// `settled` is the time up to which no more packets will come.
    pub fn pop(&mut self, settled: UtcTime) -> Option<Vec<u8>> {
        let oldest = self.held.first_entry()?;
        if oldest.key().0 > settled && self.held_bytes <= MOST_HELD_BYTES {
            return None;
        }
        let packet = oldest.remove();
        self.held_bytes -= packet.capacity();
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_that_stands_still_holds_back_only_so_much() {
        let mut order = TimeOrder::default();
        for time in (0..40).rev() {
            order.push(UtcTime::from_ns(time.into()), vec![time; 1 << 20]);
        }
        let early: Vec<_> =
            std::iter::from_fn(|| order.pop(UtcTime::from_ns(-1))).map(|packet| packet[0]).collect();
        assert_eq!(early, Vec::from_iter(0..8));
    }
}
