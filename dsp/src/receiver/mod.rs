//! The multi-packet receiver. Each sub-channel has its own detection, timing, carrier, channel and gain.

mod channeliser;
mod decoder;
mod detector;
mod estimator;
mod lane;
mod smoothing;
mod stats;
mod symbols;

pub(crate) use smoothing::FrequencySmoother;
pub use stats::ReceiverStats;

use crate::waveform::Waveform;
use channeliser::Channeliser;
use decoder::PacketDecoder;
use lane::{Lane, Workshop};
use num_complex::Complex32;

/// A packet whose CRC was right.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet<'a> {
    pub subchannel: usize,
    /// The packet's first sample, counted from the last [`Receiver::finish`].
    pub sample: u64,
    /// Add this to `sample` for the exact start.
    pub timing_offset_samples: f32,
    pub payload: &'a [u8],
    /// Es/N0, with interference counted as noise.
    pub snr_db: f32,
    pub power_dbfs: f32,
    /// The sender's carrier less the receiver's, Doppler shift included.
    pub cfo_hz: f32,
}

/// Finds and decodes packets in a stream of samples. How the stream is cut into calls changes nothing.
pub struct Receiver {
    waveform: Waveform,
    channeliser: Channeliser,
    lanes: Vec<Lane>,
    decoder: Box<PacketDecoder>,
    stats: ReceiverStats,
}

impl Receiver {
    pub fn new(waveform: &Waveform) -> Self {
        let tables = &waveform.tables;
        Self {
            waveform: waveform.clone(),
            channeliser: Channeliser::new(tables),
            lanes: (0..tables.grid.subchannels).map(|subchannel| Lane::new(tables, subchannel)).collect(),
            decoder: Box::new(PacketDecoder::new(tables)),
            stats: ReceiverStats::default(),
        }
    }

    /// Continues the stream. Packets come out as they end, up to about 1000 samples late.
    pub fn push(&mut self, mut samples: &[Complex32], mut on_packet: impl FnMut(&Packet)) {
        self.stats.samples += samples.len() as u64;
        while !samples.is_empty() {
            samples = self.channeliser.take(samples);
            if self.channeliser.is_full() {
                self.process_block(&mut on_packet);
            }
        }
    }

    /// Ends the stream and decodes what is complete. The next sample pushed is sample 0 of a new one.
    pub fn finish(&mut self, mut on_packet: impl FnMut(&Packet)) {
        self.end_stream(&mut on_packet);
    }

    pub fn stats(&self) -> &ReceiverStats {
        &self.stats
    }

    fn process_block(&mut self, on_packet: &mut dyn FnMut(&Packet)) {
        let tables = &self.waveform.tables;
        self.stats.invalid_samples += self.channeliser.transform(tables);
        let mut workshop = Workshop { tables, decoder: &mut self.decoder, stats: &mut self.stats, on_packet };
        for (subchannel, lane) in self.lanes.iter_mut().enumerate() {
            lane.extend(self.channeliser.lane(tables, subchannel), &mut workshop);
        }
    }

    fn end_stream(&mut self, on_packet: &mut dyn FnMut(&Packet)) {
        if self.channeliser.has_fresh_samples() {
            self.process_block(on_packet);
        }
        self.channeliser.restart();
        let tables = &self.waveform.tables;
        let mut workshop = Workshop { tables, decoder: &mut self.decoder, stats: &mut self.stats, on_packet };
        self.lanes.iter_mut().for_each(|lane| lane.finish(&mut workshop));
    }
}

#[cfg(test)]
mod tests {
    use crate::{Link, ModemConfig, Waveform, simd::levels};

    #[test]
    fn every_instruction_set_loses_the_same_share_of_faint_packets() {
        for subchannels in [1, 3, 8] {
            let config = ModemConfig { subchannels, ..ModemConfig::default() };
            let link = Link { es_n0_db: 2.0, carrier_offset_hz: 25e3, ..Link::default() };
            let lost_on =
                |level| link.measure(&Waveform::with_level(config, level).unwrap(), 240, 1).unwrap().lost;
            let lost: Vec<_> = levels().into_iter().map(lost_on).collect();
            // Fused multiplication rounds differently, which can tip a packet on the edge.
            assert!(
                lost[0] > 2 && lost[0] < 120 && lost.iter().all(|count| count.abs_diff(lost[0]) <= 2),
                "{lost:?}"
            );
        }
    }
}
