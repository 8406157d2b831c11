//! The front end of an open radio, as the sample thread sees it. No call here blocks.

use super::{
    BeamState, BeamTicket, FrontEndKind, Look, codebook::Codebook, digital::Digital, external::External,
    steering::Steering,
};
use crate::{
    host::Host,
    radio::{READ_PERIOD, RadioRequest, RadioResult, Timing, control::DeviceControl},
};
use gsim_protocol::time::{RadioTime, Span};
use num_complex::Complex32;
use soapysdr::Direction;
use std::sync::Arc;

pub enum FrontEnd {
    Omni,
    Digital(Digital),
    Steered(Steering),
}

/// The guard in which a burst can wait for an external array's answer and still reach the radio.
pub fn guard_for_answer(&RadioRequest { config, antenna, modem_rate_hz, .. }: &RadioRequest) -> Span {
    let host_timing = &config.host_timing;
    let hand_over = match config.timing {
        Timing::Hardware => READ_PERIOD + config.least_notice(),
        Timing::Host => host_timing.buffer_time(modem_rate_hz) + host_timing.least_guard(modem_rate_hz),
    };
    antenna.config.settling + hand_over
}

impl FrontEnd {
    pub(in crate::radio) fn open(
        request: &RadioRequest,
        hardware: &str,
        control: &Arc<DeviceControl>,
        host: &Arc<dyn Host>,
    ) -> RadioResult<Self> {
        Ok(match request.antenna.config.front_end {
            FrontEndKind::Omni => Self::Omni,
            FrontEndKind::Digital => Self::Digital(Digital::new(request.antenna)),
            FrontEndKind::Codebook => {
                Self::Steered(Steering::start(Codebook::open(request, hardware, control)?, true, host))
            }
            FrontEndKind::External => {
                let external = External::open(request.antenna)?;
                Self::Steered(Steering::start(external, request.guard >= guard_for_answer(request), host))
            }
        })
    }

    /// Asks for `look` from `at` on the local clock, for a burst at `burst`. Calls come in time
    /// order. `None` from a front end that cannot be late.
    pub fn point(&mut self, at: RadioTime, burst: RadioTime, look: Look) -> Option<BeamTicket> {
        let Self::Steered(steering) = self else { return None };
        Some(steering.point(at, burst, look))
    }

    pub fn beam_state(&self, ticket: BeamTicket) -> BeamState {
        let Self::Steered(steering) = self else { return BeamState::Set };
        steering.state(ticket)
    }

    /// Forgets what was asked for, because the local clock is about to change.
    pub fn reset(&mut self) {
        if let Self::Steered(steering) = self {
            steering.reset();
        }
    }

    /// Replaces `weights` with one for each radio channel.
    pub fn channel_weights(&self, look: Look, direction: Direction, weights: &mut Vec<Complex32>) {
        match self {
            Self::Digital(digital) => digital.channel_weights(look, direction, weights),
            _ => {
                weights.clear();
                weights.push(Complex32::ONE);
            }
        }
    }
}
