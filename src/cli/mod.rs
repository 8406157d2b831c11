//! The `gsim` command line: one module a subcommand.

mod inspect;
mod output;
mod report;
mod shell;
mod status;
mod study;
mod theory;

use crate::error::Result;
use clap::{Parser, Subcommand};
use std::{io::IsTerminal, process::ExitCode};

/// Vehicular neighbour discovery on software-defined radios, real or simulated.
#[derive(Parser)]
#[command(name = "gsim", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print results as JSON
    #[arg(long, global = true)]
    json: bool,
    /// How much to log on standard error: error, warn, info or debug
    #[arg(long, global = true, value_name = "LEVEL")]
    log: Option<tracing::Level>,
}

#[derive(Subcommand)]
enum Command {
    /// Ask a running daemon or emulation how it is doing
    Status(status::Args),
    /// Turn the records of a run into one HTML page
    Report(report::Args),
    /// Read a recorded GNSS or radar input as the daemon would
    Inspect(inspect::Args),
    /// Compare algorithms by slot-level Monte Carlo
    Study(study::Args),
    /// Evaluate the paper's closed forms
    Theory(theory::Args),
    /// Print a shell's completion script
    Completions(shell::CompletionsArgs),
    /// Write the manual pages
    Man(shell::ManArgs),
}

fn dispatch(command: Command, json: bool) -> Result<()> {
    match command {
        Command::Status(args) => status::run(args, json),
        Command::Report(args) => report::run(args, json),
        Command::Inspect(args) => inspect::run(args, json),
        Command::Study(args) => study::run(args, json),
        Command::Theory(args) => theory::run(args, json),
        Command::Completions(args) => shell::completions(args),
        Command::Man(args) => shell::man(args),
    }
}

/// Runs `gsim` with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .with_max_level(cli.log.unwrap_or(tracing::Level::INFO))
        .init();
    match dispatch(cli.command, cli.json) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(error.exit_code())
        }
    }
}
