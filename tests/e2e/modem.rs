//! `gsim modem`, on files.

use crate::support::{gsim, json_lines_of, json_of, refusal_of, run, stdout_of};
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
