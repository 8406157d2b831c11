//! The figures of each simulated board.
//!
//! Names, ranges and sizes are the drivers'. Power levels, noise figures, delays and the X310's queue
//! depth are typical values that no board has confirmed.

use crate::{config::choice, radio::HACKRF_AMPLIFIER};
use soapysdr::Direction;

/// What the HackRF's "14 dB" amplifier gives.
pub const HACKRF_AMPLIFIER_TRUE_DB: f64 = 11.0;

choice! {
    pub enum BoardKind { B210 = "b210", X310 = "x310", HackRf = "hackrf" }
}

pub struct GainElement {
    pub name: &'static str,
    pub max_db: f64,
    pub step_db: f64,
}

pub struct Personality {
    pub hardware_key: &'static str,
    /// An X310 stands for as many synchronised boards as a digital array needs.
    pub channels: [usize; 2],
    pub mtu: usize,
    pub sample_bits: u32,
    /// Of the tuner. A USRP reaches further by shifting digitally.
    pub frequency_hz: [f64; 2],
    /// Ranges, in rising order.
    pub bandwidths_hz: &'static [[f64; 2]],
    pub rx_gains: &'static [GainElement],
    pub tx_gains: &'static [GainElement],
    pub rx_antennas: &'static str,
    pub tx_antennas: &'static str,
    /// The power of a full-scale signal at the connector with every gain at 0.
    pub rx_full_scale_dbm: f64,
    /// Each from a frequency on.
    tx_full_scale_dbm_from_hz: &'static [(f64, f64)],
    /// A receive gain that leaves room for a vehicle alongside.
    pub usual_rx_gain_db: f64,
    pub noise_figure_db: f64,
    pub dc_offset: f32,
    /// The mirror image that IQ imbalance gives a signal.
    pub image_db: f64,
    pub oscillator_ppm: f64,
    pub tx_delay_samples: f64,
    pub gpio_banks: &'static str,
    pub gpio_pins: u32,
    /// Commands that may wait in the radio before the next one blocks its caller.
    pub command_queue_depth: usize,
}

const fn gain(name: &'static str, max_db: f64, step_db: f64) -> GainElement {
    GainElement { name, max_db, step_db }
}

const fn megahertz(width: f64) -> [f64; 2] {
    [width * 1e6; 2]
}

const B210: Personality = Personality {
    hardware_key: "B210",
    channels: [2, 2],
    mtu: 2040,
    sample_bits: 12,
    frequency_hz: [50e6, 6e9],
    bandwidths_hz: &[[0.2e6, 56e6]],
    rx_gains: &[gain("PGA", 76.0, 1.0)],
    tx_gains: &[gain("PGA", 89.75, 0.25)],
    rx_antennas: "TX/RX RX2",
    tx_antennas: "TX/RX",
    rx_full_scale_dbm: 10.0,
    tx_full_scale_dbm_from_hz: &[(-79.75, 0.0)],
    usual_rx_gain_db: 45.0,
    noise_figure_db: 8.0,
    dc_offset: 0.0,
    image_db: -35.0,
    oscillator_ppm: 2.0,
    tx_delay_samples: 50.0,
    gpio_banks: "FP0 RXA TXA",
    gpio_pins: 8,
    command_queue_depth: 2,
};

/// With UBX daughterboards.
const X310: Personality = Personality {
    hardware_key: "X310",
    channels: [2, crate::radio::MAX_CHANNELS],
    mtu: 1996,
    sample_bits: 14,
    frequency_hz: [10e6, 6e9],
    bandwidths_hz: &[megahertz(160.0)],
    rx_gains: &[gain("PGA0", 31.5, 0.5)],
    tx_gains: &[gain("PGA0", 31.5, 0.5)],
    rx_antennas: "TX/RX RX2 CAL",
    tx_antennas: "TX/RX CAL",
    rx_full_scale_dbm: -5.0,
    tx_full_scale_dbm_from_hz: &[(-11.5, 0.0)],
    usual_rx_gain_db: 20.0,
    noise_figure_db: 7.0,
    tx_delay_samples: 40.0,
    gpio_banks: "FP0A FP0B",
    gpio_pins: 12,
    command_queue_depth: 16,
    ..B210
};

#[rustfmt::skip]
const HACKRF_FILTERS_HZ: [[f64; 2]; 16] = [
    megahertz(1.75), megahertz(2.5), megahertz(3.5), megahertz(5.0), megahertz(5.5), megahertz(6.0),
    megahertz(7.0), megahertz(8.0), megahertz(9.0), megahertz(10.0), megahertz(12.0), megahertz(14.0),
    megahertz(15.0), megahertz(20.0), megahertz(24.0), megahertz(28.0),
];

const HACKRF: Personality = Personality {
    hardware_key: "HackRF One",
    channels: [1, 1],
    mtu: 131_072,
    sample_bits: 8,
    frequency_hz: [0.0, 7.25e9],
    bandwidths_hz: &HACKRF_FILTERS_HZ,
    rx_gains: &[gain("LNA", 40.0, 8.0), gain("AMP", 14.0, 14.0), gain("VGA", 62.0, 2.0)],
    tx_gains: &[gain("VGA", 47.0, 1.0), gain("AMP", 14.0, 14.0)],
    rx_antennas: "TX/RX",
    tx_antennas: "TX/RX",
    rx_full_scale_dbm: 5.0,
    // The middle of what its manual gives for each band, less the 58 dB of its gains.
    tx_full_scale_dbm_from_hz: &[(-48.0, 0.0), (-44.0, 2.17e9), (-55.5, 2.74e9), (-63.0, 4e9)],
    usual_rx_gain_db: 50.0,
    noise_figure_db: 10.0,
    dc_offset: 0.03,
    image_db: -49.0,
    oscillator_ppm: 20.0,
    tx_delay_samples: 0.0,
    gpio_banks: "",
    gpio_pins: 0,
    command_queue_depth: 0,
};

impl BoardKind {
    pub fn personality(self) -> &'static Personality {
        match self {
            Self::B210 => &B210,
            Self::X310 => &X310,
            Self::HackRf => &HACKRF,
        }
    }
}

impl Personality {
    pub fn gains(&self, direction: Direction) -> &'static [GainElement] {
        if direction == Direction::Rx { self.rx_gains } else { self.tx_gains }
    }

    pub fn antennas(&self, direction: Direction) -> &'static str {
        if direction == Direction::Rx { self.rx_antennas } else { self.tx_antennas }
    }

    pub fn tx_full_scale_dbm(&self, frequency_hz: f64) -> f64 {
        let bands = self.tx_full_scale_dbm_from_hz;
        bands.iter().rfind(|(_, from_hz)| *from_hz <= frequency_hz).unwrap_or(&bands[0]).0
    }

    /// The overall gain to ask for. Past half of its range a HackRF's driver turns the amplifier on,
    /// which gives less than it claims.
    pub fn tx_setting_db(&self, true_gain_db: f64) -> f64 {
        let amplifier = self.tx_gains.iter().find(|element| element.name == HACKRF_AMPLIFIER);
        let used = amplifier.filter(|_| true_gain_db.round() > (self.tx_gains[0].max_db / 2.0).floor());
        true_gain_db + used.map_or(0.0, |amplifier| amplifier.max_db - HACKRF_AMPLIFIER_TRUE_DB)
    }

    pub fn most_gain_db(&self, direction: Direction) -> f64 {
        self.gains(direction).iter().map(|element| element.max_db).sum()
    }

    pub fn noise_dbm(&self, bandwidth_hz: f64) -> f64 {
        const THERMAL_DBM_PER_HZ: f64 = -174.0;
        THERMAL_DBM_PER_HZ + self.noise_figure_db + 10.0 * bandwidth_hz.log10()
    }
}
