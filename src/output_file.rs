//! Writing the files that commands leave, so that no slip or failure loses what was there.

use crate::{
    error::{Error, Result},
    samples, sensing,
    sim::trace,
    timing::gnss,
};
use std::{
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    io::{self, ErrorKind, Read, Write},
    os::unix::fs::FileTypeExt,
    path::{Path, PathBuf},
};

/// A file's kind shows within this many bytes.
const HEAD_BYTES: u64 = 64 << 10;
const MOST_LINKS: usize = 40;

/// What a file holds. It replaces only an empty file or one of its own kind, whatever their names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Plot,
    Report,
    Calibration,
    /// People edit these, so not even another config replaces one.
    Config,
    ManPage,
    Samples,
    SigmfMetadata,
    StudyResults,
    StudyTable,
    PaperResults,
    PaperClaims,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Plot => "an SVG plot from gsim",
            Self::Report => "an HTML file from gsim report",
            Self::Calibration => "a calibration",
            Self::Config => "a config",
            Self::ManPage => "a manual page",
            Self::Samples => "a file of samples",
            Self::SigmfMetadata => "SigMF metadata",
            Self::StudyResults => "the results of a study",
            Self::StudyTable => "a table of a study",
            Self::PaperResults => "the results of gsim paper",
            Self::PaperClaims => "the claims of gsim paper",
        }
    }

    fn may_replace(self, head: &[u8]) -> bool {
        let text = String::from_utf8_lossy(head);
        let text = text.trim_start_matches('\u{feff}').trim_start();
        let is_json_with = |key: &str| text.starts_with('{') && text.contains(&format!("\"{key}\":"));
        let first_line = text.lines().next().unwrap_or_default();
        match self {
            Self::Plot => is_own_plot(text),
            Self::Report => text.starts_with("<!doctype html>") && text.contains("gsim report</title>"),
            Self::Calibration => text.contains("rx:") && text.contains("phase_deg:"),
            Self::Config => false,
            Self::ManPage => text.starts_with('.') && text.contains(".TH ") && text.contains("gsim"),
            Self::Samples => could_be_samples(head),
            Self::SigmfMetadata => is_json_with("core:datatype"),
            Self::StudyResults => is_json_with("conditions"),
            Self::StudyTable => first_line.strip_prefix("algorithm,nodes,k,pt,").is_some_and(|rest| {
                ["runs,runs_at_slot_limit,", "run,mean_neighbors,", "slot,recall,recall_low,"]
                    .iter()
                    .any(|columns| rest.starts_with(columns))
            }),
            Self::PaperResults => is_json_with("emulated_slots_to_99") || is_json_with("ideal"),
            Self::PaperClaims => first_line.starts_with('#') && text.contains("gsim paper"),
        }
    }
}

/// The plots of release 0.1.0 carry no mark, but every plot opens with the same two lines.
fn is_own_plot(text: &str) -> bool {
    let mut quoted = text.split('"').skip(1).step_by(2);
    let Some((width, height)) = quoted.next().zip(quoted.next()) else { return false };
    let size = format!(r#"width="{width}" height="{height}""#);
    let opening = [
        format!(r#"<svg {size} viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg">"#),
        format!(r##"<rect x="0" y="0" {size} opacity="1" fill="#FFFFFF" stroke="none"/>"##),
    ];
    text.lines().take(2).eq(opening.iter().map(String::as_str))
}

/// Samples have no header, so all that can be ruled out is text and the formats that have one.
fn could_be_samples(head: &[u8]) -> bool {
    const SIGNATURES: [&[u8]; 5] =
        [b"%PDF", b"\x89PNG", b"\x7fELF", b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1"];
    let is_known_to_a_reader = samples::has_header(head)
        || sensing::formats::is_binary_recording(head)
        || gnss::is_binary_log(head)
        || trace::refuse_by_magic(head).is_err();
    let is_utf16 =
        head.starts_with(b"\xff\xfe") && head.iter().skip(3).step_by(2).take(8).all(|&byte| byte == 0);
    let is_binary = head.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    is_binary
        && !is_utf16
        && !is_known_to_a_reader
        && !SIGNATURES.iter().any(|signature| head.starts_with(signature))
}

pub struct Output {
    path: PathBuf,
    kind: Kind,
    contents: Vec<u8>,
}

impl Output {
    pub fn new(path: impl Into<PathBuf>, kind: Kind, contents: impl Into<Vec<u8>>) -> Self {
        Self { path: path.into(), kind, contents: contents.into() }
    }
}

pub fn write(path: &Path, kind: Kind, contents: impl Into<Vec<u8>>) -> Result<()> {
    write_together(&[Output::new(path, kind, contents)])
}

/// Writes each beside its place, and renames them, in order, only once all are whole.
pub fn write_together(outputs: &[Output]) -> Result<()> {
    outputs.iter().try_for_each(|output| check(&output.path, output.kind))?;
    let mut drafts = Vec::new();
    for Output { path, contents, .. } in outputs {
        let written = if is_stream(path) {
            File::options().append(true).open(path).and_then(|mut stream| stream.write_all(contents))
        } else {
            Draft::write(path, contents).map(|draft| drafts.push(draft))
        };
        written.map_err(|cause| Error::writing(path, cause))?;
    }
    drafts.iter().try_for_each(|draft| {
        fs::rename(&draft.path, &draft.target).map_err(|cause| Error::writing(&draft.target, cause))
    })
}

/// Refuses what writing would refuse. Call it before long work, whose result would be lost.
pub fn check(path: &Path, kind: Kind) -> Result<()> {
    let refusal =
        |cause: &str| Err(Error::in_file(path, format!("{cause}; remove it or choose another name")));
    let found = match fs::metadata(path) {
        _ if is_stream(path) => return Ok(()),
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
        found => found.map_err(|cause| Error::writing(path, cause))?,
    };
    if !found.is_file() {
        return refusal("it exists and is not a file");
    }
    if found.permissions().readonly() {
        return refusal("it is read-only");
    }
    let mut head = Vec::new();
    File::open(path)
        .and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head))
        .map_err(|cause| Error::writing(path, cause))?;
    match kind {
        Kind::Config => refusal("it exists already"),
        _ if head.is_empty() || kind.may_replace(&head) => Ok(()),
        _ => refusal(&format!("it exists and is not {}", kind.name())),
    }
}

/// Such as /dev/null, a pipe or standard output, which a rename would replace instead of feed.
fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|name| path.starts_with(name))
        || fs::metadata(path)
            .is_ok_and(|found| found.file_type().is_char_device() || found.file_type().is_fifo())
}

/// Removed when dropped, unless it has been renamed.
struct Draft {
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    fn write(target: &Path, contents: &[u8]) -> io::Result<Self> {
        let target = behind_links(target);
        // Random, since hosts of a cluster share folders but not process ids.
        let random = RandomState::new().hash_one(());
        let path = target.with_file_name(format!(".gsim-{random:016x}.tmp"));
        let mut file = File::create_new(&path)?;
        let draft = Self { path, target };
        if let Ok(replaced) = fs::metadata(&draft.target) {
            // Some file systems have no permissions to set.
            file.set_permissions(replaced.permissions()).ok();
        }
        file.write_all(contents)?;
        // A full disk can show as late as this, and a power cut must not leave the name on an empty file.
        file.sync_all()?;
        Ok(draft)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        fs::remove_file(&self.path).ok();
    }
}

fn behind_links(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::{PermissionsExt, symlink};

    fn plot(title: &str) -> String {
        crate::plot::Chart::new(title, "x", "y").to_svg()
    }

    #[test]
    fn samples_replace_samples_and_nothing_that_a_reader_knows() {
        let tar = [&[0; 257][..], b"ustar"].concat();
        let ubx = b"\0\0\xb5\x62\x0a\x04\0\0\x0e\x34";
        let ti = [9, 9, 2, 1, 4, 3, 6, 5, 8, 7];
        for head in [
            &b"RIFF\0\0\0\0WAVE"[..],
            &tar,
            b"\xfd7zXZ\0",
            b"\x1f\x8b\x08",
            b"\x93NUMPY\x01",
            b"LOGG\0",
            b"$@\0\0$@\0",
            ubx,
            &ti,
        ] {
            assert!(!Kind::Samples.may_replace(head), "{head:?}");
        }
        // Every 16-bit value, and so every pair of bytes that begins a receiver's packets.
        let ramp: Vec<_> = (0..=u16::MAX).flat_map(u16::to_le_bytes).collect();
        assert!(ramp.chunks(1 << 16).all(|samples| Kind::Samples.may_replace(samples)));
    }

    #[test]
    fn only_plots_and_tables_that_gsim_wrote_are_replaced() {
        let released = "<svg width=\"760\" height=\"446\" viewBox=\"0 0 760 446\" xmlns=\"http://www.w3.org/2000/svg\">\n\
            <rect x=\"0\" y=\"0\" width=\"760\" height=\"446\" opacity=\"1\" fill=\"#FFFFFF\" stroke=\"none\"/>\n";
        for (kind, text, is_own) in [
            (Kind::Plot, released, true),
            (Kind::Plot, &plot("now"), true),
            (Kind::Plot, &released.replace("rect", "image"), false),
            (Kind::Plot, "<?xml version=\"1.0\"?><svg width=\"9\"/>", false),
            (Kind::StudyTable, "algorithm,nodes,k,pt,slot,recall,recall_low,recall_high\n", true),
            (Kind::StudyTable, "algorithm,nodes,k,pt,my_result\n", false),
            (Kind::ManPage, ".TH ls 1", false),
        ] {
            assert_eq!(kind.may_replace(text.as_bytes()), is_own, "{text}");
        }
    }

    #[test]
    fn a_link_and_the_permissions_outlast_a_replacement() {
        let folder = tempfile::tempdir().unwrap();
        let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
        symlink("file", &link).unwrap();
        write(&link, Kind::Plot, plot("1")).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        write(&link, Kind::Plot, plot("2")).unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read_to_string(&file).unwrap(), plot("2"));
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn one_file_that_cannot_be_written_leaves_the_others_as_they_were() {
        let folder = tempfile::tempdir().unwrap();
        let [first, second] = ["first", "missing/second"].map(|name| folder.path().join(name));
        fs::write(&first, plot("old")).unwrap();
        let outputs = [&first, &second].map(|path| Output::new(path, Kind::Plot, "<svg>new"));
        assert_eq!(write_together(&outputs).unwrap_err().exit_code(), 1);
        assert_eq!(fs::read_to_string(&first).unwrap(), plot("old"));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[test]
    fn a_pipe_is_fed_and_a_folder_refused() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe");
        rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, 0o600.into()).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| write(&pipe, Kind::Plot, "<svg>").unwrap());
            assert_eq!(fs::read_to_string(&pipe).unwrap(), "<svg>");
        });
        assert!(fs::metadata(&pipe).unwrap().file_type().is_fifo());
        assert_eq!(write(folder.path(), Kind::Plot, "<svg>").unwrap_err().exit_code(), 2);
    }
}
