//! Numbers as spreadsheets write them. One file has one decimal mark, and the other sign groups thousands.

use std::{borrow::Cow, cell::Cell};

const WRITE_PLAINLY: &str = "write numbers like 1234.5, with a decimal point and no thousands separator";

/// What a file's numbers have shown so far.
#[derive(Default)]
pub struct DecimalMark {
    mark: Cell<Option<char>>,
    is_proven: Cell<bool>,
}

fn without_typography(text: &str) -> Cow<'_, str> {
    match text.contains(['\u{2212}', '\u{a0}', '\u{202f}']) {
        true => text.replace('\u{2212}', "-").replace(['\u{a0}', '\u{202f}'], "").into(),
        false => text.into(),
    }
}

/// Whether `whole` is a whole number in thousands, such as 12,345,678.
fn is_grouped(whole: &str, separator: char) -> bool {
    let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.trim_start_matches(['-', '+']).split(separator);
    let is_first =
        |group: &str| (1..=3).contains(&group.len()) && !group.starts_with('0') && are_digits(group);
    groups.next().is_some_and(is_first) && groups.all(|group| group.len() == 3 && are_digits(group))
}

fn other_than(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// The decimal mark, if `text` can be read with only one.
fn mark_shown_by(text: &str) -> Option<char> {
    let last = text.chars().rfind(|sign| matches!(sign, '.' | ','))?;
    match text.matches(last).count() {
        1 => (!is_grouped(text, last)).then_some(last),
        _ => Some(other_than(last)),
    }
}

impl DecimalMark {
    /// The first number that shows the mark decides.
    pub fn learn_from(&self, text: &str) {
        if !self.is_proven.get()
            && let Some(shown) = mark_shown_by(&without_typography(text))
            && self.mark.get().is_none_or(|assumed| assumed == shown)
        {
            self.mark.set(Some(shown));
            self.is_proven.set(true);
        }
    }

    /// Every point was like that of 1.500, and was taken as a decimal point.
    pub fn is_assumed(&self) -> bool {
        self.mark.get().is_some() && !self.is_proven.get()
    }

    /// `text` as Rust reads numbers. `name` is its column.
    pub fn with_point<'a>(&self, name: &str, text: &'a str) -> Result<Cow<'a, str>, String> {
        self.learn_from(text);
        let plain = without_typography(text);
        if !self.is_proven.get() && plain.contains(',') && mark_shown_by(&plain).is_none() {
            return Err(format!(
                "the comma of {name}={text:.40?} may mark decimals or thousands; {WRITE_PLAINLY}"
            ));
        }
        if !plain.contains(['.', ',']) {
            return Ok(plain);
        }
        let mark = self.mark.get().unwrap_or('.');
        self.mark.set(Some(mark));
        let separator = other_than(mark);
        let (whole, fraction) = plain.split_once(mark).unwrap_or((&plain, ""));
        if fraction.contains(separator) || whole.contains(separator) && !is_grouped(whole, separator) {
            return Err(format!(
                "{name}={text:.40?} does not fit the decimal mark {mark:?} of the other numbers; {WRITE_PLAINLY}"
            ));
        }
        Ok(if plain.contains(',') || mark == ',' {
            plain.replace(separator, "").replace(',', ".").into()
        } else {
            plain
        })
    }
}
