//! Cutting the sample stream into sub-slots, and acting on the frames in them.

use super::{
    FrameSighting, SampleBlock, SignalQuality,
    conflicts::FrameArrival,
    engine::{Duty, Engine, WRONG_SLOT},
    planning::Window,
    schedule::SubSlot,
};
use crate::{
    radio::{Block, Radio, antenna::Look, duration_of},
    timing::{FrameTiming, TimeSource},
};
use gsim_protocol::{
    Body, Frame, FrameKind,
    time::{RadioTime, Span},
};

use num_complex::Complex32;

/// The first sample of `block` at or after `time`.
fn sample_at(block: &Block, time: RadioTime) -> usize {
    let share = (time - block.start).ns as f64 / (block.end - block.start).ns.max(1) as f64;
    (share.clamp(0.0, 1.0) * block.samples as f64).ceil() as usize
}

impl Engine {
    pub fn receive(&mut self, radio: &mut Radio, block: &Block) {
        let searches = !self.plans.is_on_grid() || self.setup.loose_timing().is_some();
        if !block.continuous && self.plans.receiving_since.is_some() {
            let mut cut_short = self.plans.windows.pop_front_if(|_| !searches);
            self.demodulate(&[], true, cut_short.as_mut());
            if let Some(window) = cut_short {
                self.plans.windows.push_front(window);
            }
        }
        if searches {
            self.search(radio, block);
        }
        while let Some(mut window) = self.plans.windows.pop_front_if(|window| window.local_start < block.end)
        {
            let ends = window.local_end <= block.end;
            if window.listening {
                self.listen(radio, block, &mut window, ends);
            }
            if !ends {
                return self.plans.windows.push_front(window);
            }
            self.close(&window);
        }
    }

    /// Without slot edges to cut at, every sample goes to the receiver.
    fn search(&mut self, radio: &mut Radio, block: &Block) {
        // Dated afresh from each block, or the sample clock's error would add up.
        let searched = duration_of(self.plans.searched_samples, self.setup.config.modem.sample_rate.0);
        self.plans.receiving_since = Some(block.start - searched);
        self.plans.searched_samples += block.samples;
        self.demodulate(radio.heard(Look::Omni, 0..block.samples), false, None);
    }

    fn listen(&mut self, radio: &mut Radio, block: &Block, window: &mut Window, ends: bool) {
        let part = sample_at(block, window.local_start)..sample_at(block, window.local_end);
        let local = block.start + duration_of(part.start, self.setup.config.modem.sample_rate.0);
        let samples = radio.heard(window.look, part);
        let subslot = window.subslot;
        let utc = subslot.start + (local - window.local_start);
        self.observer.samples(&SampleBlock { kind: subslot.kind, slot: subslot.number, utc, samples });
        self.plans.receiving_since.get_or_insert(local);
        self.demodulate(samples, ends, Some(window));
    }

    fn demodulate(&mut self, samples: &[Complex32], last: bool, mut window: Option<&mut Window>) {
        self.link.demodulate(samples, last);
        for index in 0..self.link.packets() {
            self.handle_packet(index, window.as_deref_mut());
        }
        if last {
            (self.plans.receiving_since, self.plans.searched_samples) = (None, 0);
        }
    }

    fn handle_packet(&mut self, index: usize, window: Option<&mut Window>) {
        let (packet, bytes, frame) = self.link.packet(index);
        let since = self.plans.receiving_since.unwrap_or_default();
        let arrived_local = since
            + Span::from_ns((packet.sample * 1e9 / self.setup.config.modem.sample_rate.0).round() as i64);
        let utc = self.timebase.to_utc(arrived_local).unwrap_or(self.status.utc);
        let heard_in = window.as_ref().map(|window| window.subslot);
        let timing_offset = heard_in.map_or(Span::ZERO, |subslot| utc - subslot.burst);
        self.observer.frame(&FrameSighting {
            utc,
            kind: frame.as_ref().ok().map(|frame| frame.kind()),
            subchannel: packet.subchannel,
            beam: window.as_ref().and_then(|window| window.beam),
            bytes,
            reception: Some(SignalQuality {
                snr_db: packet.snr_db,
                power_dbfs: packet.power_dbfs,
                cfo_hz: packet.cfo_hz,
                timing_offset,
            }),
        });
        if let Some(window) = window {
            window.packets += 1;
        }
        // A frame counts only in the sub-slot that it names, which is what defeats a replay.
        let on_grid = self.plans.is_on_grid();
        let is_in_place = |named: &SubSlot| match (heard_in, self.setup.loose_timing()) {
            (Some(subslot), _) => subslot == *named,
            (None, Some(error)) if on_grid => (utc - named.burst).abs() <= error,
            // Off the grid a frame serves only to take the time from.
            (None, _) => true,
        };
        let frame = match frame {
            Ok(frame) => frame,
            Err(cause) => return self.count_drop(cause.as_str()),
        };
        let named = self.setup.schedule.named(frame.kind(), frame.slot);
        let placed = named.filter(is_in_place);
        self.look_for_conflicts(&frame, arrived_local, named, on_grid && placed.is_some());
        let Some(subslot) = placed else { return self.count_drop(WRONG_SLOT) };
        let counters = &mut self.status.counters;
        counters.frames_received.entry(subslot.kind).and_modify(|received| received[packet.subchannel] += 1);
        let own =
            if on_grid { self.locator.pose(subslot.start) } else { self.status.pose }.map(|pose| pose.motion);
        self.timebase.observe_frame(FrameTiming {
            sender: frame.sender.0,
            from_rsu: subslot.kind == FrameKind::Sensing,
            sent_utc: subslot.burst,
            arrived_local,
            distance_m: own.map(|own| own.position_m.distance(frame.sender_position_m())),
        });
        if let (Duty::Discover(discovery), Some(own), true) = (&mut self.duty, own, on_grid) {
            discovery.handle_frame(&frame, subslot.start, own);
        }
    }

    fn count_drop(&mut self, stage: &'static str) {
        *self.status.counters.drops.entry(stage.into()).or_default() += 1;
    }

    fn look_for_conflicts(
        &mut self,
        frame: &Frame,
        local: RadioTime,
        named: Option<SubSlot>,
        is_in_place: bool,
    ) {
        let (sender, time, now) = (frame.sender, &self.setup.config.time, self.host.monotonic());
        let from_leader = time.source == TimeSource::Air
            && time.leader.map_or(frame.kind() == FrameKind::Sensing, |leader| leader == sender.0);
        let scheduled_utc = named.map(|named| named.burst);
        let arrival = FrameArrival { sender, local, scheduled_utc, is_in_place, from_leader };
        self.conflicts.note_arrival(&arrival, now);
        if !is_in_place {
            return;
        }
        if sender == self.setup.identity.id {
            self.conflicts.note_own_id(now);
        } else if let Body::Hello(beacon) | Body::Feedback(beacon) = &frame.body {
            self.conflicts.note_nonce(sender, beacon.nonce, now);
        }
    }

    fn close(&mut self, window: &Window) {
        let end = window.subslot.end;
        if window.listening && window.subslot.kind != FrameKind::Sensing {
            let by_packets = &mut self.status.counters.subslots_by_packets;
            let most = by_packets.len() - 1;
            by_packets[window.packets.min(most)] += 1;
        }
        self.status.beam = window.beam;
        self.pass_on_events(end);
        let Some(slot) = self.setup.schedule.slot_ended_by(&window.subslot) else { return };
        self.status.slot = Some(slot);
        self.status.counters.slots += 1;
        if let (Duty::Discover(discovery), Some(pose)) = (&self.duty, self.locator.pose(end)) {
            self.observer
                .slot_ended(slot, &mut discovery.neighbours(end, pose.motion).map(|neighbour| neighbour.id));
        }
    }
}
