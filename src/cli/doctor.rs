//! `gsim doctor`: tests a host's set-up.

use super::{
    host::host_for,
    output::{print_json, print_line},
};
use crate::{
    error::{Error, Result},
    node::{
        Setup,
        doctor::{CheckResult, Finding, examine},
    },
};
use gsim_protocol::time::Span;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The node's config. If it allows transmitting, a few short test bursts are sent
    config: PathBuf,
    /// How long to wait for the clock to lock and for a position
    #[arg(long, value_name = "SECONDS", default_value = "45")]
    wait: Span,
}

fn row(Finding { check, result, detail, remedy }: &Finding) -> String {
    let remedy = remedy.iter().map(|remedy| format!("\n{:20}Remedy: {remedy}", ""));
    format!("{result:<8}{check:<12}{detail}{}", remedy.collect::<String>())
}

pub fn run(args: Args, json: bool) -> Result<()> {
    let setup = Setup::load(&args.config)?;
    let warnings = setup.warnings();
    warnings.log();
    let mut printed = Ok(());
    let findings = examine(&setup, &host_for(&setup.config.radio)?, args.wait, &mut |finding| {
        if !json && printed.is_ok() {
            printed = print_line(row(finding));
        }
    });
    printed?;
    let failed: Vec<_> = findings
        .iter()
        .filter(|finding| finding.result == CheckResult::Failed)
        .map(|finding| finding.check)
        .collect();
    if json {
        print_json(
            &serde_json::json!({ "ok": failed.is_empty(), "checks": findings, "warnings": warnings }),
        )?;
    }
    if failed.is_empty() {
        Ok(())
    } else {
        Err(Error::runtime(format!("this host is not ready: {}", failed.join(", "))))
    }
}
