//! The `gsim` command line: one module a subcommand.

mod air;
mod calibrate;
mod check;
mod doctor;
mod emulate;
mod host;
mod init;
mod inspect;
mod modem;
mod output;
mod paper;
mod report;
mod restart;
mod run;
mod scenario_flags;
mod service;
mod shell;
mod signals;
mod status;
mod study;
mod summary;
mod theory;
mod turnaround;
mod watching;

use crate::{
    error::Result,
    logging,
    radio::{route_driver_logs, survive_driver},
};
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
    /// Watch a few dozen simulated vehicles find each other
    Demo(emulate::Common),
    /// Run many full nodes over the simulated air, in one process
    Emulate(emulate::Args),
    /// Run one vehicle or RSU on a radio
    Run(run::Args),
    /// Serve the simulated air to separate daemons
    Air(air::Args),
    /// Validate a config or scenario, and show what follows from it
    Check(check::Args),
    /// Test this host's radio, clock and scheduling
    Doctor(doctor::Args),
    /// Measure the channel phases and gains of a digital array
    Calibrate(calibrate::Args),
    /// Measure how fast this host answers a hello
    Turnaround(turnaround::Args),
    /// Ask a running daemon or emulation how it is doing
    Status(status::Args),
    /// Turn the records of a run into one HTML page
    Report(report::Args),
    /// Read a recorded GNSS or radar input as the daemon would, or list a scenario's links
    Inspect(inspect::Args),
    /// Write, decode and measure packets as samples
    Modem(modem::Args),
    /// Sweep a scenario over many runs, and compare algorithms
    Study(study::Args),
    /// Evaluate the paper's closed forms
    Theory(theory::Args),
    /// Print a shell's completion script
    Completions(shell::CompletionsArgs),
    /// Write the manual pages
    Man(shell::ManArgs),
    /// Write a commented config for a role and a radio
    Init(init::Args),
    /// Draw the paper's figures again and test its claims
    Paper(paper::Args),
}

fn dispatch(command: Command, json: bool) -> Result<()> {
    match command {
        Command::Demo(args) => emulate::demo(args, json),
        Command::Emulate(args) => emulate::emulate(args, json),
        Command::Run(args) => run::run(args, json),
        Command::Air(args) => air::run(args, json),
        Command::Check(args) => check::run(args, json),
        Command::Doctor(args) => survive_driver(move || doctor::run(args, json))?,
        Command::Calibrate(args) => survive_driver(move || calibrate::run(args, json))?,
        Command::Turnaround(args) => turnaround::run(args, json),
        Command::Status(args) => status::run(args, json),
        Command::Report(args) => report::run(args, json),
        Command::Inspect(args) => inspect::run(args, json),
        Command::Modem(args) => modem::run(args, json),
        Command::Study(args) => study::run(args, json),
        Command::Theory(args) => theory::run(args, json),
        Command::Completions(args) => shell::completions(args),
        Command::Man(args) => shell::man(args),
        Command::Init(args) => init::run(args, json),
        Command::Paper(args) => paper::run(args, json),
    }
}

/// Runs `gsim` with the arguments of this process.
pub fn run_command_line() -> ExitCode {
    route_driver_logs();
    logging::abort_on_panic();
    let exit_code = match Cli::try_parse() {
        Ok(cli) => conclude(execute(cli)),
        Err(usage) => show_usage(&usage),
    };
    logging::flush();
    ExitCode::from(exit_code)
}

/// Help, the version, or what is wrong with the arguments. A terminal gets them in clap's colours.
fn show_usage(usage: &clap::Error) -> u8 {
    let text = usage.render().to_string();
    match usage.use_stderr() {
        true if std::io::stderr().is_terminal() => usage.exit(),
        false if std::io::stdout().is_terminal() => usage.exit(),
        true => {
            logging::say(text.trim_end());
            2
        }
        false => conclude(output::print_line(text.trim_end())),
    }
}

fn conclude(outcome: Result<()>) -> u8 {
    let Err(error) = outcome.and(output::finish()) else { return 0 };
    // Makes room in the queue for the line that matters most.
    logging::flush();
    logging::say(format_args!("error: {error}"));
    error.exit_code()
}

fn execute(cli: Cli) -> Result<()> {
    // The start-up lines of nodes would bury the result of these.
    let usual_level = match &cli.command {
        Command::Demo(_) | Command::Emulate(_) | Command::Paper(_) | Command::Doctor(_) => {
            tracing::Level::WARN
        }
        Command::Study(args) if args.starts_nodes() => tracing::Level::WARN,
        _ => tracing::Level::INFO,
    };
    logging::start(cli.log.unwrap_or(usual_level));
    dispatch(cli.command, cli.json)
}
