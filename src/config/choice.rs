//! Settings that are one word out of a few, in any letter case.

pub use gsim_protocol::{choice, notation::Parsed};
