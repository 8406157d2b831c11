//! The config of a simulated station: what suits its board, under what the scenario says.

#[cfg(test)]
mod tests;

use super::{
    gnss::{self, HeadingAid},
    hardware::Hardware,
    layer::Layer,
    personality::{BoardKind, HACKRF_AMPLIFIER_TRUE_DB, Personality},
    scenario::Scenario,
    scene::Participant,
    world::Station,
};
use crate::{
    config::Span,
    geometry::RoadStrip,
    node::{NodeConfig, Role, Setup},
    radio::{
        HACKRF_AMPLIFIER, SIMULATED_DRIVER,
        antenna::{FrontEndKind, least_slot},
    },
    timing::{Origin, PositionSource},
};
use soapysdr::Direction;

/// An RSU is heard, omni to omni, this many radio ranges away.
const RSU_REACH_RANGES: f64 = 2.0;
/// What a node's own config says about who it is cannot hold for every station.
pub const OF_EACH_STATION: [&str; 3] = ["name", "id", "start_at"];
/// The keys under a scenario's `node` that RSUs skip.
pub const OF_VEHICLES: [&str; 3] = ["role", "antenna", "position"];

pub fn hardware(scenario: &Scenario, participant: &Participant) -> Result<Hardware, String> {
    let own = participant.listed.as_ref().map(|placed| placed.hardware.clone()).unwrap_or_default();
    let hardware = scenario.hardware.clone().under(&own).build()?;
    hardware.validate().map(|()| hardware)
}

fn suited_to(board: BoardKind, role: Role) -> Layer<NodeConfig> {
    let is_rsu = role == Role::Rsu;
    let suited = Layer::default()
        .with("radio.device", format!("driver={SIMULATED_DRIVER}"))
        .with("role", role.as_str())
        .with("position.source", if is_rsu { PositionSource::Fixed } else { PositionSource::Serial }.as_str())
        .with("position.serial", "sim:gnss")
        .with("time.serial", "sim:gnss")
        .with("time.pps_device", "sim:pps");
    if board == BoardKind::HackRf {
        let suited = suited.with("radio.timing", "host").with("time.source", "system");
        if role == Role::Listener {
            return suited.with("modem.max_carrier_offset", "150 kHz");
        }
        return suited
            .with("radio.frequency", "2.45 GHz")
            .with("modem.sample_rate", "5 MS/s")
            .with("modem.max_carrier_offset", "100 kHz")
            .with("schedule.guard", "120 ms")
            .with("schedule.feedback_lag", 0);
    }
    suited
        .with("antenna.front_end", if is_rsu { FrontEndKind::Omni } else { FrontEndKind::Codebook }.as_str())
        .with("antenna.codebook.queue_depth", board.personality().command_queue_depth as u64)
}

pub struct Place<'a> {
    /// Among all stations, and among RSUs.
    pub number: usize,
    pub rsu_number: Option<usize>,
    pub origin: Origin,
    pub roads: &'a [RoadStrip],
    pub participant: &'a Participant,
}

pub fn config(scenario: &Scenario, board: BoardKind, place: &Place) -> Result<NodeConfig, String> {
    let start = place.participant.trajectory.pose_at(0);
    let shared = scenario.node.clone().without(&OF_EACH_STATION);
    let own = place.participant.listed.as_ref().map(|placed| placed.node.clone()).unwrap_or_default();
    let role = if place.rsu_number.is_some() { Role::Rsu } else { shared.clone().under(&own).build()?.role };
    let mut suited = suited_to(board, role);
    let receiver = hardware(scenario, place.participant)?.gnss;
    let aid = receiver.heading;
    let reads_receiver =
        role != Role::Rsu && gnss::is_read_by(&suited.clone().under(&shared).under(&own).build()?.position);
    if reads_receiver {
        // A data sheet gives the size of the error, though never the error itself.
        suited.set("discovery.position_error_m", receiver.position_error_m);
    }
    if aid == HeadingAid::Surveyed || !reads_receiver {
        suited.set("position.heading_deg", start.heading_rad.to_degrees());
    }
    let layers = match place.rsu_number {
        None => suited.under(&shared),
        Some(rsu_number) => {
            let turns = shared.clone().build()?.schedule.sensing_turns.max(1);
            let suited = suited.under(&shared.without(&OF_VEHICLES));
            suited.with("schedule.sensing_turn", (rsu_number % turns) as u64).under(&scenario.rsu_node)
        }
    };
    let mut config = layers.under(&own).build()?;
    if (config.role == Role::Rsu) != place.rsu_number.is_some() {
        return Err("role: rsu is for the stations under `rsus`, and only for them".into());
    }
    if aid == HeadingAid::Sensor && config.position.source == PositionSource::Radio {
        return Err(
            "a GPSDO gives no heading; with hardware.gnss.heading: sensor use position.source: serial".into(),
        );
    }
    config.name = Some(place.participant.name.clone());
    config.id.get_or_insert(place.number as u32 + 1);
    // The buffers that the node asks of a real B210.
    let buffering = if board == BoardKind::B210 { ",num_recv_frames=256" } else { "" };
    config.radio.device = format!("driver={SIMULATED_DRIVER}{buffering}");
    config.network.origin.get_or_insert(place.origin);
    if config.network.roads.is_empty() {
        config.network.roads.extend(place.roads);
    }
    if config.position.source == PositionSource::Fixed && config.position.at.is_none() {
        config.position.at_m.get_or_insert(start.motion.position_m);
    }
    if config.role == Role::Rsu && config.rsu.radars.is_empty() {
        config.rsu.radars = scenario.radar.rsu_config(start.heading_rad).radars;
    }
    let external = &mut config.antenna.external;
    if config.antenna.front_end == FrontEndKind::External && external.serial.is_none() {
        let name = format!("gsim-{}-array-{}.sock", std::process::id(), place.number);
        external.socket.get_or_insert_with(|| std::env::temp_dir().join(name));
    }
    Ok(config)
}

/// The slot that a B210's codebook needs, if the scenario leaves the slot unset and it would be too brief.
pub fn slot_for_b210_codebooks(scenario: &Scenario, places: &[Place]) -> Option<Span> {
    let is_b210 =
        |place: &&Place| hardware(scenario, place.participant).is_ok_and(|it| it.board == BoardKind::B210);
    let mut configs =
        places.iter().filter(is_b210).filter_map(|place| config(scenario, BoardKind::B210, place).ok());
    let as_written = configs.find(|config| config.antenna.front_end == FrontEndKind::Codebook)?;
    let slot = least_slot(BoardKind::B210.personality().command_queue_depth);
    let mut lengthened = as_written.clone();
    let is_unset = lengthened.schedule.slot.replace(slot).is_none();
    (is_unset && Setup::new(as_written, None).is_err() && Setup::new(lengthened, None).is_ok())
        .then_some(slot)
}

/// Fills in the gains and the fixed delay that the scenario leaves unset, as a lab would measure them.
/// Returns what [`Station::added_tx_gain_db`] holds.
pub fn tune(setup: &mut Setup, scenario: &Scenario, personality: &Personality) -> Option<f64> {
    let gain_db = |ranges| personality.tx_setting_db(wanted_tx_gain_db(setup, scenario, personality, ranges));
    // An RSU's reach beyond one range is worth the board's own power, but no amplifier.
    let wanted_db = match setup.config.role {
        Role::Rsu => gain_db(RSU_REACH_RANGES).min(gain_db(1.0).max(personality.most_gain_db(Direction::Tx))),
        _ => gain_db(1.0),
    };
    let step_db = personality.tx_gains[0].step_db;
    let nearest_step_db = (wanted_db / step_db).round() * step_db;
    let tx_gain_db = nearest_step_db.clamp(0.0, personality.most_gain_db(Direction::Tx));
    let added_db = if tx_gain_db == nearest_step_db { 0.0 } else { wanted_db - tx_gain_db };
    let sends = setup.transmit_ban().is_none();
    let rate_hz = setup.config.modem.sample_rate.0;
    let radio = &mut setup.config.radio;
    if radio.rx_gain_elements_db.is_empty() {
        radio.rx_gain_db.get_or_insert(personality.usual_rx_gain_db);
    }
    let has_no_gain = radio.tx_gain_elements_db.is_empty() && radio.tx_gain_db.is_none();
    if has_no_gain {
        radio.tx_gain_db = Some(tx_gain_db);
    }
    if radio.tx_delay.ns == 0 {
        radio.tx_delay = Span::from_ns((personality.tx_delay_samples * 1e9 / rate_hz).round() as i64);
    }
    (sends && has_no_gain).then_some(added_db)
}

/// Gives `air.snr_at_range_db` between two such nodes whose beams are centred on each other, `ranges` apart.
fn wanted_tx_gain_db(setup: &Setup, scenario: &Scenario, personality: &Personality, ranges: f64) -> f64 {
    let config = &setup.config;
    let distance_m = config.discovery.range_m * ranges;
    let loss_db = scenario.air.reference_loss_db(distance_m, config.carrier_hz());
    let antennas_db = if config.role == Role::Rsu { 0.0 } else { 2.0 * setup.antenna.forward_gain_dbi() };
    let wanted_dbm = personality.noise_dbm(setup.waveform.subchannel_bandwidth_hz())
        + scenario.air.snr_at_range_db
        + loss_db
        - antennas_db;
    wanted_dbm - at_no_gain_dbm(setup, personality)
}

/// A packet's mean power into the antenna.
pub fn tx_power_dbm(station: &Station) -> f64 {
    let (personality, radio) = (station.spec.hardware.board.personality(), &station.config().radio);
    let amplifier = personality.tx_gains.iter().find(|element| element.name == HACKRF_AMPLIFIER);
    let shortfall_db = amplifier.map_or(0.0, |amplifier| amplifier.max_db - HACKRF_AMPLIFIER_TRUE_DB);
    let overall_db = radio.tx_gain_db.map(|setting_db| {
        let is_amplified = setting_db > (personality.tx_gains[0].max_db / 2.0).floor();
        setting_db - if is_amplified { shortfall_db } else { 0.0 }
    });
    let element_db = |(name, &gain_db): (&String, &f64)| match name.as_str() {
        HACKRF_AMPLIFIER if gain_db > 0.0 => HACKRF_AMPLIFIER_TRUE_DB,
        _ => gain_db,
    };
    at_no_gain_dbm(&station.setup, personality)
        + overall_db.unwrap_or_else(|| radio.tx_gain_elements_db.iter().map(element_db).sum())
        + station.added_tx_gain_db.unwrap_or(0.0)
}

/// A packet's mean power at the board's connector.
fn at_no_gain_dbm(setup: &Setup, personality: &Personality) -> f64 {
    personality.tx_full_scale_dbm(setup.config.radio.frequency.0)
        + 10.0 * f64::from(setup.waveform.mean_power()).log10()
}
