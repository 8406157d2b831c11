//! docs/waveform.md, written out as a slow transmitter that shares no code with the library.
//! A change that fails this test breaks compatibility on the air.

use crate::air::{Air, waveform};
use gsim_dsp::Transmitter;
use num_complex::Complex32;
use std::f64::consts::TAU;

fn mask(subchannel: usize, seed: u64, symbol: usize, subcarrier: usize) -> [bool; 2] {
    let name = (subchannel << 24 | symbol << 3 | (subcarrier / 32)) as u64 | seed << 16;
    let z = name.wrapping_add(0x9e3779b97f4a7c15);
    let z = (z ^ z >> 30).wrapping_mul(0xbf58476d1ce4e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d049bb133111eb);
    [0, 1].map(|part| (z ^ z >> 31) >> (2 * (subcarrier % 32) + part) & 1 == 1)
}

fn cell(bits: [bool; 2]) -> Complex32 {
    let [re, im] = bits.map(|bit| if bit { -1.0 } else { 1.0 });
    Complex32::new(re, im) / 2f32.sqrt()
}

fn encode(bytes: &[u8]) -> Vec<bool> {
    let bits: Vec<_> =
        bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1)).chain([false; 6]).collect();
    let output =
        |n: usize, delays: [usize; 5]| delays.iter().filter(|&&d| d <= n && bits[n - d]).count() % 2 == 1;
    (0..bits.len()).flat_map(|n| [output(n, [0, 2, 3, 5, 6]), output(n, [0, 1, 2, 3, 6])]).collect()
}

fn coprime(a: usize, b: usize) -> bool {
    if b == 0 { a == 1 } else { coprime(b, a % b) }
}

/// The cells of each symbol.
fn symbols(subcarriers: usize, subchannel: usize, payload: &[u8]) -> Vec<Vec<Complex32>> {
    let preamble = |t| {
        let value =
            |c| if c % 2 == t { cell(mask(subchannel, 64, t, c)) * 2f32.sqrt() } else { Complex32::ZERO };
        (0..subcarriers).map(value).collect()
    };
    let mut symbols: Vec<Vec<_>> = vec![preamble(0), preamble(1)];
    let crc = crc32fast::hash(payload);
    let [low, high] = ((payload.len() - 1 + 1024 * (crc as usize % 64)) as u16).to_le_bytes();
    let header = encode(&[low, high, crc32fast::hash(&[1, low, high]) as u8]);
    let body = encode(&[payload, &crc.to_le_bytes()].concat());
    for (coded, least_cells, seed) in [(&header, 48, 64), (&body, body.len() / 2, u64::from(crc % 64))] {
        let (first, mut data) = (symbols.len(), Vec::new());
        while data.len() < least_cells {
            let t = symbols.len();
            symbols.push((0..subcarriers).map(|c| cell(mask(subchannel, seed, t, c))).collect());
            data.extend((0..subcarriers).filter(|c| c % 8 != 2 + 4 * (t % 2)).map(|c| (t, c)));
        }
        let (cells, count) = (data.len(), symbols.len() - first);
        let stride = ((8 * (3 * count / 8) + 3) * cells / (8 * count)..)
            .find(|&stride| coprime(cells, stride))
            .unwrap();
        for p in 0..cells {
            let (t, c) = data[p * stride % cells];
            let [i, q] = mask(subchannel, seed, t, c);
            symbols[t][c] = cell([i ^ coded[p % coded.len()], q ^ coded[(cells + p) % coded.len()]]);
        }
    }
    symbols
}

/// The packet before filtering.
fn samples(k: usize, subchannel: usize, payload: &[u8]) -> Vec<Complex32> {
    let subcarriers = [208, 100, 64, 48, 36, 28, 24, 20][k - 1];
    let centre = (2.0 * subchannel as f64 + 1.0 - k as f64) * (subcarriers + 6) as f64 / 2.0;
    let mut samples = vec![Complex32::ZERO; 64];
    for cells in symbols(subcarriers, subchannel, payload) {
        for m in -32..256 {
            let mixer = centre * samples.len() as f64;
            let term = |(c, cell): (usize, &Complex32)| {
                let cycles = ((c as f64 - subcarriers as f64 / 2.0) * f64::from(m) + mixer) / 256.0;
                cell * Complex32::cis((TAU * cycles.fract()) as f32)
            };
            samples.push(
                cells.iter().enumerate().map(term).sum::<Complex32>() * (0.08 / subcarriers as f32).sqrt(),
            );
        }
    }
    samples.extend([Complex32::ZERO; 64]);
    samples
}

#[test]
fn a_transmitter_written_from_the_specification_sends_the_same_and_is_understood() {
    let payload = b"The quick brown fox jumps over the lazy dog";
    for k in 1..=8 {
        let (waveform, subchannel) = (waveform(k), k / 3);
        let (specified, mut sent) = (samples(k, subchannel, payload), Vec::new());
        Transmitter::new(&waveform).modulate(subchannel, payload, &mut sent).unwrap();
        assert_eq!(sent.len(), specified.len());
        let energy = |samples: &[Complex32]| samples.iter().map(Complex32::norm_sqr).sum::<f32>();
        let overlap: Complex32 = sent.iter().zip(&specified).map(|(a, b)| a * b.conj()).sum();
        let likeness = overlap.norm() / (energy(&sent) * energy(&specified)).sqrt();
        assert!(likeness > 0.98, "k = {k}: {likeness}");

        let air = Air { samples: specified, ..Air::new(&waveform, 0, 0.0, 0) };
        assert_eq!(air.payloads(), [payload]);
    }
}
