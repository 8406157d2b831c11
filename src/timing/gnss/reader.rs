//! Finds NMEA sentences and gpsd objects in a stream of bytes, whatever lies between them.

use super::{Epoch, gpsd, nmea};

/// The standard allows 82 bytes; real receivers write over 200.
const LONGEST_SENTENCE_BYTES: usize = 1024;
/// The limit of gpsd's own clients is 10 KiB.
const LONGEST_OBJECT_BYTES: usize = 16 * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ReaderCounts {
    /// Whole sentences and objects, of any kind.
    pub messages: u64,
    pub bad_checksums: u64,
}

/// The two formats are searched for side by side, so a stray `$` or `{` hides nothing.
#[derive(Default)]
pub struct Reader {
    /// What followed the last `$`, and when that `$` arrived.
    sentence: Option<(Vec<u8>, i64)>,
    line: Vec<u8>,
    nmea: nmea::Assembler,
    gpsd: gpsd::Assembler,
    pub counts: ReaderCounts,
}

impl Reader {
    /// Reports an epoch each time that something is learnt about it.
    pub fn push(&mut self, bytes: &[u8], arrived_ns: i64, mut report: impl FnMut(Epoch)) {
        for &byte in bytes {
            if let Some(epoch) = self.extend_sentence(byte, arrived_ns).or(self.extend_line(byte, arrived_ns))
            {
                report(epoch);
            }
        }
    }

    fn extend_sentence(&mut self, byte: u8, arrived_ns: i64) -> Option<Epoch> {
        if byte == b'$' {
            self.sentence = Some((Vec::with_capacity(96), arrived_ns));
            return None;
        }
        let (text, _) = self.sentence.as_mut()?;
        if !(b' '..=b'~').contains(&byte) || text.len() == LONGEST_SENTENCE_BYTES {
            self.sentence = None;
            return None;
        }
        text.push(byte);
        let (text, began_ns) = self.sentence.take_if(|(text, _)| matches!(text[..], [.., b'*', _, _]))?;
        let Some(body) = nmea::checked_body(&text) else {
            self.counts.bad_checksums += 1;
            return None;
        };
        self.counts.messages += 1;
        self.nmea.handle(body, began_ns)
    }

    /// A line counts from its first `{`, so the time stamps that `gpspipe` puts in front do no harm.
    fn extend_line(&mut self, byte: u8, arrived_ns: i64) -> Option<Epoch> {
        if byte != b'\n' && byte != b'\r' {
            if (byte == b'{' || !self.line.is_empty()) && self.line.len() < LONGEST_OBJECT_BYTES {
                self.line.push(byte);
            }
            return None;
        }
        if self.line.is_empty() {
            return None;
        }
        let object = serde_json::from_slice::<serde_json::Value>(&self.line);
        self.line.clear();
        let object = object.ok().filter(|object| object["class"].is_string())?;
        self.counts.messages += 1;
        self.gpsd.handle(&object, arrived_ns)
    }
}
