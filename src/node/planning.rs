//! Deciding each sub-slot ahead of its time: where to point, and whether to send or to listen.

use super::{
    FrameSighting,
    engine::{Duty, Engine},
    schedule::SubSlot,
};
use crate::{
    geometry::{Pose, beam_bearing_rad},
    radio::{
        Radio, RadioError, RadioResult, Timing,
        antenna::{BeamState, BeamTicket, Look},
    },
    time::ClockTime,
};
use gsim_protocol::{
    Frame, FrameKind, Outgoing,
    time::{RadioTime, Span},
};

use std::collections::VecDeque;

/// A planned sub-slot whose samples have not all arrived.
pub struct Window {
    pub subslot: SubSlot,
    pub local_start: RadioTime,
    pub local_end: RadioTime,
    pub beam: Option<usize>,
    pub look: Look,
    /// Whether its samples go to the receiver. A radio hears its own burst, so one that sends is blanked.
    pub listening: bool,
    pub packets: usize,
    local_burst: RadioTime,
    /// Until it is known whether the beam was set in time.
    ticket: Option<BeamTicket>,
    /// Kept from the radio until the beam is sure, since a burst cannot be called back.
    unsent: Option<Outgoing>,
}

#[derive(Default)]
pub struct Plans {
    /// `None` off the grid.
    next_index: Option<u64>,
    clock_steps: u64,
    pub windows: VecDeque<Window>,
    /// The local time of the first sample that the receiver holds, if it holds any.
    pub receiving_since: Option<RadioTime>,
    pub searched_samples: usize,
    /// The beams of the slots whose feedback is still to come.
    beams: VecDeque<(u64, usize)>,
}

impl Plans {
    pub fn is_on_grid(&self) -> bool {
        self.next_index.is_some()
    }
}

impl Engine {
    pub fn leave_grid(&mut self) {
        self.link.demodulate(&[], true);
        self.plans = Plans { clock_steps: self.timebase.steps(), ..Plans::default() };
    }

    /// Plans every sub-slot that begins within the lead.
    pub fn plan(&mut self, radio: &mut Radio) -> RadioResult<()> {
        if self.plans.clock_steps != self.timebase.steps() {
            self.leave_grid();
            radio.front_end.reset();
        }
        let local = radio.streams.now()?;
        let Some(utc) = self.timebase.to_utc(local) else {
            radio.front_end.point(local, RadioTime::MAX, Look::Omni);
            return radio.steer();
        };
        let setup = self.setup.clone();
        let (schedule, radio_config) = (&setup.schedule, &setup.config.radio);
        // A host-timed radio acts when told, so its guard is its lead. Reads wait for whole buffers.
        let (lead, least_notice) = match radio_config.timing {
            Timing::Hardware => (radio_config.lead, radio_config.least_notice()),
            Timing::Host if setup.transmit_ban().is_none() => (Span::ZERO, -schedule.guard),
            Timing::Host => {
                (radio_config.host_timing.buffer_time(setup.config.modem.sample_rate.0) * 2, Span::ZERO)
            }
        };
        let first_possible = schedule.first_index_from(utc + least_notice);
        let mut index = match self.plans.next_index {
            Some(index) => index,
            None => {
                self.leave_grid();
                schedule.first_index_from((utc + lead).max(setup.config.start_at.unwrap_or_default()))
            }
        };
        self.status.counters.missed_subslots += first_possible.saturating_sub(index);
        index = index.max(first_possible);
        self.plans.next_index = Some(index);
        while schedule.subslot(index).start <= utc + lead {
            self.plan_subslot(radio, schedule.subslot(index));
            self.follow_beams(radio)?;
            index += 1;
            self.plans.next_index = Some(index);
        }
        Ok(())
    }

    fn plan_subslot(&mut self, radio: &mut Radio, subslot: SubSlot) {
        let [Some(local_start), Some(local_burst), Some(local_end)] =
            [subslot.start, subslot.burst, subslot.end].map(|utc| self.timebase.to_local(utc))
        else {
            return;
        };
        let pose = self.locator.pose(subslot.start);
        let (beam, outgoing) = pose.map_or((None, None), |pose| self.decide(&subslot, pose));
        let beam = beam.filter(|_| self.setup.loose_timing().is_none());
        let look = beam.zip(pose).map_or(Look::Omni, |(beam, pose)| {
            self.setup
                .antenna
                .look(beam_bearing_rad(beam, self.setup.config.discovery.beams), pose.heading_rad)
        });
        let outgoing = outgoing.filter(|_| self.silence(pose).is_none());
        let listening = outgoing.is_none() && self.setup.loose_timing().is_none();
        self.plans.windows.push_back(Window {
            subslot,
            local_start,
            local_end,
            beam,
            look,
            listening,
            packets: 0,
            local_burst,
            ticket: radio.front_end.point(local_start, local_burst, look),
            unsent: outgoing,
        });
    }

    /// Sends each burst whose beam is ready, and silences each sub-slot whose beam is late.
    pub fn follow_beams(&mut self, radio: &mut Radio) -> RadioResult<()> {
        radio.steer()?;
        for index in 0..self.plans.windows.len() {
            let window = &mut self.plans.windows[index];
            match window.ticket.map_or(BeamState::Set, |ticket| radio.front_end.beam_state(ticket)) {
                BeamState::Pending => continue,
                BeamState::Expected => {}
                BeamState::Set => window.ticket = None,
                BeamState::Late => {
                    (window.ticket, window.unsent, window.listening) = (None, None, false);
                    self.status.counters.radio.late_beams += 1;
                }
            }
            if let Some(outgoing) = window.unsent.take() {
                self.send(radio, index, &outgoing)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, radio: &mut Radio, window: usize, outgoing: &Outgoing) -> RadioResult<()> {
        let Window { subslot, local_burst, beam, look, .. } = self.plans.windows[window];
        let (bytes, burst) =
            self.link.modulate(outgoing).map_err(|cause| RadioError::Refused(cause.to_string()))?;
        let counters = &mut self.status.counters;
        let Some(margin) = radio.transmit(local_burst, look, burst)? else {
            counters.radio.late_bursts += 1;
            return Ok(());
        };
        let (kind, subchannel) = (subslot.kind, outgoing.subchannel);
        counters.frames_sent.entry(kind).and_modify(|sent| sent[subchannel] += 1);
        self.observer.slot_margin(margin);
        self.observer.frame(&FrameSighting {
            utc: subslot.burst,
            kind: Some(kind),
            subchannel,
            beam,
            bytes,
            reception: None,
        });
        Ok(())
    }

    /// The beam, where `None` is omni, and the frame to send.
    fn decide(&mut self, subslot: &SubSlot, pose: Pose) -> (Option<usize>, Option<Outgoing>) {
        let &SubSlot { kind, number, start, .. } = subslot;
        let config = &self.setup.config;
        match (&mut self.duty, kind) {
            (Duty::Discover(discovery), FrameKind::Hello) => {
                let plan = discovery.plan_hello(number, start, pose.motion);
                self.plans.beams.push_back((number, plan.beam));
                self.status.counters.beam_use[plan.beam] += 1;
                (Some(plan.beam), plan.send)
            }
            (Duty::Discover(discovery), FrameKind::Feedback) => {
                while self.plans.beams.pop_front_if(|(slot, _)| *slot < number).is_some() {}
                let beam = self.plans.beams.pop_front_if(|(slot, _)| *slot == number).map(|(_, beam)| beam);
                (beam, beam.and_then(|_| discovery.plan_feedback(number, start, pose.motion)))
            }
            (Duty::Discover(_), _) => (None, None),
            (Duty::Broadcast { rsu, unsent }, _) => {
                let Some(turn) = self.setup.schedule.sensing_turn(subslot, config.schedule.sensing_turn)
                else {
                    return (None, None);
                };
                if turn.opens_window {
                    *unsent = rsu.reports(start, config.schedule.sensing_frames).into_iter();
                }
                let frame =
                    unsent.next().map(|report| Frame::sensing(self.setup.identity.id, number, report));
                (None, frame.map(|frame| Outgoing::new(turn.subchannel, frame)))
            }
        }
    }
}
