//! One seed for each use, so that no draw depends on the order of the others.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// For a use that numbers name.
pub fn derive_seed(parts: [u64; 4]) -> u64 {
    parts.into_iter().fold(0, |seed, part| Xoshiro256PlusPlus::seed_from_u64(seed ^ part).random())
}

/// For a use that has a name.
pub fn stream(seed: u64, purpose: &str, index: u64) -> Xoshiro256PlusPlus {
    let hash = blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .update(&index.to_le_bytes())
        .update(purpose.as_bytes())
        .finalize();
    Xoshiro256PlusPlus::from_seed(hash.into())
}
