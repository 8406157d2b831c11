//! A file of radar output, read a scan at a time.

use super::{
    Decoded, JsonDecoder, Loss, RadarFormat, Scan, TiDecoder, can_log::CanLog, csv::CsvDecoder, foreign,
};
use crate::{
    config::text,
    error::{Error, Result},
};
use std::{
    collections::VecDeque,
    io::{self, BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

const MAX_LINE_BYTES: usize = 1 << 20;

enum FileDecoder {
    Ti(TiDecoder),
    Ars408(Box<CanLog>),
    Json(JsonDecoder),
    Csv(Box<CsvDecoder>),
}

pub struct RadarRecording {
    path: PathBuf,
    format: RadarFormat,
    source: Box<dyn BufRead + Send>,
    decoder: FileDecoder,
    ready: VecDeque<Decoded>,
    lines: u64,
    ended: bool,
    scans: u64,
    dropped: u64,
    first_loss: Option<Loss>,
}

impl RadarRecording {
    /// `sensor_id` chooses among the ARS408s of one bus.
    pub fn open(path: &Path, format: RadarFormat, sensor_id: u8) -> Result<Self> {
        let mut file = BufReader::new(text::open(path)?);
        let start = file.fill_buf().map_err(|cause| Error::in_file(path, unreadable(cause)))?;
        if let Some(cause) = foreign::diagnose(start) {
            return Err(Error::in_file(path, cause));
        }
        let source: Box<dyn BufRead + Send> = match format {
            RadarFormat::Ti => Box::new(file),
            _ => Box::new(text::decoded(file).map_err(|cause| Error::in_file(path, unreadable(cause)))?),
        };
        let decoder = match format {
            RadarFormat::Ti => FileDecoder::Ti(TiDecoder::default()),
            RadarFormat::Ars408 => FileDecoder::Ars408(Box::new(CanLog::new(sensor_id))),
            RadarFormat::Json => FileDecoder::Json(JsonDecoder::default()),
            RadarFormat::Csv => FileDecoder::Csv(Box::default()),
        };
        let (path, ready) = (path.to_owned(), VecDeque::new());
        Ok(Self {
            path,
            format,
            source,
            decoder,
            ready,
            lines: 0,
            ended: false,
            scans: 0,
            dropped: 0,
            first_loss: None,
        })
    }

    /// Passes over damaged frames and counts them. A file with no good scan is an error.
    pub fn next_scan(&mut self) -> Result<Option<Scan>> {
        loop {
            match self.ready.pop_front() {
                Some(Ok(scan)) => {
                    self.scans += 1;
                    return Ok(Some(scan));
                }
                Some(Err(loss)) => {
                    self.dropped += 1;
                    // A file cut in mid-frame must still be refused by the name of its layout.
                    if matches!(
                        (&self.first_loss, &loss),
                        (None, _) | (Some(Loss::Damaged(_)), Loss::Unsupported(_))
                    ) {
                        self.first_loss = Some(loss);
                    }
                }
                None if !self.ended => self.read_more().map_err(|cause| Error::in_file(&self.path, cause))?,
                None if self.scans == 0 => return Err(Error::in_file(&self.path, self.why_empty())),
                None => return Ok(None),
            }
        }
    }

    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    pub fn first_loss(&self) -> Option<&Loss> {
        self.first_loss.as_ref()
    }

    /// What of the file is left unused, so far.
    pub fn warning(&self) -> Option<String> {
        let warning = match &self.decoder {
            FileDecoder::Ars408(log) => log.warning(),
            FileDecoder::Csv(table) => table.warning(),
            FileDecoder::Ti(_) | FileDecoder::Json(_) => None,
        };
        warning.map(|warning| format!("{}: {warning}", self.path.display()))
    }

    fn why_empty(&self) -> String {
        let hint = if let FileDecoder::Ars408(decoder) = &self.decoder { decoder.hint() } else { None };
        let cause = match (hint, &self.first_loss) {
            (Some(hint), _) => hint.to_owned(),
            (None, Some(Loss::Unsupported(cause))) => cause.clone(),
            (None, Some(Loss::Damaged(cause))) if self.format == RadarFormat::Ti => format!(
                "{cause}; check the format and the baud rate. Raw samples, as a DCA1000 records, are not read"
            ),
            (None, Some(Loss::Damaged(cause))) => format!("{cause}; check the format"),
            (None, None) => "check the format".into(),
        };
        format!("it holds no whole {} frame: {cause}", self.format)
    }

    fn read_more(&mut self) -> Result<(), String> {
        let is_text = self.format != RadarFormat::Ti;
        let bytes = if is_text { self.read_line()? } else { self.read_block()? };
        let place = |cause: String| {
            // A CAN log names its own lines, since it reads ahead.
            if is_text && self.format != RadarFormat::Ars408 && !self.ended {
                format!("line {}: {cause}", self.lines)
            } else {
                cause
            }
        };
        let emit = &mut |decoded: Decoded| {
            self.ready.push_back(decoded.map_err(|loss| match loss {
                Loss::Damaged(cause) => Loss::Damaged(place(cause)),
                unsupported => unsupported,
            }));
        };
        let line = || String::from_utf8_lossy(&bytes);
        match (&mut self.decoder, self.ended) {
            (FileDecoder::Ti(decoder), false) => decoder.push(&bytes, emit),
            (FileDecoder::Ti(decoder), true) => decoder.finish(emit),
            (FileDecoder::Ars408(decoder), false) => decoder.push(self.lines, &line(), emit),
            (FileDecoder::Ars408(decoder), true) => decoder.finish(emit),
            (FileDecoder::Json(_), false) if bytes.trim_ascii().is_empty() => {}
            (FileDecoder::Json(decoder), false) => decoder.push(&bytes, emit),
            (FileDecoder::Json(decoder), true) => decoder.finish(emit),
            (FileDecoder::Csv(decoder), ended) => {
                let complete = if ended { decoder.finish().map(Some) } else { decoder.push(&line()) };
                complete.map_err(place)?.into_iter().for_each(|scan| emit(Ok(scan)));
            }
        }
        Ok(())
    }

    fn read_block(&mut self) -> Result<Vec<u8>, String> {
        let mut block = Vec::new();
        self.ended = self.source.by_ref().take(8192).read_to_end(&mut block).map_err(unreadable)? == 0;
        Ok(block)
    }

    /// Lines end in LF, CR LF or CR. In a table, a quoted cell may hold line ends.
    fn read_line(&mut self) -> Result<Vec<u8>, String> {
        self.lines += 1;
        let (mut line, mut quoted) = (Vec::new(), false);
        let first_line = self.lines;
        while let Some(byte) = self.take_byte_if(|_| true)? {
            if matches!(byte, b'\r' | b'\n') {
                self.take_byte_if(|next| (byte, next) == (b'\r', b'\n'))?;
                if !quoted {
                    return Ok(line);
                }
                self.lines += 1;
            }
            if byte == b'"' && self.format == RadarFormat::Csv {
                // A quote inside a plain cell, as in `6" mast`, opens nothing.
                quoted = !quoted && line.last().is_none_or(|last| b",;\t|\"".contains(last));
            }
            line.push(byte);
            if line.len() > MAX_LINE_BYTES {
                return Err(format!(
                    "line {first_line} is longer than {MAX_LINE_BYTES} bytes; check the format"
                ));
            }
        }
        if quoted {
            return Err(format!("line {first_line}: a quote is never closed; close or remove it"));
        }
        self.ended = line.is_empty();
        Ok(line)
    }

    fn take_byte_if(&mut self, wanted: impl Fn(u8) -> bool) -> Result<Option<u8>, String> {
        let byte = self.source.fill_buf().map_err(unreadable)?.first().copied().filter(|&byte| wanted(byte));
        self.source.consume(byte.is_some().into());
        Ok(byte)
    }
}

fn unreadable(cause: io::Error) -> String {
    format!("cannot read it: {cause}")
}
