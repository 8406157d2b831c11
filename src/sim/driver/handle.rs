//! An open SoapySDR device: runs a board's calls in its rig's virtual time.

use super::array_socket::ArraySocket;
use crate::{
    radio::device_argument,
    sim::{
        air::link::AirLink,
        device::{Board, Control, Read, Report, Step, StreamFault, Write},
        rig::Rig,
    },
};
use num_complex::Complex32;
use soapysdr::{Direction, ErrorCode};
use std::sync::Arc;

pub struct Handle {
    rig: Arc<Rig>,
    _array_socket: Option<ArraySocket>,
}

impl Handle {
    pub fn open(arguments: &str) -> Result<Self, String> {
        let rig = Rig::for_device(arguments)?;
        let serve = |path: &str| ArraySocket::serve(path.as_ref(), &rig);
        let array_socket = device_argument(arguments, "array_socket").map(serve).transpose()?;
        rig.lock().open_board()?;
        let handle = Self { rig, _array_socket: array_socket };
        if let Some(value) = device_argument(arguments, "num_recv_frames") {
            handle.control(&Control {
                call: "set_receive_frames",
                direction: Direction::Rx,
                channel: 0,
                name: "",
                value,
            })?;
        }
        Ok(handle)
    }

    /// `None` if the call has not finished within `timeout_ns`.
    fn drive<T, E: From<String>>(
        &self,
        timeout_ns: i64,
        mut call: impl FnMut(&mut dyn Board, i64, &mut dyn AirLink) -> Result<Step<T>, E>,
    ) -> Result<Option<T>, E> {
        let mut rig = self.rig.lock();
        let deadline_ns = rig.now_ns().saturating_add(timeout_ns.max(0));
        loop {
            let now_ns = rig.now_ns();
            let (board, air) = rig.board()?;
            match call(board, now_ns, air)? {
                Step::Done(result) => return Ok(Some(result)),
                Step::DoneAt(time_ns, result) => {
                    return Ok(rig.advance_to(time_ns).map(|()| Some(result))?);
                }
                Step::RetryAt(time_ns) if time_ns > deadline_ns => {
                    return Ok(rig.advance_to(deadline_ns).map(|()| None)?);
                }
                Step::RetryAt(time_ns) => rig.advance_to(time_ns.max(now_ns + 1))?,
            }
        }
    }

    fn stream<T>(
        &self,
        timeout_us: i64,
        call: impl FnMut(&mut dyn Board, i64, &mut dyn AirLink) -> Result<Step<T>, StreamFault>,
    ) -> Result<T, StreamFault> {
        self.drive(timeout_us.saturating_mul(1000), call)?.ok_or(StreamFault::Code(ErrorCode::Timeout))
    }

    pub fn control(&self, control: &Control) -> Result<String, String> {
        // UHD gives up on a command that its radio has not taken after about this long.
        const COMMAND_TIMEOUT_NS: i64 = 10_000_000_000;
        let reply =
            self.drive(COMMAND_TIMEOUT_NS, |board, now_ns, air| board.control(now_ns, air, control))?;
        reply.ok_or_else(|| "the radio does not acknowledge commands".into())
    }

    pub fn stream_channels(&self, direction: Direction) -> usize {
        self.rig.lock().board().map_or(0, |(board, _)| board.analogue().chains.streamed(direction).len())
    }

    pub fn read(&self, out: &mut [&mut [Complex32]], timeout_us: i64) -> Result<Read, StreamFault> {
        self.stream(timeout_us, |board, now_ns, air| match out.is_empty() {
            true => Err(StreamFault::Code(ErrorCode::NotSupported)),
            false => board.read(now_ns, air, out),
        })
    }

    pub fn write(&self, write: &Write, timeout_us: i64) -> Result<usize, StreamFault> {
        self.stream(timeout_us, |board, now_ns, _| match write.channels.is_empty() {
            true => Err(StreamFault::Code(ErrorCode::NotSupported)),
            false => board.write(now_ns, write),
        })
    }

    pub fn status(&self, timeout_us: i64) -> Result<Report, StreamFault> {
        self.stream(timeout_us, |board, now_ns, _| Ok(board.status(now_ns)))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.rig.lock().close_board();
    }
}
