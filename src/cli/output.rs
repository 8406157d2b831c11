//! Results on standard output.

use crate::error::{Error, Result};
use serde::Serialize;
use std::{
    fmt::Display,
    io::{ErrorKind, Write},
};

/// Prints a line. A reader that has gone, such as `head`, ends the program quietly.
pub fn print_line(line: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        written => written.map_err(|cause| Error::runtime(format!("cannot write the result: {cause}"))),
    }
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print_line(serde_json::to_string(value).map_err(Error::runtime)?)
}
