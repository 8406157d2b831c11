//! OFDMA modem, FEC, array maths and channel models. No protocol and no I/O.
//!
//! A [`Waveform`] describes k sub-channels. A [`Transmitter`] puts one packet on one of them, and a
//! [`Receiver`] decodes the packets of all of them out of the summed samples.

pub mod array;
pub mod channel;
mod fec;
#[cfg(test)]
mod fec_reference;
mod filter_bank;
mod frame;
mod grid;
mod kaiser;
mod link;
mod receiver;
pub mod resample;
mod simd;
mod transmitter;
mod waveform;

pub use frame::MAX_PAYLOAD_BYTES;
pub use link::{Fading, Link, LinkOutcome};
pub use receiver::{Packet, Receiver, ReceiverStats};
pub use transmitter::Transmitter;
pub use waveform::{ModemConfig, ModemError, Waveform};
