//! Recordings of IQ samples: raw files and SigMF.

mod raw;
pub mod sigmf;

pub use raw::{Format, Reader};
