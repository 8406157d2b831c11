//! Slot-level Monte Carlo and the closed forms of the paper.

pub mod theory;
