//! Error rates and the transmitter's spectrum. All are seeded, so they do not depend on the machine.

use crate::{random_bytes, waveform};
use gsim_dsp::{Fading, Link, ModemConfig, Transmitter, Waveform};
use num_complex::Complex32;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rustfft::FftPlanner;

const KS: [usize; 4] = [1, 3, 5, 8];

/// The Es/N0 at which the error rate falls through 10% and 1%, interpolated between steps of 0.5 dB.
fn thresholds_db(waveform: &Waveform, payload_bytes: usize) -> [f64; 2] {
    let mut curve: Vec<(f64, f64)> = Vec::new();
    while curve.last().is_none_or(|&(_, rate)| rate > 0.01) {
        let es_n0_db = 1.0 + 0.5 * curve.len() as f64;
        let packets = if curve.last().is_some_and(|&(_, rate)| rate < 0.2) { 10_000 } else { 1000 };
        let outcome =
            Link { payload_bytes, es_n0_db, ..Link::default() }.measure(waveform, packets, 1).unwrap();
        curve.push((es_n0_db, outcome.error_rate()));
    }
    [0.1, 0.01].map(|target: f64| {
        let pair = curve.windows(2).find(|pair| pair[1].1 <= target).unwrap();
        let ((before_db, before), (after_db, after)) = (pair[0], pair[1]);
        before_db + (after_db - before_db) * (before / target).ln() / (before / after).ln()
    })
}

pub fn sensitivity() {
    println!(
        "| k | Payload | Es/N0 at 10% | at 1% | Target at 1% | Packet | Overhead | Eb/N0 at 1%, all charged |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    // At k = 3, 30 bytes fill their last symbol, so they gain nothing from repeated bits.
    let rows = [
        (1, 32, ""),
        (1, 256, ""),
        (3, 30, ""),
        (3, 32, "5.3 dB"),
        (3, 256, "6.0 dB"),
        (5, 32, ""),
        (5, 256, ""),
        (8, 32, ""),
        (8, 256, ""),
    ];
    for (k, payload_bytes, target) in rows {
        let waveform = waveform(k);
        let [at_10, at_1] = thresholds_db(&waveform, payload_bytes);
        let microseconds =
            waveform.packet_samples(payload_bytes) as f64 / waveform.config().sample_rate_hz * 1e6;
        // QPSK at rate 1/2 could carry one payload bit in each second and hertz.
        let cost = microseconds * 1e-6 * waveform.subchannel_bandwidth_hz() / (8 * payload_bytes) as f64;
        println!(
            "| {k} | {payload_bytes} B | {at_10:.1} dB | {at_1:.1} dB | {target} | {microseconds:.0} µs | {:.0}% | {:.1} dB |",
            100.0 * (1.0 - 1.0 / cost),
            at_1 + 10.0 * cost.log10()
        );
    }
}

pub fn robustness() {
    const PACKETS: u64 = 2000;
    let plain = Link { payload_bytes: 256, ..Link::default() };
    let beside = |neighbour_excess_db| Link { neighbour_excess_db, carrier_offset_hz: 2e3, ..plain };
    let vehicular = Link { es_n0_db: 25.0, fading: Fading::Vehicular, doppler_hz: 1500.0, ..plain };
    let cases = [
        ("Carrier ±25 kHz", Link { carrier_offset_hz: 25e3, ..plain }),
        ("Carrier ±236 kHz, wide search", Link { carrier_offset_hz: 236e3, ..plain }),
        ("The same, neighbours +10 dB", Link { carrier_offset_hz: 236e3, ..beside(10.0) }),
        ("Neighbours +25 dB", beside(25.0)),
        ("Neighbours +40 dB", beside(40.0)),
        ("Neighbours +50 dB", beside(50.0)),
        ("Vehicular fading, 1.5 kHz", vehicular),
        ("The same, 32 B", Link { payload_bytes: 32, ..vehicular }),
        ("Vehicular fading, still", Link { doppler_hz: 0.0, ..vehicular }),
        ("Flat fading, 1.5 kHz", Link { fading: Fading::Flat, ..vehicular }),
        ("The same, 32 B", Link { fading: Fading::Flat, payload_bytes: 32, ..vehicular }),
        ("DC, IQ imbalance, 8 bits", Link { poor_converter: true, ..plain }),
    ];
    println!("| Packets lost of {PACKETS} | k = 1 | k = 3 | k = 5 | k = 8 |\n|---|---|---|---|---|");
    for (name, link) in cases {
        let cells = KS.map(|subchannels| {
            let max_carrier_offset_hz = link.carrier_offset_hz.max(25e3);
            match Waveform::new(ModemConfig { subchannels, max_carrier_offset_hz, ..Default::default() }) {
                Err(_) => "refused".to_owned(),
                Ok(_) if subchannels == 1 && link.neighbour_excess_db > 0.0 => String::new(),
                Ok(waveform) => link.measure(&waveform, PACKETS, 1).unwrap().lost.to_string(),
            }
        });
        println!("| {name} | {} |", cells.join(" | "));
    }
}

pub fn transmitter() {
    const PACKETS: usize = 500;
    println!(
        "| k | Peak to average, median | greatest | Packets scaled down | Leakage into the next sub-channel |"
    );
    println!("|---|---|---|---|---|");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for k in KS {
        let waveform = waveform(k);
        let (mut transmitter, mut packet) = (Transmitter::new(&waveform), Vec::new());
        let bins = waveform.packet_samples(256).next_power_of_two();
        let fft = FftPlanner::new().plan_fft_forward(bins);
        let (mut ratios_db, mut scaled, mut spectrum) = (Vec::new(), 0, vec![0f64; bins]);
        for _ in 0..PACKETS {
            transmitter.modulate(0, &random_bytes(&mut random, 256), &mut packet).unwrap();
            let peak = packet.iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
            let mean = packet.iter().map(Complex32::norm_sqr).sum::<f32>() / packet.len() as f32;
            ratios_db.push(10.0 * (peak / mean).log10());
            scaled += usize::from(peak > 0.997);
            packet.resize(bins, Complex32::ZERO);
            fft.process(&mut packet);
            packet.rotate_left(bins / 2);
            spectrum.iter_mut().zip(&packet).for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
        }
        ratios_db.sort_by(f32::total_cmp);
        println!(
            "| {k} | {:.1} dB | {:.1} dB | {:.1}% | {} |",
            ratios_db[PACKETS / 2],
            ratios_db[PACKETS - 1],
            100.0 * scaled as f64 / PACKETS as f64,
            if k > 1 { format!("{:.0} dB", leakage_db(&waveform, &spectrum)) } else { String::new() }
        );
    }
}

/// The power in sub-channel 1 over that in sub-channel 0. `spectrum` runs from the lowest frequency up.
fn leakage_db(waveform: &Waveform, spectrum: &[f64]) -> f64 {
    let config = waveform.config();
    let (width_hz, occupied_hz) = (waveform.subchannel_bandwidth_hz(), waveform.occupied_bandwidth_hz());
    let pitch_hz = (occupied_hz - width_hz) / (config.subchannels - 1) as f64;
    let lowest_hz = -(occupied_hz + config.sample_rate_hz / 256.0) / 2.0;
    let bin = |hz: f64| ((hz / config.sample_rate_hz + 0.5) * spectrum.len() as f64) as usize;
    let power_from = |hz: f64| spectrum[bin(hz)..bin(hz + width_hz)].iter().sum::<f64>();
    10.0 * (power_from(lowest_hz + pitch_hz) / power_from(lowest_hz)).log10()
}
