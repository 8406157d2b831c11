//! Everything that goes to standard error: logs, notes, progress bars and panics.
//!
//! One thread writes it, behind a bounded queue, so a full, closed or stuck standard error holds up
//! and fails nobody else. What does not get through is counted, and said once it can be.

use crossbeam_channel::{Receiver, Sender, bounded};
use indicatif::{ProgressBar, ProgressDrawTarget, TermLike};
use parking_lot::Mutex;
use std::{
    backtrace::{Backtrace, BacktraceStatus},
    fmt::Display,
    io::{self, IsTerminal, Write},
    sync::{
        Arc, LazyLock,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

const QUEUE_LINES: usize = 4096;
const LONGEST_LINE_BYTES: usize = 16 << 10;
const LONGEST_FLUSH: Duration = Duration::from_secs(2);
const DROP_NOTICE_INTERVAL: Duration = Duration::from_secs(1);
const BAR_REDRAWS_HZ: u8 = 20;

static LOG: LazyLock<Log> = LazyLock::new(|| Log::start(io::stderr()));

/// Call it before raising a thread's priority, which the log's thread would inherit.
pub fn start(level: tracing::Level) {
    LazyLock::force(&LOG);
    tracing_subscriber::fmt()
        .with_writer(|| &*LOG)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .with_max_level(level)
        .init();
}

/// A line for the user, whatever the log's level. Never waits.
pub fn say(line: impl Display) {
    LOG.send(format!("{line}\n").into_bytes());
}

/// Waits until all that was logged is written, but only briefly for a standard error that is stuck.
pub fn flush() {
    LOG.flush();
}

/// A daemon that has lost a thread would look healthy. Aborting runs no destructor, which in a
/// radio's driver could wait for that very thread.
pub fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        let thread = std::thread::current();
        flush();
        say(format_args!("error: a bug in gsim: thread '{}' {panic}", thread.name().unwrap_or("unnamed")));
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            say(backtrace);
        }
        flush();
        std::process::abort();
    }));
}

/// Hidden unless standard error is a terminal that can show it.
pub fn progress_bar(steps: u64) -> ProgressBar {
    let target = if ProgressDrawTarget::stderr().is_hidden() {
        ProgressDrawTarget::hidden()
    } else {
        ProgressDrawTarget::term_like_with_hz(Box::new(QueuedTerminal::default()), BAR_REDRAWS_HZ)
    };
    ProgressBar::with_draw_target(Some(steps), target)
}

struct Log {
    queue: Sender<Vec<u8>>,
    lines: Arc<LineCounts>,
    /// `lines.handled` when a flush last gave up, so that the next need not wait as well.
    stuck_at: AtomicU64,
}

#[derive(Default)]
struct LineCounts {
    queued: AtomicU64,
    handled: AtomicU64,
    /// Since the last notice.
    dropped: AtomicU64,
}

impl Log {
    fn start(out: impl Write + Send + 'static) -> Self {
        let (queue, queued) = bounded(QUEUE_LINES);
        let lines = Arc::<LineCounts>::default();
        let counts = Arc::clone(&lines);
        // Without the thread the queue is closed, and every line is dropped.
        std::thread::Builder::new().name("log".into()).spawn(move || write_lines(&queued, out, &counts)).ok();
        Self { queue, lines, stuck_at: AtomicU64::new(u64::MAX) }
    }

    fn send(&self, mut line: Vec<u8>) {
        if line.len() > LONGEST_LINE_BYTES {
            line = (String::from_utf8_lossy(&line[..LONGEST_LINE_BYTES]) + "…\n").into_owned().into_bytes();
        }
        let count = if self.queue.try_send(line).is_ok() { &self.lines.queued } else { &self.lines.dropped };
        count.fetch_add(1, SeqCst);
    }

    fn flush(&self) {
        let (queued, began) = (self.lines.queued.load(SeqCst), Instant::now());
        loop {
            let handled = self.lines.handled.load(SeqCst);
            if handled >= queued || handled == self.stuck_at.load(SeqCst) {
                return;
            }
            if began.elapsed() > LONGEST_FLUSH {
                return self.stuck_at.store(handled, SeqCst);
            }
            std::thread::sleep(Duration::from_micros(200));
        }
    }
}

/// `tracing` formats an event and then writes it in one call.
impl Write for &Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.send(line.to_vec());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_lines(queued: &Receiver<Vec<u8>>, mut out: impl Write, lines: &LineCounts) {
    let mut noticed = Instant::now();
    for line in queued {
        if out.write_all(&line).is_err() {
            lines.dropped.fetch_add(1, SeqCst);
        } else if let dropped @ 1.. = lines.dropped.load(SeqCst)
            && (queued.is_empty() || noticed.elapsed() > DROP_NOTICE_INTERVAL)
        {
            let notice = format!("{dropped} log lines were dropped: standard error did not take them\n");
            if out.write_all(notice.as_bytes()).is_ok() {
                lines.dropped.fetch_sub(dropped, SeqCst);
            }
            noticed = Instant::now();
        }
        lines.handled.fetch_add(1, SeqCst);
    }
}

/// Gathers one redrawing of a bar, so that it is queued or dropped whole.
#[derive(Debug, Default)]
struct QueuedTerminal(Mutex<String>);

impl QueuedTerminal {
    fn move_cursor(&self, cells: usize, direction: char) -> io::Result<()> {
        // A terminal takes zero for one.
        if cells == 0 { Ok(()) } else { self.write_str(&format!("\x1b[{cells}{direction}")) }
    }
}

impl TermLike for QueuedTerminal {
    fn width(&self) -> u16 {
        let columns = rustix::termios::tcgetwinsize(io::stderr()).map_or(0, |size| size.ws_col);
        if columns == 0 { 80 } else { columns }
    }

    fn move_cursor_up(&self, cells: usize) -> io::Result<()> {
        self.move_cursor(cells, 'A')
    }

    fn move_cursor_down(&self, cells: usize) -> io::Result<()> {
        self.move_cursor(cells, 'B')
    }

    fn move_cursor_right(&self, cells: usize) -> io::Result<()> {
        self.move_cursor(cells, 'C')
    }

    fn move_cursor_left(&self, cells: usize) -> io::Result<()> {
        self.move_cursor(cells, 'D')
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        self.write_str(&format!("{text}\n"))
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        self.0.lock().push_str(text);
        Ok(())
    }

    fn clear_line(&self) -> io::Result<()> {
        self.write_str("\r\x1b[2K")
    }

    fn flush(&self) -> io::Result<()> {
        LOG.send(std::mem::take(&mut *self.0.lock()).into_bytes());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::{os::unix::process::ExitStatusExt, process::Command};

    #[test]
    fn a_stuck_reader_holds_up_nobody_and_learns_how_many_lines_it_missed() {
        const LINES: usize = 20_000;
        let (reader, writer) = io::pipe().unwrap();
        let log = Log::start(writer);
        (0..LINES).for_each(|number| log.send(format!("line {number:0100}\n").into_bytes()));
        log.flush();
        drop(log);
        let text = io::read_to_string(reader).unwrap();
        let (kept, notices): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.starts_with("line"));
        let dropped: usize =
            notices.iter().map(|notice| notice.split(' ').next().unwrap().parse::<usize>().unwrap()).sum();
        assert!(dropped > 0 && kept.is_sorted());
        assert_eq!(kept.len() + dropped, LINES);
    }

    #[test]
    fn a_panic_on_any_thread_is_logged_and_ends_the_process() {
        const IS_CHILD: &str = "GSIM_TEST_PANIC";
        if std::env::var_os(IS_CHILD).is_some() {
            abort_on_panic();
            std::thread::spawn(|| panic!("on purpose")).join().ok();
            return;
        }
        let folder_for_core_dump = tempfile::tempdir().unwrap();
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.arg("a_panic_on_any_thread_is_logged").env(IS_CHILD, "1").current_dir(&folder_for_core_dump);
        let output = child.output().unwrap();
        assert_eq!(output.status.signal(), Some(libc::SIGABRT));
        assert!(String::from_utf8_lossy(&output.stderr).contains("on purpose"));
    }
}
