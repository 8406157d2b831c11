//! The events of the parser under `serde_yaml`, one at a time.
//!
//! `serde_yaml` takes in a whole document before it applies any limit, and the parser's time grows
//! with the square of the nesting. Only its C-style interface can be stopped early, hence `unsafe`.
#![allow(unsafe_code)]

use libyaml_rs as yaml;
use std::{ffi::CStr, marker::PhantomData, mem::MaybeUninit, ops::Range};

pub enum YamlKind {
    DocumentStart,
    Scalar(String),
    Alias,
    MappingStart,
    SequenceStart,
    CollectionEnd,
    Other,
}

pub struct YamlEvent {
    pub kind: YamlKind,
    /// The anchor that this event defines or, for an alias, names.
    pub anchor: Option<String>,
    pub line: usize,
    pub bytes: Range<usize>,
}

/// Ends at the end of the text or at the first syntax error, which `serde_yaml` then describes.
pub struct Events<'text> {
    /// On the heap, because the parser points into itself.
    parser: *mut yaml::yaml_parser_t,
    text: PhantomData<&'text str>,
}

impl<'text> Events<'text> {
    pub fn new(text: &'text str) -> Self {
        let parser = Box::into_raw(Box::<yaml::yaml_parser_t>::new_uninit()).cast();
        // SAFETY: `parser` is a live allocation of the right type, and `text` outlives it.
        unsafe {
            assert!(yaml::yaml_parser_initialize(parser).ok);
            yaml::yaml_parser_set_encoding(parser, yaml::YAML_UTF8_ENCODING);
            yaml::yaml_parser_set_input_string(parser, text.as_ptr(), text.len() as u64);
        }
        Self { parser, text: PhantomData }
    }
}

impl Iterator for Events<'_> {
    type Item = YamlEvent;

    fn next(&mut self) -> Option<YamlEvent> {
        let mut raw = MaybeUninit::uninit();
        // SAFETY: a successful parse fills `raw`, whose strings are copied before it is deleted.
        unsafe {
            if yaml::yaml_parser_parse(self.parser, raw.as_mut_ptr()).fail {
                return None;
            }
            let event = copy_event(raw.assume_init_ref());
            yaml::yaml_event_delete(raw.as_mut_ptr());
            event
        }
    }
}

impl Drop for Events<'_> {
    fn drop(&mut self) {
        // SAFETY: `new` allocated and initialised the parser, and nothing uses it after this.
        unsafe {
            yaml::yaml_parser_delete(self.parser);
            drop(Box::from_raw(self.parser.cast::<MaybeUninit<yaml::yaml_parser_t>>()));
        }
    }
}

/// # Safety
/// `raw` comes from a successful `yaml_parser_parse` and has not been deleted.
unsafe fn copy_event(raw: &yaml::yaml_event_t) -> Option<YamlEvent> {
    // SAFETY: each arm reads the member of the union that `type_` names.
    unsafe {
        let (kind, anchor) = match raw.type_ {
            yaml::YAML_NO_EVENT | yaml::YAML_STREAM_END_EVENT => return None,
            yaml::YAML_DOCUMENT_START_EVENT => (YamlKind::DocumentStart, std::ptr::null_mut()),
            yaml::YAML_SCALAR_EVENT => {
                let bytes =
                    std::slice::from_raw_parts(raw.data.scalar.value, raw.data.scalar.length as usize);
                (YamlKind::Scalar(String::from_utf8_lossy(bytes).into_owned()), raw.data.scalar.anchor)
            }
            yaml::YAML_ALIAS_EVENT => (YamlKind::Alias, raw.data.alias.anchor),
            yaml::YAML_MAPPING_START_EVENT => (YamlKind::MappingStart, raw.data.mapping_start.anchor),
            yaml::YAML_SEQUENCE_START_EVENT => (YamlKind::SequenceStart, raw.data.sequence_start.anchor),
            yaml::YAML_MAPPING_END_EVENT | yaml::YAML_SEQUENCE_END_EVENT => {
                (YamlKind::CollectionEnd, std::ptr::null_mut())
            }
            _ => (YamlKind::Other, std::ptr::null_mut()),
        };
        Some(YamlEvent {
            kind,
            anchor: (!anchor.is_null()).then(|| CStr::from_ptr(anchor.cast()).to_string_lossy().into_owned()),
            line: raw.start_mark.line as usize + 1,
            bytes: raw.start_mark.index as usize..raw.end_mark.index as usize,
        })
    }
}
