//! A testbed for vehicular neighbour discovery on software-defined radios.
//!
//! The product is the `gsim` command. Programs integrate through its JSON output, HTTP API and
//! records, so the only Rust entry point is [`run_command_line`].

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
mod protocol;
mod radio;
mod samples;
mod sensing;
mod sim;
mod study;
mod telemetry;
mod timing;
mod warnings;

pub use cli::run_command_line;
