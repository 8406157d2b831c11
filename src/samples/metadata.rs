//! What a recording says of its samples, and the reading of that from SigMF's JSON.

use super::{
    encoding::Encoding,
    sigmf::{EXTENSION_VERSION, SIGMF_VERSION},
};
use serde::Deserialize;
use serde_json::Value;
use std::ops::Range;

pub const LIMIT_BYTES: u64 = 16 << 20;
pub const MAX_CHANNELS: usize = 1024;

/// What reading the samples needs to know.
#[derive(Clone, Debug, PartialEq)]
pub struct Metadata {
    pub encoding: Encoding,
    /// Complex channels, interleaved sample by sample.
    pub channels: usize,
    pub sample_rate_hz: Option<f64>,
    pub subchannels: Option<usize>,
    /// The file with the samples, if it is not named as the metadata is.
    pub dataset: Option<String>,
    /// The bytes of the data that are no samples, in order.
    pub headers: Vec<Range<u64>>,
    pub trailing_bytes: u64,
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the key \"global\"")]
struct Document {
    global: Global,
    captures: Option<Vec<Segment>>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:version", default)]
    version: Value,
    #[serde(rename = "core:sample_rate")]
    sample_rate_hz: Option<Figure>,
    #[serde(rename = "core:num_channels")]
    channels: Option<Figure>,
    #[serde(rename = "core:offset")]
    first_sample: Option<Figure>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Option<Figure>,
    #[serde(rename = "core:metadata_only")]
    has_no_samples: Option<bool>,
    /// A list of objects, or before version 1 an object of names.
    #[serde(rename = "core:extensions", default)]
    extensions: Value,
    #[serde(rename = "gsim:k")]
    subchannels: Option<usize>,
}

#[derive(Deserialize)]
struct Segment {
    #[serde(rename = "core:sample_start")]
    sample_start: Option<Figure>,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Option<Figure>,
}

/// A number, which some writers put in quotes, and some give a fraction though it counts.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value")]
struct Figure(f64);

impl TryFrom<Value> for Figure {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        number
            .filter(|number| (0.0..=f64::MAX).contains(number))
            .map(Self)
            .ok_or("expected a number from 0 up")
    }
}

fn count(figure: Option<Figure>) -> u64 {
    figure.map_or(0, |figure| figure.0 as u64)
}

fn refuse_newer(what: &str, version: &Value, known: &str) -> Result<(), String> {
    let major = |version: &str| version.trim().trim_start_matches('v').split('.').next()?.parse::<u64>().ok();
    if version.as_str().and_then(major) > major(known) {
        return Err(format!("{what} {version} is newer than this gsim reads ({known}); upgrade gsim"));
    }
    Ok(())
}

impl Metadata {
    /// One channel and nothing else.
    pub fn raw(encoding: Encoding) -> Self {
        let (sample_rate_hz, subchannels, dataset, headers) = Default::default();
        Self { encoding, channels: 1, sample_rate_hz, subchannels, dataset, headers, trailing_bytes: 0 }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        // Python writes these words, which JSON lacks.
        let without_nan =
            || text.replace("-Infinity", "null").replace("Infinity", "null").replace("NaN", "null");
        let Document { global, captures } = serde_json::from_str(text)
            .or_else(|cause| serde_json::from_str(&without_nan()).map_err(|_| cause))
            .map_err(|cause| format!("this is not SigMF metadata: {cause}"))?;
        refuse_newer("SigMF version", &global.version, SIGMF_VERSION)?;
        for extension in
            global.extensions.as_array().into_iter().flatten().filter(|one| one["name"] == "gsim")
        {
            refuse_newer("the gsim extension", &extension["version"], EXTENSION_VERSION)?;
        }
        if global.has_no_samples == Some(true) {
            return Err("core:metadata_only says that it comes without samples".into());
        }
        let (encoding, channels) = global.encoding_and_channels()?;
        let set_bytes = (encoding.sample_bytes() * channels) as u64;
        Ok(Self {
            encoding,
            channels,
            sample_rate_hz: global.sample_rate_hz.map(|rate| rate.0).filter(|&rate_hz| rate_hz > 0.0),
            subchannels: global.subchannels,
            dataset: global.dataset.filter(|name| !name.is_empty()),
            headers: headers(&captures.unwrap_or_default(), count(global.first_sample), set_bytes)?,
            trailing_bytes: count(global.trailing_bytes),
        })
    }
}

impl Global {
    fn encoding_and_channels(&self) -> Result<(Encoding, usize), String> {
        let channels = self.channels.map_or(1, |channels| channels.0 as usize);
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(format!("core:num_channels is {channels}, and must be from 1 to {MAX_CHANNELS}"));
        }
        let datatype = self.datatype.trim().to_lowercase();
        match datatype.split_at_checked(1).and_then(|(kind, name)| Some((kind, Encoding::of_sigmf(name)?))) {
            Some(("c", encoding)) => Ok((encoding, channels)),
            // So sigmf_convert describes the I and Q of a WAV file.
            Some(("r", encoding)) if channels == 2 => Ok((encoding, 1)),
            Some(("r", _)) => Err(format!(
                "core:datatype is {datatype:?}, which is real; mix the signal down to I and Q, and save those"
            )),
            _ => Err(format!(
                "core:datatype is {datatype:.40?}, which SigMF does not have; write it like cf32_le"
            )),
        }
    }
}

fn headers(captures: &[Segment], first_sample: u64, set_bytes: u64) -> Result<Vec<Range<u64>>, String> {
    // Writers differ on whether the starts include core:offset.
    let counts_offset = captures.iter().all(|segment| count(segment.sample_start) >= first_sample);
    let (mut headers, mut skipped_bytes) = (Vec::<Range<u64>>::new(), 0_u64);
    for segment in captures.iter().filter(|segment| count(segment.header_bytes) > 0) {
        let sample = count(segment.sample_start) - if counts_offset { first_sample } else { 0 };
        let from = sample.saturating_mul(set_bytes).saturating_add(skipped_bytes);
        if headers.last().is_some_and(|before| from < before.end) {
            return Err("the captures are not in the order of their core:sample_start; sort them".into());
        }
        skipped_bytes = skipped_bytes.saturating_add(count(segment.header_bytes));
        headers.push(from..from.saturating_add(count(segment.header_bytes)));
    }
    Ok(headers)
}
