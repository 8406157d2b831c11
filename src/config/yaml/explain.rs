//! Puts the errors of `serde_yaml` in the words of someone who writes configs.

/// What serde expected, and what to tell the writer in its place.
const EXPECTATIONS: [(&[&str], &str); 7] = [
    (&["a boolean"], "true or false"),
    (&["f32", "f64"], "a plain number, with a decimal point and no unit"),
    (&["u8"], "a whole number from 0 to 255"),
    (&["u16"], "a whole number from 0 to 65535"),
    (&["u32"], "a whole number from 0 to 4294967295"),
    (&["u64", "usize"], "a whole number, 0 or more"),
    (&["i32", "i64"], "a whole number"),
];
const LONGEST_QUOTATION: usize = 600;

/// The error's text without its position.
pub fn bare_message(error: &serde_yaml::Error) -> String {
    let message = error.to_string();
    let Some(place) = error.location() else { return message };
    message.replacen(&format!(" at line {} column {}", place.line(), place.column()), "", 1)
}

pub fn explain(error: &serde_yaml::Error) -> String {
    let message = bare_message(error);
    let message = unknown_key(&message).or_else(|| wrong_value(&message)).unwrap_or(message);
    message.replace("missing field `", "missing key `").chars().take(LONGEST_QUOTATION).collect()
}

/// Names characters that look like spaces or quotes in an editor but are not so to YAML.
pub fn lookalike_in(line: &str) -> Option<&'static str> {
    let settings = line.split(" #").next().unwrap_or(line);
    let indentation = &settings[..settings.len() - settings.trim_start().len()];
    if indentation.contains('\t') {
        Some("this line is indented with a tab; YAML needs spaces")
    } else if settings.starts_with("```") {
        Some("this line is a Markdown code fence; remove it")
    } else if settings.contains('\u{a0}') {
        Some("this line has a no-break space; type a plain one")
    } else if settings.contains(['“', '”', '‘', '’']) {
        Some("this line has curly quotes; type straight ones")
    } else {
        None
    }
}

fn unknown_key(message: &str) -> Option<String> {
    let (section, rest) = message.split_once("unknown field `")?;
    let (key, known) = rest.rsplit_once("`, expected ")?;
    let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
    let key: String = key.chars().take(80).collect();
    let advice = match nearest(&key, &known) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => "check its spelling and indentation.".into(),
    };
    Some(format!("{section}unknown key `{key}`; {advice} The keys here are: {}", known.join(", ")))
}

fn nearest<'a>(key: &str, known: &[&'a str]) -> Option<&'a str> {
    let key = key.to_lowercase().replace(['-', ' '], "_");
    let likeness = |other: &str| {
        let shares_a_part =
            other.split('_').any(|word| word.len() > 2 && key.split('_').any(|own| own == word));
        strsim::normalized_damerau_levenshtein(&key, other) + if shares_a_part { 0.3 } else { 0.0 }
    };
    let scored = known.iter().map(|&other| (likeness(other), other));
    scored.filter(|&(score, _)| score >= 0.5).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
}

fn wrong_value(message: &str) -> Option<String> {
    let (section, rest) =
        message.split_once("invalid type: ").or_else(|| message.split_once("invalid value: "))?;
    let (found, expected) = rest.rsplit_once(", expected ")?;
    let found: String = match found {
        "unit value" => "no value".into(),
        "map" => "a section".into(),
        "sequence" => "a list".into(),
        _ => found.chars().take(100).collect(),
    };
    let expected = match EXPECTATIONS.iter().find(|(names, _)| names.contains(&expected)) {
        Some((_, words)) => words,
        None if expected.starts_with("struct ") => "`key: value` lines, with a space after each colon",
        None if expected == "a sequence" => "a list, such as [a, b]",
        None => expected,
    };
    Some(format!("{section}found {found}, expected {expected}"))
}
