//! Radio failures, by what the node should do about them.

use crate::error::Error;

pub type RadioResult<T> = Result<T, RadioError>;

#[derive(Debug, thiserror::Error)]
pub enum RadioError {
    /// The device cannot do what the config asks, so trying again will not help.
    #[error("{0}")]
    Refused(String),
    /// The device is missing or misbehaves. Reopening it may help.
    #[error("{0}")]
    Failed(String),
}

impl From<soapysdr::Error> for RadioError {
    fn from(error: soapysdr::Error) -> Self {
        // Plain stream codes come without a text.
        Self::Failed(if error.message.is_empty() { format!("{:?}", error.code) } else { error.message })
    }
}

impl From<RadioError> for Error {
    fn from(error: RadioError) -> Self {
        match error {
            RadioError::Refused(cause) => Self::Input(cause),
            RadioError::Failed(cause) => Self::Runtime(cause),
        }
    }
}
