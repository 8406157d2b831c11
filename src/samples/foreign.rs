//! Formats of recordings that are not read, each with the way to one that is.

use std::path::Path;

const CONVERT: &str = "convert it with `sigmf_convert`, of the Python package sigmf";
const SAVE_RAW: &str =
    "load its samples in Python, and save them with x.astype('complex64').tofile('x.cf32')";
const EXPORT: &str = "export SigMF or raw I and Q from the program that wrote it";

/// The format's name, and the remedy.
pub fn by_magic(head: &[u8]) -> Option<(&'static str, &'static str)> {
    let known: [(&[u8], &str, &str); 13] = [
        (b"BLUE", "a MIDAS BLUE file", CONVERT),
        (b"<?xml", "XML, perhaps from Signal Hound", CONVERT),
        (b"\x93NUMPY", "a NumPy array", SAVE_RAW),
        (b"MATLAB ", "a MATLAB file", SAVE_RAW),
        (b"\x89HDF", "HDF5 or Digital RF", SAVE_RAW),
        (b"TDSm", "a TDMS file", SAVE_RAW),
        (b"{TYPE:", "a Rohde & Schwarz waveform", EXPORT),
        (b"fLaC", "FLAC", "convert it with `flac -d`"),
        (b"RIFX", "a big-endian WAV file", "convert it with `sox IN -L OUT.wav`"),
        (b"riff\x2e\x91", "Wave64", "convert it with `sox IN OUT.wav`"),
        (b"BZh9", "compressed with bzip2", "unpack it with bunzip2"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it with unzstd"),
        (b"\x0a\x0d\x0d\x0a", "a packet capture", "open it in Wireshark"),
    ];
    known.iter().find(|(magic, ..)| head.starts_with(magic)).map(|&(_, name, remedy)| (name, remedy))
}

pub fn by_extension(path: &Path) -> Option<(&'static str, &'static str)> {
    Some(match path.extension()?.to_str()?.to_lowercase().as_str() {
        "sigmf-collection" => ("a SigMF collection", "give the .sigmf-meta file of one of its recordings"),
        "sdriq" => ("an SDRangel recording", EXPORT),
        "tiq" | "r3f" | "siq" => ("a Tektronix recording", EXPORT),
        "vrt" | "vita49" => ("a VITA 49 stream", EXPORT),
        "pcap" => ("a packet capture", "open it in Wireshark"),
        "csv" | "txt" => ("text", SAVE_RAW),
        _ => return None,
    })
}
