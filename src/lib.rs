//! A testbed for vehicular neighbour discovery on software-defined radios.
//!
//! The product is the `gsim` command. Programs integrate through its JSON output, HTTP API and
//! records, so the only Rust entry points are [`run_command_line`] and, for a program that brings
//! strategies of its own, [`run_command_line_with`]. The crate `gsim-protocol` defines those.

// These panic or block with their stream. `logging::say` and `cli::output` do not.
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr, clippy::dbg_macro))]

mod auth;
mod cli;
mod config;
mod error;
#[cfg(test)]
mod fuzz;
mod geometry;
mod host;
mod logging;
mod node;
mod output_file;
mod plot;
mod radio;
mod samples;
mod score;
mod sensing;
mod sim;
mod strategies;
mod study;
mod telemetry;
mod time;
mod timing;
mod warnings;

pub use cli::run_command_line;
pub use strategies::run_command_line_with;
