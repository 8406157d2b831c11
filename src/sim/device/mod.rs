//! Simulated boards that refuse and misbehave as the real ones do.

mod analogue;
mod chains;
mod clock;
mod gains;
mod gpio;
mod hackrf;
mod impairments;
mod rates;
mod usrp;
mod usrp_streams;

pub use clock::pulse_ns;

use super::{
    air::link::{AirLink, Emission},
    personality::{BoardKind, Personality},
    spec::StationSpec,
};
use analogue::Analogue;
use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode};
use std::sync::Arc;

/// A SoapySDR call that is not a read, a write or a status poll, as the shim names it.
pub struct Control<'a> {
    pub call: &'a str,
    pub direction: Direction,
    pub channel: usize,
    pub name: &'a str,
    pub value: &'a str,
}

pub struct Write<'a> {
    pub channels: &'a [&'a [Complex32]],
    pub at_ns: Option<i64>,
    pub ends_burst: bool,
}

/// A transmit status. One without a fault says that a burst has ended.
pub struct Report {
    pub fault: Option<ErrorCode>,
    pub time_ns: Option<i64>,
}

pub enum StreamFault {
    Code(ErrorCode),
    Thrown(String),
}

impl From<String> for StreamFault {
    fn from(cause: String) -> Self {
        Self::Thrown(cause)
    }
}

/// How a call that may block in virtual time turns out.
pub enum Step<T> {
    Done(T),
    DoneAt(i64, T),
    RetryAt(i64),
}

pub type StreamStep<T> = Result<Step<T>, StreamFault>;

/// The number of samples read, and the first one's timestamp.
pub type Read = (usize, Option<i64>);

/// A board from one opening to its closing. `now_ns` is true time.
pub trait Board: Send {
    fn analogue(&mut self) -> &mut Analogue;

    fn control(
        &mut self,
        now_ns: i64,
        air: &mut dyn AirLink,
        control: &Control,
    ) -> Result<Step<String>, String>;

    fn read(&mut self, now_ns: i64, air: &mut dyn AirLink, out: &mut [&mut [Complex32]]) -> StreamStep<Read>;

    fn write(&mut self, now_ns: i64, write: &Write) -> StreamStep<usize>;

    fn status(&mut self, now_ns: i64) -> Step<Report>;

    /// Hands over all that will leave the antenna before a call at `until_ns` could change it.
    fn radiate(&mut self, until_ns: i64) -> Vec<Emission>;

    /// The oldest time that a read at `until_ns` may return.
    fn listens_from_ns(&self, until_ns: i64) -> i64;
}

/// `opening` counts the times that this board has been opened, and seeds what changes between them.
pub fn power_on(spec: &Arc<StationSpec>, now_ns: i64, opening: u64) -> Box<dyn Board> {
    let analogue = Analogue::new(spec.clone(), opening);
    match spec.hardware.board {
        BoardKind::HackRf => Box::new(hackrf::HackRf::new(analogue)),
        BoardKind::B210 | BoardKind::X310 => Box::new(usrp::Usrp::new(analogue, now_ns)),
    }
}

fn parsed<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.parse().map_err(|_| format!("{text:?} is not a number"))
}

fn done(reply: impl ToString) -> Result<Step<String>, String> {
    Ok(Step::Done(reply.to_string()))
}
