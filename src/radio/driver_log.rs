//! The drivers' messages, brought into our log. The safe crate cannot hand them to a function of ours.
#![allow(unsafe_code)]

use parking_lot::Mutex;
use soapysdr_sys as sys;
use std::{
    collections::VecDeque,
    ffi::{CStr, c_char},
    time::{Duration, Instant},
};

const LONGEST_MESSAGE_CHARS: usize = 400;
/// Messages that begin alike, digits aside, count as one: many quote a sentence or a time.
const LIKENESS_CHARS: usize = 48;
/// With the period, this bounds the rate of the drivers' lines.
const MOST_KINDS: usize = 64;
const REPEAT_PERIOD: Duration = Duration::from_secs(60);
/// UHD logs from a thread of its own.
const DELIVERY_TIME: Duration = Duration::from_millis(100);

static RECENT: Mutex<Recent> = Mutex::new(Recent(VecDeque::new()));

struct MessageKind {
    likeness: String,
    text: String,
    logged: Instant,
    heard: Instant,
}

/// The kinds of message that were logged within the last period, oldest first.
struct Recent(VecDeque<MessageKind>);

impl Recent {
    fn is_news(&mut self, text: &str, now: Instant) -> bool {
        while self.0.pop_front_if(|kind| now - kind.logged > REPEAT_PERIOD).is_some() {}
        let likeness: String = text.chars().filter(|c| !c.is_ascii_digit()).take(LIKENESS_CHARS).collect();
        if let Some(kind) = self.0.iter_mut().find(|kind| kind.likeness == likeness) {
            kind.heard = now;
            return false;
        }
        let has_room = self.0.len() < MOST_KINDS;
        self.0.extend(has_room.then(|| MessageKind { likeness, text: text.into(), logged: now, heard: now }));
        has_room
    }
}

/// A driver's text, which may span lines and quote bytes from a device.
pub fn one_line(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").chars().take(LONGEST_MESSAGE_CHARS).collect()
}

extern "C" fn forward(level: sys::SoapySDRLogLevel, message: *const c_char) {
    // The letters for underflow and overflow come from the sample thread, and the counters have them.
    if level == sys::SOAPY_SDR_SSI || message.is_null() {
        return;
    }
    // SAFETY: SoapySDR passes a C string that outlives the call.
    let text = one_line(&unsafe { CStr::from_ptr(message) }.to_string_lossy());
    if !RECENT.lock().is_news(&text, Instant::now()) {
        return;
    }
    match level {
        ..=sys::SOAPY_SDR_WARNING => tracing::warn!("driver: {text}"),
        sys::SOAPY_SDR_NOTICE | sys::SOAPY_SDR_INFO => tracing::info!("driver: {text}"),
        _ => tracing::debug!("driver: {text}"),
    }
}

/// Call at the start of the process, while it has one thread.
pub fn route_driver_logs() {
    // UHD hands each message to SoapySDR and also prints it itself.
    for (name, value) in [("UHD_LOG_CONSOLE_LEVEL", "off"), ("UHD_LOG_FASTPATH_DISABLE", "1")] {
        if std::env::var_os(name).is_none() && is_only_thread() {
            // SAFETY: no other thread can be reading the environment.
            unsafe { std::env::set_var(name, value) };
        }
    }
    // SAFETY: the handler is a plain function, which any thread may call.
    unsafe { sys::SoapySDR_registerLogHandler(Some(forward)) };
}

/// A user's program may have started threads before it runs our command line.
fn is_only_thread() -> bool {
    std::fs::read_dir("/proc/self/task").is_ok_and(|threads| threads.count() == 1)
}

/// What the drivers have said since `began`, once it has had time to arrive.
pub fn complaints_since(began: Instant) -> String {
    std::thread::sleep(DELIVERY_TIME);
    RECENT.lock().0.iter().filter(|kind| kind.heard >= began).map(|kind| kind.text.as_str()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_that_repeats_is_logged_once_a_period_and_a_flood_is_bounded() {
        let (mut recent, start) = (Recent(VecDeque::new()), Instant::now());
        let mut is_news = |text: &str, second| recent.is_news(text, start + Duration::from_secs(second));
        let logged = (0..100).filter(|&second| is_news(&format!("Malformed: $GPRMC,{second}"), second));
        assert_eq!(logged.collect::<Vec<_>>(), [0, 61]);
        let flood = ('\u{100}'..'\u{500}').filter(|letter| is_news(&letter.to_string(), 200));
        assert_eq!(flood.count(), MOST_KINDS);
    }

    #[test]
    fn a_drivers_text_becomes_one_plain_line() {
        assert_eq!(one_line("\nNo devices\r\n  found\x1b[2J"), "No devices found [2J");
    }
}
