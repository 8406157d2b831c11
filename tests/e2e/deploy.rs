//! `gsim init`, and the files in testbed/ that take the daemon to a lab.

use crate::support::{json_of, refusal_of, repository_file, stdout_of};
use serde_json::Value;
use std::{fs, path::Path, process::Command};

const GSIM: &str = env!("CARGO_BIN_EXE_gsim");

fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [printed, logged] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}\n{printed}\n{logged}");
    printed + &logged
}

#[test]
fn init_writes_a_valid_config_for_every_role_and_radio_and_no_real_one_transmits() {
    let folder = tempfile::tempdir().unwrap();
    for (radio, driver) in [("sim", "gsim"), ("b210", "uhd"), ("x310", "uhd"), ("hackrf", "hackrf")] {
        for role in ["vehicle", "rsu", "listener"] {
            let path = folder.path().join(format!("{radio}-{role}.yaml"));
            let (path, name) = (path.to_str().unwrap(), "a: \"b\" #c");
            stdout_of(&["init", "--role", role, "--radio", radio, "--name", name, "--out", path]);
            let config = json_of(&["check", path]);
            assert_eq!((&config["role"], &config["name"]), (&role.into(), &name.into()));
            assert!(config["radio"]["device"].as_str().unwrap().starts_with(&format!("driver={driver}")));
            assert_eq!(config["derived"]["transmits"], radio == "sim" && role != "listener", "{path}");
            assert_eq!(config["rsu"]["radars"][0].is_object(), role == "rsu", "{path}");
        }
    }
}

#[test]
fn init_never_overwrites() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(file.path(), "mine").unwrap();
    assert!(refusal_of(&["init", "--out", file.path().to_str().unwrap()]).contains("exists already"));
    assert_eq!(fs::read_to_string(file.path()).unwrap(), "mine");
}

#[test]
fn manual_pages_and_completions_cover_the_commands() {
    let folder = tempfile::tempdir().unwrap();
    stdout_of(&["man", folder.path().to_str().unwrap()]);
    assert!(fs::read_to_string(folder.path().join("gsim-emulate.1")).unwrap().contains("\\-\\-nodes"));
    assert!(stdout_of(&["completions", "bash"]).contains("--gossip-cap"));
}

#[test]
fn the_tasks_of_the_slurm_array_merge_to_the_result_of_one_run() {
    let folder = tempfile::tempdir().unwrap();
    let settings = ["--nodes", "10,20", "--runs", "4"];
    let path = format!("{}:{}", Path::new(GSIM).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for task in ["1", "2", "3"] {
        let slurm = [("SLURM_ARRAY_TASK_ID", task), ("SLURM_ARRAY_TASK_MAX", "3"), ("PATH", &path)];
        succeed(
            Command::new(repository_file("testbed/slurm/study.sbatch"))
                .arg(folder.path())
                .args(settings)
                .envs(slurm),
        );
    }
    let merged = json_of(&["study", "--merge", folder.path().to_str().unwrap()]);
    assert_eq!(merged["results"], json_of(&[&["study"], &settings[..]].concat())["results"]);
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_has_no_complaint_about_the_unit() {
    let folder = tempfile::tempdir().unwrap();
    let unit = fs::read_to_string(repository_file("testbed/systemd/gsim@.service")).unwrap();
    let path = folder.path().join("gsim@node.service");
    fs::write(&path, unit.replace("/usr/bin/gsim", GSIM)).unwrap();
    let complaints = succeed(Command::new("systemd-analyze").args(["verify", "--man=no"]).arg(path));
    assert!(!complaints.contains("gsim"), "{complaints}");
}

#[test]
#[ignore = "needs root"]
fn the_package_puts_its_account_in_the_device_groups_and_names_the_images_step() {
    let folder = tempfile::tempdir().unwrap();
    // In a mount namespace with a copy of /etc, so that this machine's accounts stay as they are.
    let script = r#"cp -a /etc "$1/etc"; mount --bind "$1/etc" /etc
        for folder in /var/lib /var/log /run /usr/share; do mount -t tmpfs empty $folder; done
        "$0" configure; "$0" configure; id --groups --name gsim"#;
    let postinst = repository_file("testbed/debian/postinst");
    let printed = succeed(
        Command::new("unshare").args(["--mount", "sh", "-ec", script]).arg(postinst).arg(folder.path()),
    );
    for expected in [" dialout", " plugdev", " usrp", "uhd_images_downloader"] {
        assert!(printed.contains(expected), "{printed}");
    }
}

#[test]
#[ignore = "needs root and Ansible"]
fn the_playbook_runs_an_rsu_and_three_vehicles_in_network_namespaces() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    succeed(Command::new(repository_file("testbed/ansible/rehearsal/run.sh")).arg(GSIM).arg(&out));
    let read = |name: &str| serde_json::from_slice::<Value>(&fs::read(out.join(name)).unwrap()).unwrap();

    let [merged] = read("report.json")["experiments"].as_array().unwrap().clone().try_into().unwrap();
    assert_eq!(
        (&merged["nodes"], &merged["recall"], &merged["precision"]),
        (&4.into(), &1.0.into(), &1.0.into())
    );
    assert!(fs::read_to_string(out.join("report.html")).unwrap().contains("car-3"));
    assert_eq!(read("air.json")["air"]["stray_emissions"], 0);
    assert_eq!(read("targets.json")[0]["targets"][3], "192.0.2.14:9184");

    let start_of = |host: &str| {
        let config = fs::read_to_string(out.join(format!("{host}.yaml"))).unwrap();
        config.lines().find(|line| line.starts_with("start_at:")).unwrap().to_owned()
    };
    for vehicle in ["car-1", "car-2", "car-3"] {
        assert_eq!(start_of(vehicle), start_of("mast"));
        let sensing_frames =
            &read(&format!("{vehicle}.json"))["node"]["counters"]["frames_received"]["sensing"];
        assert!(
            sensing_frames.as_array().unwrap().iter().any(|count| count != 0),
            "{vehicle} never heard the RSU"
        );
    }
}
