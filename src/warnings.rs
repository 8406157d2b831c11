//! What the user must be told of settings that have no effect, or a doubtful one.

pub mod keys;

use serde::Serialize;
use std::fmt::Display;

/// A scenario can hold thousands of stations, each with a mistake of its own.
const MOST_WARNINGS: usize = 100;

/// In the order found, each once. A warning names its key, says what happens and gives the remedy.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Warnings(Vec<String>);

/// A result with its `warnings` beside its own keys.
#[derive(Serialize)]
pub struct Warned<'a, T> {
    #[serde(flatten)]
    result: &'a T,
    warnings: &'a Warnings,
}

impl Warnings {
    pub fn add(&mut self, warning: impl Display) {
        let warning = match self.0.len() {
            ..MOST_WARNINGS => warning.to_string(),
            _ => format!("there are over {MOST_WARNINGS} warnings, and the rest are left out"),
        };
        if !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// Writes them on standard error.
    pub fn log(&self) {
        self.iter().for_each(|warning| tracing::warn!("{warning}"));
    }

    /// For what is found after the others were logged.
    pub fn add_and_log(&mut self, warning: impl Display) {
        tracing::warn!("{warning}");
        self.add(warning);
    }

    pub fn beside<'a, T>(&'a self, result: &'a T) -> Warned<'a, T> {
        Warned { result, warnings: self }
    }
}

impl<T: Display> Extend<T> for Warnings {
    fn extend<I: IntoIterator<Item = T>>(&mut self, warnings: I) {
        warnings.into_iter().for_each(|warning| self.add(warning));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn each_is_kept_once_beside_the_result() {
        let mut warnings = Warnings::default();
        warnings.extend(["b", "a", "b"]);
        assert_eq!(json!(warnings.beside(&json!({"k": 3}))), json!({"k": 3, "warnings": ["b", "a"]}));
    }

    #[test]
    fn a_flood_is_cut_short_and_says_so() {
        let mut warnings = Warnings::default();
        warnings.extend(0..1000);
        assert_eq!(warnings.iter().count(), MOST_WARNINGS + 1);
        assert!(warnings.iter().last().unwrap().contains("left out"));
    }
}
