//! The checks of what is attached beside the radio: the array and an RSU's radars.

use super::{CheckResult, Doctor, POLL};
use crate::{
    geometry::{Vec2, beam_bearing_rad},
    node::{Role, probe::Probe},
    radio::{
        RadioResult, Timing,
        antenna::{BeamState, FrontEndKind},
    },
    sensing::{RadarStatus, Rsu, RsuConfig},
    time::{ClockOffset, ClockTime},
};
use gsim_protocol::time::{Span, UtcTime};
use num_complex::Complex32;
use std::collections::VecDeque;

const STEERING_TEST: Span = Span::from_ms(500);
/// A host has hiccups, and a late beam costs only its sub-slot.
const TOLERATED_LATE_SHARE: f64 = 0.01;
/// Further below the strongest than this, a channel's noise shows that it is not working.
const DEAD_CHANNEL_RATIO: f32 = 0.01;

impl Doctor<'_> {
    pub(super) fn array(&mut self, probe: &mut Probe) -> RadioResult<()> {
        match self.setup.config.antenna.front_end {
            FrontEndKind::Omni => self.skip("an omni antenna has no beams"),
            FrontEndKind::Digital => self.channels(probe)?,
            FrontEndKind::Codebook | FrontEndKind::External => self.steering(probe)?,
        }
        Ok(())
    }

    fn channels(&mut self, probe: &mut Probe) -> RadioResult<()> {
        probe.listen_for(POLL)?;
        let channels = self.setup.antenna.channels();
        let energy = |channel| probe.radio.streams.received(channel).iter().map(Complex32::norm_sqr).sum();
        let energies: Vec<f32> = (0..channels).map(energy).collect();
        let strongest = energies.iter().copied().fold(0.0, f32::max);
        match energies.iter().position(|&energy| energy <= strongest * DEAD_CHANNEL_RATIO) {
            Some(channel) => self.fault(
                CheckResult::Failed,
                format!("channel {channel} is silent, or 20 dB weaker than another"),
                "check its cable and its daughterboard, and radio.rx_gain_db",
            ),
            None if channels > 1 && self.setup.antenna.calibration.is_none() => self.fault(
                CheckResult::Warning,
                format!("{channels} channels deliver samples, but their phases are unknown"),
                "run `gsim calibrate`, and set antenna.calibration",
            ),
            None => self.pass(format!("{channels} channels deliver samples")),
        }
        Ok(())
    }

    /// Changes the beam in every sub-slot of the schedule, which is the most that a node asks.
    fn steering(&mut self, probe: &mut Probe) -> RadioResult<()> {
        let (setup, schedule) = (self.setup, &self.setup.schedule);
        let (radio, beams) = (&setup.config.radio, setup.config.discovery.beams.max(2));
        let lead = match radio.timing {
            Timing::Hardware => radio.lead,
            Timing::Host => radio.host_timing.buffer_time(setup.config.modem.sample_rate.0),
        };
        // The schedule's first sub-slots are played from now on.
        let to_local = ClockOffset::between(UtcTime::default(), probe.listen()? + lead * 2);
        let total = schedule.first_index_from(UtcTime::from_zero(STEERING_TEST)).max(beams as u64);
        let (mut asked, mut late, mut open) = (0, 0, VecDeque::new());
        while asked < total || !open.is_empty() {
            let now = probe.listen()?;
            while asked < total && to_local.convert(schedule.subslot(asked).start) <= now + lead {
                let subslot = schedule.subslot(asked);
                let look = setup.antenna.look(beam_bearing_rad(asked as usize % beams, beams), 0.0);
                let (at, burst) = (to_local.convert(subslot.start), to_local.convert(subslot.burst));
                open.extend(probe.radio.front_end.point(at, burst, look));
                asked += 1;
            }
            probe.radio.steer()?;
            open.retain(|&ticket| {
                let state = probe.radio.front_end.beam_state(ticket);
                late += u64::from(state == BeamState::Late);
                matches!(state, BeamState::Pending | BeamState::Expected)
            });
        }
        let detail = format!("{} of {total} beams were set in time", total - late);
        let remedy = match setup.config.antenna.front_end {
            FrontEndKind::External => "raise antenna.settling, and schedule.guard on every node",
            _ => "raise schedule.slot on every node, or radio.lead",
        };
        match late as f64 / total as f64 {
            ..=TOLERATED_LATE_SHARE => self.pass(detail),
            ..0.5 => self.fault(CheckResult::Warning, detail, remedy),
            _ => self.fault(CheckResult::Failed, detail, remedy),
        }
        Ok(())
    }

    pub(super) fn radars(&mut self, patience: Span) {
        let setup = self.setup;
        if setup.config.role != Role::Rsu || setup.config.rsu.radars.is_empty() {
            return self.skip("this node has no radar");
        }
        // Without the backhaul, so that no peer takes this test for the RSU.
        let config = RsuConfig { radars: setup.config.rsu.radars.clone(), ..RsuConfig::default() };
        let mut rsu = match Rsu::new(&config, Default::default(), self.host.clone()) {
            Ok(rsu) => rsu,
            Err(cause) => return self.fault(CheckResult::Failed, cause, "change the config as this says"),
        };
        let deadline = self.host.monotonic() + patience;
        let radars = loop {
            rsu.poll(self.host.utc(), Vec2::default());
            let radars = rsu.status().radars;
            let all_scan = !radars.is_empty() && radars.iter().all(|radar| radar.scans > 0);
            if all_scan || self.host.monotonic() >= deadline {
                break radars;
            }
            self.host.sleep(POLL);
        };
        let describe = |RadarStatus { name, problem, .. }: &RadarStatus| {
            let cause = problem.as_deref().unwrap_or("nothing arrived");
            format!("{name:?} gave no scan in {patience}: {cause}")
        };
        let silent: Vec<_> = radars.iter().filter(|radar| radar.scans == 0).map(describe).collect();
        match silent.is_empty() && !radars.is_empty() {
            true => self.pass("every radar delivers scans"),
            false => self.fault(
                CheckResult::Failed,
                silent.join("; "),
                "check its power, cable and port; `gsim inspect radar` reads a capture of it",
            ),
        }
    }
}
