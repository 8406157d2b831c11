//! The roadside unit: radar inputs, tracking, backhaul and broadcasts.

pub mod backhaul;
pub mod broadcast;
mod config;
pub mod formats;
mod fusion;
mod input;
mod picture;
mod rsu;
mod shadow;
pub mod tracker;

pub use config::{RadarConfig, RsuConfig};
pub use input::ScanClock;
pub use rsu::{RadarStatus, Rsu, RsuStatus};
pub use shadow::vehicle_height_m;

#[cfg(test)]
fn seeded_cases() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
