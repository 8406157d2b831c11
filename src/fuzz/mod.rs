//! Fuzz targets for everything that reads outside bytes.
//!
//! A target is a test that calls [`fuzz`]. `make test` replays its seeds and the inputs stored under
//! `cases/`. `make fuzz` builds with coverage counters and hands it to libFuzzer.

// `fuzzing` is set by testbed/fuzz/instrument.sh, which Cargo does not know.
#![allow(unexpected_cfgs)]

mod air;
mod files;
mod sensors;

use std::{fs, path::Path};

/// `target` says whether it took the input as good, as it must every seed.
fn fuzz(name: &str, seeds: Vec<Vec<u8>>, target: impl Fn(&[u8]) -> bool) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let cases = root.join("src/fuzz/cases").join(name);
    for case in fs::read_dir(&cases).into_iter().flatten() {
        let path = case.unwrap().path();
        println!("replaying {}", path.display());
        target(&fs::read(path).unwrap());
    }
    for seed in &seeds {
        assert!(target(seed), "a seed is refused: {}", seed.escape_ascii());
    }
    #[cfg(fuzzing)]
    libfuzzer_driver::run(name, &seeds, &root.join("target/fuzz/corpus").join(name), &cases, &target);
}

fn texts(seeds: &[&str]) -> Vec<Vec<u8>> {
    seeds.iter().map(|seed| seed.as_bytes().to_vec()).collect()
}

/// For readers that take a path.
fn with_file<T>(bytes: &[u8], read: impl FnOnce(&Path) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(file.path(), bytes).unwrap();
    read(file.path())
}
