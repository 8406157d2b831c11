//! Pieces of HTML. Whatever a function here takes as text, it escapes.

use gsim_protocol::time::Span;
use std::fmt::Display;

pub fn escape(text: impl Display) -> String {
    quick_xml::escape::escape(text.to_string()).into_owned()
}

/// `body` is markup already.
pub fn card(title: &str, note: &str, body: &str) -> String {
    format!("<section class=\"card\"><h2>{}</h2><p>{}</p>{body}</section>\n", escape(title), escape(note))
}

pub fn tile(title: &str, value: &str, note: &str) -> String {
    let [title, value, note] = [title, value, note].map(escape);
    format!("<section class=\"card\"><h2>{title}</h2><strong>{value}</strong><p>{note}</p></section>\n")
}

pub fn table<const COLUMNS: usize>(
    headings: [&str; COLUMNS],
    rows: impl IntoIterator<Item = [String; COLUMNS]>,
) -> String {
    let headings = headings.map(|text| format!("<th>{}</th>", escape(text))).concat();
    let row = |cells: [String; COLUMNS]| cells.map(|text| format!("<td>{}</td>", escape(text))).concat();
    let rows: String = rows.into_iter().map(|cells| format!("<tr>{}</tr>\n", row(cells))).collect();
    format!(
        "<div class=\"scrolls\"><table><thead><tr>{headings}</tr></thead><tbody>{rows}</tbody></table></div>"
    )
}

pub fn bars(rows: impl IntoIterator<Item = (String, u64)>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let most = rows.iter().map(|(_, count)| *count).max().unwrap_or(0).max(1) as f64;
    let bar = |(name, count): (String, u64)| {
        let width = 100.0 * count as f64 / most;
        format!("<span>{}</span><i style=\"width:{width:.1}%\"></i><b>{}</b>", escape(name), grouped(count))
    };
    format!("<div class=\"bars\">{}</div>", rows.into_iter().map(bar).collect::<String>())
}

pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Rounded down, so that 100% means all.
pub fn percent(share: Option<f64>) -> String {
    share.map_or("–".into(), |share| format!("{}%", (share * 1000.0 + 1e-9).floor() / 10.0))
}

pub fn duration(span: Option<Span>) -> String {
    match span.map(|span| span.ns as f64 / 1e9) {
        None => "–".into(),
        Some(seconds @ ..1.0) => format!("{:.0} ms", seconds * 1e3),
        Some(seconds @ ..600.0) => format!("{seconds:.2} s"),
        Some(seconds) => format!("{:.0} min", seconds / 60.0),
    }
}
