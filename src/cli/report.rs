//! `gsim report`.

use super::output::{print_json, print_line};
use crate::{error::Result, telemetry::report};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// Directories of records. Runs of several hosts in or below them are merged
    #[arg(required = true, value_name = "DIR")]
    directories: Vec<PathBuf>,
    /// Where the page goes [default: report.html in the first DIR]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let out = args.out.unwrap_or_else(|| args.directories[0].join("report.html"));
    let experiments = report::write(&args.directories, &out)?;
    for gap in experiments.iter().flat_map(|experiment| &experiment.gaps) {
        tracing::warn!("{gap}");
    }
    for warning in experiments.iter().flat_map(|experiment| &experiment.warnings) {
        tracing::warn!("the run warned: {}", warning.replace(char::is_control, " "));
    }
    if json {
        return print_json(&json!({ "report": out.display().to_string(), "experiments": experiments }));
    }
    let share = |share: Option<f64>| share.map_or("undefined".into(), |share| format!("{share:.3}"));
    for experiment in experiments {
        let shares = match experiment.recall {
            Some(recall) => format!("recall {recall:.3} and precision {}", share(experiment.precision)),
            None => "no pairs of neighbours at the end,".into(),
        };
        print_line(format_args!(
            "{}: {:.2} s, {shares} by logged positions",
            experiment.name.escape_debug(),
            experiment.duration.ns as f64 / 1e9,
        ))?;
    }
    print_line(format_args!("Wrote {}", out.display()))
}
