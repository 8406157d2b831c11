use super::{Format, Metadata, Recording};
use num_complex::Complex32;
use std::{fs, io::Cursor};

const SAMPLE: Complex32 = Complex32::new(0.5, -0.25);

fn all_of(recording: &mut Recording, channel: usize) -> Vec<Complex32> {
    let (mut reader, mut all) = (recording.samples(channel).unwrap(), Vec::new());
    while let Some(samples) = reader.read().unwrap() {
        all.extend_from_slice(samples);
    }
    assert_eq!(reader.leftover_bytes(), 0);
    all
}

fn sigmf_samples(global: &str, captures: &str, data: &[u8], channel: usize) -> Vec<Complex32> {
    let folder = tempfile::tempdir().unwrap();
    let data_name = if global.contains("core:dataset") { "a.bin" } else { "a.sigmf-data" };
    fs::write(folder.path().join(data_name), data).unwrap();
    let metadata = format!(r#"{{"global": {{{global}}}, "captures": [{captures}]}}"#);
    fs::write(folder.path().join("a.sigmf-meta"), metadata).unwrap();
    let [by_data, by_metadata, by_stem] = [data_name, "a.sigmf-meta", "a"]
        .map(|name| all_of(&mut Recording::open(&folder.path().join(name), None).unwrap(), channel));
    assert_eq!((&by_data, &by_stem), (&by_metadata, &by_metadata));
    by_data
}

#[track_caller]
fn assert_is_the_sample(samples: &[Complex32], what: &str) {
    assert!(matches!(samples, [one] if (one - SAMPLE).norm() < 0.01), "{what}: {samples:?}");
}

#[test]
fn every_complex_datatype_gives_the_same_sample() {
    let mut types = vec![
        ("f32".to_owned(), [0.5_f32, -0.25].map(|value| value.to_be_bytes().to_vec())),
        ("f64".to_owned(), [0.5_f64, -0.25].map(|value| value.to_be_bytes().to_vec())),
    ];
    for (letter, top_bytes) in [('i', [0x40, 0xe0]), ('u', [0xc0, 0x60])] {
        for bytes in [1, 2, 4, 8] {
            let values = top_bytes.map(|top| [vec![top], vec![0; bytes - 1]].concat());
            types.push((format!("{letter}{}", 8 * bytes), values));
        }
    }
    for (name, big_endian) in types {
        let little_endian = big_endian.clone().map(|value| value.into_iter().rev().collect::<Vec<_>>());
        for (order, values) in [("_be", &big_endian), ("_le", &little_endian), ("", &little_endian)] {
            let global = format!(r#""core:datatype": "c{name}{order}""#);
            assert_is_the_sample(&sigmf_samples(&global, "", &values.concat(), 0), &global);
        }
    }
}

#[test]
fn old_and_loosely_written_metadata_is_read() {
    for keys in [
        r#""core:version": "0.0.1", "core:extensions": {"antenna": "optional"}, "core:sample_rate": "1e7""#,
        r#""core:version": 1.0, "core:extensions": [{"name": "x"}], "core:num_channels": 1.0, "x:gain": NaN"#,
    ] {
        let global = format!(r#""core:datatype": "ci8", {keys}"#);
        assert_is_the_sample(&sigmf_samples(&global, "{}", &[0x40, 0xe0], 0), keys);
    }
    let stereo = r#""core:datatype": "ri8", "core:num_channels": 2"#;
    assert_is_the_sample(&sigmf_samples(stereo, "", &[0x40, 0xe0], 0), stereo);
}

#[test]
fn one_channel_of_a_dataset_comes_without_its_headers_and_its_trailer() {
    let global = r#""core:datatype": "ci8", "core:num_channels": 2, "core:dataset": "a.bin", "core:trailing_bytes": 5"#;
    let captures = r#"{"core:sample_start": 0, "core:header_bytes": 3}, {"core:sample_start": 1},
                      {"core:sample_start": 2, "core:header_bytes": 2}"#;
    let data = [&b"hhh"[..], &[1, 2, 3, 4, 5, 6, 7, 8], b"hh", &[9, 10, 11, 12], b"ttttt"].concat();
    for (channel, expected) in [[1, 2, 5, 6, 9, 10], [3, 4, 7, 8, 11, 12]].iter().enumerate() {
        assert_eq!(Format::Cs8.encode(&sigmf_samples(global, captures, &data, channel)), expected);
    }
}

#[test]
fn metadata_that_would_be_misread_is_refused_by_name() {
    let cases = [
        (r#""core:datatype": "rf32_le""#, "is real"),
        (r#""core:datatype": "cf16_le""#, "cf16_le"),
        (r#""core:version": "1.0.0""#, "core:datatype"),
        (r#""core:datatype": "ci8", "core:version": "2.0.0""#, "upgrade"),
        (r#""core:datatype": "ci8", "core:extensions": [{"name": "gsim", "version": "2.0.0"}]"#, "upgrade"),
        (r#""core:datatype": "ci8", "core:num_channels": 2000"#, "core:num_channels"),
        (r#""core:datatype": "ci8", "core:metadata_only": true"#, "without samples"),
    ];
    for (keys, cause) in cases {
        let message = Metadata::parse(&format!(r#"{{"global": {{{keys}}}}}"#)).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn wav_format(tag: u16, channels: u16, bits: u16) -> Vec<u8> {
    [tag, channels, 0x9680, 0x98, 0, 0, 0, bits].map(u16::to_le_bytes).concat()
}

fn wav(format: &[u8], rest: &[u8]) -> Vec<u8> {
    [&b"RIFF\0\0\0\0WAVE"[..], &chunk(b"fmt ", format), &chunk(b"auxi", b"odd"), rest].concat()
}

#[test]
fn every_kind_of_wav_gives_the_same_sample_and_nothing_else() {
    let data = |samples: &[u8]| [chunk(b"data", samples), chunk(b"LIST", b"tags")].concat();
    let (short, float) = ([0, 0x40, 0, 0xe0], Format::Cf32.encode(&[SAMPLE]));
    let extensible = [wav_format(0xfffe, 2, 32), vec![22, 0, 32, 0, 3, 0, 0, 0, 3, 0], vec![0; 14]].concat();
    let long_size = chunk(b"ds64", &[0, 4, 1].map(u64::to_le_bytes).concat());
    let rf64 =
        wav(&wav_format(1, 2, 16), &[&long_size, &b"data\xff\xff\xff\xff"[..], &short, b"LIST"].concat());
    for file in [
        wav(&wav_format(1, 2, 8), &data(&[0xc0, 0x60])),
        wav(&wav_format(1, 2, 16), &data(&short)),
        wav(&wav_format(1, 2, 24), &data(&[0, 0, 0x40, 0, 0, 0xe0])),
        wav(&wav_format(1, 4, 8), &data(&[0xc0, 0x60, 1, 2])),
        wav(&wav_format(3, 2, 32), &data(&float)),
        wav(&extensible, &data(&float)),
        wav(&wav_format(1, 2, 16), &[&b"data\0\0\0\0"[..], &short].concat()),
        [b"RF64", &rf64[4..]].concat(),
    ] {
        for format in [None, Some(Format::Cs16)] {
            let mut recording = Recording::of_file(Cursor::new(file.clone()), format).unwrap();
            assert_eq!(recording.metadata.sample_rate_hz, Some(10e6));
            assert_is_the_sample(&all_of(&mut recording, 0), &file.escape_ascii().to_string());
        }
    }
}

#[test]
fn other_formats_are_refused_by_name() {
    for (file, expected) in [
        (wav(&wav_format(1, 1, 16), b""), "need two channels"),
        (wav(&wav_format(2, 2, 4), b""), "sox"),
        (wav(&wav_format(1, 2, 16), b""), "is it whole"),
        (b"BLUEEEEIEEEI".into(), "MIDAS BLUE file, which is not read; convert it with `sigmf_convert`"),
        (b"\x93NUMPY\x01".into(), "NumPy"),
        (b"\x1f\x8b\x08\0\0\0".into(), "if it is a compressed recording, unpack it"),
    ] {
        let message = Recording::of_file(Cursor::new(file), None).err().unwrap();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_archive_with_long_names_and_several_recordings_gives_the_first_and_says_so() {
    let (mut archive, long) = (tar::Builder::new(Vec::new()), "long".repeat(40));
    let metadata = br#"{"global": {"core:datatype": "ci8"}}"#;
    for (name, bytes) in [
        ("b.sigmf-data".to_owned(), &[1_u8, 1][..]),
        ("._a.sigmf-meta".to_owned(), &[0, 5]),
        (format!("{long}.sigmf-meta"), metadata),
        (format!("{long}.sigmf-data"), &[0x40, 0xe0]),
        ("b.sigmf-meta".to_owned(), metadata),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, bytes).unwrap();
    }
    let mut recording = Recording::of_file(Cursor::new(archive.into_inner().unwrap()), None).unwrap();
    assert_is_the_sample(&all_of(&mut recording, 0), "the first");
    assert!(recording.warnings[0].contains("of its 2 recordings"));
}
