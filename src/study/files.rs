//! A finished study as CSV, JSON and SVG.

use super::{
    caveats, charts,
    conditions::Point,
    results::{PointResult, value_text},
    sweep::{RunRecords, Sweep},
};
use crate::{
    error::{Error, Result},
    output_file::{self, Kind, Output},
    sim::fidelity::Fidelity,
};
use serde::Serialize;
use serde_json::{Value, json};
use std::{
    fs,
    io::{BufReader, Read},
    path::Path,
};

const VERSION: u32 = 1;
const RESULTS_FILE: &str = "results.json";
const LARGEST_RESULTS_BYTES: u64 = 256 << 20;
const KEY_COLUMNS: [&str; 4] = ["algorithm", "nodes", "k", "pt"];

pub fn as_json(sweep: &Sweep, records: &RunRecords, results: &[PointResult]) -> Value {
    let with_set = |result: &PointResult| {
        let mut object = json!(result);
        // The checkpoints of release 0.1.0 know no keys.
        if !sweep.values.is_empty() {
            object["set"] = sweep.keys.iter().cloned().zip(result.values.iter().cloned()).collect();
        }
        object
    };
    let mut warnings = sweep.warnings();
    warnings.extend(caveats::find(sweep, records, results).iter());
    let results: Vec<_> = results.iter().map(with_set).collect();
    let mut study = json!({ "version": VERSION, "conditions": sweep.conditions, "results": results, "warnings": warnings });
    if !sweep.fingerprint.is_empty() {
        study["fingerprint"] = sweep.fingerprint.as_str().into();
    }
    study
}

/// Results with no checkpoint beside them were merged from elsewhere, and may be the only copy.
pub fn refuse_merged_results(folder: &Path) -> Result<()> {
    let results = folder.join(RESULTS_FILE);
    output_file::check(&results, Kind::StudyResults)?;
    let mut names = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.file_name());
    if results.is_file() && !names.any(|name| name.to_string_lossy().starts_with("shard-")) {
        return Err(Error::in_file(folder, "it holds merged results; give each study its own folder"));
    }
    Ok(())
}

fn refuse_other_study(path: &Path, ours: &Value) -> Result<()> {
    output_file::check(path, Kind::StudyResults)?;
    let Ok(file) = fs::File::open(path) else { return Ok(()) };
    let reader = BufReader::new(file.take(LARGEST_RESULTS_BYTES));
    // What was cut short holds no result to lose.
    let Ok(theirs) = serde_json::from_reader::<_, Value>(reader) else { return Ok(()) };
    let points = |study: &Value| -> Vec<Vec<Value>> {
        let point =
            |result: &Value| KEY_COLUMNS.iter().chain(&["runs"]).map(|key| result[key].clone()).collect();
        study["results"].as_array().into_iter().flatten().map(point).collect()
    };
    // An earlier release wrote fewer conditions.
    let mut conditions = theirs["conditions"].as_object().into_iter().flatten();
    let has_same_scenarios = theirs.get("fingerprint").is_none_or(|value| ours["fingerprint"] == *value);
    let fidelity =
        |study: &Value| study["results"][0].get("fidelity").cloned().unwrap_or(json!(Fidelity::Ideal));
    if conditions.all(|(key, value)| ours["conditions"][key] == *value)
        && has_same_scenarios
        && (points(&theirs), fidelity(&theirs)) == (points(ours), fidelity(ours))
    {
        return Ok(());
    }
    Err(Error::in_file(
        path,
        "it holds the results of a study with other settings; give each study its own folder",
    ))
}

pub fn write(folder: &Path, sweep: &Sweep, records: &RunRecords, results: &[PointResult]) -> Result<()> {
    #[derive(Serialize)]
    struct RunNumber {
        run: usize,
    }
    #[derive(Serialize)]
    struct OfFidelity {
        fidelity: Fidelity,
    }
    let fidelity = &OfFidelity { fidelity: sweep.fidelity };
    let runs = records.values().map(|record| {
        let (index, run) = (record.job / sweep.runs, record.job % sweep.runs);
        let values = sweep.values.get(index).map_or(&[][..], Vec::as_slice);
        ((sweep.points[index], RunNumber { run }, &record.score, fidelity), values)
    });
    let curves = results.iter().flat_map(|it| {
        let point = Point { algorithm: it.algorithm, nodes: it.nodes, k: it.k, pt: it.pt };
        it.curve.iter().map(move |at| ((point, at, fidelity), it.values.as_slice()))
    });
    let mut curves = as_csv(sweep, curves)?;
    if curves.is_empty() {
        curves = KEY_COLUMNS.join(",") + ",slot,recall,recall_low,recall_high\n";
    }
    fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
    let json = as_json(sweep, records, results);
    refuse_other_study(&folder.join(RESULTS_FILE), &json)?;
    let slots = |it: &PointResult| [it.slots_to_99, it.slots_to_99_low, it.slots_to_99_high];
    let seconds = |it: &PointResult| [it.seconds_to_99, it.seconds_to_99_low, it.seconds_to_99_high];
    let mut files = vec![
        (RESULTS_FILE, Kind::StudyResults, format!("{json:#}\n")),
        (
            "results.csv",
            Kind::StudyTable,
            as_csv(sweep, results.iter().map(|it| (it, it.values.as_slice())))?,
        ),
        ("runs.csv", Kind::StudyTable, as_csv(sweep, runs)?),
        ("recall.csv", Kind::StudyTable, curves),
        ("recall.svg", Kind::Plot, charts::recall(sweep, results).to_svg()),
        ("slots_to_99.svg", Kind::Plot, charts::time_to_goal(sweep, results, "Slots", slots).to_svg()),
    ];
    if sweep.fidelity != Fidelity::Ideal {
        let chart = charts::time_to_goal(sweep, results, "Seconds", seconds);
        files.push(("seconds_to_99.svg", Kind::Plot, chart.to_svg()));
    }
    let outputs = files.into_iter().map(|(name, kind, text)| Output::new(folder.join(name), kind, text));
    output_file::write_together(&outputs.collect::<Vec<_>>())
}

/// Each row's own columns, then one for each of the sweep's keys.
fn as_csv<'a>(sweep: &Sweep, rows: impl Iterator<Item = (impl Serialize, &'a [Value])>) -> Result<String> {
    // Only a struct's fields can name columns, so the keys are added in a second pass.
    let (mut own_columns, mut whole) =
        (csv::Writer::from_writer(Vec::new()), csv::Writer::from_writer(Vec::new()));
    let mut added: Vec<Vec<String>> = vec![sweep.keys.iter().map(|key| as_text(key)).collect()];
    for (row, values) in rows {
        own_columns.serialize(row).map_err(Error::runtime)?;
        added.push(
            values
                .iter()
                .map(|it| if it.is_number() { it.to_string() } else { as_text(&value_text(it)) })
                .collect(),
        );
    }
    let own_columns = own_columns.into_inner().map_err(Error::runtime)?;
    let lines =
        csv::ReaderBuilder::new().has_headers(false).from_reader(own_columns.as_slice()).into_records();
    for (line, added) in lines.zip(added) {
        let mut line = line.map_err(Error::runtime)?;
        line.extend(added);
        whole.write_record(&line).map_err(Error::runtime)?;
    }
    String::from_utf8(whole.into_inner().map_err(Error::runtime)?).map_err(Error::runtime)
}

/// A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first.
fn as_text(cell: &str) -> String {
    let guard = if cell.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{cell}")
}
