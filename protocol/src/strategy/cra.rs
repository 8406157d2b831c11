//! `cra`, the completely random algorithm: random beams, and feedback that names only its sender.

use crate::Strategy;

#[derive(Clone)]
pub struct Cra;

impl Strategy for Cra {
    fn gossips(&self) -> bool {
        false
    }
}
