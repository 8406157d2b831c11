//! The air's own record of when stations radiate, against true time.

use super::link::Emission;
use crate::sim::world::World;
use gsim_protocol::time::UtcTime;
use serde::Serialize;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Audit {
    /// Timed bursts. A radio without hardware time has none.
    pub bursts: u64,
    /// Runs of samples that were not wholly inside a sub-slot that their sender may use.
    pub stray_emissions: u64,
    /// The earliest and the latest start of a timed burst, from where the schedule puts it.
    pub burst_offset_ns: Option<[i64; 2]>,
}

impl Audit {
    pub fn record(&mut self, world: &World, sender: usize, emission: &Emission) {
        let setup = &world.stations[sender].setup;
        let utc_ns = |sample| world.start_utc_ns + emission.sampling.time_ns(sample).round() as i64;
        let (start_ns, end_ns) = (utc_ns(0), utc_ns(emission.length()));
        // By its middle: a burst that is early begins in the sub-slot before its own.
        let middle_ns = start_ns.midpoint(end_ns);
        let subslot =
            setup.schedule.subslot(setup.schedule.first_index_ending_after(UtcTime::from_ns(middle_ns)));
        if start_ns < subslot.start.ns || end_ns > subslot.end.ns || !setup.may_use(&subslot) {
            self.stray_emissions += 1;
        }
        if emission.opens_burst {
            self.bursts += 1;
            let offset_ns = start_ns - subslot.burst.ns;
            let [earliest, latest] = self.burst_offset_ns.unwrap_or([offset_ns; 2]);
            self.burst_offset_ns = Some([earliest.min(offset_ns), latest.max(offset_ns)]);
        }
    }
}
