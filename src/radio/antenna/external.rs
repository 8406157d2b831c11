//! Steering by a line protocol over a serial port or a Unix socket (docs/antennas.md).

use super::{
    Antenna, Look,
    entries::nearest_entry,
    steering::{Orders, Steerer},
};
use crate::radio::{RadioError, RadioResult};
use gsim_dsp::array::Array;
use gsim_protocol::time::RadioTime;
use num_complex::Complex32;
use std::{
    fmt::Write as _,
    io::{
        BufRead, BufReader, Read, Write, {self},
    },
    os::unix::net::UnixStream,
    time::Duration,
};

pub const GREETING: &str = "HELLO version=1";
const REPLY_LIMIT_BYTES: u64 = 256;

trait ArrayPort: Read + Write + Send {}

impl<T: Read + Write + Send> ArrayPort for T {}

pub struct External {
    line: BufReader<Box<dyn ArrayPort>>,
    array: Array,
    bearings_rad: Vec<f64>,
    weights: Vec<Complex32>,
    text: String,
}

fn connect(antenna: &Antenna) -> io::Result<Box<dyn ArrayPort>> {
    let config = &antenna.config.external;
    let timeout = Duration::from_nanos(config.reply_timeout.ns as u64);
    match (&config.socket, &config.serial) {
        (Some(path), _) => {
            let socket = UnixStream::connect(path)?;
            socket.set_read_timeout(Some(timeout))?;
            socket.set_write_timeout(Some(timeout))?;
            Ok(Box::new(socket))
        }
        (None, Some(path)) => {
            let mut port = serial2::SerialPort::open(path, config.baud)?;
            port.set_read_timeout(timeout)?;
            port.set_write_timeout(timeout)?;
            port.discard_input_buffer()?;
            Ok(Box::new(port))
        }
        (None, None) => Err(io::ErrorKind::NotFound.into()),
    }
}

fn failure(cause: impl std::fmt::Display) -> RadioError {
    RadioError::Array(cause.to_string())
}

impl External {
    pub fn open(antenna: &Antenna) -> RadioResult<Self> {
        let line = connect(antenna)
            .map_err(|cause| failure(format!("cannot open antenna.external's port: {cause}")))?;
        let mut external = Self {
            line: BufReader::new(line),
            array: antenna.array.clone(),
            bearings_rad: antenna.config.codebook.bearings_rad(),
            weights: Vec::new(),
            text: format!("{GREETING} elements={}", antenna.array.elements.len()),
        };
        external.exchange()?;
        Ok(external)
    }

    fn compose(&mut self, look: Look) -> std::fmt::Result {
        let index = nearest_entry(&self.bearings_rad, look);
        self.text.clear();
        let Look::Towards { bearing_rad } = look else { return write!(self.text, "OMNI index={index}") };
        self.array.steer(bearing_rad, &mut self.weights);
        write!(self.text, "BEAM index={index} angle_deg={:.1}", bearing_rad.to_degrees())?;
        let peak = self.weights.iter().map(|weight| weight.norm()).fold(0.0, f32::max);
        for (element, weight) in self.weights.iter().enumerate() {
            let separator = if element == 0 { " phases_deg=" } else { "," };
            write!(self.text, "{separator}{:.0}", weight.arg().to_degrees().round().rem_euclid(360.0).abs())?;
        }
        for (element, weight) in self.weights.iter().enumerate() {
            let separator = if element == 0 { " amplitudes=" } else { "," };
            write!(self.text, "{separator}{:.2}", weight.norm() / peak)?;
        }
        Ok(())
    }

    fn exchange(&mut self) -> RadioResult<()> {
        self.text.push('\n');
        self.line.get_mut().write_all(self.text.as_bytes()).map_err(failure)?;
        self.text.clear();
        let reply = (&mut self.line).take(REPLY_LIMIT_BYTES).read_line(&mut self.text);
        reply.map_err(|cause| failure(format!("no reply: {cause}")))?;
        match self.text.trim() {
            "OK" => Ok(()),
            other => Err(failure(format!("it answered {other:?} instead of OK"))),
        }
    }
}

impl Steerer for External {
    /// The array acts on a command when it arrives, so each waits here until its time.
    fn work(&mut self, orders: &mut Orders) -> RadioResult<Option<RadioTime>> {
        let now = orders.now();
        while orders.waiting.get(1).is_some_and(|next| next.at <= now) {
            orders.finish_first(None);
        }
        if let Some(order) = orders.waiting.front().filter(|order| order.at <= now) {
            self.compose(order.look).map_err(failure)?;
            self.exchange()?;
            orders.finish_first(Some(orders.now()));
        }
        Ok(orders.waiting.front().map(|order| order.at))
    }
}
