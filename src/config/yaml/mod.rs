//! YAML loading with limits and helpful errors.

mod events;
mod explain;
mod outline;
#[cfg(test)]
mod tests;

use super::text;
use crate::error::{Error, Result};
use outline::Outline;
use serde::de::DeserializeOwned;
use std::path::Path;

const FILE_LIMIT_BYTES: u64 = 1 << 20;
/// Each respelling parses the text again, so a large file is allowed fewer.
const RESPELLING_BUDGET_BYTES: usize = 8 << 20;

pub fn load<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse(&text::read(path, FILE_LIMIT_BYTES)?).map_err(|cause| Error::in_file(path, cause))
}

/// Tells what kind of file this is before choosing the type to load it as.
pub fn top_level_keys(path: &Path) -> Result<Vec<String>> {
    let outline = outline::survey(&text::read(path, FILE_LIMIT_BYTES)?);
    Ok(outline.map_err(|cause| Error::in_file(path, cause))?.top_level_keys)
}

pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, String> {
    let outline = outline::survey(text)?;
    let text = outline.end_of_first_document.and_then(|end| text.get(..end)).unwrap_or(text);
    let with_line = |error| locate(&error, text);
    if outline.has_merge_keys {
        // Merging rewrites the text, so from here on only the path of a key can place an error.
        let mut tree: serde_yaml::Value = serde_yaml::from_str(text).map_err(with_line)?;
        let merged = tree.apply_merge().and_then(|()| serde_yaml::to_string(&tree)).map_err(with_line)?;
        return deserialize(&merged, &outline::survey(&merged)?).map_err(|error| explain::explain(&error));
    }
    if outline.top_level_keys.is_empty() && outline.values.is_empty() && is_blank(text) {
        return Err("it holds no settings; `gsim init` writes a config to start from".into());
    }
    deserialize(text, &outline).map_err(with_line)
}

fn is_blank(text: &str) -> bool {
    text.lines().map(str::trim).all(|line| matches!(line, "" | "---" | "...") || line.starts_with('#'))
}

fn locate(error: &serde_yaml::Error, text: &str) -> String {
    let explanation = explain::explain(error);
    let Some(place) = error.location() else { return explanation };
    // A fault in the encoding is placed by its offset alone.
    let forbidden = |letter: char| letter.is_control() && !letter.is_whitespace();
    if let Some(index) = text.lines().position(|line| line.contains(forbidden)) {
        return format!("line {}: it has a control character; is this a text file?", index + 1);
    }
    match text.lines().nth(place.line() - 1).and_then(explain::lookalike_in) {
        Some(hint) => format!("line {}: {hint} ({explanation})", place.line()),
        None => format!("line {}: {explanation}", place.line()),
    }
}

/// Deserialises, respelling each value that is refused only for its form: `yes`, `"12"`, `1e3`.
/// Going by the errors means that text settings, such as `name: no`, are never touched.
fn deserialize<T: DeserializeOwned>(text: &str, outline: &Outline) -> serde_yaml::Result<T> {
    let mut text = text.to_owned();
    let mut values: Vec<_> = outline.values.iter().map(|value| (value.bytes.clone(), &value.text)).collect();
    let mut budget_bytes = RESPELLING_BUDGET_BYTES;
    loop {
        let error = match serde_yaml::from_str(&text) {
            Ok(settings) => return Ok(settings),
            Err(error) => error,
        };
        let start = error.location().map(|place| place.index());
        let Some(index) = values.iter().position(|(bytes, _)| Some(bytes.start) == start) else {
            return Err(error);
        };
        let (bytes, value) = values.remove(index);
        let spelling = plain_spelling(value, &explain::bare_message(&error));
        let one_line = text.get(bytes.clone()).is_some_and(|old| !old.contains(['\n', '\r', '&']));
        let Some(spelling) = spelling.filter(|_| one_line && budget_bytes > text.len()) else {
            return Err(error);
        };
        budget_bytes -= text.len();
        text.replace_range(bytes.clone(), &spelling);
        for (later, _) in &mut values[index..] {
            *later = later.start + spelling.len() - bytes.len()..later.end + spelling.len() - bytes.len();
        }
    }
}

fn plain_spelling(value: &str, message: &str) -> Option<String> {
    let value = value.trim().to_lowercase();
    let number = value.replace('_', "").parse::<f64>().ok().filter(|number| number.is_finite());
    match message.rsplit_once(", expected ")?.1 {
        "a boolean" if matches!(value.as_str(), "true" | "yes" | "on") => Some("true".into()),
        "a boolean" if matches!(value.as_str(), "false" | "no" | "off") => Some("false".into()),
        "f32" | "f64" => number.map(|number| format!("{number:?}")),
        "u8" | "u16" | "u32" | "u64" | "usize" | "i32" | "i64" => {
            // 010 is eight to some YAML readers, and 1.000 a thousand to some people.
            let octal = value.len() > 1 && value.starts_with('0') && !value.contains('.');
            let grouped = value.ends_with(".000");
            let exact = |number: &f64| number.fract() == 0.0 && number.abs() < 9e15;
            let whole = value.parse::<i128>().ok().or(number.filter(exact).map(|number| number as i128));
            whole.filter(|_| !octal && !grouped).map(|whole| whole.to_string())
        }
        _ => None,
    }
}
