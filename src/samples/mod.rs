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

/// Whether a file that begins so is known to be more than raw samples.
pub(crate) fn has_header(head: &[u8]) -> bool {
    wav::is_wav(head) || archive::is_tar(head) || foreign::by_magic(head).is_some()
}
