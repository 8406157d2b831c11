//! What the readers of traces and maps share: text that may be gzipped, and XML within limits.

use crate::config::text;
use quick_xml::events::{BytesStart, Event};
use std::io::{self, BufRead, Cursor, Read};

/// Of an XML element, a row or a line.
pub const MAX_ITEM_BYTES: u64 = 1 << 20;
const MAX_DEPTH: usize = 8;
/// The format shows within this much text.
pub const HEAD_BYTES: u64 = 1 << 16;

/// The first bytes, and a reader that still begins with them.
type Peeked<'a> = (Vec<u8>, Box<dyn Read + 'a>);

pub fn unreadable(cause: impl std::fmt::Display) -> String {
    format!("cannot read it: {cause}")
}

fn peek<'a>(mut source: impl Read + 'a) -> Result<Peeked<'a>, String> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

pub fn gunzipped<'a>(source: impl Read + 'a) -> Result<Peeked<'a>, String> {
    let (head, bytes) = peek(source)?;
    if head.starts_with(&[0x1f, 0x8b]) {
        peek(flate2::read::MultiGzDecoder::new(bytes))
    } else {
        Ok((head, bytes))
    }
}

/// Reading fails with `refusal` after `limit_bytes`.
pub fn limited_text<'a>(
    bytes: impl Read + 'a,
    limit_bytes: u64,
    refusal: &'static str,
) -> Result<Peeked<'a>, String> {
    peek(Limited { source: text::decoded(bytes).map_err(unreadable)?, left_bytes: limit_bytes, refusal })
}

struct Limited<R> {
    source: R,
    left_bytes: u64,
    refusal: &'static str,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.left_bytes =
            self.left_bytes.checked_sub(count as u64).ok_or_else(|| io::Error::other(self.refusal))?;
        Ok(count)
    }
}

/// Hands over each event with the number of elements round it. `kind` and `root` say what the file should be.
pub fn walk_xml(
    source: impl BufRead,
    (kind, root): (&str, &str),
    mut take: impl FnMut(usize, &Event) -> Result<(), String>,
) -> Result<(), String> {
    let mut xml = quick_xml::Reader::from_reader(source.take(0));
    let (mut buffer, mut line, mut depth) = (Vec::new(), 1, 0_usize);
    loop {
        buffer.clear();
        xml.get_mut().set_limit(MAX_ITEM_BYTES);
        let outcome = match xml.read_event_into(&mut buffer) {
            _ if xml.get_ref().limit() == 0 => Err("an element is longer than the limit of 1 MiB".into()),
            Err(quick_xml::Error::Io(cause)) => Err(unreadable(cause)),
            Err(cause) => Err(format!("{cause}; is the file whole, and {kind}?")),
            Ok(Event::Eof) if depth > 0 => {
                Err(format!("the file ends before </{root}>; let SUMO finish writing it"))
            }
            Ok(Event::Eof) => return Ok(()),
            Ok(Event::Start(_) | Event::Empty(_)) if depth >= MAX_DEPTH => {
                Err(format!("elements are nested more than {MAX_DEPTH} deep"))
            }
            Ok(event) => {
                let outcome = take(depth, &event);
                depth += usize::from(matches!(event, Event::Start(_)));
                depth = depth.saturating_sub(usize::from(matches!(event, Event::End(_))));
                outcome
            }
        };
        outcome.map_err(|cause| format!("line {line}: {cause}"))?;
        line += buffer.iter().filter(|&&byte| byte == b'\n').count();
    }
}

/// `None` if it is missing or empty.
pub fn attribute(element: &BytesStart, name: &str) -> Result<Option<String>, String> {
    let found = element.try_get_attribute(name).map_err(|cause| cause.to_string())?;
    let value = found.map(|found| {
        found.normalized_value(quick_xml::XmlVersion::Implicit1_0).map(|text| text.trim().to_owned())
    });
    let value = value.transpose().map_err(|cause| format!("attribute {name}: {cause}"))?;
    Ok(value.filter(|text| !text.is_empty()))
}
