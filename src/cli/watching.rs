//! Starting telemetry for a daemon or an emulation.

use crate::{
    error::{Error, Result},
    logging,
    node::Setup,
    telemetry::{Listen, RunInfo, RunKind, Telemetry, TelemetryConfig, Town},
    warnings::Warnings,
};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Keep the run's records in this folder
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Serve the live page, the API and /metrics here, such as 127.0.0.1:9184, or `off`
    #[arg(long, value_name = "ADDRESS")]
    pub listen: Option<Listen>,
}

pub struct Run<'a, S> {
    pub kind: RunKind,
    pub name: &'a str,
    pub seed: u64,
    pub setup: &'a Setup,
    pub settings: &'a S,
    pub warnings: &'a Warnings,
    pub town: Option<Town>,
}

impl Args {
    pub fn start(&self, mut config: TelemetryConfig, run: Run<impl Serialize>) -> Result<Telemetry> {
        config.listen = self.listen.unwrap_or(config.listen);
        config.records.directory = self.out.clone().or(config.records.directory);
        let node = &run.setup.config;
        let info = RunInfo {
            kind: run.kind,
            name: run.name.into(),
            seed: run.seed,
            algorithm: node.discovery.algorithm.to_string(),
            k: node.modem.k,
            beams: node.discovery.beams,
            range_m: node.discovery.range_m,
            sample_rate_hz: node.modem.sample_rate.0,
            frequency_hz: node.radio.frequency.0,
            roads: node.network.roads.clone(),
            town: run.town,
            settings: serde_json::to_value(run.settings).map_err(Error::runtime)?,
            warnings: run.warnings.iter().map(str::to_owned).collect(),
        };
        let telemetry = Telemetry::start(&config, info)?;
        if let Some(address) = telemetry.address() {
            logging::say(format_args!("Live page and /metrics: http://{address}/"));
        }
        Ok(telemetry)
    }
}
