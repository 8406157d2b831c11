//! Strategies by name.

use crate::{
    StrategyOption,
    notation::{ParseError, position},
    serde_as_text,
    strategy::Strategy,
};
use std::{
    fmt,
    hash::{Hash, Hasher},
    str::FromStr,
    sync::{PoisonError, RwLock},
};

const LONGEST_NAME: usize = 32;

/// For the whole process, because names are read deep inside configs, flags and checkpoints.
static REGISTERED: RwLock<Vec<Algorithm>> = RwLock::new(Vec::new());

/// A strategy that can be copied for each node.
pub trait Prototype: Strategy {
    fn copy(&self) -> Box<dyn Strategy>;
}

impl<S: Strategy + Clone> Prototype for S {
    fn copy(&self) -> Box<dyn Strategy> {
        Box::new(self.clone())
    }
}

/// A [`Strategy`] with a name. It is written, read and compared as that name.
#[derive(Clone, Copy)]
pub struct Algorithm {
    pub(crate) name: &'static str,
    pub(crate) strategy: &'static dyn Prototype,
}

/// Why an algorithm could not be registered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RegisterError {
    /// The name could not stand as it is in a flag, a label or a CSV file.
    #[error(
        "{0:?} cannot name an algorithm; use up to {LONGEST_NAME} of a to z, digits and hyphens, starting with a letter"
    )]
    BadName(&'static str),
    /// A built-in or registered algorithm has the name.
    #[error("there is already an algorithm named {0}; choose another name")]
    Taken(&'static str),
}

impl Algorithm {
    /// Names a strategy, which is then kept until the program ends. Each node runs a clone of it.
    pub fn new(name: &'static str, strategy: impl Strategy + Clone) -> Self {
        Self { name, strategy: Box::leak(Box::new(strategy)) }
    }

    /// Lets the name be parsed and deserialised, anywhere in this process.
    pub fn register(self) -> Result<(), RegisterError> {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        let starts_well = self.name.starts_with(|letter: char| letter.is_ascii_lowercase());
        if !starts_well || self.name.len() > LONGEST_NAME || !self.name.bytes().all(is_plain) {
            return Err(RegisterError::BadName(self.name));
        }
        let mut registered = REGISTERED.write().unwrap_or_else(PoisonError::into_inner);
        if Self::BUILT_IN.contains(&self) || registered.contains(&self) {
            return Err(RegisterError::Taken(self.name));
        }
        registered.push(self);
        Ok(())
    }

    /// The built-in algorithms, then the registered ones.
    pub fn all() -> Vec<Self> {
        [Self::BUILT_IN, &REGISTERED.read().unwrap_or_else(PoisonError::into_inner)].concat()
    }

    /// Its name.
    pub fn as_str(self) -> &'static str {
        self.name
    }

    /// What its [`Strategy::gossips`] says.
    pub fn gossips(self) -> bool {
        self.strategy.gossips()
    }

    /// What its [`Strategy::options`] says.
    pub fn options(self) -> &'static [StrategyOption] {
        self.strategy.options()
    }

    /// What its [`Strategy::uses_sensing`] says.
    pub fn uses_sensing(self) -> bool {
        self.strategy.uses_sensing()
    }
}

impl PartialEq for Algorithm {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Algorithm {}

impl Hash for Algorithm {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.name.hash(hasher);
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name)
    }
}

impl fmt::Debug for Algorithm {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name)
    }
}

impl FromStr for Algorithm {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let all = Self::all();
        let names: Vec<_> = all.iter().map(|algorithm| algorithm.name).collect();
        position(text, &names).map(|index| all[index])
    }
}

serde_as_text!(Algorithm, deserialize_str, "the name of an algorithm, such as gsim");
