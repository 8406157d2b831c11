//! SigMF archives: tar, plain or compressed with gzip or xz, and zip. Nothing is unpacked to disk.

use super::metadata::{self, Metadata};
use crate::config::text;
use rawzip::{CompressionMethod, ZipArchive};
use std::{
    cell::RefCell,
    io::{self, Read, Seek, SeekFrom},
    num::NonZeroUsize,
    rc::Rc,
};
use xz4rust::{XzDecoder, XzReader};

const MAX_MEMBERS: usize = 4096;
/// Of a name or its extended attributes in tar.
const MEMBER_HEADER_LIMIT_BYTES: u64 = 1 << 13;
/// `xz -9` needs 64 MiB.
const XZ_DICTIONARY_LIMIT_BYTES: usize = 1 << 26;
const XZ_READ_BYTES: NonZeroUsize = NonZeroUsize::new(1 << 16).unwrap();

pub trait Seekable: Read + Seek {}

impl<T: Read + Seek> Seekable for T {}

/// A decoder owns its source, and a file is decoded several times, one after another.
#[derive(Clone)]
pub struct SharedFile(Rc<RefCell<dyn Seekable>>);

impl SharedFile {
    pub fn new(file: impl Seekable + 'static) -> Self {
        Self(Rc::new(RefCell::new(file)))
    }
}

impl Read for SharedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.borrow_mut().seek(to)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Packing {
    Plain,
    Gzip,
    Xz,
    /// One member of a zip file, from this byte.
    Deflate(u64),
}

/// Where in a file some data is.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub packing: Packing,
    /// Both count unpacked bytes.
    pub start_bytes: u64,
    pub length_bytes: u64,
}

pub struct Contents {
    pub metadata: Metadata,
    pub data: Extent,
    pub name: String,
    pub recordings: usize,
}

impl Extent {
    pub fn open(self, file: &SharedFile) -> io::Result<Box<dyn Read>> {
        let mut file = file.clone();
        let (seek_bytes, skip_bytes) = match self.packing {
            Packing::Plain => (self.start_bytes, 0),
            Packing::Gzip | Packing::Xz => (0, self.start_bytes),
            Packing::Deflate(from) => (from, self.start_bytes),
        };
        file.seek(SeekFrom::Start(seek_bytes))?;
        let mut bytes: Box<dyn Read> = match self.packing {
            Packing::Plain => Box::new(file),
            Packing::Gzip => Box::new(flate2::read::MultiGzDecoder::new(file)),
            Packing::Deflate(_) => Box::new(flate2::read::DeflateDecoder::new(file)),
            Packing::Xz => {
                let decoder = XzDecoder::in_heap_with_alloc_dict_size(
                    xz4rust::DICT_SIZE_MIN,
                    XZ_DICTIONARY_LIMIT_BYTES,
                );
                Box::new(XzReader::new_with_buffer_size_and_decoder(file, XZ_READ_BYTES, decoder))
            }
        };
        io::copy(&mut bytes.by_ref().take(skip_bytes), &mut io::sink())?;
        Ok(Box::new(bytes.take(self.length_bytes)))
    }
}

pub fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// `None` if `head`, the file's first bytes, shows no archive.
pub fn read(head: &[u8], file: &SharedFile) -> Result<Option<Contents>, String> {
    let members = match head {
        _ if is_tar(head) => tar_members(file, Packing::Plain),
        [0x1f, 0x8b, 8, ..] => tar_members(file, Packing::Gzip),
        [0xfd, b'7', b'z', b'X', b'Z', ..] => tar_members(file, Packing::Xz),
        [b'P', b'K', 3, 4, ..] => zip_members(file),
        _ => return Ok(None),
    };
    let unreadable = |cause: io::Error| {
        format!(
            "cannot read it as a SigMF archive ({:.200?}); if it is a compressed recording, unpack it",
            cause.to_string()
        )
    };
    let members = members.map_err(unreadable)?;
    // macOS adds a twin with its own attributes to each file.
    let is_metadata = |name: &str| name.ends_with(".sigmf-meta") && !base_name(name).starts_with("._");
    let mut described = members.iter().filter(|(name, _)| is_metadata(name));
    let (name, extent) = described.next().ok_or(
        "this archive holds no .sigmf-meta file; unpack it, and give its samples with --format and --sample-rate",
    )?;
    if extent.length_bytes > metadata::LIMIT_BYTES {
        return Err(format!("{name:.200?} is larger than the limit of 16 MiB"));
    }
    let mut json = Vec::new();
    let read = extent.open(file).and_then(|bytes| text::decoded(bytes)?.read_to_end(&mut json));
    read.map_err(unreadable)?;
    let metadata =
        Metadata::parse(&String::from_utf8_lossy(&json)).map_err(|cause| format!("{name:.200?}: {cause}"))?;
    let own_name = format!("{}data", name.trim_end_matches("meta"));
    let recordings = 1 + described.count();
    let find = |is_it: &dyn Fn(&str) -> bool| members.iter().find(|(name, _)| is_it(name));
    let (_, data) = find(&|name| name == own_name)
        .or_else(|| find(&|name| Some(base_name(name)) == metadata.dataset.as_deref()))
        .or_else(|| find(&|name| recordings == 1 && name.ends_with(".sigmf-data")))
        .ok_or_else(|| format!("this archive lacks {own_name:.200?}, the samples"))?;
    Ok(Some(Contents { metadata, data: *data, name: name.clone(), recordings }))
}

fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn too_many() -> io::Error {
    io::Error::other(format!("it has over {MAX_MEMBERS} members"))
}

fn tar_members(file: &SharedFile, packing: Packing) -> io::Result<Vec<(String, Extent)>> {
    let bytes = Extent { packing, start_bytes: 0, length_bytes: u64::MAX }.open(file)?;
    let (mut archive, mut members) = (tar::Archive::new(bytes), Vec::new());
    // Raw entries, because the crate would otherwise read a long name of any size into memory.
    let mut long_name = None;
    for (index, entry) in archive.entries()?.raw(true).enumerate() {
        let mut entry = entry?;
        let kind = entry.header().entry_type();
        if index >= MAX_MEMBERS {
            return Err(too_many());
        }
        if (kind.is_gnu_longname() || kind.is_pax_local_extensions())
            && entry.size() <= MEMBER_HEADER_LIMIT_BYTES
        {
            let mut body = Vec::new();
            entry.read_to_end(&mut body)?;
            let mut attributes = tar::PaxExtensions::new(&body).map_while(Result::ok);
            let path = attributes.find(|pair| pair.key() == Ok("path")).map(|pair| pair.value_bytes());
            let name = if kind.is_gnu_longname() { body.split(|&byte| byte == 0).next() } else { path };
            long_name = name.map(|name| String::from_utf8_lossy(name).into_owned());
            continue;
        }
        let name =
            long_name.take().unwrap_or_else(|| String::from_utf8_lossy(&entry.path_bytes()).into_owned());
        if kind.is_file() {
            members.push((
                name,
                Extent { packing, start_bytes: entry.raw_file_position(), length_bytes: entry.size() },
            ));
        }
    }
    Ok(members)
}

fn zip_members(file: &SharedFile) -> io::Result<Vec<(String, Extent)>> {
    let (mut buffer, mut members) = (vec![0; rawzip::RECOMMENDED_BUFFER_SIZE], Vec::new());
    let archive = ZipArchive::from_seekable(file.clone(), &mut buffer).map_err(io::Error::other)?;
    let mut entries = archive.entries(&mut buffer);
    while let Some(entry) = entries.next_entry().map_err(io::Error::other)? {
        if members.len() == MAX_MEMBERS {
            return Err(too_many());
        }
        let (from, _) =
            archive.get_entry(entry.wayfinder()).map_err(io::Error::other)?.compressed_data_range();
        let (packing, start_bytes) = match entry.compression_method() {
            CompressionMethod::STORE => (Packing::Plain, from),
            CompressionMethod::DEFLATE => (Packing::Deflate(from), 0),
            _ => return Err(io::Error::other("a member is neither stored nor deflated")),
        };
        let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        members.push((name, Extent { packing, start_bytes, length_bytes: entry.uncompressed_size_hint() }));
    }
    Ok(members)
}
