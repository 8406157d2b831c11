//! A benchmark: from the last sample of a hello sub-slot until the feedback's samples are ready.

use super::{Setup, engine::new_discovery, link::FrameLink};
use crate::{
    error::{Error, Result},
    geometry::{Motion, Vec2},
    radio::READ_PERIOD,
    time::ClockTime,
};
use gsim_dsp::{array::add_scaled, channel::NoiseSource};
use gsim_protocol::{
    Beacon, Body, Frame, NodeId, Outgoing,
    time::{Span, UtcTime},
};
use num_complex::Complex32;
use serde::Serialize;
use std::time::{Duration, Instant};

/// More than a frame can gossip, so that every feedback is full.
const CROWD: u32 = 60;
/// The first slots fill the table and the caches.
const WARM_UP_SLOTS: u64 = 200;
const NOISE_RMS: f32 = 0.01;

#[derive(Debug, Serialize)]
pub struct Turnaround {
    pub k: usize,
    pub subslots: usize,
    pub median_us: f64,
    pub p99_us: f64,
    pub worst_us: f64,
}

/// Every sub-channel carries a hello, and the sub-slot's last read is a whole one.
pub fn measure(setup: &Setup, subslots: usize) -> Result<Turnaround> {
    let (schedule, k) = (&setup.schedule, setup.config.modem.k);
    let samples_in = |length: Span| (length.ns as f64 * setup.config.modem.sample_rate.0 / 1e9) as usize;
    let (mut senders, mut link) = (FrameLink::new(setup), FrameLink::new(setup));
    let (mut discovery, own) = (new_discovery(setup, 1), Motion::default());
    let (mut noise, mut heard) = (NoiseSource::new(1), vec![Complex32::ZERO; samples_in(schedule.hello)]);
    let mut times_us = Vec::new();
    for slot in 0..WARM_UP_SLOTS + 100 * subslots as u64 {
        let now = UtcTime::from_zero(schedule.slot * slot as i64);
        if times_us.len() == subslots {
            break;
        }
        if discovery.plan_hello(slot, now, own).send.is_some() {
            continue;
        }
        noise.fill(&mut heard, NOISE_RMS);
        for subchannel in 0..k {
            let number = ((slot * k as u64 + subchannel as u64) % u64::from(CROWD)) as u32;
            let motion =
                Motion::at_rest(Vec2::from_bearing(number.into()) * (setup.config.discovery.range_m / 2.0));
            let body = Body::Hello(Beacon { nonce: 0, motion, gossip: Vec::new() });
            let frame = Frame { sender: NodeId(setup.identity.id.0.wrapping_add(1 + number)), slot, body };
            let (_, burst) = senders.modulate(&Outgoing::new(subchannel, frame)).map_err(Error::runtime)?;
            add_scaled(burst, Complex32::from(0.2), &mut heard[samples_in(schedule.guard)..]);
        }
        let (earlier, last) = heard.split_at(heard.len().saturating_sub(samples_in(READ_PERIOD)));
        let mut take = |samples, ends| {
            link.demodulate(samples, ends);
            let frames = (0..link.packets()).filter_map(|index| link.packet(index).2.ok());
            frames.for_each(|frame| discovery.handle_frame(&frame, now, own));
        };
        take(earlier, false);
        // A node waits for each read, and a real-time thread that never does gets throttled.
        std::thread::sleep(Duration::from_nanos(READ_PERIOD.ns as u64));
        let started = Instant::now();
        take(last, true);
        if let Some(feedback) = discovery.plan_feedback(slot, now + schedule.turnaround(), own) {
            std::hint::black_box(link.modulate(&feedback).map_err(Error::runtime)?);
            times_us.extend((slot >= WARM_UP_SLOTS).then(|| started.elapsed().as_secs_f64() * 1e6));
        }
        while discovery.next_event().is_some() {}
    }
    times_us.sort_by(f64::total_cmp);
    let worst_us = *times_us.last().ok_or_else(|| Error::runtime("the node never sent feedback"))?;
    let share = |share: f64| times_us[((times_us.len() - 1) as f64 * share) as usize];
    Ok(Turnaround { k, subslots: times_us.len(), median_us: share(0.5), p99_us: share(0.99), worst_us })
}
