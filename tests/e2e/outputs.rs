//! What commands leave behind when a stream or the disk fails, or an output's name is a slip.

use crate::{
    faults::{FaultyDisk, full_pipe},
    lab::{Daemon, Lab, wait_for},
    support::{gsim, repository_file, stdout_of},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    process::{Command, Output, Stdio},
};
use tempfile::TempDir;

const PAIR: &str = "vehicles: [{position_m: [0, 0]}, {position_m: [30, 10]}]\nrsus: []\n";
const PAPER: &str = "paper --nodes 10 --sweep 10,11 --runs 1 --emulations 1";
const STUDY: &str = "study --nodes 10 --runs 2";

fn in_folder(folder: &Path, line: &str) -> Command {
    let mut command = gsim();
    command.current_dir(folder).args(line.split(' ')).stdin(Stdio::null());
    command
}

fn expect(code: i32, command: &mut Command) -> String {
    let Output { status, stderr, .. } = command.output().unwrap();
    let log = String::from_utf8_lossy(&stderr).into_owned();
    assert_eq!(status.code(), Some(code), "{command:?}: {log}");
    log
}

fn files_below(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => files_below(&path),
        false => [(path.clone(), fs::read(path).unwrap())].into(),
    };
    paths.flat_map(read).collect()
}

fn add_inputs(folder: &Path) {
    fs::copy(repository_file("configs/sim.yaml"), folder.join("node.yaml")).unwrap();
    fs::write(folder.join("pair.yaml"), PAIR).unwrap();
    let fix = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\r\n";
    fs::write(folder.join("fix.nmea"), fix).unwrap();
    expect(0, &mut in_folder(folder, "emulate pair.yaml --duration 0.004 --out recorded"));
    expect(0, &mut in_folder(folder, "modem tx --payload-hex 00 --out packet.cf32"));
}

#[derive(Clone, Copy, Debug)]
enum Trouble {
    ReadersGone,
    LogOnFullDisk,
    LogStuck,
    ResultOnFullDisk,
}

#[test]
fn every_command_keeps_its_exit_code_and_stores_its_files_whatever_its_streams_do() {
    let lab = Lab::start(
        "vehicles:
  - {name: array, position_m: [0, 0], node: {antenna: {front_end: digital, array: {layout: linear, elements: 2, element: isotropic}}}}
  - {name: reference, position_m: [10, 10], node: {antenna: {front_end: omni}}}",
    );
    let (folder, _) = (lab.folder.path(), lab.config_with("array", |_| {}));
    add_inputs(folder);
    fs::write(
        folder.join("absent.yaml"),
        "radio: {device: driver=absent}\nnetwork: {origin: {lat: 48, lon: 11}}",
    )
    .unwrap();
    let watched = Daemon::start(
        &mut in_folder(folder, "emulate pair.yaml --keep-running --pace 0.001 --listen 127.0.0.1:0"),
        "http://",
    );
    let (status, paper, study) =
        (format!("status {}", watched.address), format!("{PAPER} --out OUT"), format!("{STUDY} --out OUT"));
    // The command, its exit code, whether it prints a result, and what it stores.
    let cases = [
        ("calibrate array.yaml --bearing-deg 45 --wait 3600 --out OUT", 0, true, "OUT"),
        ("demo --duration 0.002 --listen off --out OUT", 0, true, "OUT/report.html"),
        ("emulate pair.yaml --duration 0.01 --out OUT", 0, true, "OUT/events-000001.jsonl"),
        ("run absent.yaml --listen off", 1, false, ""),
        (
            "air pair.yaml --pace 1000 --duration 0.01 --socket OUT.sock --write-configs OUT",
            0,
            true,
            "OUT/car-1.yaml",
        ),
        ("check node.yaml --plot OUT", 0, true, "OUT"),
        ("check missing.yaml", 2, false, ""),
        ("doctor absent.yaml", 1, true, ""),
        ("turnaround --subslots 1", 0, true, ""),
        (&status, 0, true, ""),
        ("report recorded --out OUT", 0, true, "OUT"),
        ("inspect gnss fix.nmea", 0, true, ""),
        ("modem tx --payload-hex 00 --out OUT.sigmf-meta", 0, true, "OUT.sigmf-data"),
        ("modem rx packet.cf32", 0, true, ""),
        ("modem per --snr 5:6:1 --packets 1 --out OUT.svg", 0, true, "OUT.svg"),
        (&study, 0, true, "OUT/results.json"),
        ("theory --nodes 10", 0, true, ""),
        ("completions bash", 0, true, ""),
        ("man OUT", 0, false, "OUT/gsim-modem-tx.1"),
        ("init --out OUT", 0, false, "OUT"),
        (&paper, 0, true, "OUT/claims.md"),
        ("help", 0, true, ""),
        ("help nothing", 2, false, ""),
    ];
    let help = stdout_of(&["--help"]);
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .map_while(|line| line.split_whitespace().next());
    let walked: BTreeSet<_> = cases.iter().filter_map(|case| case.0.split(' ').next()).collect();
    assert_eq!(listed.collect::<BTreeSet<_>>(), walked);

    let try_case = |number: usize, trouble: Trouble| {
        let (line, code, prints, stores) = cases[number];
        let out = format!("out-{number}-{trouble:?}");
        let mut command = in_folder(folder, &line.replace("OUT", &out));
        let (full_disk, broken_pipe) = (|| File::create("/dev/full").unwrap(), || io::pipe().unwrap().1);
        let (_reader, stuck) = full_pipe();
        match trouble {
            Trouble::ReadersGone => command.stdout(broken_pipe()).stderr(broken_pipe()),
            Trouble::LogOnFullDisk => command.stdout(Stdio::null()).stderr(full_disk()),
            Trouble::LogStuck => command.stdout(Stdio::null()).stderr(stuck),
            Trouble::ResultOnFullDisk => command.stdout(full_disk()).stderr(Stdio::null()),
        };
        let mut process = command.spawn().unwrap();
        let ended = wait_for(line, || process.try_wait().unwrap());
        // A result that nobody got is no success.
        let lost_result = prints && code == 0 && matches!(trouble, Trouble::ResultOnFullDisk);
        assert_eq!(ended.code(), Some(if lost_result { 1 } else { code }), "{line}, {trouble:?}");
        let stored = fs::metadata(folder.join(stores.replace("OUT", &out)));
        assert!(stores.is_empty() || stored.is_ok_and(|file| file.len() > 0), "{line}, {trouble:?}");
    };
    let try_troubles = |number| {
        for trouble in
            [Trouble::ReadersGone, Trouble::LogOnFullDisk, Trouble::LogStuck, Trouble::ResultOnFullDisk]
        {
            try_case(number, trouble);
        }
    };
    let reference = Daemon::start(
        gsim().args(["calibrate", "--reference"]).arg(lab.config_with("reference", |_| {})),
        "beacons",
    );
    try_troubles(0);
    drop(reference);
    // Together, since each waits a while for its stuck log.
    std::thread::scope(|scope| {
        (1..cases.len()).for_each(|number| _ = scope.spawn(move || try_troubles(number)))
    });
}

#[test]
fn no_output_replaces_a_file_of_another_kind() {
    let folder = TempDir::new().unwrap();
    let folder = folder.path();
    add_inputs(folder);
    fs::create_dir(folder.join("mine")).unwrap();
    for name in ["index.html", "gsim.1", "results.json", "car-1.yaml", "notes.sigmf-meta", "notes.svg"] {
        fs::write(folder.join("mine").join(name), "a day's work\n").unwrap();
    }
    let before = files_below(folder);
    for line in [
        "check node.yaml --plot node.yaml",
        "calibrate node.yaml --out node.yaml",
        "init --out node.yaml",
        "report recorded --out recorded/run.json",
        "report recorded --out mine/index.html",
        "modem tx --payload-hex 00 --format cf32 --out node.yaml",
        "modem tx --payload-hex 00 --out mine/notes.sigmf-data",
        "modem per --packets 1 --out mine/notes.svg",
        "air pair.yaml --pace 1000 --duration 0.01 --write-configs mine",
        "man mine",
        &format!("{STUDY} --out mine"),
        &format!("{PAPER} --out mine"),
    ] {
        assert!(expect(2, &mut in_folder(folder, line)).contains("it exists"), "{line}");
        assert!(files_below(folder) == before, "{line}");
    }
}

#[test]
fn an_output_replaces_its_own_kind_and_a_full_disk_leaves_the_old_one_whole() {
    let disk = FaultyDisk::new();
    add_inputs(&disk.path);
    let run = |code, line: &str| expect(code, disk.mount_in(&mut in_folder(&disk.path, line)));
    let lines = [
        "check node.yaml --plot beams.svg",
        "report recorded",
        "modem tx --payload-hex 00 --out packet.cs8",
        "modem tx --payload-hex 00 --out packet.sigmf-meta",
        "modem per --snr 5:6:1 --packets 1 --out per.svg",
        "man man",
        &format!("{STUDY} --out study"),
        &format!("{PAPER} --out paper"),
    ];
    lines.iter().for_each(|line| _ = run(0, line));
    let before = files_below(&disk.path);
    disk.fill();
    for line in lines.into_iter().chain(["init --out new.yaml", "air pair.yaml --write-configs nodes"]) {
        assert!(run(1, line).contains("No space left"), "{line}");
        assert!(files_below(&disk.path) == before, "{line}");
    }
}

#[test]
fn a_new_study_does_not_replace_merged_results() {
    let folder = TempDir::new().unwrap();
    let run = |code, line: &str| expect(code, &mut in_folder(folder.path(), line));
    run(0, &format!("{STUDY} --shard 1/1 --out first"));
    run(0, &format!("{STUDY} --shard 1/1 --seed 2 --out second"));
    for _ in 0..2 {
        run(0, "study --merge first --out merged");
    }
    let before = files_below(folder.path());
    assert!(run(2, &format!("{STUDY} --seed 2 --out merged")).contains("merged results"));
    assert!(run(2, "study --merge second --out merged").contains("other settings"));
    assert!(files_below(folder.path()) == before);
}

#[test]
fn the_results_of_a_study_keep_its_warnings() {
    let folder = TempDir::new().unwrap();
    expect(0, &mut in_folder(folder.path(), &format!("{STUDY} --algorithm gsim-plus --pt 0.3 --out study")));
    assert!(fs::read_to_string(folder.path().join("study/results.json")).unwrap().contains("has no effect"));
}
