//! Radio failures, by what the node should do about them.

use super::driver_log::one_line;
use crate::{error::Error, timing::AttachError};

pub type RadioResult<T> = Result<T, RadioError>;

#[derive(Debug, thiserror::Error)]
pub enum RadioError {
    /// The device cannot do what the config asks, so trying again will not help.
    #[error("{0}")]
    Refused(String),
    /// The device cannot be opened just now.
    #[error("{cause}; {remedy}")]
    Unavailable { cause: String, remedy: &'static str },
    /// The device misbehaves. Reopening it may help.
    #[error("{0}")]
    Failed(String),
    /// The array's controller is missing or misbehaves, whatever the radio does.
    #[error("external array: {0}")]
    Array(String),
}

impl From<soapysdr::Error> for RadioError {
    fn from(error: soapysdr::Error) -> Self {
        // Plain stream codes come without a text.
        let text = one_line(&error.message);
        Self::Failed(if text.is_empty() { format!("{:?}", error.code) } else { text })
    }
}

impl From<AttachError> for RadioError {
    fn from(error: AttachError) -> Self {
        match error {
            AttachError::Unsupported(cause) => Self::Refused(cause.into()),
            AttachError::RadioFailed(cause) => Self::Failed(cause),
        }
    }
}

impl From<RadioError> for Error {
    fn from(error: RadioError) -> Self {
        match error {
            RadioError::Refused(cause) => Self::Input(cause),
            other => Self::runtime(other),
        }
    }
}
