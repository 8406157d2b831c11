//! Sweeps of scenarios at any fidelity, and the paper's closed forms and figures.

pub mod caveats;
mod charts;
pub mod checkpoint;
mod conditions;
pub mod files;
pub mod paper;
mod request;
pub mod results;
pub mod statistics;
pub mod sweep;
pub mod theory;
mod trial;

pub use conditions::Until;
pub use request::Request;
