//! Finding the samples in a file, whatever surrounds them.

use super::{
    Format, Reader,
    archive::{self, Extent, Packing, SharedFile},
    encoding::Encoding,
    foreign,
    metadata::{self, Metadata},
    sigmf, wav,
};
use crate::{
    config::text,
    error::{Error, Result},
};
use std::{
    collections::VecDeque,
    io::{self, Cursor, Read, Seek},
    ops::Range,
    path::{Path, PathBuf},
};

/// Enough for every magic number.
const HEAD_BYTES: u64 = 512;
const GIVE_FORMAT: &str =
    "the name does not tell the sample format; give --format cf32, cs16, cs8 (hackrf_transfer) or cu8";

enum Source {
    File(SharedFile, Extent),
    /// Standard input or a pipe, at its first sample.
    Stream(Box<dyn Read>),
}

pub struct Recording {
    pub metadata: Metadata,
    pub warnings: Vec<String>,
    source: Source,
}

fn unreadable(cause: io::Error) -> String {
    format!("cannot read it: {cause}")
}

fn head_of(source: impl Read) -> Result<Vec<u8>, String> {
    let mut head = Vec::new();
    source.take(HEAD_BYTES).read_to_end(&mut head).map_err(unreadable)?;
    Ok(head)
}

fn whole(file: &mut impl Seek) -> Result<Extent, String> {
    let length_bytes = file.seek(io::SeekFrom::End(0)).map_err(unreadable)?;
    Ok(Extent { packing: Packing::Plain, start_bytes: 0, length_bytes })
}

fn refusal((name, remedy): (&str, &str)) -> String {
    format!("this is {name}, which is not read; {remedy}")
}

/// SigMF's tools take the name of a recording without its extension.
fn completed(path: &Path) -> PathBuf {
    let named = ["sigmf-meta", "sigmf"].map(|extension| path.with_added_extension(extension));
    named.into_iter().find(|named| !path.exists() && named.exists()).unwrap_or(path.into())
}

impl Recording {
    /// `-` is standard input. `format` overrules a name and SigMF's metadata.
    pub fn open(path: &Path, format: Option<Format>) -> Result<Self> {
        let path = &completed(path);
        let raw_format = format.or(Format::of_file(path));
        let metadata_path = path.with_extension("sigmf-meta");
        // A data file that has lost its metadata is still a raw recording.
        if sigmf::pair_of(path).is_some()
            && (format.is_none() || *path == metadata_path || metadata_path.exists())
        {
            return Self::of_pair(&metadata_path, format);
        }
        if raw_format.is_none() {
            let names_it =
                |beside: Metadata| beside.dataset.is_some_and(|name| path.with_file_name(name) == *path);
            if read_metadata(&metadata_path).is_ok_and(names_it) {
                return Self::of_pair(&metadata_path, None);
            }
            if let Some(known) = foreign::by_extension(path) {
                return Err(Error::in_file(path, refusal(known)));
            }
        }
        let opened = match path.to_str() {
            Some("-") => Self::of_stream(io::stdin(), raw_format),
            _ if path.is_file() => Self::of_file(text::open(path)?, raw_format),
            _ => Self::of_stream(text::open(path)?, raw_format),
        };
        opened.map_err(|cause| Error::in_file(path, cause))
    }

    fn of_pair(metadata_path: &Path, format: Option<Format>) -> Result<Self> {
        let mut metadata = read_metadata(metadata_path)?;
        metadata.encoding = format.map_or(metadata.encoding, Into::into);
        let own_path = metadata_path.with_extension("sigmf-data");
        let path = metadata.dataset.as_ref().map_or(own_path, |name| metadata_path.with_file_name(name));
        let mut file = text::open(&path)?;
        let source = if path.is_file() {
            let extent = whole(&mut file).map_err(|cause| Error::in_file(&path, cause))?;
            Source::File(SharedFile::new(file), extent)
        } else {
            Source::Stream(Box::new(file))
        };
        Ok(Self { metadata, warnings: Vec::new(), source })
    }

    /// A WAV file or a SigMF archive, or else raw samples in `format`.
    pub fn of_file(file: impl Read + Seek + 'static, format: Option<Format>) -> Result<Self, String> {
        let mut file = SharedFile::new(file);
        let (head, mut extent, mut warnings) = (head_of(&mut file)?, whole(&mut file)?, Vec::new());
        // Raw samples may begin with a short magic number by chance.
        let archive = match archive::read(&head, &file) {
            Err(_) if format.is_some() && !archive::is_tar(&head) => {
                warnings.push("it begins as a compressed file does, and is read as raw samples".into());
                None
            }
            other => other?,
        };
        let metadata = if let Some(archive::Contents { mut metadata, data, name, recordings }) = archive {
            if recordings > 1 {
                warnings.push(format!(
                    "of its {recordings} recordings {name:.200?} is read; unpack it for the others"
                ));
            }
            (extent, metadata.encoding) = (data, format.map_or(metadata.encoding, Into::into));
            metadata
        } else if wav::is_wav(&head) {
            let header = wav::read_header(extent.open(&file).map_err(unreadable)?)?;
            // Past 4 GiB the size that plain WAV gives has wrapped round.
            let has_wrapped = head.starts_with(b"RIFF") && extent.length_bytes > u64::from(u32::MAX);
            extent.start_bytes = header.length_bytes;
            extent.length_bytes = header.data_bytes.filter(|_| !has_wrapped).unwrap_or(u64::MAX);
            of_wav(header, format, &mut warnings)
        } else {
            of_raw(&head, format, &mut warnings)?
        };
        Ok(Self { metadata, warnings, source: Source::File(file, extent) })
    }

    fn of_stream(mut stream: impl Read + 'static, format: Option<Format>) -> Result<Self, String> {
        let (head, mut warnings) = (head_of(&mut stream)?, Vec::new());
        let mut stream = Cursor::new(head.clone()).chain(stream);
        let metadata = if wav::is_wav(&head) {
            // A writer to a pipe cannot know the size, and gives one that it makes up.
            of_wav(wav::read_header(&mut stream)?, format, &mut warnings)
        } else if archive::is_tar(&head) {
            return Err("an archive cannot be read from a pipe; give its file".into());
        } else {
            of_raw(&head, format, &mut warnings)?
        };
        Ok(Self { metadata, warnings, source: Source::Stream(Box::new(stream)) })
    }

    pub fn can_be_read_again(&self) -> bool {
        matches!(self.source, Source::File(..))
    }

    /// One of `metadata.channels`, from its first sample.
    pub fn samples(&mut self, channel: usize) -> io::Result<Reader<impl Read>> {
        let Metadata { encoding, channels, ref headers, trailing_bytes, .. } = self.metadata;
        let source: Box<dyn Read> = match &mut self.source {
            Source::Stream(stream) => Box::new(stream),
            Source::File(file, extent) => {
                Extent { length_bytes: extent.length_bytes.saturating_sub(trailing_bytes), ..*extent }
                    .open(file)?
            }
        };
        let source = WithoutHeaders { source, headers: headers.clone().into(), position: 0 };
        Ok(Reader::new(source, encoding, channel, channels))
    }
}

fn read_metadata(path: &Path) -> Result<Metadata> {
    Metadata::parse(&text::read(path, metadata::LIMIT_BYTES)?).map_err(|cause| Error::in_file(path, cause))
}

fn of_wav(header: wav::WavHeader, format: Option<Format>, warnings: &mut Vec<String>) -> Metadata {
    let encoding = header.metadata.encoding;
    if let Some(format) = format.filter(|&format| encoding != Encoding::from(format)) {
        warnings.push(format!("it is a WAV file of {encoding}, and is read so, not as {format}"));
    }
    header.metadata
}

fn of_raw(head: &[u8], format: Option<Format>, warnings: &mut Vec<String>) -> Result<Metadata, String> {
    let known = foreign::by_magic(head);
    let format = format.ok_or_else(|| known.map_or(GIVE_FORMAT.into(), refusal))?;
    if let Some((name, remedy)) = known {
        warnings
            .push(format!("it seems to be {name}, but is read as raw {format}, header and all; {remedy}"));
    }
    Ok(Metadata::raw(format.into()))
}

struct WithoutHeaders<R> {
    source: R,
    headers: VecDeque<Range<u64>>,
    position: u64,
}

impl<R: Read> Read for WithoutHeaders<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(header) = self.headers.pop_front_if(|header| header.start == self.position) {
            io::copy(&mut self.source.by_ref().take(header.end - header.start), &mut io::sink())?;
            self.position = header.end;
        }
        let until_header = self.headers.front().map_or(u64::MAX, |header| header.start - self.position);
        let count = self.source.by_ref().take(until_header).read(buffer)?;
        self.position = self.position.saturating_add(count as u64);
        Ok(count)
    }
}
