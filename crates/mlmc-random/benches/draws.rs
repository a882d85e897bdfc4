//! 128 draws of each kind, beside `rand_distr` on xoshiro.

use criterion::Criterion;
use mlmc_random::{Key, Lanes, Noise};
use rand::{RngExt, SeedableRng};
use std::hint::black_box;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut rows = [Lanes::ZERO; 2];
    let mut noise = Noise::new(Key::new(0));
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
    criterion.bench_function("normals/vector", |b| b.iter(|| noise.normals(1.0, black_box(&mut rows))));
    criterion.bench_function("normals/rand_distr", |b| {
        b.iter(|| {
            for row in black_box(&mut rows) {
                row.fill_with(|| rng.sample(rand_distr::StandardNormal));
            }
        });
    });
    criterion.bench_function("uniforms", |b| b.iter(|| noise.uniforms(black_box(&mut rows))));
    criterion.bench_function("exponentials", |b| b.iter(|| noise.exponentials(black_box(&mut rows))));
    criterion.bench_function("seeding", |b| b.iter(|| Noise::new(black_box(Key::new(0)))));
    criterion.final_summary();
}
