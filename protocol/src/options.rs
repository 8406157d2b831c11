//! A strategy's own numbers, which configs set under `discovery.options` and studies sweep.

use crate::{ConfigError, DiscoveryConfig};
use std::ops::RangeInclusive;

const MOST_OPTIONS: usize = 32;
const LONGEST_NAME: usize = 32;

/// A number that a strategy declares in [`Strategy::options`](crate::Strategy::options).
///
/// ```
/// use gsim_protocol::{DiscoveryConfig, StrategyOption};
///
/// const PATIENCE: StrategyOption = StrategyOption::new("patience", 4.0, 1.0..=100.0);
///
/// let mut config = DiscoveryConfig::default();
/// assert_eq!(config.option(&PATIENCE), 4.0);
/// config.options.insert("patience".into(), 9.0);
/// assert_eq!(config.option(&PATIENCE), 9.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StrategyOption {
    /// Up to 32 of `a` to `z`, digits and underscores, starting with a letter.
    pub name: &'static str,
    /// Its value where a config gives none.
    pub default: f64,
    /// Any other value is refused before a node starts.
    pub allowed: RangeInclusive<f64>,
}

impl StrategyOption {
    /// From its three parts.
    pub const fn new(name: &'static str, default: f64, allowed: RangeInclusive<f64>) -> Self {
        Self { name, default, allowed }
    }
}

fn is_option_name(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_';
    name.starts_with(|letter: char| letter.is_ascii_lowercase())
        && name.len() <= LONGEST_NAME
        && name.bytes().all(is_plain)
}

impl DiscoveryConfig {
    /// The value that [`options`](Self::options) gives it, or else its default.
    pub fn option(&self, option: &StrategyOption) -> f64 {
        self.options.get(option.name).copied().unwrap_or(option.default)
    }

    /// The names in [`options`](Self::options) that the strategy does not declare. They are no
    /// error, so that one scenario can serve several strategies.
    pub fn ignored_options(&self) -> impl Iterator<Item = &str> {
        let declared = self.algorithm.options();
        self.options.keys().map(String::as_str).filter(move |name| declared.iter().all(|it| it.name != *name))
    }

    pub(crate) fn validate_options(&self) -> Result<(), ConfigError> {
        let refuse = |cause: String| Err(ConfigError::Unsuitable(cause));
        let (count, declared) = (self.options.len(), self.algorithm.options());
        if count > MOST_OPTIONS {
            return refuse(format!("discovery.options has {count} names; give at most {MOST_OPTIONS}"));
        }
        let mut names = self.options.keys().map(String::as_str).chain(declared.iter().map(|it| it.name));
        if let Some(name) = names.find(|name| !is_option_name(name)) {
            let start: String = name.chars().take(2 * LONGEST_NAME).collect();
            return refuse(format!(
                "{start:?} cannot be a name in discovery.options; use up to {LONGEST_NAME} of a to z, digits \
                 and underscores, starting with a letter"
            ));
        }
        if let Some((name, value)) = self.options.iter().find(|(_, value)| !value.is_finite()) {
            return refuse(format!("discovery.options.{name} is {value}; set it to a finite number"));
        }
        match declared.iter().find(|it| !it.allowed.contains(&self.option(it))) {
            Some(option @ StrategyOption { name, allowed, .. }) => refuse(format!(
                "discovery.options.{name} is {}; set it between {} and {}",
                self.option(option),
                allowed.start(),
                allowed.end()
            )),
            None => Ok(()),
        }
    }
}
