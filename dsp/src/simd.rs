//! Arithmetic on vectors of eight interleaved complex numbers.
//!
//! Kernels are generic over [`Simd`] and always inlined, so `dispatch!` compiles each once for
//! every instruction set and picks one at run time.

use bytemuck::{Pod, Zeroable, must_cast_slice, must_cast_slice_mut};
use fearless_simd::{Simd, f32x16, f64x8, prelude::*, u8x64};
use num_complex::{Complex32, Complex64};
use std::ops::{Deref, DerefMut};

/// Complex numbers in a vector.
pub const WIDTH: usize = 8;

#[inline(always)]
pub fn floats(samples: &[Complex32]) -> &[f32] {
    must_cast_slice(samples)
}

#[inline(always)]
pub fn floats_mut(samples: &mut [Complex32]) -> &mut [f32] {
    must_cast_slice_mut(samples)
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([Complex32; WIDTH]);

/// Whole vectors of complex numbers, each within one cache line.
#[derive(Clone, Default)]
pub struct Buffer {
    lines: Vec<Line>,
}

impl Buffer {
    pub fn zeroed(length: usize) -> Self {
        let mut buffer = Self::default();
        buffer.resize(length);
        buffer
    }

    /// Rounds up to whole vectors, and allocates no more than that.
    pub fn resize(&mut self, length: usize) {
        let lines = length.div_ceil(WIDTH);
        self.lines.reserve_exact(lines.saturating_sub(self.lines.len()));
        self.lines.resize(lines, Line::default());
    }
}

impl FromIterator<Complex32> for Buffer {
    fn from_iter<I: IntoIterator<Item = Complex32>>(values: I) -> Self {
        let values = Vec::from_iter(values);
        let mut buffer = Self::zeroed(values.len());
        buffer[..values.len()].copy_from_slice(&values);
        buffer
    }
}

impl Deref for Buffer {
    type Target = [Complex32];

    #[inline(always)]
    fn deref(&self) -> &[Complex32] {
        must_cast_slice(&self.lines)
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Complex32] {
        must_cast_slice_mut(&mut self.lines)
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, samples: &[Complex32], at: usize) -> f32x16<S> {
    f32x16::from_slice(simd, floats(&samples[at..at + WIDTH]))
}

#[inline(always)]
pub fn store<S: Simd>(vector: f32x16<S>, samples: &mut [Complex32], at: usize) {
    vector.store_slice(floats_mut(&mut samples[at..at + WIDTH]));
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: Complex32) -> f32x16<S> {
    let [a, b, c, d] = value.re.to_ne_bytes();
    let [e, f, g, h] = value.im.to_ne_bytes();
    f64x8::splat(simd, f64::from_ne_bytes([a, b, c, d, e, f, g, h])).bitcast()
}

/// Byte indices that turn each complex number into (its part `first`, its part `second`).
const fn picking(first: usize, second: usize) -> [u8; 64] {
    let mut indices = [0; 64];
    let mut byte = 0;
    while byte < 64 {
        let part = if byte & 4 == 0 { first } else { second };
        indices[byte] = ((byte & 8) + 4 * part + (byte & 3)) as u8;
        byte += 1;
    }
    indices
}

#[inline(always)]
fn pick<S: Simd>(vector: f32x16<S>, indices: [u8; 64]) -> f32x16<S> {
    vector.swizzle_dyn_within_blocks(u8x64::simd_from(vector.simd, indices))
}

/// The two halves of a product: `a * Re(b)` and `j * a * Im(b)`.
#[inline(always)]
fn partial_products<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let signed_imaginary = pick(b, const { picking(1, 1) }) * splat(a.simd, Complex32::new(-1.0, 1.0));
    (pick(b, const { picking(0, 0) }), pick(a, const { picking(1, 0) }) * signed_imaginary)
}

#[inline(always)]
pub fn times<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (real, cross) = partial_products(a, b);
    a.mul_add(real, cross)
}

#[inline(always)]
pub fn times_conjugate<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (real, cross) = partial_products(a, b);
    a.mul_sub(real, cross)
}

#[inline(always)]
pub fn sum<S: Simd>(vector: f32x16<S>) -> Complex32 {
    let (real, imaginary) = vector.split().0.deinterleave(vector.split().1);
    Complex32::new(real.reduce_sum(), imaginary.reduce_sum())
}

pub fn narrow(value: Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// `out[n] = e^(j n step_rad)`, for up to a few hundred values.
#[inline(always)]
pub fn fill_phasors<S: Simd>(simd: S, out: &mut [Complex32], step_rad: f64) {
    let step = Complex64::cis(step_rad);
    let mut phasor = Complex64::ONE;
    for value in &mut out[..WIDTH] {
        *value = narrow(phasor);
        phasor *= step;
    }
    let (mut vector, stride) = (load(simd, out, 0), splat(simd, narrow(phasor)));
    for chunk in out[WIDTH..].chunks_exact_mut(WIDTH) {
        vector = times(vector, stride);
        store(vector, chunk, 0);
    }
}

/// Every instruction set that this processor runs, for tests to compare.
#[cfg(test)]
pub fn levels() -> Vec<fearless_simd::Level> {
    use fearless_simd::Level;
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let lesser = [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)];
    #[cfg(not(target_arch = "x86_64"))]
    let lesser: [Option<Level>; 0] = [];
    lesser.into_iter().flatten().chain([Level::baseline(), best]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use fearless_simd::dispatch;

    #[test]
    fn vector_arithmetic_matches_scalar_on_every_instruction_set() {
        let a: Vec<_> = (0..8u8).map(|n| Complex32::new(f32::from(n) - 3.0, f32::from(n * n))).collect();
        let b: Vec<_> = a.iter().rev().map(|value| value + 0.5).collect();
        for level in levels() {
            let (mut products, mut phasors) = ([Complex32::ZERO; 16], [Complex32::ZERO; 256]);
            let total = dispatch!(level, simd => {
                store(times(load(simd, &a, 0), load(simd, &b, 0)), &mut products, 0);
                store(times_conjugate(load(simd, &a, 0), splat(simd, b[1])), &mut products, WIDTH);
                fill_phasors(simd, &mut phasors, 0.3);
                sum(load(simd, &a, 0))
            });
            assert_eq!(total, a.iter().sum());
            assert!(
                (0..WIDTH).all(|n| products[n] == a[n] * b[n] && products[WIDTH + n] == a[n] * b[1].conj())
            );
            assert!(
                (0..)
                    .zip(phasors)
                    .all(|(n, got)| (got - narrow(Complex64::cis(0.3 * f64::from(n)))).norm() < 1e-5)
            );
        }
    }
}
