//! Recordings of IQ samples: raw files, SigMF and WAV.

mod archive;
mod encoding;
mod foreign;
mod metadata;
mod raw;
mod recording;
mod resampler;
pub mod sigmf;
#[cfg(test)]
mod tests;
mod wav;

pub use metadata::Metadata;
pub use raw::{Format, Reader};
pub use recording::Recording;
pub use resampler::Resampler;
