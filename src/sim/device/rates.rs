//! The sample rates that each board lists and takes, and the B210's master clock.

use super::BoardKind;

const X310_MASTER_CLOCK_HZ: f64 = 200e6;
const B210_FIRST_CLOCK_HZ: f64 = 16e6;
/// With one channel. Two get half of it.
const B210_MOST_CLOCK_HZ: f64 = 61.44e6;
const B210_LEAST_CLOCK_HZ: f64 = 220e3;
/// SoapyHackRF echoes any rate. The air needs one that makes sense.
const HACKRF_SIMULATED_HZ: [f64; 2] = [1e5, 1e8];

pub struct Rates {
    board: BoardKind,
    /// Zero for a board whose rates are not divisions of one.
    pub master_clock_hz: f64,
}

fn least_common_multiple(a: u64, b: u64) -> u64 {
    let (mut divisor, mut rest) = (a, b);
    while rest != 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    (a / divisor).saturating_mul(b)
}

impl Rates {
    pub fn new(board: BoardKind) -> Self {
        let master_clock_hz = match board {
            BoardKind::B210 => B210_FIRST_CLOCK_HZ,
            BoardKind::X310 => X310_MASTER_CLOCK_HZ,
            BoardKind::HackRf => 0.0,
        };
        Self { board, master_clock_hz }
    }

    /// In rising order. A B210 lists only what its present clock gives.
    pub fn listed_hz(&self) -> Vec<f64> {
        // A CIC filter divides by up to this, and each of two half-band filters may halve that again.
        let most_cic = match self.board {
            BoardKind::B210 => 128,
            BoardKind::X310 => 255,
            BoardKind::HackRf => return (1..=20).map(|megahertz| f64::from(megahertz) * 1e6).collect(),
        };
        let is_offered = |divisor: &u32| {
            [1, 2, 4].iter().any(|halving| divisor.is_multiple_of(*halving) && divisor / halving <= most_cic)
        };
        (1..=4 * most_cic)
            .rev()
            .filter(is_offered)
            .map(|divisor| self.master_clock_hz / f64::from(divisor))
            .collect()
    }

    pub fn nearest_hz(&self, wanted_hz: f64) -> f64 {
        if self.board == BoardKind::HackRf {
            return wanted_hz.clamp(HACKRF_SIMULATED_HZ[0], HACKRF_SIMULATED_HZ[1]);
        }
        let apart = |rate_hz: &f64| (rate_hz - wanted_hz).abs();
        self.listed_hz().into_iter().min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(wanted_hz)
    }

    /// Moves a B210's clock to a multiple of every rate in use, if it has one.
    pub fn fit_clock(&mut self, rates_hz: impl Iterator<Item = f64>, channels: usize) -> Result<(), String> {
        if self.board != BoardKind::B210 {
            return Ok(());
        }
        let most_hz = B210_MOST_CLOCK_HZ / channels.max(1) as f64;
        let too_fast =
            |what: &str| format!("{what} exceeds the maximum master clock rate of {} MHz", most_hz / 1e6);
        let mut common_hz = 1;
        for rate_hz in rates_hz {
            if rate_hz > most_hz {
                return Err(too_fast("the sample rate"));
            }
            common_hz = least_common_multiple(common_hz, (rate_hz.round() as u64).max(1));
        }
        if common_hz > 1 && common_hz as f64 <= most_hz {
            let multiple = (most_hz / common_hz as f64).log2().floor().exp2();
            // UHD takes the rate itself rather than twice the rate.
            let is_skipped = multiple == 2.0 && common_hz as f64 >= B210_LEAST_CLOCK_HZ;
            self.master_clock_hz = common_hz as f64 * if is_skipped { 1.0 } else { multiple };
        }
        if self.master_clock_hz > most_hz { Err(too_fast("the present clock")) } else { Ok(()) }
    }
}
