//! A receiver's output, saved in a file.

use super::{Epoch, Reader, ReaderCounts};
use crate::{
    config::text,
    error::{Error, Result},
};
use std::{io::BufRead, path::Path};

/// Streams each epoch that has a fix, once and complete. Refuses a file with no message at all.
pub fn read_log(path: &Path, mut handle: impl FnMut(Epoch) -> Result<()>) -> Result<ReaderCounts> {
    let unreadable = |cause| Error::in_file(path, format!("cannot read it: {cause}"));
    let mut source = text::decoded(text::open(path)?).map_err(unreadable)?;
    let mut reader = Reader::default();
    let mut epochs: Vec<Epoch> = Vec::new();
    loop {
        let bytes = source.fill_buf().map_err(unreadable)?;
        let length = bytes.len();
        // The last line may lack its end.
        reader.push(if length == 0 { b"\n" } else { bytes }, 0, |epoch| {
            epochs.pop_if(|earlier| earlier.number == epoch.number);
            epochs.push(epoch);
        });
        source.consume(length);
        let complete = if length == 0 { epochs.len() } else { epochs.len().saturating_sub(1) };
        epochs.drain(..complete).filter(|epoch| epoch.fix.is_some()).try_for_each(&mut handle)?;
        if length == 0 {
            break;
        }
    }
    if reader.counts.messages == 0 {
        let cause = "it holds no NMEA sentence with a good checksum and no gpsd object; \
                     record one with `gpspipe -r` or `gpspipe -w`, and check the receiver's baud rate";
        return Err(Error::in_file(path, cause));
    }
    Ok(reader.counts)
}
