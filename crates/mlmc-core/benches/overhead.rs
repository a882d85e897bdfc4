//! What the engine adds to a sampler that costs almost nothing.

use criterion::Criterion;
use mlmc_core::{Estimator, Moments, from_fn};
use std::hint::black_box;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let values: Vec<_> = (0..2048).map(|k| f64::from(k).sin()).collect();
    criterion.bench_function("moments of 2048 values", |b| b.iter(|| Moments::of(black_box(&values))));
    let sampler = from_fn(|_| 1.0, |_, noise| (noise.uniform(), 0.0));
    let estimator = Estimator::samples([1 << 20]).threads(1);
    criterion.bench_function("2^20 uniforms", |b| b.iter(|| estimator.run(&sampler)));
    criterion.final_summary();
}
