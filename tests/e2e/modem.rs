//! `gsim modem`, on files.

use crate::support::{gsim, json_lines_of, json_of, refusal_of, repository_file, run, stdout_of};
use serde_json::Value;
use std::{fs, process::Command};
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn transmit(&self, name: &str, k: &str, subchannel: &str, hex: &str) -> String {
        let path = self.path(name);
        stdout_of(&[
            "modem",
            "tx",
            "--k",
            k,
            "--subchannel",
            subchannel,
            "--payload-hex",
            hex,
            "--out",
            &path,
        ]);
        path
    }

    /// I and Q of one packet at k = 3.
    fn packet(&self, subchannel: &str, hex: &str) -> Vec<f32> {
        let bytes = fs::read(self.transmit("packet.cf32", "3", subchannel, hex)).unwrap();
        bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
    }

    fn save(&self, name: &str, values: &[f32]) -> String {
        fs::write(self.path(name), values.iter().copied().flat_map(f32::to_le_bytes).collect::<Vec<_>>())
            .unwrap();
        self.path(name)
    }
}

fn payloads(lines: &[Value]) -> Vec<&str> {
    lines.iter().map(|line| line["payload_hex"].as_str().unwrap()).collect()
}

#[test]
fn a_packet_comes_back_from_every_format() {
    let (folder, hex) = (Folder::new(), "c0ffee00".repeat(64));
    for name in ["a.cf32", "a.cs16", "a.cs8", "a.cu8", "a.sigmf-meta"] {
        let packet = json_of(&["modem", "rx", &folder.transmit(name, "5", "2", &hex), "--k", "5"]);
        assert_eq!((&packet["subchannel"], &packet["sample"]), (&2.into(), &0.into()), "{name}");
        assert_eq!(packet["payload_hex"], hex.as_str());
        assert!(packet["snr_db"].as_f64().unwrap() > 25.0 && packet["cfo_hz"].as_f64().unwrap().abs() < 50.0);
        assert!((packet["power_dbfs"].as_f64().unwrap() + 11.0).abs() < 0.5);
    }
    assert_eq!(
        json_of(&["modem", "rx", &folder.path("a.sigmf-data")])["subchannel"],
        2,
        "k is in the metadata"
    );

    let piped = fs::File::open(folder.path("a.cs8")).unwrap();
    let output =
        gsim().args(["modem", "rx", "-", "--k", "5", "--format", "cs8"]).stdin(piped).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains(&hex));
}

fn recording(name: &str) -> String {
    repository_file(&format!("tests/recordings/{name}")).to_str().unwrap().into()
}

#[track_caller]
fn assert_finds_the_packet(arguments: &[&str], sample: u64) {
    let packet = json_of(&[&["modem", "rx"], arguments].concat());
    assert_eq!(
        (&packet["payload_hex"], &packet["sample"]),
        (&"c0ffee".into(), &sample.into()),
        "{arguments:?}"
    );
}

/// Python's `sigmf` wrote the archives.
#[test]
fn recordings_that_other_programs_wrote_give_their_packet() {
    for name in [
        "sigmf-ci32.sigmf-meta",
        "sigmf-two-channels.sigmf-meta",
        "sigmf-dataset.sigmf-meta",
        "sigmf-archive.sigmf",
        "sigmf-archive.sigmf.gz",
        "sigmf-archive.sigmf.xz",
        "sigmf-archive.sigmf.zip",
        "iq-16bit.wav",
    ] {
        assert_finds_the_packet(&[&recording(name)], 500);
    }
    assert_finds_the_packet(&[&recording("iq-16bit.wav"), "--format", "cs16"], 500);
    let piped = fs::File::open(recording("iq-16bit.wav")).unwrap();
    let output = gsim().args(["modem", "rx", "-", "--json"]).stdin(piped).output().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["sample"], 500);
}

#[test]
fn a_recording_may_have_another_rate_than_the_sender() {
    let (folder, fast) = (Folder::new(), recording("sigmf-20msps.sigmf-meta"));
    assert_finds_the_packet(&[&fast], 1000);
    assert_finds_the_packet(&[&fast, "--sample-rate", "10 MS/s"], 1000);
    let raw = folder.path("fast.cf32");
    fs::copy(recording("sigmf-20msps.sigmf-data"), &raw).unwrap();
    assert_finds_the_packet(&[&raw, "--recording-rate", "20e6"], 1000);

    let log = String::from_utf8(run(&["modem", "rx", &fast, "--sample-rate", "8e6"]).stderr).unwrap();
    assert!(log.contains("no packet found") && log.contains("8 MS/s (recorded at 20 MS/s)"), "{log}");
    assert!(refusal_of(&["modem", "rx", &raw, "--recording-rate", "2e6"]).contains("0.8 to 100 times"));
}

#[test]
fn the_first_channel_with_a_packet_is_read_unless_one_is_chosen() {
    let folder = Folder::new();
    let second_only: Vec<_> =
        folder.packet("0", "c0ffee").chunks(2).flat_map(|iq| [0.0, 0.0, iq[0], iq[1]]).collect();
    let path = folder.save("two.sigmf-data", &second_only);
    let metadata = r#"{"global": {"core:datatype": "cf32_le", "core:num_channels": 2}}"#;
    fs::write(folder.path("two.sigmf-meta"), metadata).unwrap();
    assert_finds_the_packet(&[&path], 0);
    assert!(String::from_utf8(run(&["modem", "rx", &path]).stderr).unwrap().contains("this is channel 1"));
    assert!(json_lines_of(&["modem", "rx", &path, "--channel", "0"]).is_empty());
    assert!(refusal_of(&["modem", "rx", &path, "--channel", "2"]).contains("0 to 1"));
}

#[test]
fn summed_files_give_one_packet_a_subchannel_with_its_start() {
    let folder = Folder::new();
    let mut air = vec![0.0; 10_000];
    for (subchannel, hex, start) in [("0", "aa", 0), ("1", "bb", 1001), ("2", "cc", 2500)] {
        air[2 * start..]
            .iter_mut()
            .zip(folder.packet(subchannel, hex))
            .for_each(|(sum, value)| *sum += value);
    }
    let lines = json_lines_of(&["modem", "rx", &folder.save("sum.cf32", &air), "--k", "3"]);
    assert_eq!(payloads(&lines), ["aa", "bb", "cc"]);
    assert_eq!(
        lines.iter().map(|line| line["sample"].as_u64().unwrap()).collect::<Vec<_>>(),
        [0, 1001, 2500]
    );
}

#[test]
fn a_cut_recording_gives_what_it_holds_and_says_so() {
    let folder = Folder::new();
    let both = [folder.packet("0", "01"), folder.packet("0", &"02".repeat(100))].concat();
    let output = run(&["modem", "rx", &folder.save("cut.cf32", &both[..both.len() - 4001]), "--json"]);
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success() && log.contains("cut short") && log.contains("middle of a packet"),
        "{log}"
    );
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["payload_hex"], "01");
}

#[test]
fn nans_cost_only_the_packet_that_they_touch() {
    let folder = Folder::new();
    let mut spoilt = folder.packet("1", "02");
    spoilt[10..].fill(f32::NAN);
    let air = [folder.packet("1", "01"), spoilt, folder.packet("1", "03")].concat();
    assert_eq!(payloads(&json_lines_of(&["modem", "rx", &folder.save("nan.cf32", &air)])), ["01", "03"]);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = Folder::new();
    let (empty, unnamed, out) =
        (folder.save("empty.cf32", &[]), folder.save("x.bin", &[0.0; 2]), folder.path("o.cf32"));
    let lonely = folder.transmit("lonely.sigmf-meta", "3", "0", "00");
    fs::remove_file(folder.path("lonely.sigmf-data")).unwrap();
    let too_long = "00".repeat(1025);
    let cases: [(&[&str], &str); 10] = [
        (&["rx", &empty], "empty.cf32: the recording is empty"),
        (&["rx", &unnamed], "--format"),
        (&["rx", &lonely], "lonely.sigmf-data"),
        (&["rx", &empty, "--k", "8", "--max-carrier-offset", "236 kHz"], "smaller k"),
        (&["tx", "--k", "9", "--payload-hex", "00", "--out", &out], "from 1 to 8"),
        (&["tx", "--subchannel", "3", "--payload-hex", "00", "--out", &out], "0 to 2"),
        (&["tx", "--payload-hex", "", "--out", &out], "1 to 1024"),
        (&["tx", "--payload-hex", &too_long, "--out", &out], "1025 bytes"),
        (&["per", "--bytes", "99999999999"], "1 to 1024"),
        (&["per", "--doppler", "100"], "--channel vehicular"),
    ];
    for (arguments, cause) in cases {
        let message = refusal_of(&[&["modem"], arguments].concat());
        assert!(message.contains(cause), "{message}");
    }
    assert!(!fs::exists(out).unwrap());
}

#[test]
fn the_error_rate_falls_with_snr_and_is_plotted() {
    let folder = Folder::new();
    let plot = folder.path("per.svg");
    let report = json_of(&["modem", "per", "--snr", "-3:7:5", "--packets", "300", "--out", &plot]);
    let rates: Vec<_> =
        report["results"].as_array().unwrap().iter().map(|point| point["per"].as_f64().unwrap()).collect();
    assert!(matches!(rates[..], [1.0, 0.02..0.9, 0.0]), "{rates:?}");
    assert!(fs::read_to_string(plot).unwrap().contains("Packet error rate"));
}

#[test]
#[ignore = "needs sigmf_validate, which `make lint` installs"]
fn sigmf_output_passes_the_reference_validator() {
    let folder = Folder::new();
    let path = folder.transmit("a.sigmf-meta", "3", "1", "0123");
    let validate = || Command::new("sigmf_validate").arg(&path).output().unwrap();
    let output = validate();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    fs::write(&path, fs::read_to_string(&path).unwrap().replace("cf32_le", "complex")).unwrap();
    assert!(!validate().status.success());
}
