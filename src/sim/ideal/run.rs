//! One run of the ideal model.

use super::{IdealModel, SLOT_NS, Sensing, sectors::Sectors, sensing::IdealScan};
use crate::{
    geometry::{Motion, Vec2},
    score::{Progress, Tally, share},
    sim::{
        faults::{FaultKind, Faults},
        scenario::Flow,
        scene::Participant,
        seeds::derive_seed,
        trajectory::Trajectory,
    },
};
use gsim_protocol::{
    Discovery, DiscoveryEvent, Frame, NodeId, NodeParameters, Outgoing,
    time::{Span, UtcTime},
};

/// A node that declares convergence knowing less than this share has stopped early.
const EARLY_BELOW: f64 = 0.95;
const SENSING_PERIOD_SLOTS: u64 = 50;
/// In moving traffic, sectors are surveyed and tables scored this often.
const SURVEY_PERIOD_SLOTS: u64 = 5;

/// A place in the run. In through traffic each lap has a new vehicle in it.
struct Vehicle<'a> {
    trajectory: &'a Trajectory,
    faults: Faults,
    id: NodeId,
    /// Times that it has left the road or been switched off.
    stops: u64,
    declared_at: Option<f64>,
}

pub struct IdealRun<'a> {
    model: &'a IdealModel<'a>,
    vehicles: Vec<Vehicle<'a>>,
    /// This and the next three have an item for each of `vehicles`. One that is away has no node.
    nodes: Vec<Option<Discovery>>,
    motions: Vec<Motion>,
    beams: Vec<u8>,
    sent: Vec<Option<Outgoing>>,
    sectors: Sectors,
    next_id: u32,
    stopped_early: u64,
    pub progress: Progress,
}

impl<'a> IdealRun<'a> {
    pub fn new(model: &'a IdealModel<'a>) -> Self {
        let mut equipped: Vec<_> = model.scene.equipped_vehicles().collect();
        // Neighbours on the road become neighbours in memory, which keeps long roads in the cache.
        // Through traffic comes in that order.
        if model.scenario.traffic.flow != Flow::Through {
            let axis = model.scene.roads.first().map_or(Vec2::new(1.0, 0.0), |road| road.to_m - road.from_m);
            equipped.sort_by(|a, b| a.start_m().dot(axis).total_cmp(&b.start_m().dot(axis)));
        }
        let vehicle = |(participant, id): (&'a Participant, u32)| Vehicle {
            trajectory: &participant.trajectory,
            faults: model.power_faults(participant),
            id: NodeId(id),
            stops: 0,
            declared_at: None,
        };
        let count = equipped.len();
        let motions = equipped.iter().map(|it| it.trajectory.pose_at(0).motion).collect();
        let mut run = Self {
            model,
            vehicles: equipped.into_iter().zip(0..).map(vehicle).collect(),
            nodes: std::iter::repeat_with(|| None).take(count).collect(),
            motions,
            beams: vec![0; count],
            sent: vec![None; count],
            sectors: Sectors::new(count, model.config.beams, model.subchannels, model.config.range_m),
            next_id: count as u32,
            stopped_early: 0,
            progress: Progress::default(),
        };
        run.move_traffic(0);
        run
    }

    fn present(&self) -> impl Iterator<Item = (usize, &Discovery)> + Clone {
        self.nodes.iter().enumerate().filter_map(|(place, node)| Some((place, node.as_ref()?)))
    }

    /// Of the vehicles that are on the road now.
    pub fn mean_neighbours(&self) -> f64 {
        self.sectors.pair_count() as f64 / self.present().count().max(1) as f64
    }

    /// The slot in which each vehicle that has taken part first declared convergence.
    pub fn declarations(&self) -> impl Iterator<Item = Option<f64>> {
        let took_part =
            self.vehicles.iter().zip(&self.nodes).filter(|(it, node)| node.is_some() || it.stops > 0);
        took_part.map(|(vehicle, _)| vehicle.declared_at)
    }

    pub fn early_stop_share(&self) -> f64 {
        self.stopped_early as f64 / self.declarations().count().max(1) as f64
    }

    /// Half have declared, and the rest know enough that none of them can stop early any more.
    pub fn declarations_settled(&self) -> bool {
        let mut undeclared = self.present().filter(|&(place, _)| self.vehicles[place].declared_at.is_none());
        2 * undeclared.clone().count() < self.nodes.len()
            && undeclared.all(|(place, node)| {
                share(node.neighbour_count() as u64, self.sectors.neighbour_count(place)) >= EARLY_BELOW
            })
    }

    /// Plays the next slot and scores it.
    pub fn play_slot(&mut self) {
        let (slot, model) = (self.progress.slots, self.model);
        let (now, stands_still) = (UtcTime::from_ns(slot as i64 * SLOT_NS), model.scene.stands_still());
        if !stands_still && slot > 0 {
            self.move_traffic(slot);
        }
        let reports_age = model.config.sensing_lifetime != Some(Span::MAX);
        let sensing_is_due = slot == 0 || reports_age && slot.is_multiple_of(SENSING_PERIOD_SLOTS);
        if sensing_is_due && model.config.algorithm.uses_sensing() {
            self.sense(now);
        }
        self.exchange_frames(slot, now);
        let elapsed_ns = now.ns + SLOT_NS;
        if stands_still {
            // Standing vehicles report exact positions, so every entry is true.
            let entries = self.present().map(|(_, node)| node.neighbour_count() as u64).sum();
            let tally = Tally { true_pairs: self.sectors.pair_count(), entries, true_entries: entries };
            self.progress.add_slot(elapsed_ns, tally);
        } else if slot.is_multiple_of(SURVEY_PERIOD_SLOTS) {
            let tally = self.tally(now);
            self.progress.add_slot(elapsed_ns, tally);
        } else {
            self.progress.add_unscored_slot(elapsed_ns);
        }
    }

    fn move_traffic(&mut self, slot: u64) {
        let (time_ns, count) = (slot as i64 * SLOT_NS, self.vehicles.len());
        let mut needs_survey = slot.is_multiple_of(SURVEY_PERIOD_SLOTS);
        for ((vehicle, node), motion) in self.vehicles.iter_mut().zip(&mut self.nodes).zip(&mut self.motions)
        {
            let has_lapped;
            (*motion, has_lapped) = vehicle.trajectory.step(*motion, time_ns.min(SLOT_NS), time_ns);
            if has_lapped {
                (vehicle.id, *node) = (NodeId(self.next_id), None);
                vehicle.faults.0.retain(|fault| fault.node.is_none());
                self.next_id += 1;
                needs_survey = true;
            }
            let is_present = vehicle.trajectory.is_on_road(time_ns)
                && !vehicle.faults.is_active(FaultKind::PowerOff, time_ns);
            if is_present != node.is_some() {
                vehicle.stops += u64::from(!is_present);
                *node = is_present.then(|| self.model.start_node(vehicle, count));
                needs_survey = true;
            }
        }
        if needs_survey {
            let places = self.nodes.iter().zip(&self.motions);
            let positions_m: Vec<_> =
                places.map(|(node, motion)| node.as_ref().map(|_| motion.position_m)).collect();
            self.sectors.survey(&positions_m);
        }
    }

    fn sense(&mut self, now: UtcTime) {
        let model = self.model;
        let vehicles: Vec<_> =
            self.present().map(|(place, _)| (place, self.motions[place].position_m)).collect();
        let on_road =
            self.vehicles.iter().zip(&self.motions).filter(|(it, _)| it.trajectory.is_on_road(now.ns));
        let without_radio = model.scene.participants.iter().filter(|it| !it.has_radio);
        let targets: Vec<_> = (on_road.map(|(_, &motion)| motion))
            .chain(without_radio.map(|it| it.trajectory.pose_at(now.ns).motion))
            .collect();
        let scan = IdealScan { targets: &targets, vehicles: &vehicles, radio_range_m: model.config.range_m };
        let mut deliver =
            |place: usize, frame: &Frame| hear(&mut self.nodes[place], frame, now, self.motions[place]);
        match model.sensing {
            Sensing::None => {}
            Sensing::Ideal => scan.everywhere(deliver),
            Sensing::Rsu => {
                let is_on =
                    |rsu: &Participant| !model.power_faults(rsu).is_active(FaultKind::PowerOff, now.ns);
                for (rsu, number) in model.scene.rsus().zip(0..).filter(|(rsu, _)| is_on(rsu)) {
                    let centre_m = rsu.trajectory.pose_at(now.ns).motion.position_m;
                    scan.by_rsu(
                        number,
                        centre_m,
                        model.scenario.radar.range_m,
                        &model.scene.map,
                        &mut deliver,
                    );
                }
            }
        }
    }

    fn exchange_frames(&mut self, slot: u64, now: UtcTime) {
        let Self { model, vehicles, nodes, motions, beams, sent, sectors, stopped_early, .. } = self;
        // Schedules that follow the slot number must not start every run alike.
        let number = (derive_seed([model.scenario.seed, 0, model.scenario.run, 0]) >> 24) + slot;
        for (place, node) in nodes.iter_mut().enumerate() {
            let Some(node) = node else {
                sent[place] = None;
                continue;
            };
            let plan = node.plan_hello(number, now, motions[place]);
            (beams[place], sent[place]) = (plan.beam as u8, plan.send);
            while let Some(event) = node.next_event() {
                crate::strategies::warn_of_fault(model.config.algorithm, &event);
                if let DiscoveryEvent::Converged { neighbours, .. } = event
                    && vehicles[place].declared_at.is_none()
                {
                    vehicles[place].declared_at = Some(slot as f64);
                    let known = share(neighbours.into(), sectors.neighbour_count(place));
                    *stopped_early += u64::from(known < EARLY_BELOW);
                }
            }
        }
        sectors
            .carry(beams, sent, |place, packet| hear(&mut nodes[place], &packet.frame, now, motions[place]));
        for (place, node) in nodes.iter_mut().enumerate() {
            sent[place] = node.as_mut().and_then(|node| node.plan_feedback(number, now, motions[place]));
        }
        sectors
            .carry(beams, sent, |place, packet| hear(&mut nodes[place], &packet.frame, now, motions[place]));
    }

    fn tally(&self, now: UtcTime) -> Tally {
        let mut tally = Tally::default();
        for (place, node) in self.present() {
            let table = node.neighbours(now, self.motions[place]).map(|neighbour| neighbour.id);
            tally.add_table(table, self.sectors.neighbours(place).map(|other| self.vehicles[other].id));
        }
        tally
    }
}

fn hear(node: &mut Option<Discovery>, frame: &Frame, now: UtcTime, own: Motion) {
    if let Some(node) = node {
        node.handle_frame(frame, now, own);
    }
}

impl IdealModel<'_> {
    fn power_faults(&self, participant: &Participant) -> Faults {
        let striking = self.scenario.faults.iter().filter(|fault| fault.strikes(&participant.name));
        Faults(striking.filter(|fault| fault.kind == FaultKind::PowerOff).cloned().collect())
    }

    fn start_node(&self, vehicle: &Vehicle, vehicles: usize) -> Discovery {
        let life = (vehicle.stops << 32) | u64::from(vehicle.id.0);
        let seed = derive_seed([self.scenario.seed, vehicles as u64, self.scenario.run, life]);
        let mut node = NodeParameters::new(vehicle.id, self.subchannels, Span::from_ns(SLOT_NS), seed);
        node.roads = if self.roads.is_empty() {
            self.scene.road_map_of(vehicle.trajectory, self.config.range_m)
        } else {
            self.roads.clone()
        };
        Discovery::new(&self.config, node)
    }
}
