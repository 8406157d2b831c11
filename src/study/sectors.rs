//! The air of the ideal model. A listener decodes a packet when both beams point at each other,
//! within range, and no other such packet shares its sub-channel.

use super::{conditions::RANGE_M, scene::Vehicle};
use crate::{
    geometry::{Vec2, beam_containing},
    protocol::{Outgoing, opposite},
};

/// Sets of nodes are bit masks over blocks of this many. Nodes are in order along their road, so
/// a beam touches few blocks.
const BLOCK: usize = u64::BITS as usize;

/// Who lies in each beam of each node.
pub struct Sectors {
    beams: usize,
    subchannels: usize,
    /// Blocks and their masks, for each node and then each beam.
    members: Vec<(usize, u64)>,
    /// Where each beam of each node starts in `members`, and then the end.
    starts: Vec<usize>,
    neighbour_counts: Vec<usize>,
    /// Who listens, by block and then beam.
    listening: Vec<u64>,
    /// By listener and then sub-channel.
    arrivals: Vec<Arrival>,
}

#[derive(Clone, Copy)]
enum Arrival {
    Silence,
    From(u32),
    Collision,
}

fn nodes_in(block: usize, mask: u64) -> impl Iterator<Item = usize> {
    let masks = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
    masks.take_while(|&mask| mask != 0).map(move |mask| block * BLOCK + mask.trailing_zeros() as usize)
}

/// The centre and radius of a circle around the points.
fn enclose(points_m: &[Vec2]) -> (Vec2, f64) {
    let centre_m = points_m[points_m.len() / 2];
    (centre_m, points_m.iter().map(|point_m| point_m.distance(centre_m)).fold(0.0, f64::max))
}

impl Sectors {
    /// `beams` must be even.
    pub fn new(vehicles: &[Vehicle], beams: usize, subchannels: usize) -> Self {
        let mut sectors = Self {
            beams,
            subchannels,
            members: Vec::new(),
            starts: Vec::new(),
            neighbour_counts: Vec::new(),
            listening: vec![0; vehicles.len().div_ceil(BLOCK) * beams],
            arrivals: vec![Arrival::Silence; vehicles.len() * subchannels],
        };
        sectors.survey(vehicles);
        sectors
    }

    pub fn survey(&mut self, vehicles: &[Vehicle]) {
        let positions_m: Vec<_> = vehicles.iter().map(|vehicle| vehicle.motion.position_m).collect();
        let circles: Vec<_> = positions_m.chunks(BLOCK).map(enclose).collect();
        let mut by_beam = vec![Vec::<(usize, u64)>::new(); self.beams];
        (self.members, self.starts, self.neighbour_counts) = (Vec::new(), vec![0], Vec::new());
        for (node, &own_m) in positions_m.iter().enumerate() {
            let near =
                (0..circles.len()).filter(|&it| own_m.distance(circles[it].0) <= circles[it].1 + RANGE_M);
            let mut count = 0;
            for other in near.flat_map(|block| block * BLOCK..positions_m.len().min((block + 1) * BLOCK)) {
                let offset_m = positions_m[other] - own_m;
                if other == node || offset_m.dot(offset_m) > RANGE_M * RANGE_M {
                    continue;
                }
                count += 1;
                let (block, bit) = (other / BLOCK, 1 << (other % BLOCK));
                let beam = &mut by_beam[beam_containing(offset_m.bearing_rad(), self.beams)];
                match beam.last_mut() {
                    Some((last, mask)) if *last == block => *mask |= bit,
                    _ => beam.push((block, bit)),
                }
            }
            self.neighbour_counts.push(count);
            for beam in &mut by_beam {
                self.members.append(beam);
                self.starts.push(self.members.len());
            }
        }
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        let blocks = &self.members[self.starts[node * self.beams]..self.starts[(node + 1) * self.beams]];
        blocks.iter().flat_map(|&(block, mask)| nodes_in(block, mask))
    }

    pub fn neighbour_count(&self, node: usize) -> usize {
        self.neighbour_counts[node]
    }

    /// Carries one sub-slot. Whoever sends nothing listens on its beam.
    pub fn carry(
        &mut self,
        beams: &[u8],
        sent: &[Option<Outgoing>],
        mut decode: impl FnMut(usize, &Outgoing),
    ) {
        self.listening.fill(0);
        for (node, packet) in sent.iter().enumerate() {
            self.listening[node / BLOCK * self.beams + usize::from(beams[node])] |=
                u64::from(packet.is_none()) << (node % BLOCK);
        }
        for (sender, packet) in sent.iter().enumerate() {
            let Some(packet) = packet else { continue };
            let beam = usize::from(beams[sender]);
            let (sector, facing) = (sender * self.beams + beam, opposite(beam, self.beams));
            for &(block, mask) in &self.members[self.starts[sector]..self.starts[sector + 1]] {
                for listener in nodes_in(block, mask & self.listening[block * self.beams + facing]) {
                    let arrival = &mut self.arrivals[listener * self.subchannels + packet.subchannel];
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
                    && let Some(packet) = &sent[sender as usize]
                {
                    decode(listener, packet);
                }
            }
        }
    }
}
