//! SigMF: samples in `NAME.sigmf-data`, described by the JSON in `NAME.sigmf-meta`.

use super::Format;
use crate::{
    error::Result,
    output_file::{self, Kind, Output},
};
use chrono::{DateTime, SecondsFormat};
use num_complex::Complex32;
use serde_json::json;
use std::path::{Path, PathBuf};

pub(super) const SIGMF_VERSION: &str = "1.2.0";
/// Of the `gsim:` keys and of the waveform that they describe.
pub(super) const EXTENSION_VERSION: &str = "1.0.0";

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{Metadata, Recording};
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
        let expected =
            Metadata { sample_rate_hz: Some(8e6), subchannels: Some(5), ..Metadata::raw(Format::Cs8.into()) };
        assert_eq!(Recording::open(&path, None).unwrap().metadata, expected);
        assert!(fs::read_to_string(&path).unwrap().contains("2023-11-14T22:13:20.000000001Z"));
        assert_eq!(fs::read(folder.path().join("a.b.sigmf-data")).unwrap(), [0, 127]);
    }
}
