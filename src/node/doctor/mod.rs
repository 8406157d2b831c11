//! Going through a host's set-up step by step, with a remedy for each failure.

mod equipment;

use super::{Setup, probe::Probe};
use crate::{
    config::choice,
    host::{Host, raise_priority},
    radio::{Radio, RadioError, RadioResult, Timing, device_argument, installed_drivers},
    timing::{ClockState, TimeSource},
};
use gsim_protocol::time::Span;
use num_complex::Complex32;
use serde::Serialize;
use std::sync::Arc;

const STREAM_TEST: Span = Span::from_s(2);
const POLL: Span = Span::from_ms(20);
const BURSTS_PER_LEAD: usize = 20;
const LOOPBACK_PAYLOAD: &[u8] = b"gsim doctor loopback";
/// One packet can be lost to a neighbour's burst, or to a hiccup of the host.
const LOOPBACK_TRIES: usize = 5;
const STEPS: [&str; 11] = [
    "module",
    "device",
    "settings",
    "clock",
    "position",
    "streaming",
    "turnaround",
    "loopback",
    "priority",
    "array",
    "radars",
];
const STEPS_BEFORE_PRIORITY: usize = 8;
const RADIO_REMEDY: &str = "check the radio's cable and power, and that no other program is using it";

choice! {
    pub enum CheckResult { Ok = "ok", Warning = "warning", Failed = "failed", Skipped = "skipped" }
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub check: &'static str,
    pub result: CheckResult,
    pub detail: String,
    pub remedy: Option<String>,
}

struct Doctor<'a> {
    setup: &'a Setup,
    host: &'a Arc<dyn Host>,
    findings: Vec<Finding>,
    on_finding: &'a mut dyn FnMut(&Finding),
}

/// Waits up to `patience` for the clock and the position.
pub fn examine(
    setup: &Setup,
    host: &Arc<dyn Host>,
    patience: Span,
    on_finding: &mut dyn FnMut(&Finding),
) -> Vec<Finding> {
    let mut doctor = Doctor { setup, host, findings: Vec::new(), on_finding };
    // As in `gsim run`, so that what is measured here holds there.
    let priority = (!setup.config.radio.is_simulated()).then(raise_priority);
    let probe = doctor.radio(patience).map_err(|error| doctor.radio_fault(error)).ok().flatten();
    while doctor.findings.len() < STEPS_BEFORE_PRIORITY {
        doctor.skip("an earlier check failed");
    }
    doctor.priority(priority);
    match probe.map(|mut probe| doctor.array(&mut probe)) {
        Some(Ok(())) => {}
        Some(Err(error)) => doctor.radio_fault(error),
        None => doctor.skip("an earlier check failed"),
    }
    doctor.radars(patience);
    doctor.findings
}

impl Doctor<'_> {
    /// Findings are noted in the order of `STEPS`.
    fn note(&mut self, result: CheckResult, detail: impl ToString, remedy: Option<String>) {
        let finding =
            Finding { check: STEPS[self.findings.len()], result, detail: detail.to_string(), remedy };
        (self.on_finding)(&finding);
        self.findings.push(finding);
    }

    fn pass(&mut self, detail: impl ToString) {
        self.note(CheckResult::Ok, detail, None);
    }

    fn skip(&mut self, detail: &str) {
        self.note(CheckResult::Skipped, detail, None);
    }

    fn fault(&mut self, result: CheckResult, detail: impl ToString, remedy: impl ToString) {
        self.note(result, detail, Some(remedy.to_string()));
    }

    fn radio_fault(&mut self, error: RadioError) {
        match error {
            RadioError::Unavailable { cause, remedy } => self.fault(CheckResult::Failed, cause, remedy),
            RadioError::Array(_) => {
                self.fault(CheckResult::Failed, error, "check its controller and antenna.external")
            }
            other => self.fault(CheckResult::Failed, other, RADIO_REMEDY),
        }
    }

    /// Returns the streaming radio, if it came so far.
    fn radio(&mut self, patience: Span) -> RadioResult<Option<Probe>> {
        let config = &self.setup.config.radio;
        let driver = device_argument(&config.device, "driver").unwrap_or_default();
        if !config.is_simulated() && !installed_drivers().iter().any(|installed| installed == driver) {
            let remedy = format!(
                "install it (on Debian, soapysdr-module-{}) or set SOAPY_SDR_PLUGIN_PATH",
                driver.escape_debug()
            );
            self.fault(CheckResult::Failed, format!("SoapySDR has no driver {driver:?}"), remedy);
            return Ok(None);
        }
        self.pass(format!("driver {driver} is installed"));
        let radio = match Radio::open(&self.setup.radio_request(), self.host) {
            Err(RadioError::Refused(cause)) => {
                self.pass("it opens");
                self.fault(CheckResult::Failed, cause, "change the config as this says");
                return Ok(None);
            }
            opened => opened?,
        };
        self.pass(format!("{} opens", radio.hardware));
        match radio.remarks.is_empty() {
            true => self.pass(format!(
                "{} at {}, gains and front end read back as set",
                self.setup.config.modem.sample_rate, config.frequency
            )),
            false => self.fault(
                CheckResult::Warning,
                radio.remarks.join("; "),
                "change the config if that matters",
            ),
        }
        self.clock_and_position(&radio, patience)?;
        let mut probe = Probe::start(self.setup, radio)?;
        self.streaming(&mut probe)?;
        let half_duplex = (config.timing == Timing::Host)
            .then_some("a host-timed radio has no timed bursts and cannot hear itself");
        if let Some(reason) = self.setup.transmit_ban().or(half_duplex) {
            self.skip(reason);
            self.skip(reason);
            return Ok(Some(probe));
        }
        self.turnaround(&mut probe)?;
        self.loopback(&mut probe).map(|()| Some(probe))
    }

    fn clock_and_position(&mut self, radio: &Radio, patience: Span) -> RadioResult<()> {
        let opened = self.setup.open_timing(self.host).map_err(|error| error.to_string()).and_then(
            |(mut timebase, mut locator)| {
                let attached = timebase.attach(radio.clock()).and_then(|()| locator.attach(radio.clock()));
                attached.map(|()| (timebase, locator)).map_err(|error| error.to_string())
            },
        );
        let Ok((mut timebase, mut locator)) = opened.map_err(|cause| {
            self.fault(
                CheckResult::Failed,
                cause,
                "choose a time.source and a position.source that this host has",
            );
            self.skip("an earlier check failed");
        }) else {
            return Ok(());
        };
        let follows_air = self.setup.config.time.source == TimeSource::Air;
        let deadline = self.host.monotonic() + patience;
        let pose = loop {
            let local = radio.streams.now()?;
            timebase.poll(local);
            locator.poll();
            let pose = locator.pose(timebase.to_utc(local).unwrap_or_else(|| self.host.utc()));
            let locked = follows_air || timebase.status().state == ClockState::Locked;
            if (locked && pose.is_some()) || self.host.monotonic() >= deadline {
                break pose;
            }
            self.host.sleep(POLL);
        };
        let clock = timebase.status();
        match clock.error_ns.filter(|_| clock.state == ClockState::Locked) {
            Some(error_ns) => self.pass(format!("locked to within {}", Span::from_ns(error_ns as i64))),
            None if follows_air => self.skip("a clock that follows the air locks only in `gsim run`"),
            None => self.fault(
                CheckResult::Failed,
                format!("still {}", clock.state),
                clock.problem.unwrap_or("wait longer with --wait"),
            ),
        }
        match pose.map(|pose| pose.motion.position_m) {
            Some(at_m) => self.pass(format!("{:.1} m east and {:.1} m north of the origin", at_m.x, at_m.y)),
            None => self.fault(CheckResult::Failed, "no fix", "check position.source, the antenna's view of the sky, and that network.origin is within 100 km"),
        }
        Ok(())
    }

    fn streaming(&mut self, probe: &mut Probe) -> RadioResult<()> {
        probe.listen_for(STREAM_TEST)?;
        match probe.counters.overflows {
            0 => self.pass(format!("{STREAM_TEST} received and searched with no overflow")),
            overflows => self.fault(
                CheckResult::Failed,
                format!("{overflows} overflows in {STREAM_TEST}"),
                "use USB 3 or raise net.core.rmem_max, set the CPU governor to performance, or lower modem.sample_rate",
            ),
        }
        Ok(())
    }

    /// Sends bursts of zeros with less and less lead, until one is late.
    fn turnaround(&mut self, probe: &mut Probe) -> RadioResult<()> {
        let lead = self.setup.config.radio.lead;
        let silence = vec![vec![Complex32::ZERO; 256]; self.setup.antenna.channels()];
        let mut least = None;
        for tried_lead in [8, 6, 4, 3, 2, 1].map(|eighths| lead * eighths / 8) {
            let late_before = probe.counters.late_bursts;
            for _ in 0..BURSTS_PER_LEAD {
                let at = probe.listen()? + tried_lead;
                probe.counters.late_bursts +=
                    u64::from(probe.radio.streams.transmit(at, &silence)?.is_none());
                probe.listen_for(lead)?;
            }
            if probe.counters.late_bursts > late_before {
                break;
            }
            least = Some(tried_lead);
        }
        match least {
            Some(least) => self.pass(format!("no burst was late with {least} of lead; radio.lead is {lead}")),
            None => self.fault(
                CheckResult::Failed,
                format!("bursts are late with {lead} of lead"),
                "raise radio.lead, and schedule.turnaround on every node",
            ),
        }
        Ok(())
    }

    fn loopback(&mut self, probe: &mut Probe) -> RadioResult<()> {
        let config = &self.setup.config;
        let burst = probe.burst(LOOPBACK_PAYLOAD)?;
        let mut try_once = || {
            let at = probe.listen()? + config.radio.lead + POLL;
            probe.packets.clear();
            probe.radio.streams.transmit(at, &burst)?;
            probe.listen_for(config.radio.lead + POLL * 3)?;
            let own = probe.packets.drain(..).find(|packet| packet.payload == LOOPBACK_PAYLOAD);
            RadioResult::Ok(own.map(|packet| (at, packet)))
        };
        let Some((at, packet)) = (0..LOOPBACK_TRIES).find_map(|_| try_once().transpose()).transpose()? else {
            self.fault(
                CheckResult::Failed,
                format!("the radio heard none of its own {LOOPBACK_TRIES} packets"),
                "cable TX/RX to RX2 through 30 dB or more, and check the gains",
            );
            return Ok(());
        };
        let late = packet.local - at;
        let delay = config.radio.tx_delay + late;
        let detail = format!("own packet heard at {:.0} dB; the fixed delay is {delay}", packet.snr_db);
        match late.abs() > config.schedule.guard / 10 {
            true => self.fault(CheckResult::Warning, detail, format!("set radio.tx_delay: {delay}")),
            false => self.pass(detail),
        }
        Ok(())
    }

    fn priority(&mut self, raised: Option<std::io::Result<()>>) {
        match raised {
            None => self.skip("virtual time waits for the host"),
            Some(Ok(())) => self.pass("these checks ran with real-time scheduling"),
            Some(Err(_)) => self.fault(
                CheckResult::Warning,
                "real-time scheduling is not allowed",
                "use the systemd unit, or allow rtprio 50 in /etc/security/limits.conf",
            ),
        }
    }
}
