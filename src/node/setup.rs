//! A config checked as a whole, with everything that follows from it worked out.

use super::{
    NodeConfig, NodeIdentity, Role,
    schedule::{Airtimes, Schedule, SubSlot},
};
use crate::{
    auth::{
        Key, {self},
    },
    config::yaml,
    error::{Error, Result},
    host::Host,
    radio::{
        READ_PERIOD, RadioRequest, Timing,
        antenna::{Antenna, FrontEndKind, PatternReport, guard_for_answer, least_slot},
        duration_of,
    },
    timing::{
        LocalFrame, Locator, Origin, RadioSources, TimeSource, Timebase, {self},
    },
    warnings::Warnings,
};
use gsim_dsp::Waveform;
use gsim_protocol::{FrameKind, NodeId, time::Span, wire::Codec};
use std::{path::Path, sync::Arc};

#[derive(Clone)]
pub struct Setup {
    pub config: NodeConfig,
    pub identity: NodeIdentity,
    pub key: Option<Key>,
    pub waveform: Waveform,
    pub schedule: Schedule,
    pub antenna: Antenna,
}

fn derived_id(name: &str, device: &str) -> u32 {
    let hash =
        blake3::Hasher::new().update(name.as_bytes()).update(&[0]).update(device.as_bytes()).finalize();
    u32::from_le_bytes(std::array::from_fn(|index| hash.as_bytes()[index]))
}

fn whole_us(span: Span) -> Span {
    Span::from_us((span.ns + 999) / 1000)
}

impl Setup {
    pub fn load(path: &Path) -> Result<Self> {
        Self::load_with(path, |_| {})
    }

    /// `adjust` applies what the command line says over the file.
    pub fn load_with(path: &Path, adjust: impl FnOnce(&mut NodeConfig)) -> Result<Self> {
        let mut config: NodeConfig = yaml::load(path)?;
        config.resolve_paths(path.parent().unwrap_or(path));
        adjust(&mut config);
        Self::new(config, None).map_err(|error| Error::in_file(path, error))
    }

    /// The waveform's tables and the antenna's patterns are shared with `like` where they are the same.
    pub fn new(mut config: NodeConfig, like: Option<&Self>) -> Result<Self> {
        config.validate().map_err(Error::input)?;
        let host_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        let name = config.name.get_or_insert_with(host_name).clone();
        let id = NodeId(*config.id.get_or_insert_with(|| derived_id(&name, &config.radio.device)));
        let waveform = match like.filter(|like| like.waveform.config() == config.modem.config()) {
            Some(like) => like.waveform.clone(),
            None => Waveform::new(config.modem.config())
                .map_err(|cause| Error::input(format!("modem: {cause}")))?,
        };
        let key = config.network.key_file.as_deref().map(auth::load_key).transpose()?;
        let codec = Codec::new(config.network.id, key);
        let airtime = |bytes| duration_of(waveform.packet_samples(bytes), config.modem.sample_rate.0);
        let airtimes = Airtimes {
            hello: airtime(codec.hello_bytes(&config.discovery)),
            feedback: airtime(codec.feedback_bytes(&config.discovery)),
            sensing: airtime(codec.sensing_bytes()),
        };
        let mut timing = config.schedule.clone();
        if !config.discovery.answers_hellos() {
            timing.turnaround = Span::default();
        }
        let frequency_hz = config.radio.frequency.0;
        let antenna = config.antenna.fitted_to(config.discovery.beams, config.carrier_hz());
        let (beams, radio) = (config.discovery.beams, &config.radio);
        let is_alike = |like: &&Self| {
            (&like.antenna.config, like.config.discovery.beams, like.config.radio.frequency)
                == (&antenna, beams, radio.frequency)
        };
        let antenna = match like.filter(is_alike) {
            Some(like) => like.antenna.clone(),
            None => Antenna::load(&antenna, frequency_hz, beams)?,
        };
        let setup = Self {
            identity: NodeIdentity { name, id, role: config.role },
            schedule: Schedule::new(&timing, &airtimes, config.modem.k).map_err(Error::input)?,
            antenna,
            key,
            waveform,
            config,
        };
        setup
            .require_radio_keeps_up()
            .and_then(|()| setup.require_front_end_keeps_up())
            .map_err(Error::input)?;
        Ok(setup)
    }

    fn require_radio_keeps_up(&self) -> Result<(), String> {
        let (config, schedule) = (&self.config, &self.schedule);
        if config.radio.timing == Timing::Hardware {
            let needed = config.radio.lead + READ_PERIOD;
            if config.discovery.answers_hellos() && schedule.turnaround() < needed {
                let (lead, needed) = (config.radio.lead, whole_us(needed));
                return Err(format!(
                    "radio.lead is {lead}, so feedback needs schedule.turnaround: {needed} or more on every node"
                ));
            }
            return Ok(());
        }
        if matches!(config.antenna.front_end, FrontEndKind::Digital | FrontEndKind::Codebook) {
            return Err(format!(
                "a {} front end needs hardware time; with radio.timing: host use omni or external",
                config.antenna.front_end
            ));
        }
        if matches!(config.time.source, TimeSource::Gpsdo | TimeSource::ExternalPps) {
            return Err(format!(
                "time.source {} needs hardware time; with radio.timing: host use system, host-pps or air",
                config.time.source
            ));
        }
        let host_timing = &config.radio.host_timing;
        let needed = match self.transmit_ban() {
            None => host_timing.least_guard(config.modem.sample_rate.0),
            Some(_) => Span::ZERO,
        };
        if schedule.guard < needed {
            return Err(format!(
                "schedule.guard is {}, but this host-timed radio needs {} to turn round and fill its buffers; \
                 set that guard or more on every node, or use role: listener",
                config.schedule.guard,
                Span::from_ms((needed.ns + 999_999) / 1_000_000)
            ));
        }
        Ok(())
    }

    fn require_front_end_keeps_up(&self) -> Result<(), String> {
        let (config, schedule) = (&self.config, &self.schedule);
        let needed_guard = match (config.antenna.front_end, config.radio.timing) {
            (FrontEndKind::Omni | FrontEndKind::Digital, _) => Span::ZERO,
            (FrontEndKind::Codebook, _) => config.antenna.settling,
            (FrontEndKind::External, Timing::Hardware) => config.antenna.settling + READ_PERIOD,
            (FrontEndKind::External, Timing::Host) => {
                config.antenna.settling + config.radio.host_timing.buffer_time(config.modem.sample_rate.0)
            }
        };
        if schedule.guard < needed_guard {
            let needed = whole_us(needed_guard);
            return Err(format!(
                "the array needs {needed} to change its beam; set schedule.guard to that or more on every node"
            ));
        }
        let least = least_slot(config.antenna.codebook.queue_depth);
        if config.antenna.front_end == FrontEndKind::Codebook && schedule.slot < least {
            let needed = whole_us(least);
            return Err(format!(
                "the radio's command queue is too short for slots this brief; set schedule.slot: {needed} or more on every node"
            ));
        }
        Ok(())
    }

    /// The settings that have no effect, or a doubtful one.
    pub fn warnings(&self) -> Warnings {
        let mut warnings = Warnings::default();
        warnings.extend(self.config.idle_keys().warnings(self.config.changed_keys()));
        warnings.extend(self.coverage_warnings());
        warnings.extend(self.unconfirmed_beams_warning());
        warnings
    }

    fn unconfirmed_beams_warning(&self) -> Option<String> {
        let request = self.radio_request();
        let needed = whole_us(guard_for_answer(&request));
        let is_external = self.config.antenna.front_end == FrontEndKind::External;
        (is_external && request.transmits && request.guard < guard_for_answer(&request)).then(|| {
            format!(
                "bursts go to the radio before the array has answered, so some leave on a wrong beam \
                 whenever it falls behind; a schedule.guard of {needed} or more on every node lets them wait"
            )
        })
    }

    pub fn coverage_warnings(&self) -> impl Iterator<Item = String> {
        let beams = (self.config.role != Role::Rsu).then_some(self.config.discovery.beams);
        let uncovered = beams.and_then(|beams| PatternReport::of(&self.antenna, beams)?.warning());
        self.antenna.blind_warning().into_iter().chain(uncovered)
    }

    pub fn codec(&self) -> Codec {
        Codec::new(self.config.network.id, self.key)
    }

    /// Why this node never transmits, if so.
    pub fn transmit_ban(&self) -> Option<&'static str> {
        self.config.transmit_ban()
    }

    /// How far a host-timed listener may misplace a frame, if that is more than the guard. It then
    /// listens omni to every sample, instead of cutting out sub-slots.
    pub fn loose_timing(&self) -> Option<Span> {
        let radio = &self.config.radio;
        let is_host_timed_listener = radio.timing == Timing::Host && self.transmit_ban().is_some();
        let error =
            is_host_timed_listener.then(|| radio.host_timing.buffer_time(self.config.modem.sample_rate.0));
        error.filter(|&error| error > self.schedule.guard)
    }

    pub fn may_use(&self, subslot: &SubSlot) -> bool {
        self.transmit_ban().is_none()
            && match self.config.role {
                Role::Rsu => self.schedule.sensing_turn(subslot, self.config.schedule.sensing_turn).is_some(),
                _ => subslot.kind != FrameKind::Sensing,
            }
    }

    pub fn radio_request(&self) -> RadioRequest<'_> {
        RadioRequest {
            config: &self.config.radio,
            antenna: &self.antenna,
            modem_rate_hz: self.config.modem.sample_rate.0,
            sources: RadioSources::of(&self.config.time),
            slot: self.schedule.slot,
            guard: self.schedule.guard,
            transmits: self.transmit_ban().is_none(),
        }
    }

    pub fn open_timing(&self, host: &Arc<dyn Host>) -> Result<(Timebase, Locator)> {
        // Without an origin the position is in metres already, and the frame is never used.
        let frame = LocalFrame::new(self.config.network.origin.unwrap_or(Origin { lat: 0.0, lon: 0.0 }));
        let Schedule { guard, sensing_period, .. } = self.schedule;
        let grid = timing::Grid { guard: self.loose_timing().unwrap_or(guard), sensing_period };
        timing::open(&self.config.time, &self.config.position, grid, frame, host.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(settings: &str) -> String {
        let text = format!("position: {{source: fixed, at_m: [0, 0]}}\n{settings}");
        Setup::new(yaml::parse(&text).unwrap(), None).err().expect(settings).to_string()
    }

    #[test]
    fn a_schedule_that_the_radio_cannot_keep_is_refused_with_numbers_that_work() {
        let hackrf = "radio: {device: driver=hackrf, timing: host, transmit: true}\ntime: {source: system}\nmodem: {sample_rate: 5e6}";
        for (settings, expected) in [
            ("radio: {device: driver=uhd, lead: 8ms}", "schedule.turnaround: 8.2 ms"),
            (hackrf, "needs 116 ms"),
            ("radio: {device: driver=uhd}\nantenna: {front_end: codebook, settling: 50us}", "needs 50 us"),
            (
                "radio: {device: driver=uhd}\nantenna: {front_end: codebook, codebook: {queue_depth: 2}}\ndiscovery: {algorithm: cra}",
                "schedule.slot: 1.25 ms",
            ),
        ] {
            assert!(refusal(settings).contains(expected), "{}", refusal(settings));
        }
    }

    #[test]
    fn settings_that_contradict_each_other_are_explained() {
        for (settings, expected) in [
            ("radio: {device: driver=hackrf, timing: host}", "time.source gpsdo needs hardware time"),
            (
                "radio: {device: driver=hackrf, timing: host}\nantenna: {front_end: codebook}",
                "needs hardware time",
            ),
            ("radio: {device: driver=uhd, transmit: true}\nrole: listener", "never transmits"),
            ("radio: {device: driver=uhd}\nrsu: {radars: [{listen: '127.0.0.1:9'}]}", "set role: rsu"),
            ("radio: {device: driver=uhd}\nmodem: {k: 8, max_carrier_offset: 236 kHz}", "modem:"),
        ] {
            assert!(refusal(settings).contains(expected), "{}", refusal(settings));
        }
    }
}
