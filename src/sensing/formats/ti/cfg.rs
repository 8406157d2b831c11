//! The `.cfg` file that a TI radar must be sent before it scans.

use crate::{
    config::text,
    error::{Error, Result},
};
use std::path::Path;

pub const TI_COMMAND_BAUD: u32 = 115_200;
const FILE_LIMIT_BYTES: u64 = 1 << 16;

/// The file's commands, without its comments.
pub fn ti_commands(path: &Path) -> Result<Vec<String>> {
    let text = text::read(path, FILE_LIMIT_BYTES)?;
    let lines = text.split(['\r', '\n']).map(|line| line.split('%').next().unwrap_or_default().trim());
    let commands: Vec<_> = lines.filter(|line| !line.is_empty()).map(str::to_owned).collect();
    if !commands.last().is_some_and(|last| last.starts_with("sensorStart")) {
        return Err(Error::in_file(path, "the radar would stay silent; end the file with sensorStart"));
    }
    Ok(commands)
}
