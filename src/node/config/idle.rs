//! Which keys of a node's config its other keys leave without effect.

use super::{NodeConfig, Role};
use crate::{
    radio::Timing,
    sensing::{RadarConfig, formats::RadarFormat},
    timing::{PositionSource, SecondsFrom, TimeSource},
    warnings::keys::{
        IdleKeys, {self},
    },
};
use gsim_protocol::DiscoveryMode;
use serde_yaml::Value;

impl NodeConfig {
    /// The keys that differ from their defaults.
    pub fn changed_keys(&self) -> Vec<(String, Value)> {
        let mut defaults = Self::default();
        defaults.rsu.radars = vec![RadarConfig::default(); self.rsu.radars.len()];
        let mut changed = keys::changed(self, &defaults);
        // A simulated station is given all of its ports, so that any source can be chosen.
        changed.retain(|(_, value)| !matches!(value.as_str(), Some("sim:gnss" | "sim:pps")));
        changed
    }

    pub fn idle_keys(&self) -> IdleKeys {
        let mut idle = IdleKeys::default();
        self.add_idle_protocol_keys(&mut idle);
        self.add_idle_radio_keys(&mut idle);
        self.antenna.add_idle_keys(self.role == Role::Rsu, &mut idle);
        self.add_idle_time_keys(&mut idle);
        self.add_idle_input_keys(&mut idle);
        self.add_idle_telemetry_keys(&mut idle);
        idle
    }

    fn add_idle_protocol_keys(&self, idle: &mut IdleKeys) {
        let (discovery, is_rsu) = (&self.discovery, self.role == Role::Rsu);
        // Its beams and range are in its records, by which a report scores a lab.
        let of_vehicles = [
            "hello_probability",
            "mode",
            "convergence",
            "lifetime",
            "sensing_lifetime",
            "empty_beam_weight",
            "position_error_m",
            "max_entries",
        ];
        idle.add_if(is_rsu, "discovery.", &of_vehicles, "an RSU looks for no neighbours");
        idle.add_if(!is_rsu, "schedule.", &["sensing_turn"], "only an RSU takes a turn");
        let algorithm = discovery.algorithm;
        for setting in discovery.ignored_settings() {
            idle.add_if(true, "discovery.", &[setting.as_str()], format_args!("{algorithm} does not use it"));
        }
        let declared: Vec<_> = algorithm.options().iter().map(|option| option.name).collect();
        idle.add_if(
            true,
            "discovery.options.",
            &Vec::from_iter(discovery.ignored_options()),
            match declared.as_slice() {
                [] => format!("{algorithm} has no options"),
                names => format!("the options of {algorithm} are {}", names.join(", ")),
            },
        );
        idle.add_if(
            discovery.mode == DiscoveryMode::OneShot,
            "discovery.",
            &["lifetime"],
            "in one-shot mode entries stay",
        );
        idle.add_if(
            !discovery.answers_hellos(),
            "schedule.",
            &["turnaround"],
            format_args!("the feedback of {algorithm} does not wait for hellos"),
        );
        idle.add_if(
            self.schedule.sensing_frames == 0,
            "",
            &[
                "schedule.sensing_turns",
                "discovery.sensing_lifetime",
                "discovery.empty_beam_weight",
                "discovery.position_error_m",
            ],
            "schedule.sensing_frames is 0, so no radar picture is sent",
        );
    }

    fn add_idle_radio_keys(&self, idle: &mut IdleKeys) {
        let timing = self.radio.timing;
        let unused: &[&str] = match timing {
            Timing::Hardware => &["host_timing"],
            Timing::Host => &["lead", "tx_delay"],
        };
        idle.add_if(true, "radio.", unused, format_args!("radio.timing is {timing}"));
        // Such a node is told once that it only listens, and its keys are ready for when it may send.
        let awaits_permission = self.radio.transmit.is_none() && self.role != Role::Listener;
        if let Some(ban) = self.transmit_ban().filter(|_| !awaits_permission) {
            let of_sending = [
                "tx_antenna",
                "tx_gain_db",
                "tx_gain_elements_db",
                "tx_delay",
                "host_timing.buffers_in_flight",
                "host_timing.switch_time",
            ];
            idle.add_if(true, "radio.", &of_sending, format_args!("the node sends nothing, as {ban}"));
        }
    }

    fn add_idle_time_keys(&self, idle: &mut IdleKeys) {
        let (source, seconds_from) = (self.time.source, self.time.seconds_from);
        let of_source = format!("time.source is {source}");
        let names_pulses = matches!(source, TimeSource::ExternalPps | TimeSource::HostPps);
        idle.add_if(!names_pulses, "time.", &["seconds_from", "gpsd", "serial", "baud"], &of_source);
        idle.add_if(source != TimeSource::HostPps, "time.", &["pps_device"], &of_source);
        idle.add_if(source != TimeSource::System, "time.", &["system_clock_error"], &of_source);
        idle.add_if(source == TimeSource::Gpsdo, "time.", &["reference"], &of_source);
        idle.add_if(source == TimeSource::FreeRunning, "time.", &["jitter", "discipline"], &of_source);
        let of_seconds = format!("time.seconds_from is {seconds_from}");
        idle.add_if(seconds_from != SecondsFrom::Gpsd, "time.", &["gpsd"], &of_seconds);
        idle.add_if(seconds_from != SecondsFrom::Serial, "time.", &["serial", "baud"], &of_seconds);
        idle.add_if(self.radio.timing == Timing::Host, "time.", &["reference"], "radio.timing is host");
    }

    fn add_idle_input_keys(&self, idle: &mut IdleKeys) {
        let source = self.position.source;
        let of_source = format!("position.source is {source}");
        idle.add_if(source != PositionSource::Gpsd, "position.", &["gpsd"], &of_source);
        idle.add_if(source != PositionSource::Serial, "position.", &["serial", "baud"], &of_source);
        idle.add_if(source == PositionSource::Fixed, "position.", &["max_age"], &of_source);
        for (index, radar) in self.rsu.radars.iter().enumerate() {
            let section = format!("rsu.radars[{index}].");
            idle.add_if(radar.port.is_none(), &section, &["baud"], "the radar has no serial port");
            idle.add_if(
                radar.format != RadarFormat::Ars408,
                &section,
                &["sensor_id"],
                "the format is not ars408",
            );
            idle.add_if(
                radar.replay.is_none(),
                &section,
                &["repeat", "scan_period"],
                "the radar is not a replay",
            );
        }
    }

    fn add_idle_telemetry_keys(&self, idle: &mut IdleKeys) {
        let records = &self.telemetry.records;
        let reason = "nothing is recorded without telemetry.records.directory or --out";
        idle.add_if(records.directory.is_none(), "telemetry.", &["records"], reason);
        let chooses_none = records.samples.slots.is_empty() && records.samples.every.is_none();
        idle.add_if(chooses_none, "telemetry.records.samples.", &["nodes"], "neither slots nor every is set");
    }

    /// The same config, with every idle key at its default.
    pub fn without_idle_keys(&self) -> Result<Self, serde_yaml::Error> {
        let (idle, mut tree) = (self.idle_keys(), serde_yaml::to_value(self)?);
        for (key, _) in self.changed_keys().iter().filter(|(key, _)| idle.reason(key).is_some()) {
            let Some((section, name)) = key.rsplit_once('.') else { continue };
            let section = section.split('.').try_fold(&mut tree, |tree, name| tree.get_mut(name));
            if let Some(Value::Mapping(section)) = section {
                section.remove(name);
            }
        }
        serde_yaml::from_value(tree)
    }
}
