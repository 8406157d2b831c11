//! `gossip`: random beams, and feedback that adds a random choice of the sender's neighbours. It is
//! what every method of [`Strategy`] does by default.

use crate::Strategy;

#[derive(Clone)]
pub struct Gossip;

impl Strategy for Gossip {}
