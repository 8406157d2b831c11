//! Gains as the drivers set and report them. An empty name is the overall gain.

use super::{BoardKind, Control, parsed};
pub use crate::radio::HACKRF_AMPLIFIER;
use soapysdr::Direction;

const HACKRF_AMPLIFIER_DB: f64 = 14.0;

/// `gains_db` are in the personality's order.
pub fn control(board: BoardKind, gains_db: &mut [f64], control: &Control) -> Result<String, String> {
    let elements = board.personality().gains(control.direction);
    let is_hackrf = board == BoardKind::HackRf;
    let chosen = match elements.iter().position(|element| element.name == control.name) {
        Some(index) => index..index + 1,
        None if control.name.is_empty() => 0..elements.len(),
        None if is_hackrf => 0..0,
        None => return Err(format!("there is no gain {:?}", control.name)),
    };
    let (elements, gains_db) = (&elements[chosen.clone()], &mut gains_db[chosen]);
    match control.call {
        "gain" => return Ok(gains_db.iter().sum::<f64>().to_string()),
        "gain_range" => {
            let most_db: f64 = elements.iter().map(|element| element.max_db).sum();
            return Ok(format!("0 {most_db} {}", if is_hackrf { 0.0 } else { elements[0].step_db }));
        }
        _ => {}
    }
    let wanted_db: f64 = parsed(control.value)?;
    match (elements, gains_db) {
        ([element], [gain_db]) if !is_hackrf => {
            let steps = wanted_db.clamp(0.0, element.max_db) / element.step_db;
            let rounds_down = board == BoardKind::B210 && control.direction == Direction::Rx;
            *gain_db = element.step_db * if rounds_down { steps.floor() } else { steps.round() };
        }
        ([element], [gain_db]) if element.name == HACKRF_AMPLIFIER => {
            *gain_db = amplifier_db(wanted_db >= 1.0)
        }
        // The getter echoes the whole decibels asked for, whatever step the board took.
        ([_], [gain_db]) => *gain_db = wanted_db.trunc(),
        ([], _) => {}
        (_, gains_db) => share_out_hackrf_gain(control.direction, wanted_db.trunc().max(0.0), gains_db),
    }
    Ok(String::new())
}

fn amplifier_db(is_on: bool) -> f64 {
    if is_on { HACKRF_AMPLIFIER_DB } else { 0.0 }
}

/// A gain past the board's most changes nothing.
fn share_out_hackrf_gain(direction: Direction, total_db: f64, gains_db: &mut [f64]) {
    let elements = BoardKind::HackRf.personality().gains(direction);
    let stages_most_db = elements.iter().map(|element| element.max_db).sum::<f64>() - HACKRF_AMPLIFIER_DB;
    let half_db = (stages_most_db / 2.0).floor();
    let amplifier_db = amplifier_db(total_db > half_db);
    let stages_db = total_db - amplifier_db;
    if stages_db > stages_most_db {
        return;
    }
    match elements {
        [lna, _, vga] => {
            let vga_db = match stages_db <= half_db {
                true => (stages_db / 6.0).floor() * 2.0,
                false => (stages_db * lna.max_db / vga.max_db).floor(),
            };
            gains_db.copy_from_slice(&[stages_db - vga_db, amplifier_db, vga_db]);
        }
        _ => gains_db.copy_from_slice(&[stages_db, amplifier_db]),
    }
}
