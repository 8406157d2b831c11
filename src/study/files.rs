//! A finished study as CSV, JSON and SVG.

use super::{
    results::PointResult,
    sweep::{Records, Sweep},
};
use crate::{
    error::{Error, Result},
    output_file::{self, Kind, Output},
    plot::{Chart, Series},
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

pub fn as_json(sweep: &Sweep, results: &[PointResult]) -> Value {
    json!({ "version": VERSION, "conditions": sweep.conditions, "results": results })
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
    if conditions.all(|(key, value)| ours["conditions"][key] == *value) && points(&theirs) == points(ours) {
        return Ok(());
    }
    Err(Error::in_file(
        path,
        "it holds the results of a study with other settings; give each study its own folder",
    ))
}

pub fn write(folder: &Path, sweep: &Sweep, records: &Records, results: &[PointResult]) -> Result<()> {
    #[derive(Serialize)]
    struct RunNumber {
        run: usize,
    }
    let runs = records.values().map(|record| {
        (sweep.points[record.job / sweep.runs], RunNumber { run: record.job % sweep.runs }, &record.score)
    });
    let curve_rows = results.iter().flat_map(|it| {
        it.curve.iter().map(|at| (it.algorithm, it.nodes, it.k, it.pt, at.slot, at.recall, at.low, at.high))
    });
    let curve_header = KEY_COLUMNS.join(",") + ",slot,recall,recall_low,recall_high\n";
    fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
    let json = as_json(sweep, results);
    refuse_other_study(&folder.join(RESULTS_FILE), &json)?;
    let files = [
        (RESULTS_FILE, Kind::StudyResults, format!("{json:#}\n")),
        ("results.csv", Kind::StudyTable, as_csv(results)?),
        ("runs.csv", Kind::StudyTable, as_csv(runs)?),
        ("recall.csv", Kind::StudyTable, curve_header + &as_csv(curve_rows)?),
        ("recall.svg", Kind::Plot, recall_chart(results).to_svg()),
        ("slots_to_99.svg", Kind::Plot, time_chart(results).to_svg()),
    ];
    output_file::write_together(&files.map(|(name, kind, text)| Output::new(folder.join(name), kind, text)))
}

fn as_csv(rows: impl IntoIterator<Item = impl Serialize>) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(Error::runtime)?;
    String::from_utf8(writer.into_inner().map_err(Error::runtime)?).map_err(Error::runtime)
}

/// A number that a study can sweep.
struct Variable {
    symbol: &'static str,
    axis_label: &'static str,
    value: fn(&PointResult) -> f64,
}

const VARIABLES: [Variable; 3] = [
    Variable { symbol: "M", axis_label: "Vehicles, M", value: |result| result.nodes as f64 },
    Variable { symbol: "pt", axis_label: "Hello probability, pt", value: |result| result.pt },
    Variable { symbol: "k", axis_label: "Sub-channels, k", value: |result| result.k as f64 },
];

fn swept(results: &[PointResult]) -> Vec<&'static Variable> {
    let varies = |variable: &&Variable| {
        results.windows(2).any(|pair| (variable.value)(&pair[0]) != (variable.value)(&pair[1]))
    };
    VARIABLES.iter().filter(varies).collect()
}

fn label(result: &PointResult, variables: &[&Variable]) -> String {
    variables.iter().fold(result.algorithm.to_string(), |label, variable| {
        format!("{label}, {} = {}", variable.symbol, (variable.value)(result))
    })
}

fn recall_chart(results: &[PointResult]) -> Chart {
    let variables = swept(results);
    let lines = results.iter().map(|result| {
        Series::line(label(result, &variables), result.curve.iter().map(|at| (at.slot.into(), at.recall)))
            .band(result.curve.iter().map(|at| (at.slot.into(), at.low, at.high)))
    });
    Chart::new("Mean recall, with 95% intervals", "Slots", "Recall").log_x().y_range(0.0..1.0).with_all(lines)
}

/// The first swept variable is the x axis, and the others tell the lines apart.
fn time_chart(results: &[PointResult]) -> Chart {
    let variables = swept(results);
    let (across, others) = variables.split_first().map_or((&VARIABLES[0], &[][..]), |(x, rest)| (*x, rest));
    let mut lines: Vec<(String, Vec<&PointResult>)> = Vec::new();
    for result in results {
        let label = label(result, others);
        match lines.iter_mut().find(|line| line.0 == label) {
            Some(line) => line.1.push(result),
            None => lines.push((label, vec![result])),
        }
    }
    let series = lines.into_iter().map(|(label, mut line)| {
        let x = across.value;
        line.sort_by(|a, b| x(a).total_cmp(&x(b)));
        Series::line(label, line.iter().filter_map(|it| Some((x(it), it.slots_to_99?))))
            .band(line.iter().filter_map(|it| Some((x(it), it.slots_to_99_low?, it.slots_to_99_high?))))
            .marked()
    });
    Chart::new("Median slots to 99% recall, with 95% intervals", across.axis_label, "Slots")
        .log_y()
        .with_all(series)
}
