//! What a receiver has seen and dropped.

/// The stage at which a detection was given up.
#[derive(Clone, Copy)]
pub enum Loss {
    Crowded,
    Preamble,
    Header,
    Truncated,
    LowSnr,
    Crc,
}

const LOSS_NAMES: [&str; 6] = ["crowded", "preamble", "header", "truncated", "low_snr", "crc"];

/// Counts since the receiver was made. After `finish`, every detection is decoded or dropped.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReceiverStats {
    pub samples: u64,
    /// NaN, infinite or absurdly large samples, which were replaced by silence.
    pub invalid_samples: u64,
    pub detections: u64,
    pub decoded: u64,
    dropped: [u64; LOSS_NAMES.len()],
}

impl ReceiverStats {
    /// Dropped detections by stage, in the order of the stages.
    pub fn drops(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        LOSS_NAMES.into_iter().zip(self.dropped)
    }

    pub(super) fn count(&mut self, loss: Loss) {
        self.dropped[loss as usize] += 1;
    }
}
