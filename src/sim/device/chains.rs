//! The settings of each receive and transmit chain.

use super::{BoardKind, Control, gains, parsed, rates::Rates};
use soapysdr::Direction;

#[derive(Clone)]
pub struct Chain {
    pub frequency_hz: f64,
    pub is_tuned: bool,
    pub rate_hz: f64,
    is_rate_set: bool,
    bandwidth_hz: f64,
    antenna: String,
    /// As the getters report them, in the personality's order.
    pub gains_db: Vec<f64>,
}

pub struct Chains {
    board: BoardKind,
    /// Transmit, then receive.
    chains: [Vec<Chain>; 2],
    streamed: [Vec<usize>; 2],
    rates: Rates,
    /// A HackRF's does, until a bandwidth is set.
    filter_follows_rate: bool,
}

pub fn side(direction: Direction) -> usize {
    usize::from(direction == Direction::Rx)
}

fn ranges(each: impl IntoIterator<Item = [f64; 2]>) -> String {
    each.into_iter().map(|[low, high]| format!("{low} {high} 0 ")).collect()
}

/// The widest of a HackRF's filters that `fits`, or else the narrowest.
fn hackrf_filter_hz(fits: impl Fn(f64) -> bool) -> f64 {
    let filters = BoardKind::HackRf.personality().bandwidths_hz;
    filters.iter().rfind(|[width_hz, _]| fits(*width_hz)).unwrap_or(&filters[0])[0]
}

/// The tuner's, and as far again as a digital shift stays inside the filter.
fn frequency_range_hz(board: BoardKind, rates: &Rates, chain: &Chain) -> [f64; 2] {
    let [low_hz, high_hz] = board.personality().frequency_hz;
    let shift_hz = rates.master_clock_hz.min(chain.bandwidth_hz) / 2.0;
    [low_hz - shift_hz, high_hz + shift_hz]
}

impl Chains {
    pub fn new(board: BoardKind, channels: usize) -> Self {
        let personality = board.personality();
        let is_hackrf = board == BoardKind::HackRf;
        let chain = |direction| Chain {
            frequency_hz: 1e9,
            is_tuned: false,
            rate_hz: 1e6,
            is_rate_set: false,
            bandwidth_hz: personality.bandwidths_hz[0][1],
            antenna: if direction == Direction::Rx && !is_hackrf { "RX2" } else { "TX/RX" }.into(),
            gains_db: match direction == Direction::Rx && is_hackrf {
                true => vec![16.0, 0.0, 16.0],
                false => vec![0.0; personality.gains(direction).len()],
            },
        };
        let chains = [Direction::Tx, Direction::Rx].map(|direction| vec![chain(direction); channels]);
        Self {
            board,
            chains,
            streamed: Default::default(),
            rates: Rates::new(board),
            filter_follows_rate: is_hackrf,
        }
    }

    pub fn count(&self) -> usize {
        self.chains[0].len()
    }

    pub fn chain(&self, direction: Direction, channel: usize) -> &Chain {
        &self.chains[side(direction)][channel]
    }

    pub fn streamed(&self, direction: Direction) -> &[usize] {
        &self.streamed[side(direction)]
    }

    /// The chain whose rate and frequency a stream runs at.
    pub fn leading(&self, direction: Direction) -> &Chain {
        self.chain(direction, self.streamed(direction).first().copied().unwrap_or(0))
    }

    /// `None` for a call that is not about chains or stream set-up.
    pub fn control(&mut self, control: &Control) -> Result<Option<String>, String> {
        let &Control { call, direction, channel, name, value } = control;
        let (personality, is_hackrf) = (self.board.personality(), self.board == BoardKind::HackRf);
        let chain = self.chains[side(direction)]
            .get_mut(channel)
            .ok_or_else(|| format!("there is no channel {channel}"))?;
        // UHD coerces a value into range without a word. The HackRF's getters echo the request.
        match call {
            "set_antenna" if personality.antennas(direction).split(' ').any(|offered| offered == name) => {
                chain.antenna = name.into()
            }
            // A B210 has one transmit port, and UHD takes any name for it.
            "set_antenna" if self.board == BoardKind::B210 && direction == Direction::Tx => {
                chain.antenna = name.into()
            }
            "set_antenna" if is_hackrf => {}
            "set_antenna" => return Err(format!("there is no antenna {name:?}")),
            "set_frequency" => {
                let wanted_hz: f64 = parsed(value)?;
                let [low_hz, high_hz] = frequency_range_hz(self.board, &self.rates, chain);
                chain.frequency_hz = if is_hackrf { wanted_hz } else { wanted_hz.clamp(low_hz, high_hz) };
                chain.is_tuned = true;
            }
            "set_bandwidth" => {
                let (wanted_hz, [low_hz, high_hz]): (f64, _) = (parsed(value)?, personality.bandwidths_hz[0]);
                chain.bandwidth_hz = match is_hackrf {
                    true => hackrf_filter_hz(|width_hz| width_hz <= wanted_hz),
                    false => wanted_hz.clamp(low_hz, high_hz),
                };
                self.filter_follows_rate = false;
            }
            "set_rate" => self.set_rate(direction, channel, parsed(value)?)?,
            "gain" | "gain_range" | "set_gain" => {
                return gains::control(self.board, &mut chain.gains_db, control).map(Some);
            }
            "setup_stream" => self.set_up_stream(direction, name, value)?,
            "close_stream" => self.streamed[side(direction)].clear(),
            _ => return Ok(self.query(call, direction, channel)),
        }
        Ok(Some(String::new()))
    }

    fn rates_set_hz(&self) -> Vec<f64> {
        self.chains.iter().flatten().filter(|chain| chain.is_rate_set).map(|chain| chain.rate_hz).collect()
    }

    fn set_rate(&mut self, direction: Direction, channel: usize, wanted_hz: f64) -> Result<(), String> {
        self.chains[side(direction)][channel].is_rate_set = false;
        let channels = self.streamed[0].len().max(self.streamed[1].len());
        let fitted = self.rates.fit_clock(self.rates_set_hz().into_iter().chain([wanted_hz]), channels);
        let chain = &mut self.chains[side(direction)][channel];
        chain.is_rate_set = true;
        fitted?;
        chain.rate_hz = self.rates.nearest_hz(wanted_hz);
        if self.filter_follows_rate {
            chain.bandwidth_hz = hackrf_filter_hz(|width_hz| width_hz < wanted_hz);
        }
        Ok(())
    }

    fn query(&self, call: &str, direction: Direction, channel: usize) -> Option<String> {
        let (personality, chain) = (self.board.personality(), self.chain(direction, channel));
        Some(match call {
            "hardware_key" => personality.hardware_key.into(),
            "channels" => self.count().to_string(),
            "mtu" => personality.mtu.to_string(),
            "antennas" => personality.antennas(direction).into(),
            "antenna" => chain.antenna.clone(),
            "frequency" => chain.frequency_hz.to_string(),
            "frequency_range" => ranges([frequency_range_hz(self.board, &self.rates, chain)]),
            "bandwidth" => chain.bandwidth_hz.to_string(),
            "bandwidth_range" => ranges(personality.bandwidths_hz.iter().copied()),
            "rate" => chain.rate_hz.to_string(),
            "rate_range" => ranges(self.rates.listed_hz().into_iter().map(|rate_hz| [rate_hz; 2])),
            "gains" => {
                personality.gains(direction).iter().map(|element| element.name).collect::<Vec<_>>().join(" ")
            }
            _ => return None,
        })
    }

    fn set_up_stream(&mut self, direction: Direction, format: &str, listed: &str) -> Result<(), String> {
        let mut channels = listed.split_whitespace().map(parsed).collect::<Result<Vec<usize>, _>>()?;
        if channels.is_empty() {
            channels.push(0);
        }
        let present = self.count();
        let other_side = self.streamed[1 - side(direction)].len();
        let refusal = if format != "CF32" {
            "the simulated device streams CF32 only"
        } else if channels.len() > present || channels.iter().any(|&channel| channel >= present) {
            "the device has no such channels"
        } else if !self.streamed(direction).is_empty() {
            "the stream is already open"
        } else if self.board == BoardKind::B210 && other_side + channels.len() == 3 {
            "a B210 cannot run 2 RX with 1 TX, or 1 RX with 2 TX"
        } else {
            self.rates.fit_clock(self.rates_set_hz().into_iter(), channels.len())?;
            self.streamed[side(direction)] = channels;
            return Ok(());
        };
        Err(refusal.into())
    }
}
