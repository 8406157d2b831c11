//! Text files in the encodings that editors and spreadsheets save.

use crate::error::{Error, Result};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

/// Streams `source` as UTF-8 without a byte-order mark. UTF-16 is recognised with or without one.
pub fn decoded(source: impl Read) -> io::Result<impl BufRead> {
    let mut source = BufReader::new(source);
    let unmarked_utf16 = match source.fill_buf()? {
        [1..=127, 0, 1..=127, 0, ..] => Some(encoding_rs::UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    let reader = DecodeReaderBytesBuilder::new()
        .encoding(unmarked_utf16)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(source);
    Ok(BufReader::new(reader))
}

pub fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|cause| Error::in_file(path, format!("cannot open it: {cause}")))
}

/// Reads a whole small file. Bytes that are not UTF-8 become U+FFFD.
pub fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    decoded(open(path)?)
        .and_then(|reader| reader.take(limit_bytes + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::in_file(path, format!("cannot read it: {cause}")))?;
    if bytes.len() as u64 > limit_bytes {
        return Err(Error::in_file(path, format!("it is larger than the limit of {limit_bytes} bytes")));
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
