//! SigMF: samples in `NAME.sigmf-data`, described by the JSON in `NAME.sigmf-meta`.

use super::Format;
use crate::{
    config::text,
    error::{Error, Result},
    output_file::{self, Kind, Output},
};
use chrono::{DateTime, SecondsFormat};
use num_complex::Complex32;
use serde::Deserialize;
use serde_json::json;
use std::path::{Path, PathBuf};

const SIGMF_VERSION: &str = "1.2.0";
/// Of the `gsim:` keys and of the waveform that they describe.
const EXTENSION_VERSION: &str = "1.0.0";
const METADATA_LIMIT_BYTES: u64 = 16 << 20;

/// What a recording says about its samples.
#[derive(Clone, Debug, Default)]
pub struct Capture {
    pub description: String,
    pub sample_rate_hz: f64,
    pub subchannels: Option<usize>,
    pub carrier_hz: Option<f64>,
    /// The time of the first sample.
    pub utc_ns: Option<i64>,
}

/// The metadata file and the data file, if `path` is either.
pub fn pair_of(path: &Path) -> Option<(PathBuf, PathBuf)> {
    let is_part = matches!(path.extension()?.to_str()?, "sigmf-meta" | "sigmf-data");
    is_part.then(|| (path.with_extension("sigmf-meta"), path.with_extension("sigmf-data")))
}

/// Writes both files, named as `path` but for the extension. The metadata comes last, so that
/// it never describes samples that are not there.
pub fn write(path: &Path, capture: &Capture, format: Format, samples: &[Complex32]) -> Result<()> {
    output_file::write_together(&[
        Output::new(path.with_extension("sigmf-data"), Kind::Samples, format.encode(samples)),
        Output::new(path.with_extension("sigmf-meta"), Kind::SigmfMetadata, describe(capture, format)),
    ])
}

/// The text of a metadata file.
pub fn describe(capture: &Capture, format: Format) -> String {
    let time = |ns| DateTime::from_timestamp_nanos(ns).to_rfc3339_opts(SecondsFormat::Nanos, true);
    let mut global = json!({
        "core:version": SIGMF_VERSION,
        "core:datatype": datatype(format),
        "core:sample_rate": capture.sample_rate_hz,
        "core:description": capture.description,
        "core:recorder": concat!("gsim ", env!("CARGO_PKG_VERSION")),
    });
    if let Some(subchannels) = capture.subchannels {
        global["core:extensions"] =
            json!([{ "name": "gsim", "version": EXTENSION_VERSION, "optional": true }]);
        global["gsim:k"] = subchannels.into();
    }
    let mut segment = json!({ "core:sample_start": 0 });
    if let Some(carrier_hz) = capture.carrier_hz {
        segment["core:frequency"] = carrier_hz.into();
    }
    if let Some(utc_ns) = capture.utc_ns {
        segment["core:datetime"] = time(utc_ns).into();
    }
    let metadata = json!({ "global": global, "captures": [segment], "annotations": [] });
    format!("{metadata:#}\n")
}

fn datatype(format: Format) -> &'static str {
    match format {
        Format::Cf32 => "cf32_le",
        Format::Cs16 => "ci16_le",
        Format::Cs8 => "ci8",
        Format::Cu8 => "cu8",
    }
}

/// What reading the samples needs to know.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Metadata {
    pub format: Format,
    pub sample_rate_hz: Option<f64>,
    pub subchannels: Option<usize>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the key \"global\"")]
struct Document {
    global: Global,
    #[serde(default)]
    captures: Vec<Segment>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version", default)]
    version: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u64>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:extensions", default)]
    extensions: Vec<Extension>,
    #[serde(rename = "gsim:k")]
    subchannels: Option<usize>,
}

#[derive(Deserialize)]
struct Extension {
    name: String,
    version: String,
}

#[derive(Deserialize)]
struct Segment {
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

fn refuse_newer(what: &str, version: &str, known: &str) -> Result<(), String> {
    let major = |version: &str| version.trim().trim_start_matches('v').split('.').next()?.parse::<u64>().ok();
    if major(version) > major(known) {
        return Err(format!("{what} {version:?} is newer than this gsim reads ({known}); upgrade gsim"));
    }
    Ok(())
}

impl Metadata {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path, METADATA_LIMIT_BYTES)?).map_err(|cause| Error::in_file(path, cause))
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let Document { global, captures } =
            serde_json::from_str(text).map_err(|cause| format!("this is not SigMF metadata: {cause}"))?;
        refuse_newer("SigMF version", &global.version, SIGMF_VERSION)?;
        for extension in global.extensions.iter().filter(|extension| extension.name == "gsim") {
            refuse_newer("the gsim extension", &extension.version, EXTENSION_VERSION)?;
        }
        if let Some(channels) = global.channels.filter(|&channels| channels != 1) {
            return Err(format!(
                "core:num_channels is {channels}; save one channel as a recording of its own"
            ));
        }
        if global.dataset.is_some() || captures.iter().any(|segment| segment.header_bytes > 0) {
            return Err(
                "core:dataset and core:header_bytes are not supported; give a raw file of the samples \
                        with --format"
                    .into(),
            );
        }
        // Some writers give 8-bit types a byte order too.
        let named = |format: &Format| {
            datatype(*format).trim_end_matches("_le") == global.datatype.trim().trim_end_matches("_le")
        };
        let format = Format::ALL.iter().copied().find(named).ok_or_else(|| {
            format!(
                "core:datatype is {:?}; convert the samples to cf32_le, ci16_le, ci8 or cu8",
                global.datatype
            )
        })?;
        Ok(Self { format, sample_rate_hz: global.sample_rate_hz, subchannels: global.subchannels })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn what_is_written_reads_back() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.b.sigmf-meta");
        let capture = Capture {
            sample_rate_hz: 8e6,
            subchannels: Some(5),
            utc_ns: Some(1_700_000_000_000_000_001),
            ..Capture::default()
        };
        write(&path, &capture, Format::Cs8, &[Complex32::I]).unwrap();
        let expected = Metadata { format: Format::Cs8, sample_rate_hz: Some(8e6), subchannels: Some(5) };
        assert_eq!(Metadata::read(&path).unwrap(), expected);
        assert!(fs::read_to_string(&path).unwrap().contains("2023-11-14T22:13:20.000000001Z"));
        assert_eq!(fs::read(folder.path().join("a.b.sigmf-data")).unwrap(), [0, 127]);
    }

    #[test]
    fn metadata_that_would_be_misread_is_refused_by_name() {
        let cases = [
            (r#""core:datatype": "cf32_be""#, "cf32_be"),
            (r#""core:datatype": "rf32_le""#, "rf32_le"),
            (r#""core:version": "1.0.0""#, "core:datatype"),
            (r#""core:datatype": "ci8", "core:version": "2.0.0""#, "upgrade"),
            (
                r#""core:datatype": "ci8", "core:extensions": [{"name": "gsim", "version": "2.0.0"}]"#,
                "upgrade",
            ),
            (r#""core:datatype": "ci8", "core:num_channels": 2"#, "core:num_channels"),
            (r#""core:datatype": "ci8", "core:dataset": "x.wav""#, "core:dataset"),
        ];
        for (keys, cause) in cases {
            let message = Metadata::parse(&format!(r#"{{"global": {{{keys}}}}}"#)).unwrap_err();
            assert!(message.contains(cause), "{message}");
        }
    }
}
