//! Speed by CPU time on one core. Each side runs in turn, several times, and its best run counts.

use crate::{fec, random_bytes, waveform};
use gsim_dsp::{
    Receiver, Transmitter, Waveform,
    channel::{NoiseSource, Path, add_path},
};
use num_complex::Complex32;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::time::{ClockId, clock_gettime};
use std::{hint::black_box, process::Command, time::Duration};

const RUNS: usize = 7;
const RUN_SECONDS: f64 = 0.15;
const PAYLOAD_BYTES: usize = 256;
const READ_SAMPLES: usize = 2000;
/// About 20 dB below a packet at k = 3.
const NOISE_RMS: f32 = 0.05;

fn cpu_seconds() -> f64 {
    Duration::try_from(clock_gettime(ClockId::ThreadCPUTime)).unwrap().as_secs_f64()
}

/// Units of work a second, where each call of `work` says how many it did.
fn rate(mut work: impl FnMut() -> usize) -> f64 {
    let (start, mut units) = (cpu_seconds(), 0);
    while cpu_seconds() - start < RUN_SECONDS {
        units += work();
    }
    units as f64 / (cpu_seconds() - start)
}

fn best_rate(mut work: impl FnMut() -> usize) -> f64 {
    (0..RUNS).map(|_| rate(&mut work)).fold(0.0, f64::max)
}

fn build_peers() -> String {
    let program = format!("{}/peers", env!("CARGO_TARGET_TMPDIR"));
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/modem/peers.c");
    let status =
        Command::new("cc").args(["-O3", source, "-o", &program, "-lliquid", "-lvolk", "-lm"]).status();
    assert!(status.is_ok_and(|status| status.success()), "cannot build the peers; run `make bench-modem`");
    program
}

fn peer_rate(program: &str, peer: &str) -> f64 {
    let output = Command::new(program).args([peer, &RUN_SECONDS.to_string()]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim().parse().unwrap()
}

/// Every sub-channel holds `rounds` packets back to back, from a sender with its own timing and carrier.
fn busy_air(
    waveform: &Waveform,
    payload_bytes: usize,
    rounds: usize,
    spread_samples: usize,
) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let length = waveform.packet_samples(payload_bytes);
    let (mut air, mut packet) = (vec![Complex32::ZERO; rounds * length + spread_samples], Vec::new());
    NoiseSource::new(1).fill(&mut air, NOISE_RMS);
    let mut transmitter = Transmitter::new(waveform);
    for subchannel in 0..waveform.config().subchannels {
        let delay = random.random_range(0.0..spread_samples as f64);
        let phase_step_rad = random.random_range(-0.0024..0.0024);
        for round in 0..rounds {
            transmitter.modulate(subchannel, &random_bytes(&mut random, payload_bytes), &mut packet).unwrap();
            let first_source_index = -delay - (round * length) as f64;
            add_path(
                &mut air,
                &packet,
                &Path { first_source_index, source_step: 1.0, gain: Complex32::ONE, phase_step_rad },
            );
        }
    }
    air
}

fn receive(receiver: &mut Receiver, air: &[Complex32], expected_packets: usize) -> usize {
    let mut packets = 0;
    air.chunks(READ_SAMPLES).for_each(|read| receiver.push(read, |_| packets += 1));
    receiver.finish(|_| packets += 1);
    assert_eq!(packets, expected_packets);
    air.len()
}

fn viterbi_rate() -> f64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (message, mut coded) = (random_bytes(&mut random, PAYLOAD_BYTES + 4), Vec::new());
    fec::encode(&message, &mut coded);
    let soften = |&bit: &u8| {
        (fec::TYPICAL_SOFT_BIT * (1.0 - 2.0 * f32::from(bit) + random.random_range(-0.5..0.5))) as i8
    };
    let soft: Vec<_> = coded.iter().map(soften).collect();
    let (mut decoder, mut decoded, level) =
        (fec::Decoder::default(), Vec::new(), fearless_simd::Level::new());
    rate(|| {
        (0..20).for_each(|_| decoder.decode(level, black_box(&soft), &mut decoded));
        assert_eq!(decoded, message);
        20 * 8 * message.len()
    })
}

pub fn against_peers() {
    const ROUNDS: usize = 16;
    let peers = build_peers();
    let mut receivers = [1, 3, 5, 8].map(|k| {
        let waveform = waveform(k);
        (k, Receiver::new(&waveform), busy_air(&waveform, PAYLOAD_BYTES, ROUNDS, 500), 0f64)
    });
    let (mut liquid, mut volk, mut viterbi) = (0f64, 0f64, 0f64);
    for _ in 0..RUNS {
        liquid = liquid.max(peer_rate(&peers, "liquid"));
        for (k, receiver, air, best) in &mut receivers {
            *best = best.max(rate(|| receive(receiver, air, *k * ROUNDS)));
        }
        volk = volk.max(peer_rate(&peers, "volk"));
        viterbi = viterbi.max(viterbi_rate());
    }
    println!("| Speed | gsim | Peer | Ratio | Target |\n|---|---|---|---|---|");
    for (k, _, _, ours) in receivers {
        let (ours, theirs) = (ours / 1e6, liquid / 1e6);
        println!(
            "| Receiver, k = {k} | {ours:.0} MS/s | liquid-dsp {theirs:.1} MS/s | {:.1} | 5 |",
            ours / theirs
        );
    }
    let (ours, theirs) = (viterbi / 1e6, volk / 1e6);
    println!("| Viterbi decoder | {ours:.0} Mbit/s | VOLK {theirs:.0} Mbit/s | {:.1} | 1 |", ours / theirs);
}

/// The median time from the last read of a sub-slot full of feedback to the last packet.
fn latency_us(waveform: &Waveform) -> f64 {
    let air = busy_air(waveform, 400, 1, 50);
    let (early, last) = air.split_at(air.len() - READ_SAMPLES);
    let mut receiver = Receiver::new(waveform);
    let mut once = || {
        receiver.push(early, |_| panic!("a packet ended before the last read"));
        let start = cpu_seconds();
        receive(&mut receiver, last, waveform.config().subchannels);
        cpu_seconds() - start
    };
    let mut times: Vec<_> = (0..201).map(|_| once()).collect();
    times.sort_by(f64::total_cmp);
    times[100] * 1e6
}

pub fn costs() {
    println!(
        "| k | Receiver on noise | Transmitter | Last read to k packets of 400 bytes |\n|---|---|---|---|"
    );
    let mut noise = vec![Complex32::ZERO; 100_000];
    NoiseSource::new(1).fill(&mut noise, NOISE_RMS);
    for k in [1, 3, 5, 8] {
        let waveform = waveform(k);
        let (mut receiver, mut transmitter, mut packet) =
            (Receiver::new(&waveform), Transmitter::new(&waveform), Vec::new());
        let idle = best_rate(|| receive(&mut receiver, &noise, 0)) / 1e6;
        let sending = best_rate(|| {
            transmitter.modulate(0, &[0x5a; PAYLOAD_BYTES], &mut packet).unwrap();
            packet.len()
        }) / 1e6;
        println!("| {k} | {idle:.0} MS/s | {sending:.0} MS/s | {:.0} µs |", latency_us(&waveform));
    }
}
