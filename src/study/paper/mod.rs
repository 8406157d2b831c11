//! The paper's figures and claims, drawn again from our theory, study and emulator.

mod claims;
mod figures;
mod measure;

pub use claims::Claim;
pub use measure::{OVERLAY_K, Plan};

use crate::error::{Error, Result};
use std::path::Path;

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
    let save = |name: &str, text: String| {
        let path = folder.join(name);
        std::fs::write(&path, text).map_err(|cause| Error::writing(&path, cause))
    };
    for (name, chart) in figures::of_paper(&data)? {
        save(&format!("{name}.svg"), chart.to_svg())?;
    }
    save("overlay.svg", figures::overlay(&data, emulated)?.to_svg())?;
    save("claims.md", claims::markdown(&claims, plan))?;
    let reached_99 =
        |curve: &Vec<f64>| curve.iter().position(|&recall| recall >= 0.99).map(|index| index + 1);
    let results = serde_json::json!({
        "version": 1,
        "settings": plan,
        "ideal": data.ideal,
        "limited": data.limited,
        "emulated_slots_to_99": emulated.iter().map(reached_99).collect::<Vec<_>>(),
    });
    save("results.json", format!("{results:#}\n"))?;
    Ok(claims)
}
