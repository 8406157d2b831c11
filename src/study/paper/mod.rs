//! The paper's figures and claims, drawn again from our theory, study and emulator.

mod claims;
mod figures;
mod measure;

pub use claims::Claim;
pub use measure::{OVERLAY_K, Plan};

use crate::{
    error::{Error, Result},
    output_file::{self, Kind, Output},
    score::RECALL_GOAL,
};
use std::path::Path;

/// Makes the folder, and refuses one of another command before the runs instead of after them.
pub fn prepare(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| Error::writing(folder, cause))?;
    output_file::check(&folder.join("results.json"), Kind::PaperResults)?;
    output_file::check(&folder.join("claims.md"), Kind::PaperClaims)
}

/// Simulates what `plan` asks for and writes the figures, `claims.md` and `results.json`.
/// `emulated` holds the recall after each slot of some sample-level runs.
pub fn write(
    plan: &Plan,
    emulated: &[Vec<f64>],
    folder: &Path,
    run_done: impl Fn() + Sync,
) -> Result<Vec<Claim>> {
    let data = plan.measure(run_done)?;
    let claims = claims::judge(&data)?;
    let mut outputs = Vec::new();
    let mut save = |name: &str, kind, text: String| outputs.push(Output::new(folder.join(name), kind, text));
    for (name, chart) in figures::of_paper(&data)? {
        save(&format!("{name}.svg"), Kind::Plot, chart.to_svg());
    }
    save("overlay.svg", Kind::Plot, figures::overlay(&data, emulated)?.to_svg());
    save("claims.md", Kind::PaperClaims, claims::markdown(&claims, plan));
    let reached_99 =
        |curve: &Vec<f64>| curve.iter().position(|&recall| recall >= RECALL_GOAL).map(|index| index + 1);
    let results = serde_json::json!({
        "version": 1,
        "settings": plan,
        "ideal": data.ideal,
        "limited": data.limited,
        "emulated_slots_to_99": emulated.iter().map(reached_99).collect::<Vec<_>>(),
    });
    save("results.json", Kind::PaperResults, format!("{results:#}\n"));
    output_file::write_together(&outputs)?;
    Ok(claims)
}
