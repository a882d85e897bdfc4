//! The fast component-by-component search for an embedded lattice sequence (Cools, Kuo and Nuyens, 2006).
//!
//! The criterion is the shift-averaged worst-case error in the unanchored Sobolev space with weights 1/j². Each
//! component minimises the largest ratio, over the sizes 2ᵐ, of its error to the best possible for that size.

use crate::Result;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex;
use std::path::Path;

const DIMENSIONS: usize = 256;
const LEAST_BITS: usize = 4;
const BITS: usize = 20;
const POINTS: usize = 1 << BITS;

/// The Bernoulli polynomial B₂ at `numerator` / 2^`bits`, modulo 1.
fn kernel(numerator: usize, bits: usize) -> f64 {
    let x = (numerator % (1 << bits)) as f64 / (1 << bits) as f64;
    x * (x - 1.0) + 1.0 / 6.0
}

fn search() -> Vec<usize> {
    // The odd numbers modulo 2ᵗ are ±5ᵏ, so a sum over them is a circular correlation in k.
    let powers: Vec<_> =
        std::iter::successors(Some(1), |power| Some(power * 5 % POINTS)).take(POINTS / 4).collect();
    let mut planner = FftPlanner::new();
    let mut spectrum = |bits: usize, value: &dyn Fn(usize) -> f64| {
        let mut values: Vec<_> = powers[..1 << (bits - 2)]
            .iter()
            .map(|&power| Complex::from(value(power % (1 << bits))))
            .collect();
        planner.plan_fft_forward(values.len()).process(&mut values);
        values
    };
    let kernels: Vec<_> = (2..=BITS).map(|bits| spectrum(bits, &|odd| kernel(odd, bits))).collect();
    let (mut products, mut vector, mut inverse) = (vec![1.0; POINTS], Vec::new(), FftPlanner::new());
    for dimension in 1..=DIMENSIONS {
        let weight = (dimension as f64).powi(-2);
        // Sums over the first 2ᵗ points: of the products so far less 1, and of their new terms for each candidate.
        let mut before = products[0] + products[POINTS / 2] - 2.0;
        let mut added = vec![products[0] * kernel(0, 1) + products[POINTS / 2] * kernel(1, 1)];
        let mut worst = vec![0.0f64; POINTS / 4];
        for (bits, kernels) in (2..=BITS).zip(&kernels) {
            let mut sums = spectrum(bits, &|odd| products[odd << (BITS - bits)]);
            let count = sums.len();
            before += 2.0 * (sums[0].re - count as f64);
            sums.iter_mut().zip(kernels).for_each(|(sum, kernel)| *sum = sum.conj() * kernel);
            inverse.plan_fft_inverse(count).process(&mut sums);
            added = (0..count).map(|k| added[k % added.len()] + 2.0 * sums[k].re / count as f64).collect();
            let best = before + weight * added.iter().copied().fold(f64::MAX, f64::min);
            if bits >= LEAST_BITS {
                worst
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, worst)| *worst = worst.max((before + weight * added[k % count]) / best));
            }
        }
        let best = (0..worst.len()).min_by(|&a, &b| worst[a].total_cmp(&worst[b])).filter(|_| dimension > 1);
        let component = powers[best.unwrap_or(0)];
        products
            .iter_mut()
            .enumerate()
            .for_each(|(point, product)| *product *= 1.0 + weight * kernel(point * component, BITS));
        vector.push(component);
    }
    vector
}

pub(crate) fn run() -> Result<()> {
    let lines: String = search().iter().map(|component| format!("{component}\n")).collect();
    Ok(std::fs::write(
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates/mlmc-random/data/lattice.txt"),
        lines,
    )?)
}
