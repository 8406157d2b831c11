//! The air of the ideal model. A listener decodes a packet when both beams point at each other,
//! within range, and no other such packet shares its sub-channel.

use crate::geometry::{Vec2, beam_containing};
use gsim_protocol::{Outgoing, opposite};
use std::f64::consts::PI;

/// Sets of nodes are bit masks over blocks of this many. Nodes are in order along their road, so
/// a beam touches few blocks.
const BLOCK: usize = u64::BITS as usize;

/// Who lies in each beam of each node.
pub struct Sectors {
    beams: usize,
    subchannels: usize,
    range_m: f64,
    /// For each node and then each beam.
    members: Vec<Members>,
    /// Where each beam of each node starts in `members`, and then the end.
    starts: Vec<usize>,
    neighbour_counts: Vec<u64>,
    pair_count: u64,
    /// Who listens, by block and then beam.
    listening: Vec<u64>,
    /// By listener and then sub-channel.
    arrivals: Vec<SectorArrival>,
}

/// Some nodes of one block that lie in a beam.
#[derive(Clone, Copy)]
struct Members {
    mask: u64,
    block: u32,
    /// Their beam that points back. Only with an odd number of beams can it differ within a beam.
    facing: u32,
}

#[derive(Clone, Copy)]
enum SectorArrival {
    Silence,
    From(u32),
    Collision,
}

fn nodes_in(block: usize, mask: u64) -> impl Iterator<Item = usize> {
    let masks = std::iter::successors(Some(mask), |mask| Some(mask & mask.wrapping_sub(1)));
    masks.take_while(|&mask| mask != 0).map(move |mask| block * BLOCK + mask.trailing_zeros() as usize)
}

/// The centre and radius of a circle around the points, if there are any.
fn enclose(points_m: &[Option<Vec2>]) -> Option<(Vec2, f64)> {
    let points_m: Vec<Vec2> = points_m.iter().flatten().copied().collect();
    let centre_m = *points_m.get(points_m.len() / 2)?;
    Some((centre_m, points_m.iter().map(|point_m| point_m.distance(centre_m)).fold(0.0, f64::max)))
}

impl Sectors {
    /// It needs a survey before it can carry anything.
    pub fn new(nodes: usize, beams: usize, subchannels: usize, range_m: f64) -> Self {
        Self {
            beams,
            subchannels,
            range_m,
            members: Vec::new(),
            starts: Vec::new(),
            neighbour_counts: Vec::new(),
            pair_count: 0,
            listening: vec![0; nodes.div_ceil(BLOCK) * beams],
            arrivals: vec![SectorArrival::Silence; nodes * subchannels],
        }
    }

    /// A node that is away has no position.
    pub fn survey(&mut self, positions_m: &[Option<Vec2>]) {
        let circles: Vec<_> = positions_m.chunks(BLOCK).map(enclose).collect();
        let mut by_beam = vec![Vec::new(); self.beams];
        (self.members, self.starts, self.neighbour_counts) = (Vec::new(), vec![0], Vec::new());
        for node in 0..positions_m.len() {
            self.neighbour_counts.push(self.sort_neighbours(node, positions_m, &circles, &mut by_beam));
            for beam in &mut by_beam {
                self.members.append(beam);
                self.starts.push(self.members.len());
            }
        }
        self.pair_count = self.neighbour_counts.iter().sum();
    }

    /// Puts a node's neighbours into `by_beam`, and counts them.
    fn sort_neighbours(
        &self,
        node: usize,
        positions_m: &[Option<Vec2>],
        circles: &[Option<(Vec2, f64)>],
        by_beam: &mut [Vec<Members>],
    ) -> u64 {
        let Some(own_m) = positions_m[node] else { return 0 };
        let is_near = |&block: &usize| {
            circles[block]
                .is_some_and(|(centre_m, radius_m)| own_m.distance(centre_m) <= radius_m + self.range_m)
        };
        let (near, mut count) = ((0..circles.len()).filter(is_near), 0);
        for other in near.flat_map(|block| block * BLOCK..positions_m.len().min((block + 1) * BLOCK)) {
            let Some(offset_m) = positions_m[other].map(|other_m| other_m - own_m) else { continue };
            if other == node || offset_m.dot(offset_m) > self.range_m * self.range_m {
                continue;
            }
            count += 1;
            let bearing_rad = offset_m.bearing_rad();
            let beam = beam_containing(bearing_rad, self.beams);
            let facing = match self.beams % 2 {
                0 => opposite(beam, self.beams),
                _ => beam_containing(bearing_rad + PI, self.beams),
            };
            let new =
                Members { mask: 1 << (other % BLOCK), block: (other / BLOCK) as u32, facing: facing as u32 };
            match by_beam[beam]
                .iter_mut()
                .rev()
                .take(2)
                .find(|it| (it.block, it.facing) == (new.block, new.facing))
            {
                Some(members) => members.mask |= new.mask,
                None => by_beam[beam].push(new),
            }
        }
        count
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        let blocks = &self.members[self.starts[node * self.beams]..self.starts[(node + 1) * self.beams]];
        blocks.iter().flat_map(|members| nodes_in(members.block as usize, members.mask))
    }

    pub fn neighbour_count(&self, node: usize) -> u64 {
        self.neighbour_counts[node]
    }

    pub fn pair_count(&self) -> u64 {
        self.pair_count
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
            let sector = sender * self.beams + usize::from(beams[sender]);
            for &Members { mask, block, facing } in
                &self.members[self.starts[sector]..self.starts[sector + 1]]
            {
                let (block, facing) = (block as usize, facing as usize);
                for listener in nodes_in(block, mask & self.listening[block * self.beams + facing]) {
                    let arrival = &mut self.arrivals[listener * self.subchannels + packet.subchannel];
                    *arrival = match arrival {
                        SectorArrival::Silence => SectorArrival::From(sender as u32),
                        _ => SectorArrival::Collision,
                    };
                }
            }
        }
        for (listener, arrivals) in self.arrivals.chunks_mut(self.subchannels).enumerate() {
            for arrival in arrivals {
                if let SectorArrival::From(sender) = std::mem::replace(arrival, SectorArrival::Silence)
                    && let Some(packet) = &sent[sender as usize]
                {
                    decode(listener, packet);
                }
            }
        }
    }
}
