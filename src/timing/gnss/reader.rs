//! Finds NMEA sentences, UBX packets and gpsd objects in a stream of bytes, whatever lies between them.

use super::{
    Epoch, foreign, gpsd,
    heading::HeadingJoiner,
    nmea,
    talker::{Talker, TalkerSelector},
    ubx,
};
use gsim_protocol::time::MonotonicTime;

/// The standard allows 82 bytes; real receivers write over 200.
const LONGEST_SENTENCE_BYTES: usize = 1024;
/// The limit of gpsd's own clients is 10 KiB.
const LONGEST_OBJECT_BYTES: usize = 16 * 1024;
/// Seconds of any receiver's output, which is enough to tell its protocol by.
const SAMPLE_BYTES: usize = 16 * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ReaderCounts {
    /// Whole sentences and objects of any kind, and UBX navigation packets.
    pub messages: u64,
    pub bad_checksums: u64,
    /// Lines that begin like a JSON object and are no whole report of gpsd.
    pub damaged_objects: u64,
}

/// The formats are searched for side by side, so a stray `$` or `{` hides nothing.
#[derive(Default)]
pub struct GnssReader {
    /// What followed the last `$`, and when that `$` arrived.
    sentence: Option<(Vec<u8>, MonotonicTime)>,
    line: Vec<u8>,
    nmea: nmea::NmeaAssembler,
    framer: ubx::Framer,
    ubx: ubx::UbxAssembler,
    gpsd: gpsd::Devices,
    selector: TalkerSelector,
    joiner: HeadingJoiner,
    /// Of the message that has just ended.
    heading_deg: Option<f64>,
    /// The first bytes since the last report of a position, with a fix or without.
    unread: Vec<u8>,
    last_source: Option<Talker>,
    pub counts: ReaderCounts,
}

impl GnssReader {
    /// Of gpsd's receivers it reads `gpsd_device`, or else the first with a fix.
    pub fn new(gpsd_device: Option<&str>) -> Self {
        let mut reader = Self::default();
        reader.gpsd.wanted = gpsd_device.map(String::from);
        reader
    }

    /// Forgets a stream that has broken off.
    pub fn restart(&mut self) {
        *self = Self::new(self.gpsd.wanted.as_deref());
    }

    /// Reports an epoch each time that something is learnt about it.
    pub fn push(&mut self, bytes: &[u8], arrived: MonotonicTime, mut report: impl FnMut(Epoch)) {
        for &byte in bytes {
            if self.unread.len() < SAMPLE_BYTES {
                self.unread.push(byte);
            }
            let found = [
                self.extend_sentence(byte, arrived),
                self.extend_packet(byte, arrived),
                self.extend_line(byte, arrived),
            ];
            for (source, epoch) in found.into_iter().flatten() {
                self.unread.clear();
                self.last_source = Some(source);
                if let Some(epoch) = self.selector.pass(source, epoch) {
                    report(self.joiner.pass(epoch));
                }
            }
            if let Some(epoch) =
                self.heading_deg.take().and_then(|degrees| self.joiner.join(degrees, arrived))
            {
                report(epoch);
            }
        }
    }

    /// Whether gpsd has several receivers, or lacks the one asked for. `setting` chooses one.
    pub fn device_warning(&self, setting: &str) -> Option<String> {
        let followed = match self.selector.followed() {
            Some(Talker::Gpsd(device)) => Some(device),
            _ => None,
        };
        self.gpsd.warning(followed, setting)
    }

    pub fn follows_gpsd(&self) -> bool {
        matches!(self.selector.followed(), Some(Talker::Gpsd(_)))
    }

    /// The format of what followed the last position, and the remedy, if it is one known by name.
    pub fn foreign_format(&self) -> Option<String> {
        // Other packets of UBX follow its navigation packets.
        foreign::diagnose(&self.unread).filter(|_| self.last_source != Some(Talker::Ubx))
    }

    /// Whether seconds of output have passed, and there has never been a report of a position.
    pub fn is_starved(&self) -> bool {
        self.unread.len() == SAMPLE_BYTES && self.last_source.is_none()
    }

    fn extend_packet(&mut self, byte: u8, arrived: MonotonicTime) -> Option<(Talker, Epoch)> {
        let packet = self.framer.push(byte)?;
        if !packet.is_intact {
            self.counts.bad_checksums += 1;
            return None;
        }
        self.counts.messages += 1;
        Some((Talker::Ubx, self.ubx.handle(&packet, arrived)?))
    }

    fn extend_sentence(&mut self, byte: u8, arrived: MonotonicTime) -> Option<(Talker, Epoch)> {
        if byte == b'$' {
            self.sentence = Some((Vec::with_capacity(96), arrived));
            return None;
        }
        let (text, _) = self.sentence.as_mut()?;
        if !(b' '..=b'~').contains(&byte) || text.len() == LONGEST_SENTENCE_BYTES {
            self.sentence = None;
            return None;
        }
        text.push(byte);
        let (text, began) = self.sentence.take_if(|(text, _)| matches!(text[..], [.., b'*', _, _]))?;
        let Some(body) = nmea::checked_body(&text) else {
            self.counts.bad_checksums += 1;
            return None;
        };
        self.counts.messages += 1;
        self.heading_deg = nmea::true_heading_deg(body);
        Some((Talker::Nmea, self.nmea.handle(body, began)?))
    }

    /// A line counts from its first `{`, so the time stamps that `gpspipe` puts in front do no harm.
    fn extend_line(&mut self, byte: u8, arrived: MonotonicTime) -> Option<(Talker, Epoch)> {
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
        let object = object.ok().filter(|object| object["class"].is_string() && !gpsd::is_damaged(object));
        self.counts.damaged_objects += u64::from(object.is_none() && self.line.starts_with(b"{\""));
        self.line.clear();
        let object = object?;
        self.counts.messages += 1;
        self.heading_deg = self.gpsd.true_heading_deg(&object);
        self.gpsd.handle(&object, arrived).map(|(device, epoch)| (Talker::Gpsd(device), epoch))
    }
}
