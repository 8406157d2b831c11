//! A seeded mutation fuzzer for everything that reads outside bytes.
//!
//! `make test` runs a few hundred inputs a target. `make fuzz` runs more, with `GSIM_FUZZ_SCALE`
//! and `GSIM_FUZZ_SEED`. An input that panics is saved under `cases/`, and every later run replays it.

mod air;
mod files;
mod mutate;
mod sensors;

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::{
    fs,
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
};

const POOL_INPUTS: usize = 256;

fn setting(name: &str) -> u64 {
    std::env::var(name).map_or(1, |text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

/// `target` says whether it took the input as good. Good inputs are mutated further, so that
/// faults behind the first checks are reached.
fn fuzz(name: &str, inputs: u64, seeds: Vec<Vec<u8>>, target: impl Fn(&[u8]) -> bool) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/fuzz/cases").join(name);
    for case in fs::read_dir(&folder).into_iter().flatten() {
        let path = case.unwrap().path();
        println!("replaying {}", path.display());
        target(&fs::read(path).unwrap());
    }
    for seed in &seeds {
        assert!(target(seed), "a seed is refused: {}", seed.escape_ascii());
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(setting("GSIM_FUZZ_SEED"));
    let (inputs, mut pool, mut accepted) = (inputs * setting("GSIM_FUZZ_SCALE"), seeds.clone(), 0);
    for _ in 0..inputs {
        let parents = if random.random_ratio(1, 3) { &seeds } else { &pool };
        let mut input = parents.choose(&mut random).unwrap().clone();
        for _ in 0..1 << random.random_range(0..3) {
            mutate::mutate(&mut input, seeds.choose(&mut random).unwrap(), &mut random);
        }
        let Ok(good) = catch_unwind(AssertUnwindSafe(|| target(&input))) else {
            let path = folder.join(&blake3::hash(&input).to_hex()[..12]);
            fs::create_dir_all(&folder).and_then(|()| fs::write(&path, &input)).unwrap();
            panic!("the input is saved as {}; commit it with the fix", path.display());
        };
        if good {
            accepted += 1;
            pool.push(input);
            if pool.len() > POOL_INPUTS {
                pool.swap_remove(random.random_range(0..POOL_INPUTS));
            }
        }
    }
    println!("{name}: {inputs} inputs, {accepted} accepted");
    assert!(
        0 < accepted && accepted < inputs,
        "{name} accepted {accepted} of {inputs}, so it tests too little"
    );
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
