//! Streams that are cut, spoilt, or hold no packet.

use crate::air::{Air, KS, Sender, waveform};
use gsim_dsp::{MAX_PAYLOAD_BYTES, ModemConfig, Receiver, Transmitter, Waveform, channel::NoiseSource};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::f64::consts::TAU;

/// Packets at random, some colliding and some too faint, over DC.
fn busy_air(waveform: &Waveform, seed: u64) -> Air {
    let mut air = Air::new(waveform, 60_000, 12.0, seed);
    for _ in 0..24 {
        let sender = Sender {
            subchannel: air.random.random_range(0..waveform.config().subchannels),
            start: air.random.random_range(-1000.0..60_000.0),
            gain_db: air.random.random_range(-12.0..15.0),
            offset_hz: air.random.random_range(-25e3..25e3),
        };
        let payload_bytes = air.random.random_range(1..100);
        air.send(sender, payload_bytes);
    }
    air.samples.iter_mut().for_each(|sample| *sample += 0.3);
    air
}

#[test]
fn results_do_not_depend_on_how_samples_are_split_into_reads() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for k in KS {
        let air = busy_air(&waveform(k), 1);
        let whole = air.hear();
        assert!(whole.0.len() >= 5, "k = {k}: {:?}", whole.1);
        for length in [1, 895, 896, 897] {
            assert_eq!(air.hear_in_reads(|| length), whole);
        }
        assert_eq!(air.hear_in_reads(|| random.random_range(0..3000)), whole);
    }
}

#[test]
fn results_do_not_depend_on_the_level() {
    let expected = busy_air(&waveform(3), 2).payloads();
    for gain in [2f32.powi(-30), 2f32.powi(30)] {
        let mut air = busy_air(&waveform(3), 2);
        air.samples.iter_mut().for_each(|sample| *sample *= gain);
        assert_eq!(air.payloads(), expected, "gain {gain}");
    }
}

#[test]
fn a_stream_of_just_one_packet_gives_just_that_packet_at_any_length() {
    for k in 1..=8 {
        let waveform = waveform(k);
        let (mut transmitter, mut receiver) = (Transmitter::new(&waveform), Receiver::new(&waveform));
        let mut samples = Vec::new();
        for length in (1..60).chain((60..MAX_PAYLOAD_BYTES).step_by(37)).chain([MAX_PAYLOAD_BYTES]) {
            let (subchannel, payload) = (length % k, vec![0; length]);
            transmitter.modulate(subchannel, &payload, &mut samples).unwrap();
            assert_eq!(samples.len(), waveform.packet_samples(length));
            assert!(samples.iter().all(|sample| sample.norm() <= 1.0));
            let mut heard = Vec::new();
            receiver.push(&samples, |packet| {
                heard.push((packet.subchannel, packet.sample, packet.payload.to_vec()))
            });
            receiver.finish(|packet| heard.push((packet.subchannel, packet.sample, packet.payload.to_vec())));
            assert_eq!(heard, [(subchannel, 0, payload)], "k = {k}");
        }
    }
}

#[test]
fn a_minute_of_noise_gives_no_packet() {
    let mut samples = vec![Complex32::ZERO; 2000];
    for k in KS {
        let (mut noise, mut receiver) = (NoiseSource::new(k as u64), Receiver::new(&waveform(k)));
        while receiver.stats().samples < 600_000_000 {
            noise.fill(&mut samples, 0.1);
            receiver.push(&samples, |packet| panic!("k = {k}: {packet:?}"));
        }
    }
}

#[test]
fn dc_and_steady_tones_do_not_keep_the_detector_firing() {
    // Tones of 0.3 are far above the noise. The one at 78.125 kHz repeats as a preamble does.
    let tones_hz: [&[f64]; 5] = [&[0.0], &[78_125.0], &[39_062.5], &[-2.71e6], &[0.0, 117e3, 1.234e6]];
    for (k, tones_hz) in KS.into_iter().flat_map(|k| tones_hz.map(|tones| (k, tones))) {
        let mut air = Air::new(&waveform(k), 100_000, 40.0, 1);
        let on_noise = air.hear().1.detections;
        for (index, sample) in air.samples.iter_mut().enumerate() {
            let tone =
                |hz: &f64| Complex32::from_polar(0.3, (TAU * (hz * index as f64 / 10e6).fract()) as f32);
            *sample += tones_hz.iter().map(tone).sum::<Complex32>();
        }
        let detections = air.hear().1.detections;
        assert!(detections <= on_noise + 4, "k = {k}, {tones_hz:?}: {detections} against {on_noise}");
    }
}

#[test]
fn dc_40_db_above_a_packet_may_step() {
    let waveform = waveform(3);
    let mut air = Air::new(&waveform, 20_000, 8.0, 1);
    let sent =
        [0.0, 12_000.0].map(|start| air.send(Sender { subchannel: 1, start, ..Sender::default() }, 100));
    for (index, sample) in air.samples.iter_mut().enumerate() {
        *sample += if index < 9000 { Complex32::new(28.0, 0.0) } else { Complex32::new(-3.0, 28.0) };
    }
    assert_eq!(air.payloads(), sent);
}

#[test]
fn the_dc_of_one_stream_does_not_spoil_the_next() {
    let waveform = waveform(3);
    let mut air = Air::new(&waveform, 3000, 10.0, 1);
    air.send(Sender { subchannel: 1, ..Sender::default() }, 30);
    let mut receiver = Receiver::new(&waveform);
    for level in [100.0, 1e11] {
        let earlier: Vec<_> = air.samples.iter().rev().map(|sample| (sample + 1.0) * level).collect();
        for stream in [&earlier, &air.samples] {
            receiver.push(stream, |_| {});
            receiver.finish(|_| {});
        }
    }
    assert_eq!(receiver.stats().decoded, 2);
}

#[test]
fn invalid_samples_are_counted_and_spare_the_packets_beside_them() {
    let waveform = waveform(3);
    let length = waveform.packet_samples(32);
    for invalid in [f32::NAN, f32::NEG_INFINITY, f32::MAX] {
        let mut air = Air::new(&waveform, 2 * length + 100, 10.0, 1);
        let sent =
            [0, length + 100].map(|start| air.send(Sender { start: start as f64, ..Sender::default() }, 32));
        air.samples[length..][..100].iter_mut().for_each(|sample| sample.im = invalid);
        assert_eq!((air.payloads(), air.hear().1.invalid_samples), (sent.to_vec(), 100));
    }
}

#[test]
fn a_packet_cut_by_the_end_is_counted_as_truncated() {
    let mut air = Air::new(&waveform(3), 3000, 20.0, 1);
    air.send(Sender::default(), 200);
    let (heard, stats) = air.hear();
    assert!(heard.is_empty() && stats.drops().any(|drop| drop == ("truncated", 1)), "{stats:?}");
}

#[test]
fn arbitrary_floats_neither_panic_nor_deafen_the_receiver() {
    for seed in 0..96 {
        let max_carrier_offset_hz = [25e3, 150e3][seed as usize / 8 % 2];
        let config =
            ModemConfig { subchannels: 1 + seed as usize % 8, max_carrier_offset_hz, ..Default::default() };
        let waveform = Waveform::new(config).unwrap();
        let Air { mut samples, mut random, .. } = busy_air(&waveform, seed);
        let mut receiver = Receiver::new(&waveform);
        let mut rest = samples.as_mut_slice();
        while let Some(piece) = rest.split_off_mut(..random.random_range(0..2500)) {
            let (damage, any) = (random.random_range(0..8), f32::from_bits(random.random()));
            for sample in piece.iter_mut() {
                match damage {
                    0 => {
                        *sample =
                            Complex32::new(f32::from_bits(random.random()), f32::from_bits(random.random()))
                    }
                    1 => *sample *= any,
                    2 => *sample = any.into(),
                    3 => *sample = Complex32::ZERO,
                    _ => {}
                }
            }
            receiver.push(piece, |packet| assert!(packet.snr_db.is_finite() && packet.cfo_hz.is_finite()));
            if random.random_ratio(1, 10) {
                receiver.finish(|_| {});
            }
        }

        let mut air = Air::new(&waveform, 12_000, 15.0, seed);
        let sent =
            air.send(Sender { subchannel: config.subchannels / 2, start: 5000.0, ..Sender::default() }, 20);
        let mut heard = false;
        receiver.push(&air.samples, |packet| heard |= packet.payload == sent);
        assert!(heard, "seed {seed}");
    }
}
