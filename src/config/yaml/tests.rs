use super::*;
use crate::config::{Hertz, Span, Version, choice};
use serde::Deserialize;

choice! {
    #[derive(Default)]
    enum Role { #[default] Vehicle = "vehicle", Rsu = "rsu" }
}

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    version: Version,
    name: String,
    role: Role,
    radios: Vec<Radio>,
}

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
struct Radio {
    frequency: Hertz,
    guard: Span,
    range_m: f64,
    beams: u32,
    transmit: bool,
}

const SAMPLE: &str = "version: 1\nname: Zoë\nrole: RSU\nradios:\n  - frequency: 5.9 GHz\n    guard: 500us\n";

fn refusal(text: &str) -> String {
    parse::<Settings>(text).unwrap_err()
}

fn load_bytes(bytes: &[u8]) -> Result<Settings> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    load(file.path())
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_settings() {
    let expected: Settings = parse(SAMPLE).unwrap();
    assert_eq!((expected.role, expected.radios[0].frequency), (Role::Rsu, Hertz(5.9e9)));
    let marked = format!("\u{feff}{SAMPLE}");
    for bytes in [
        marked.clone().into_bytes(),
        SAMPLE.replace('\n', "\r\n").into_bytes(),
        format!("---\n{SAMPLE}---\n").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        SAMPLE.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(load_bytes(&bytes).unwrap(), expected);
    }
}

#[test]
fn a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value() {
    assert_eq!(load_bytes(b"name: a # 500 \xb5s\n").unwrap().name, "a");
    let message = load_bytes(b"role: rsu\nname: Zo\xeb\n").unwrap_err().to_string();
    assert!(message.contains("line 2") && message.contains("UTF-8"), "{message}");
}

#[test]
fn an_unknown_key_gets_its_line_and_the_nearest_known_key() {
    for (key, nearest) in [("frequncy", "frequency"), ("range", "range_m"), ("Beams", "beams")] {
        let message = refusal(&format!("{SAMPLE}    {key}: 3\n"));
        assert!(message.starts_with(&format!("line 7: radios[0]: unknown key `{key}`")), "{message}");
        assert!(message.contains(&format!("did you mean `{nearest}`?")), "{message}");
    }
    assert!(refusal("colour: red").starts_with("line 1: unknown key `colour`; check its spelling"));
}

#[test]
fn other_spellings_of_switches_and_numbers_are_read_and_text_is_left_alone() {
    let text =
        "name: no\nradios: [{transmit: Yes, beams: '12', range_m: \"2e2\"}, {beams: 1e3, transmit: off}]";
    let Settings { name, radios, .. } = parse(text).unwrap();
    assert_eq!(
        (name.as_str(), radios[0].transmit, radios[0].beams, radios[0].range_m),
        ("no", true, 12, 200.0)
    );
    assert_eq!((radios[1].transmit, radios[1].beams), (false, 1000));
}

#[test]
fn ambiguous_numbers_are_refused() {
    for value in ["1.5", "1.000", "010", "-1", "1,000", "12 beams"] {
        let message = refusal(&format!("radios:\n- beams: {value}"));
        assert!(
            message.starts_with("line 2: radios[0].beams") && message.contains("a whole number"),
            "{message}"
        );
    }
}

#[test]
fn anchors_and_merge_keys_share_settings() {
    let settings: Settings = parse("radios:\n- &a {beams: 4, range_m: 9}\n- {<<: *a, beams: 6}\n").unwrap();
    assert_eq!((settings.radios[1].beams, settings.radios[1].range_m), (6, 9.0));
}

#[test]
fn common_mistakes_are_named_with_their_line() {
    for (text, expected) in [
        ("name: a\nrole: rsu\nname: b", "line 3: `name` is already set on line 1"),
        ("radios:\n\t- beams: 3", "line 2: this line is indented with a tab"),
        ("name: a\nrole: “rsu”", "line 2: this line has curly quotes"),
        ("name: a\nrole: car", "line 2: role: \"car\" is not a choice here; use one of: vehicle, rsu"),
        ("```yaml\nname: a", "line 1: this line is a Markdown code fence"),
        ("name:a", "line 1: found string \"name:a\", expected `key: value` lines"),
        ("name: a\n---\nname: b", "line 3: a second document"),
        ("name: a\n\0", "line 2: it has a control character"),
        ("new_key: 1\nversion: 2", "line 2: version 2 is newer than this gsim reads"),
        ("", "it holds no settings"),
        ("# nothing\n---\n", "it holds no settings"),
    ] {
        assert!(refusal(text).starts_with(expected), "{text:?}: {}", refusal(text));
    }
}

#[test]
fn bombs_deep_nesting_and_oversize_are_refused_by_name() {
    let mut bomb = String::from("a0: &a0 [x, x]\n");
    for level in 1..60 {
        bomb += &format!("a{level}: &a{level} [*a{0}, *a{0}]\n", level - 1);
    }
    assert!(refusal(&bomb).contains("aliases written out"));
    assert!(refusal("a: &a 1\nradios: &a [*a]").contains("needs a complete &a"));
    for opening in ["[", "{a: ", "[\"]\", ", "- "] {
        assert!(refusal(&opening.repeat(100_000)).contains("limit of 32 levels"), "{opening}");
    }
    assert!(load_bytes(&vec![b'#'; 2 << 20]).unwrap_err().to_string().contains("larger than the limit"));
}

/// Respelling and explaining read serde's errors, so a release that rewords them must fail here.
#[test]
fn serde_words_its_errors_as_we_read_them() {
    fn wording<T: serde::de::DeserializeOwned>(text: &str) -> String {
        explain::bare_message(&serde_yaml::from_str::<T>(text).err().expect(text))
    }
    #[derive(Deserialize)]
    struct Required {
        _key: u8,
    }
    for (worded, expected) in [
        (wording::<bool>("x"), "a boolean"),
        (wording::<f32>("x"), "f32"),
        (wording::<f64>("x"), "f64"),
        (wording::<u8>("x"), "u8"),
        (wording::<u16>("x"), "u16"),
        (wording::<u32>("x"), "u32"),
        (wording::<u64>("x"), "u64"),
        (wording::<usize>("x"), "usize"),
        (wording::<i32>("x"), "i32"),
        (wording::<i64>("x"), "i64"),
        (wording::<Vec<u8>>("x"), "a sequence"),
        (wording::<Radio>("x"), "struct Radio"),
    ] {
        assert_eq!(worded, format!("invalid type: string \"x\", expected {expected}"));
    }
    for (text, found) in [("~", "unit value"), ("{}", "map"), ("[]", "sequence")] {
        assert_eq!(wording::<u8>(text), format!("invalid type: {found}, expected u8"));
    }
    assert_eq!(wording::<u8>("300"), "invalid value: integer `300`, expected u8");
    assert_eq!(wording::<Required>("{}"), "missing field `_key`");
    assert!(wording::<Radio>("x: 1").starts_with("unknown field `x`, expected one of `frequency`, `guard`"));
}
