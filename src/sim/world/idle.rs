//! The settings of a scenario that have no effect, or a doubtful one.

#[cfg(test)]
mod tests;

use crate::sim::{
    channel::ChannelModel,
    equipment::{OF_EACH_STATION, OF_VEHICLES},
    faults::{Fault, FaultKind},
    gnss::{self, HeadingAid},
    personality::BoardKind,
    scenario::{Placed, Scenario},
    world::Station,
};
use crate::{
    geometry::Vec2,
    node::NodeConfig,
    timing::{PositionSource, Reference, TimeSource},
    warnings::{
        Warnings,
        keys::{self, IdleKeys, is_within},
    },
};
use std::collections::BTreeMap;

/// Less is within a board's own step, and within what is known of its power.
const LEAST_TOLD_GAIN_DB: f64 = 1.0;

/// A station, and its entry under `vehicles` or `rsus` if it has one.
struct Member<'a> {
    station: &'a Station,
    listed: Option<&'a Placed>,
    idle_node_keys: IdleKeys,
    idle_hardware_keys: IdleKeys,
}

type Found = Vec<(String, String)>;

/// `listed` has an item for each of `stations`.
pub fn warnings(scenario: &Scenario, stations: &[Station], listed: &[Option<&Placed>]) -> Warnings {
    let has_rsu = stations.iter().any(Station::is_rsu);
    let member = |(station, &listed): (_, &Option<_>)| Member {
        station,
        listed,
        idle_node_keys: idle_node_keys(station, has_rsu),
        idle_hardware_keys: idle_hardware_keys(station),
    };
    let members: Vec<_> = stations.iter().zip(listed).map(member).collect();
    let mut found = in_shared_layers(scenario, &members);
    found.extend(in_own_layers(&members));
    found.extend(in_faults(scenario, stations));
    let mut warnings = Warnings::default();
    warnings.extend(keys::no_effect(found));
    warnings.extend(idle_scenario_keys(scenario.air.model, stations).warnings(scenario.changed_keys()));
    warnings.extend(added_gains(scenario, stations));
    warnings.extend(uncovered_bearings(stations));
    warnings.extend(differing_carriers(stations));
    warnings
}

pub fn has_simulated_radar(station: &Station) -> bool {
    station.config().rsu.radars.iter().any(|radar| radar.listen.as_deref() == Some("sim:radar"))
}

fn takes_pulses(station: &Station) -> bool {
    matches!(station.config().time.source, TimeSource::Gpsdo | TimeSource::ExternalPps | TimeSource::HostPps)
}

/// To a GPSDO or an external 10 MHz.
fn is_locked(station: &Station) -> bool {
    let (time, board) = (&station.config().time, station.spec.hardware.board);
    board != BoardKind::HackRf && (time.source == TimeSource::Gpsdo || time.reference == Reference::External)
}

fn idle_scenario_keys(model: ChannelModel, stations: &[Station]) -> IdleKeys {
    const NO_RADAR: &str = "no RSU has the simulated radar";
    let (mut idle, has_radar) = (IdleKeys::default(), stations.iter().any(has_simulated_radar));
    let (is_free_space, by_model) = (model == ChannelModel::FreeSpace, format!("air.model is {model}"));
    idle.add_if(!has_radar, "", &["radar"], NO_RADAR);
    idle.add_if(!has_radar && !model.has_obstacles(), "traffic.", &["without_radio"], NO_RADAR);
    idle.add_if(!is_free_space, "air.", &["path_loss_exponent"], &by_model);
    idle.add_if(is_free_space, "air.", &["antenna_height_m", "rsu_antenna_height_m"], &by_model);
    idle.add_if(
        !stations.iter().any(Station::is_rsu),
        "air.",
        &["rsu_antenna_height_m"],
        "the scenario has no RSU",
    );
    idle.add_if(
        stations.iter().all(|station| station.added_tx_gain_db.is_none()),
        "air.",
        &["snr_at_range_db"],
        "every station that sends has a transmit gain of its own",
    );
    idle
}

fn idle_node_keys(station: &Station, has_rsu: bool) -> IdleKeys {
    let (mut idle, is_rsu) = (station.config().idle_keys(), station.is_rsu());
    let (has_own_gain, of_rsu) = (station.added_tx_gain_db.is_none(), "an RSU looks for no neighbours");
    idle.add_if(
        true,
        "radio.",
        &["device"],
        "a scenario's radios are simulated, and hardware.board chooses them",
    );
    idle.add_if(true, "", &["name"], "a station is named by the `name` beside its position_m");
    idle.add_if(is_rsu, "", &["discovery.beams", "network.roads"], of_rsu);
    idle.add_if(is_rsu && has_own_gain, "discovery.", &["range_m"], of_rsu);
    idle.add_if(
        !has_rsu,
        "discovery.",
        &["sensing_lifetime", "empty_beam_weight", "position_error_m"],
        "the scenario has no RSU",
    );
    idle
}

fn idle_hardware_keys(station: &Station) -> IdleKeys {
    let (mut idle, spec, time) = (IdleKeys::default(), &station.spec, &station.config().time);
    let (is_hackrf, source) = (spec.hardware.board == BoardKind::HackRf, time.source);
    let holds_over = source == TimeSource::Gpsdo && spec.faults.of_kind(FaultKind::GpsLoss).next().is_some();
    idle.add_if(is_hackrf, "", &["gpsdo"], "a HackRF never has a GPSDO");
    idle.add_if(!holds_over, "", &["holdover_ppm"], "it needs time.source: gpsdo and a gps-loss fault");
    idle.add_if(
        is_locked(station),
        "",
        &["oscillator_ppm"],
        "the radio is locked to a GPSDO or an external 10 MHz",
    );
    idle.add_if(!takes_pulses(station), "", &["pps_jitter"], format_args!("time.source is {source}"));
    let (model, is_read) = (&spec.hardware.gnss, gnss::is_read_by(&station.config().position));
    idle.add_if(
        !is_read,
        "",
        &["gnss"],
        "the position does not come from the simulated receiver, so it is surveyed",
    );
    let has_no_sensor = model.heading != HeadingAid::Sensor;
    idle.add_if(has_no_sensor, "gnss.", &["heading_error_deg"], "hardware.gnss.heading is not sensor");
    let is_steady = model.position_error_m == 0.0 && model.sensor_error_deg() == 0.0;
    idle.add_if(is_steady, "gnss.", &["correlation_time"], "neither position nor heading has an error");
    idle
}

impl Member<'_> {
    fn why_node_key_is_idle(&self, key: &str) -> Option<&str> {
        self.idle_node_keys.reason(key)
    }

    fn sets_own(&self, key: &str) -> bool {
        self.listed.is_some_and(|placed| placed.node.has(key))
    }
}

/// A key that is shared has an effect if it has one on any station. Else the first reason is given.
fn idle_for_all<'a>(
    section: &str,
    keys: Vec<String>,
    members: impl Iterator<Item = &'a Member<'a>> + Clone,
    why_idle: impl Fn(&'a Member<'a>, &str) -> Option<&'a str>,
) -> Found {
    let idle = |key: String| {
        let reasons: Vec<_> = members.clone().map(|member| why_idle(member, &key)).collect::<Option<_>>()?;
        let reason = reasons.first().copied().unwrap_or("the scenario has no such station");
        Some((format!("{section}.{key}"), reason.to_owned()))
    };
    keys.into_iter().filter_map(idle).collect()
}

fn in_shared_layers<'a>(scenario: &Scenario, members: &'a [Member<'a>]) -> Found {
    const OVERRIDDEN: &str = "the stations that would use it have a value of their own";
    let is_among = |key: &str, sections: &[&str]| sections.iter().any(|section| is_within(key, section));
    let mut found = idle_for_all("node", scenario.node.changed_keys(), members.iter(), |member, key| {
        let is_rsu = member.station.is_rsu();
        if is_among(key, &OF_EACH_STATION) {
            Some("stations cannot share it; give it to each under vehicles or rsus")
        } else if key == "schedule.sensing_turn" {
            Some("RSUs take their turns in order, unless rsu_node or their own node says otherwise")
        } else if is_rsu && is_among(key, &OF_VEHICLES) {
            Some("an RSU takes it from rsu_node")
        } else if member.sets_own(key) || is_rsu && scenario.rsu_node.has(key) {
            Some(OVERRIDDEN)
        } else {
            member.why_node_key_is_idle(key)
        }
    });
    let rsus = members.iter().filter(|member| member.station.is_rsu());
    found.extend(idle_for_all("rsu_node", scenario.rsu_node.changed_keys(), rsus, |member, key| {
        if member.sets_own(key) { Some(OVERRIDDEN) } else { member.why_node_key_is_idle(key) }
    }));
    found.extend(idle_for_all(
        "hardware",
        scenario.hardware.changed_keys(),
        members.iter(),
        |member, key| {
            let sets_own = member.listed.is_some_and(|placed| placed.hardware.has(key));
            if sets_own { Some(OVERRIDDEN) } else { member.idle_hardware_keys.reason(key) }
        },
    ));
    found
}

fn in_own_layers<'a>(members: &'a [Member<'a>]) -> Found {
    let (mut found, mut counts) = (Found::new(), BTreeMap::new());
    for member in members {
        let Some(placed) = member.listed else { continue };
        let list = if member.station.is_rsu() { "rsus" } else { "vehicles" };
        let index = counts.entry(list).and_modify(|index| *index += 1).or_insert(0);
        let (entry, alone) = (format!("{list}[{index}]"), std::iter::once(member));
        let (node, hardware) = (format!("{entry}.node"), format!("{entry}.hardware"));
        found.extend(idle_for_all(
            &node,
            placed.node.changed_keys(),
            alone.clone(),
            Member::why_node_key_is_idle,
        ));
        found.extend(idle_for_all(&hardware, placed.hardware.changed_keys(), alone, |member, key| {
            member.idle_hardware_keys.reason(key)
        }));
        if placed.heading_deg != 0.0 && placed.velocity_mps != Vec2::ZERO {
            found.push((format!("{entry}.heading_deg"), "a station that moves heads where it goes".into()));
        }
    }
    found
}

fn why_fault_misses(fault: &Fault, station: &Station) -> Option<&'static str> {
    let is_hackrf = station.spec.hardware.board == BoardKind::HackRf;
    let NodeConfig { time, position, .. } = station.config();
    let reads_gpsdo = time.source == TimeSource::Gpsdo || position.source == PositionSource::Radio;
    match fault.kind {
        FaultKind::LateBurst | FaultKind::ClockDrift | FaultKind::NoReference | FaultKind::NoRmc
            if is_hackrf =>
        {
            Some("this kind of fault strikes only a USRP")
        }
        FaultKind::LateBurst if station.setup.transmit_ban().is_some() => Some("its station sends nothing"),
        FaultKind::RadarSilent if !has_simulated_radar(station) => Some("it strikes no simulated radar"),
        FaultKind::NoReference if !is_locked(station) => {
            Some("it strikes no radio that is locked to a reference")
        }
        FaultKind::NoRmc if !reads_gpsdo => Some("it strikes no node that reads its GPSDO"),
        FaultKind::NoPps if !takes_pulses(station) => Some("it strikes no clock that follows a pulse"),
        _ => None,
    }
}

fn in_faults(scenario: &Scenario, stations: &[Station]) -> Found {
    let idle = |(index, fault): (usize, &Fault)| {
        let reason = if scenario.duration.is_some_and(|duration| fault.at.ns > duration.ns) {
            "it begins after the end of the run"
        } else {
            let struck = stations.iter().filter(|station| fault.strikes(&station.spec.name));
            *struck.map(|station| why_fault_misses(fault, station)).collect::<Option<Vec<_>>>()?.first()?
        };
        Some((format!("faults[{index}]"), reason.into()))
    };
    scenario.faults.iter().enumerate().filter_map(idle).collect()
}

fn added_gains(scenario: &Scenario, stations: &[Station]) -> Vec<String> {
    let mut by_part: BTreeMap<_, Vec<&str>> = BTreeMap::new();
    for station in stations {
        let Some(gain_db) = station.added_tx_gain_db.filter(|gain_db| gain_db.abs() >= LEAST_TOLD_GAIN_DB)
        else {
            continue;
        };
        let kind = if gain_db < 0.0 { "attenuator" } else { "amplifier" };
        let part = format!("an {kind} of {:.1} dB", gain_db.abs());
        by_part.entry((station.spec.hardware.board, part)).or_default().push(&station.spec.name);
    }
    let word = |((board, part), names): ((BoardKind, String), Vec<&str>)| {
        let others = if names.len() > 1 { format!(" and {} more", names.len() - 1) } else { String::new() };
        format!(
            "air.snr_at_range_db of {} dB is beyond the transmit gain of the {board}, so {part} is added to {}{others}",
            scenario.air.snr_at_range_db, names[0]
        )
    };
    by_part.into_iter().map(word).collect()
}

/// RSUs skip `node.antenna`, so they are easily left without the converter.
fn differing_carriers(stations: &[Station]) -> Option<String> {
    let first = stations.first()?;
    let other = stations.iter().find(|station| {
        station.converter_hz() != first.converter_hz()
            && station.config().carrier_hz() != first.config().carrier_hz()
    })?;
    let [first, other] =
        [first, other].map(|it| format!("{} is on {} GHz", it.spec.name, it.config().carrier_hz() / 1e9));
    Some(format!(
        "{first} and {other}, so they cannot hear each other; RSUs take antenna.carrier from rsu_node, not from node"
    ))
}

fn uncovered_bearings(stations: &[Station]) -> Vec<String> {
    let is_alike = |a: &Station, b: &Station| {
        let shape = |station: &Station| (station.is_rsu(), station.config().discovery.beams);
        let [own, other] = [a, b].map(|station| &station.setup.antenna);
        let steering = [own, other].map(|it| (it.config.front_end, &it.config.codebook));
        shape(a) == shape(b) && own.radiates_like(other) && steering[0] == steering[1]
    };
    stations.chunk_by(is_alike).flat_map(|alike| alike[0].setup.coverage_warnings()).collect()
}
