//! The air of the ideal model. A listener decodes a packet when both beams point at each other,
//! within range, and no other such packet shares its sub-channel.

use super::{conditions::RANGE_M, scene::Vehicle};
use crate::{
    geometry::beam_containing,
    protocol::{Outgoing, opposite},
};

/// Who lies in each beam of each node.
pub struct Sectors {
    beams: usize,
    /// Indexed by node and then beam.
    members: Vec<Vec<u32>>,
    /// Indexed by listener and then sub-channel.
    arrivals: Vec<Arrival>,
    subchannels: usize,
}

#[derive(Clone, Copy)]
enum Arrival {
    Silence,
    From(u32),
    Collision,
}

impl Sectors {
    /// `beams` must be even.
    pub fn new(vehicles: &[Vehicle], beams: usize, subchannels: usize) -> Self {
        let mut sectors = Self {
            beams,
            members: vec![Vec::new(); vehicles.len() * beams],
            arrivals: vec![Arrival::Silence; vehicles.len() * subchannels],
            subchannels,
        };
        sectors.survey(vehicles);
        sectors
    }

    pub fn survey(&mut self, vehicles: &[Vehicle]) {
        self.members.iter_mut().for_each(Vec::clear);
        let mut by_x: Vec<_> = vehicles.iter().map(|vehicle| vehicle.motion.position_m).enumerate().collect();
        by_x.sort_by(|a, b| a.1.x.total_cmp(&b.1.x));
        for (rank, &(west, west_m)) in by_x.iter().enumerate() {
            for &(east, east_m) in by_x[rank + 1..].iter().take_while(|it| it.1.x - west_m.x <= RANGE_M) {
                let offset_m = east_m - west_m;
                if offset_m.dot(offset_m) <= RANGE_M * RANGE_M {
                    let beam = beam_containing(offset_m.bearing_rad(), self.beams);
                    self.members[west * self.beams + beam].push(east as u32);
                    self.members[east * self.beams + opposite(beam, self.beams)].push(west as u32);
                }
            }
        }
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        self.members[node * self.beams..][..self.beams].iter().flatten().map(|&other| other as usize)
    }

    pub fn neighbour_count(&self, node: usize) -> usize {
        self.members[node * self.beams..][..self.beams].iter().map(Vec::len).sum()
    }

    /// Carries one sub-slot. Whoever sends nothing listens on its beam.
    pub fn carry(
        &mut self,
        beams: &[u8],
        sent: &[Option<Outgoing>],
        mut decode: impl FnMut(usize, &Outgoing),
    ) {
        for (sender, packet) in sent.iter().enumerate() {
            let Some(packet) = packet else { continue };
            let beam = usize::from(beams[sender]);
            let facing = opposite(beam, self.beams) as u8;
            for &other in &self.members[sender * self.beams + beam] {
                if beams[other as usize] == facing {
                    let arrival = &mut self.arrivals[other as usize * self.subchannels + packet.subchannel];
                    *arrival = match arrival {
                        Arrival::Silence => Arrival::From(sender as u32),
                        _ => Arrival::Collision,
                    };
                }
            }
        }
        for (listener, arrivals) in self.arrivals.chunks_mut(self.subchannels).enumerate() {
            for arrival in arrivals {
                if let Arrival::From(sender) = std::mem::replace(arrival, Arrival::Silence)
                    && let (None, Some(packet)) = (&sent[listener], &sent[sender as usize])
                {
                    decode(listener, packet);
                }
            }
        }
    }
}
