//! The two ways a command fails, each with its exit code.

use std::{fmt::Display, path::Path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Bad usage, config or input. The text names the file, the place and the remedy.
    #[error("{0}")]
    Input(String),
    /// A failure while running.
    #[error("{0}")]
    Runtime(String),
}

impl Error {
    pub fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Input(format!("{}: {cause}", path.display()))
    }

    pub fn runtime(cause: impl Display) -> Self {
        Self::Runtime(cause.to_string())
    }

    pub fn writing(path: &Path, cause: impl Display) -> Self {
        Self::Runtime(format!("cannot write {}: {cause}", path.display()))
    }

    /// Puts the name of what failed before the cause.
    pub fn about(self, subject: impl Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{subject}: {cause}")),
            Self::Runtime(cause) => Self::Runtime(format!("{subject}: {cause}")),
        }
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Runtime(_) => 1,
        }
    }
}
