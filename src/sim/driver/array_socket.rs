//! The controller of a simulated analogue array: serves the external front end's line protocol.

use crate::{
    radio::antenna::GREETING,
    sim::{air::link::DEVICE_LATENCY_NS, rig::Rig},
};
use num_complex::Complex32;
use std::{
    io::{self, BufRead, BufReader, Read, Write},
    os::unix::net::{UnixListener, UnixStream},
    path::{Path, PathBuf},
    sync::{Arc, Weak},
};

const LINE_LIMIT_BYTES: u64 = 8192;

/// Serves one connection, as a serial port would.
pub struct ArraySocket(PathBuf);

impl ArraySocket {
    pub fn serve(path: &Path, rig: &Arc<Rig>) -> Result<Self, String> {
        let failure = |cause| format!("cannot serve array_socket {}: {cause}", path.display());
        let listener = crate::sim::bind_unix(path).map_err(failure)?;
        let rig = Arc::downgrade(rig);
        std::thread::Builder::new().spawn(move || converse(&listener, &rig)).map_err(failure)?;
        Ok(Self(path.into()))
    }
}

impl Drop for ArraySocket {
    fn drop(&mut self) {
        // Ends a thread that is still waiting for its connection.
        UnixStream::connect(&self.0).ok();
        std::fs::remove_file(&self.0).ok();
    }
}

fn converse(listener: &UnixListener, rig: &Weak<Rig>) -> io::Result<()> {
    let mut socket = BufReader::new(listener.accept()?.0);
    let mut line = String::new();
    while (&mut socket).take(LINE_LIMIT_BYTES).read_line(&mut line)? > 0 {
        let reply = rig.upgrade().ok_or_else(|| "the node is gone".into()).and_then(|rig| obey(&rig, &line));
        socket
            .get_mut()
            .write_all(reply.map_or_else(|cause| format!("ERR {cause}\n"), |()| "OK\n".into()).as_bytes())?;
        line.clear();
    }
    Ok(())
}

fn obey(rig: &Rig, line: &str) -> Result<(), String> {
    let mut rig = rig.lock();
    let at_ns = rig.now_ns() + DEVICE_LATENCY_NS;
    let analogue = rig.board()?.0.analogue();
    let weights = parse_command(line, analogue.spec.antenna.array.count())?;
    analogue.steer(at_ns as f64, weights);
    Ok(())
}

/// The element weights that a command asks for, with powers
/// that sum to 1. `None` is the omni pattern, which a greeting selects too.
pub fn parse_command(line: &str, elements: usize) -> Result<Option<Vec<Complex32>>, String> {
    let list = |key: &str| -> Option<Vec<f32>> {
        let values = line.split_whitespace().find_map(|word| word.strip_prefix(key))?;
        let numbers =
            values.split(',').map(|value| value.parse().ok().filter(|number: &f32| number.abs() <= 360.0));
        numbers.collect::<Option<Vec<_>>>().filter(|numbers| numbers.len() == elements)
    };
    match line.split_whitespace().next() {
        Some("HELLO") if line.trim() == format!("{GREETING} elements={elements}") => Ok(None),
        Some("OMNI") => Ok(None),
        Some("BEAM") => {
            let (phases_deg, amplitudes) = list("phases_deg=")
                .zip(list("amplitudes="))
                .ok_or(format!("expected {elements} phases and amplitudes"))?;
            let norm = amplitudes.iter().map(|amplitude| amplitude * amplitude).sum::<f32>().sqrt().max(1e-6);
            let weight = |(phase_deg, amplitude): (&f32, &f32)| {
                Complex32::from_polar(amplitude / norm, phase_deg.to_radians())
            };
            Ok(Some(phases_deg.iter().zip(&amplitudes).map(weight).collect()))
        }
        _ => Err(format!("expected BEAM, OMNI or {GREETING} elements={elements}")),
    }
}
