//! A receiver's output or a GPX track, saved in a file.

use super::{Epoch, GnssReader, ReaderCounts, foreign, gpx};
use crate::{
    config::text,
    error::{Error, Result},
};
use gsim_protocol::time::MonotonicTime;
use std::{
    io::{
        BufRead, Read, {self},
    },
    path::Path,
};

/// Room for an XML declaration and a comment before `<gpx`.
const SNIFFED_BYTES: u64 = 4096;

/// Which of gpsd's receivers to read, and the setting that says so.
#[derive(Clone, Copy)]
pub struct DeviceChoice<'a> {
    pub device: Option<&'a str>,
    pub setting: &'static str,
}

/// Streams each epoch that has a fix, once and complete. Refuses a file that reports no position,
/// not even the lack of one.
pub fn read_log(
    path: &Path,
    choice: DeviceChoice,
    mut handle: impl FnMut(Epoch) -> Result<()>,
) -> Result<ReaderCounts> {
    let mut source = text::decoded(text::open(path)?).map_err(|cause| unreadable(path, cause))?;
    let mut fixes = 0u64;
    let mut handle_fix = |epoch: Epoch| {
        fixes += u64::from(epoch.fix.is_some());
        epoch.fix.map_or(Ok(()), |_| handle(epoch))
    };
    let mut start = Vec::new();
    source.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start).map_err(|cause| unreadable(path, cause))?;
    let source = start.as_slice().chain(source);
    let mut reader = GnssReader::new(choice.device);
    let mut has_reports = true;
    if gpx::is_gpx(&start) {
        let mut track = gpx::TrackPoints::new(source);
        while let Some(point) = track.next_point().map_err(|cause| Error::in_file(path, cause))? {
            reader.counts.messages += 1;
            handle_fix(point)?;
        }
    } else {
        has_reports = read_stream(path, source, &mut reader, handle_fix)?;
    }
    let DeviceChoice { device, setting } = choice;
    let warning = reader.device_warning(setting);
    if fixes == 0 {
        let unknown = || (!has_reports).then(foreign::unknown);
        if let Some(cause) = warning.clone().or_else(|| reader.foreign_format()).or_else(unknown) {
            return Err(Error::in_file(path, cause));
        }
    }
    if let Some(warning) = warning {
        tracing::warn!("{}: {warning}", path.display());
    } else if device.is_some() && fixes > 0 && !reader.follows_gpsd() {
        tracing::warn!("{}: {setting} has no effect, since this is no log of gpsd", path.display());
    }
    if let damaged @ 1.. = reader.counts.damaged_objects {
        tracing::warn!(
            "{}: {damaged} of its lines are no whole report of gpsd, and are skipped",
            path.display()
        );
    }
    Ok(reader.counts)
}

/// Whether there was any report of a position.
fn read_stream(
    path: &Path,
    mut source: impl BufRead,
    reader: &mut GnssReader,
    mut handle: impl FnMut(Epoch) -> Result<()>,
) -> Result<bool> {
    let mut epochs: Vec<Epoch> = Vec::new();
    loop {
        let bytes = source.fill_buf().map_err(|cause| unreadable(path, cause))?;
        let length = bytes.len();
        // The last line may lack its end.
        reader.push(if length == 0 { b"\n" } else { bytes }, MonotonicTime::default(), |epoch| {
            epochs.pop_if(|earlier| earlier.number == epoch.number);
            epochs.push(epoch);
        });
        source.consume(length);
        epochs.drain(..epochs.len().saturating_sub(1)).try_for_each(&mut handle)?;
        if length == 0 {
            return Ok(epochs.pop().map(handle).transpose()?.is_some());
        }
    }
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    Error::in_file(path, format!("cannot read it: {cause}"))
}
