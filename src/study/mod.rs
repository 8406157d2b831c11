//! Slot-level Monte Carlo and the closed forms of the paper.

pub mod checkpoint;
mod conditions;
pub mod files;
pub mod paper;
pub mod results;
pub mod scene;
mod sectors;
pub mod statistics;
pub mod sweep;
pub mod theory;
pub mod trial;

pub use conditions::{Conditions, Layout, Point, Sensing, Until};
