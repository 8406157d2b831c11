//! Results on standard output.
//!
//! A write that fails stops no command, which still has files to store and an exit code to give.

use crate::{
    error::{Error, Result},
    logging,
};
use serde::Serialize;
use std::{
    fmt::{Display, Write as _},
    io::{self, ErrorKind, Write},
    sync::OnceLock,
};

/// Nothing is printed after it, so that what did get through has no holes.
static FIRST_FAILURE: OnceLock<io::Error> = OnceLock::new();

pub fn print_line(line: impl Display) -> Result<()> {
    let mut text = String::new();
    writeln!(text, "{line}").map_err(Error::runtime)?;
    // On a terminal the two streams must keep their order.
    logging::flush();
    if !is_closed()
        && let Err(cause) = io::stdout().write_all(text.as_bytes())
    {
        FIRST_FAILURE.get_or_init(|| cause);
    }
    Ok(())
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print_line(serde_json::to_string(value).map_err(Error::runtime)?)
}

/// A command that only prints, and could do so for ever, stops on this.
pub fn is_closed() -> bool {
    FIRST_FAILURE.get().is_some()
}

/// A reader that has gone, such as `head`, had all that it wanted. A full disk has lost the result.
pub fn finish() -> Result<()> {
    match FIRST_FAILURE.get().filter(|cause| cause.kind() != ErrorKind::BrokenPipe) {
        Some(cause) => Err(Error::runtime(format!("cannot write the result: {cause}"))),
        None => Ok(()),
    }
}
