//! `gsim init`: a commented config, put together from those in `configs/`.

use super::output::{print_json, print_line};
use crate::{
    config::choice,
    error::{Error, Result},
    logging,
    node::{Role, validate_name},
    output_file::{self, Kind},
};
use std::path::PathBuf;

const RSU: &str = include_str!("../../configs/x310-rsu.yaml");

choice! {
    enum RadioTemplate { Sim = "sim", B210 = "b210", X310 = "x310", HackRf = "hackrf" }
}

#[derive(clap::Args)]
pub struct Args {
    /// vehicle, rsu or listener
    #[arg(long, default_value = "vehicle")]
    role: Role,
    /// sim, b210, x310 or hackrf
    #[arg(long, default_value = "sim")]
    radio: RadioTemplate,
    /// The node's name. By default that of the host it runs on
    #[arg(long)]
    name: Option<String>,
    /// Write this new file, in place of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(Args { role, radio, name, out }: Args, json: bool) -> Result<()> {
    name.as_deref().map_or(Ok(()), validate_name).map_err(Error::input)?;
    let config = compose(role, radio, name.as_deref());
    let Some(path) = out else {
        return if json { print_json(&serde_json::json!({ "config": config })) } else { print_line(config) };
    };
    output_file::write(&path, Kind::Config, format!("{config}\n"))?;
    logging::say(format_args!(
        "Wrote {0}. Edit it, then run `gsim check {0}` and `gsim doctor {0}`.",
        path.display()
    ));
    if json { print_json(&serde_json::json!({ "config": config })) } else { Ok(()) }
}

fn compose(role: Role, radio: RadioTemplate, name: Option<&str>) -> String {
    let vehicle = match radio {
        RadioTemplate::Sim => include_str!("../../configs/sim.yaml"),
        RadioTemplate::B210 => include_str!("../../configs/b210.yaml"),
        RadioTemplate::X310 => include_str!("../../configs/x310.yaml"),
        RadioTemplate::HackRf => include_str!("../../configs/hackrf.yaml"),
    };
    let text = match (role, radio) {
        (Role::Rsu, RadioTemplate::X310) => RSU.into(),
        (Role::Rsu, RadioTemplate::Sim) => as_rsu(vehicle).replace("127.0.0.1:9186", "sim:radar"),
        (Role::Rsu, _) => as_rsu(vehicle),
        _ => vehicle.into(),
    };
    let edit = |line: &str| match line.trim_start().split(':').next() {
        // Nodes with one name and one device string would get one id.
        Some("name") if line.starts_with("name") => Some(match name {
            Some(name) => format!("name: {}", serde_json::Value::from(name)),
            None => format!("# {line:<27}# by default the host's name"),
        }),
        Some("role") => Some(format!("role: {role:<23}# vehicle, rsu or listener")),
        Some(key) if role == Role::Listener && (key == "# transmit" || key.starts_with("tx_")) => None,
        _ => Some(line.replacen("# A vehicle ", "# A node ", 1)),
    };
    text.lines().filter_map(edit).collect::<Vec<_>>().join("\n")
}

/// A vehicle's config with an RSU's place, antenna and radar. Blank lines part the sections.
fn as_rsu(vehicle: &str) -> String {
    let section = |key: &str| RSU.split("\n\n").find(|section| section.starts_with(key)).unwrap_or_default();
    let adapt = |own: &str| match own.split(':').next() {
        Some("antenna") if vehicle.contains("\nschedule:") => None,
        Some("antenna") => Some(section("schedule:").into()),
        Some("position") => Some([section("position:"), section("rsu:")].join("\n\n")),
        _ => Some(own.replace("sensing_frames: 0", "sensing_frames: 1")),
    };
    vehicle.split("\n\n").filter_map(adapt).collect::<Vec<_>>().join("\n\n")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::node::NodeConfig;

    #[test]
    fn no_config_has_a_key_without_effect() {
        for radio in [RadioTemplate::Sim, RadioTemplate::B210, RadioTemplate::X310, RadioTemplate::HackRf] {
            for role in [Role::Vehicle, Role::Rsu, Role::Listener] {
                let config: NodeConfig = serde_yaml::from_str(&compose(role, radio, None)).unwrap();
                assert_eq!(config.idle_keys().warnings(config.changed_keys()), [""; 0], "{role} {radio}");
            }
        }
    }
}
