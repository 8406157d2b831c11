//! How closely a run follows a radio.

use crate::config::choice;

choice! {
    #[derive(Default)]
    pub enum Fidelity {
        /// Sectors and slots, with no channel.
        #[default]
        Ideal = "ideal",
        /// The real schedule and channel, with no samples. Only its name exists so far.
        Packets = "packets",
        /// Whole nodes over the simulated air.
        Samples = "samples",
    }
}
