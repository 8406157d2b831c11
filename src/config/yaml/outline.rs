//! A first pass over a YAML text: its limits, its version, and mistakes that need no schema.

use super::events::{Events, YamlEvent, YamlKind};
use crate::config::version::Version;
use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
};

const DEEPEST_NESTING: usize = 32;
/// The size with every alias written out, counting each value as its text and `VALUE_BYTES` more.
const LARGEST_EXPANSION_BYTES: usize = 16 << 20;
const VALUE_BYTES: usize = 32;

pub struct Scalar {
    pub text: String,
    pub bytes: Range<usize>,
}

#[derive(Default)]
pub struct Outline {
    pub top_level_keys: Vec<String>,
    /// The scalars that are not keys, in the order of the text.
    pub values: Vec<Scalar>,
    pub has_merge_keys: bool,
    /// Where the empty documents after the first begin, as a closing `---` makes one.
    pub end_of_first_document: Option<usize>,
}

/// A mapping or list that has not ended yet.
struct Open {
    anchor: Option<String>,
    expansion_before: usize,
    /// The line of each key so far; `None` in a list.
    key_lines: Option<BTreeMap<String, usize>>,
    children: usize,
}

#[derive(Default)]
struct Walk {
    outline: Outline,
    open: Vec<Open>,
    anchor_sizes: HashMap<String, usize>,
    expansion: usize,
    documents: usize,
}

pub fn survey(text: &str) -> Result<Outline, String> {
    let mut walk = Walk::default();
    for event in Events::new(text) {
        let line = event.line;
        walk.visit(event).map_err(|cause| format!("line {line}: {cause}"))?;
    }
    Ok(walk.outline)
}

impl Walk {
    fn visit(&mut self, event: YamlEvent) -> Result<(), String> {
        match event.kind {
            YamlKind::Other => {}
            YamlKind::DocumentStart => {
                self.documents += 1;
                if self.documents == 2 {
                    self.outline.end_of_first_document = Some(event.bytes.start);
                }
            }
            YamlKind::Scalar(text) if text.is_empty() && self.open.is_empty() => {}
            _ if self.documents > 1 => {
                return Err("a second document starts after `---`; keep one in a file".into());
            }
            YamlKind::Scalar(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                return Err("this line is in an old code page; save the file as UTF-8".into());
            }
            YamlKind::Scalar(text) => {
                let size = text.len() + VALUE_BYTES;
                self.add_scalar(Scalar { text, bytes: event.bytes }, event.line)?;
                self.anchor_sizes.extend(event.anchor.map(|anchor| (anchor, size)));
                self.add_child(size)?;
            }
            YamlKind::Alias => {
                let name = event.anchor.unwrap_or_default();
                let size = self.anchor_sizes.get(&name).copied();
                self.add_child(size.ok_or_else(|| format!("*{name} needs a complete &{name} above it"))?)?;
            }
            YamlKind::MappingStart => self.begin(event.anchor, Some(BTreeMap::new()))?,
            YamlKind::SequenceStart => self.begin(event.anchor, None)?,
            YamlKind::CollectionEnd => {
                if let Some(Open { anchor: Some(anchor), expansion_before, .. }) = self.open.pop() {
                    self.anchor_sizes.insert(anchor, self.expansion - expansion_before + VALUE_BYTES);
                }
                self.add_child(VALUE_BYTES)?;
            }
        }
        Ok(())
    }

    fn begin(
        &mut self,
        anchor: Option<String>,
        key_lines: Option<BTreeMap<String, usize>>,
    ) -> Result<(), String> {
        if self.open.len() == DEEPEST_NESTING {
            return Err(format!("nested deeper than the limit of {DEEPEST_NESTING} levels"));
        }
        // A name that is used again must not vouch for an alias inside its new value.
        if let Some(anchor) = &anchor {
            self.anchor_sizes.remove(anchor);
        }
        self.open.push(Open { anchor, expansion_before: self.expansion, key_lines, children: 0 });
        Ok(())
    }

    fn add_scalar(&mut self, scalar: Scalar, line: usize) -> Result<(), String> {
        let top_level = self.open.len() == 1;
        match self.open.last_mut() {
            Some(Open { key_lines: Some(key_lines), children, .. }) if children.is_multiple_of(2) => {
                let key = scalar.text;
                if let Some(first) = key_lines.insert(key.clone(), line) {
                    return Err(format!("`{key}` is already set on line {first}; keep one of the two"));
                }
                self.outline.has_merge_keys |= key == "<<";
                self.outline.top_level_keys.extend(top_level.then_some(key));
            }
            _ => {
                // Checked here so that a newer file is refused as such, and not for its new keys.
                if top_level && self.outline.top_level_keys.last().is_some_and(|key| key == "version") {
                    scalar.text.parse::<Version>()?;
                }
                self.outline.values.push(scalar);
            }
        }
        Ok(())
    }

    fn add_child(&mut self, size: usize) -> Result<(), String> {
        if let Some(parent) = self.open.last_mut() {
            parent.children += 1;
        }
        self.expansion += size;
        if self.expansion > LARGEST_EXPANSION_BYTES {
            let limit_mib = LARGEST_EXPANSION_BYTES >> 20;
            return Err(format!(
                "with its aliases written out, the file passes the limit of {limit_mib} MiB"
            ));
        }
        Ok(())
    }
}
