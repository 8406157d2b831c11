//! The settings of each receive and transmit chain.

use super::{BoardKind, Control, Personality, parsed};
use soapysdr::Direction;

const X310_MASTER_CLOCK_HZ: f64 = 200e6;
const B210_TWO_CHANNEL_RATE_HZ: f64 = 30.72e6;
/// SoapyHackRF's overall gain turns the amplifier on above these.
const HACKRF_AMPLIFIED_ABOVE_DB: [f64; 2] = [23.0, 51.0];

#[derive(Clone)]
pub struct Chain {
    pub frequency_hz: f64,
    pub rate_hz: f64,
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
}

pub fn side(direction: Direction) -> usize {
    usize::from(direction == Direction::Rx)
}

fn antennas(personality: &Personality, direction: Direction) -> &'static str {
    if direction == Direction::Rx { personality.rx_antennas } else { "TX/RX" }
}

fn range([low, high]: [f64; 2], step: f64) -> String {
    format!("{low} {high} {step}")
}

impl Chains {
    pub fn new(board: BoardKind, channels: usize) -> Self {
        let personality = board.personality();
        let chain = |direction| Chain {
            frequency_hz: 1e9,
            rate_hz: 1e6,
            bandwidth_hz: personality.bandwidth_hz[1],
            antenna: antennas(personality, direction).split(' ').take(1).collect(),
            gains_db: vec![0.0; personality.gains(direction).len()],
        };
        let chains = [Direction::Tx, Direction::Rx].map(|direction| vec![chain(direction); channels]);
        Self { board, chains, streamed: Default::default() }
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
        let (board, personality) = (self.board, self.board.personality());
        let chain = self.chains[side(direction)]
            .get_mut(channel)
            .ok_or_else(|| format!("there is no channel {channel}"))?;
        // UHD coerces a value into range without a word. The HackRF's getters echo the request.
        let coerced = |[low, high]: [f64; 2]| {
            parsed::<f64>(value)
                .map(|wanted| if board == BoardKind::HackRf { wanted } else { wanted.clamp(low, high) })
        };
        match call {
            "set_antenna" if antennas(personality, direction).split(' ').any(|offered| offered == name) => {
                chain.antenna = name.into()
            }
            "set_antenna" => return Err(format!("there is no antenna {name:?}")),
            "set_frequency" => chain.frequency_hz = coerced(personality.frequency_hz)?,
            "set_bandwidth" => chain.bandwidth_hz = coerced(personality.bandwidth_hz)?,
            "set_rate" => chain.rate_hz = taken_rate_hz(board, parsed(value)?),
            "gain" | "gain_range" | "set_gain" => return gain_control(board, chain, control).map(Some),
            "setup_stream" => self.set_up_stream(direction, name, value)?,
            "close_stream" => self.streamed[side(direction)].clear(),
            _ => return Ok(self.query(call, direction, channel)),
        }
        Ok(Some(String::new()))
    }

    fn query(&self, call: &str, direction: Direction, channel: usize) -> Option<String> {
        let (personality, chain) = (self.board.personality(), self.chain(direction, channel));
        Some(match call {
            "hardware_key" => personality.hardware_key.into(),
            "channels" => self.chains[0].len().to_string(),
            "mtu" => personality.mtu.to_string(),
            "antennas" => antennas(personality, direction).into(),
            "antenna" => chain.antenna.clone(),
            "frequency" => chain.frequency_hz.to_string(),
            "frequency_range" => range(personality.frequency_hz, 0.0),
            "bandwidth" => chain.bandwidth_hz.to_string(),
            "bandwidth_range" => range(personality.bandwidth_hz, 0.0),
            "rate" => chain.rate_hz.to_string(),
            "rate_range" => range(personality.rate_hz, 0.0),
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
        let present = self.chains[0].len();
        let other_side = self.streamed[1 - side(direction)].len();
        let refusal = if format != "CF32" {
            "the simulated device streams CF32 only"
        } else if channels.len() > present || channels.iter().any(|&channel| channel >= present) {
            "the device has no such channels"
        } else if !self.streamed(direction).is_empty() {
            "the stream is already open"
        } else if self.board == BoardKind::B210 && other_side + channels.len() == 3 {
            "a B210 cannot run 2 RX with 1 TX, or 1 RX with 2 TX"
        } else if self.board == BoardKind::B210
            && channels.len() == 2
            && self.chain(direction, 0).rate_hz > B210_TWO_CHANNEL_RATE_HZ
        {
            "a B210 runs two channels at 30.72 MS/s at most"
        } else {
            self.streamed[side(direction)] = channels;
            return Ok(());
        };
        Err(refusal.into())
    }
}

fn taken_rate_hz(board: BoardKind, wanted_hz: f64) -> f64 {
    let [low_hz, high_hz] = board.personality().rate_hz;
    let rate_hz = wanted_hz.max(low_hz).min(high_hz);
    if board == BoardKind::X310 {
        X310_MASTER_CLOCK_HZ / (X310_MASTER_CLOCK_HZ / rate_hz).round()
    } else {
        rate_hz
    }
}

/// An empty name is the overall gain.
fn gain_control(board: BoardKind, chain: &mut Chain, control: &Control) -> Result<String, String> {
    let elements = board.personality().gains(control.direction);
    let is_hackrf = board == BoardKind::HackRf;
    let chosen = match elements.iter().position(|element| element.name == control.name) {
        Some(index) => index..index + 1,
        None if control.name.is_empty() => 0..elements.len(),
        None => return Err(format!("there is no gain {:?}", control.name)),
    };
    let (elements, gains_db) = (&elements[chosen.clone()], &mut chain.gains_db[chosen]);
    match control.call {
        "gain" => return Ok(gains_db.iter().sum::<f64>().to_string()),
        "gain_range" => {
            let most_db = elements.iter().map(|element| element.max_db).sum();
            return Ok(range([0.0, most_db], if is_hackrf { 0.0 } else { elements[0].step_db }));
        }
        _ => {}
    }
    let mut left_db: f64 = parsed(control.value)?;
    match (elements, gains_db) {
        ([_], [gain_db]) if is_hackrf => *gain_db = left_db,
        ([element], [gain_db]) => {
            *gain_db = (left_db.clamp(0.0, element.max_db) / element.step_db).round() * element.step_db
        }
        ([stages @ .., amplifier], [stages_db @ .., amplifier_db]) => {
            let amplified = left_db > HACKRF_AMPLIFIED_ABOVE_DB[side(control.direction)];
            *amplifier_db = if amplified { amplifier.max_db } else { 0.0 };
            left_db -= *amplifier_db;
            for (stage, stage_db) in stages.iter().zip(stages_db) {
                *stage_db = left_db.clamp(0.0, stage.max_db);
                left_db -= *stage_db;
            }
        }
        _ => {}
    }
    Ok(String::new())
}
