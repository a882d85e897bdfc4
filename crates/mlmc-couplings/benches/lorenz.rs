//! The spring kernel on the Lorenz system, against a scalar loop that does the same work.

mod race;

use criterion::Criterion;
use mlmc_core::{Batch, Key, Level, LevelSampler, Moments, Noise};
use mlmc_couplings::{Coupling, Terminal};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use sde_core::{DiagonalSde, Euler};
use std::hint::black_box;

const STEPS: u64 = 2048;
const SAMPLES: u64 = 512;

#[inline(always)]
fn drift([x, y, z]: [f64; 3]) -> [f64; 3] {
    let (bounded_x, bounded_y) = (x.clamp(-65.0, 65.0), y.clamp(-65.0, 65.0));
    [10.0 * (bounded_y - x), (28.0 - z) * bounded_x - y, bounded_x * y - 8.0 / 3.0 * z]
}

#[inline(always)]
fn norm([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

#[inline(never)]
fn scalar() -> [f64; 4] {
    let (stiffness, centre, h) = black_box((5.0, 26.5, 1.0 / STEPS as f64));
    let (mut rng, root_h, mut sums) =
        (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0), f64::sqrt(h), [0.0; 4]);
    for _ in 0..SAMPLES {
        let (mut fine, mut coarse, mut fine_log, mut coarse_log) = ([0.0; 3], [0.0; 3], 0.0f64, 0.0f64);
        for _ in 0..STEPS / 2 {
            let coarse_drift = drift(coarse);
            let coarse_push: [f64; 3] = std::array::from_fn(|i| stiffness * (fine[i] - coarse[i]));
            for _ in 0..2 {
                let fine_drift = drift(fine);
                for i in 0..3 {
                    let (dw, push) =
                        (root_h * rng.sample::<f64, _>(StandardNormal), stiffness * (coarse[i] - fine[i]));
                    fine[i] += (fine_drift[i] + push) * h + dw;
                    coarse[i] += (coarse_drift[i] + coarse_push[i]) * h + dw;
                    fine_log -= push * (dw + 0.5 * push * h);
                    coarse_log -= coarse_push[i] * (dw + 0.5 * coarse_push[i] * h);
                }
            }
        }
        let term = (norm(fine) - centre) * fine_log.exp() - (norm(coarse) - centre) * coarse_log.exp();
        sums.iter_mut().zip(1..).for_each(|(sum, power)| *sum += term.powi(power));
    }
    sums
}

fn run(sampler: &impl LevelSampler) {
    let (level, mut noise) = (Level::new(1), Noise::new(Key::new(0)));
    let mut batch = Batch::new(level, SAMPLES as usize, 1);
    sampler.sample(level, &mut noise, &mut batch).unwrap();
    black_box([batch.fine(0), batch.coarse(0)].map(Moments::of));
}

fn main() -> Result<(), mlmc_core::Error> {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let scheme = Euler::new(DiagonalSde::new(|_, x| drift(x), |_, _| [1.0; 3]));
    let plain = Coupling::builder(scheme, [0.0; 3], 1.0, Terminal::new(norm)).steps(STEPS / 2);
    let (sprung, adaptive) =
        (plain.clone().spring(5.0).build()?, plain.clone().spring(5.0).adaptive(|_, _| 1.0).build()?);
    let plain = plain.build()?;
    race::race(
        &mut criterion,
        "lorenz",
        (STEPS * SAMPLES) as f64,
        &[
            ("scalar spring", &|| _ = black_box(scalar())),
            ("spring", &|| run(&sprung)),
            ("spring, adaptive steps", &|| run(&adaptive)),
            ("no spring", &|| run(&plain)),
        ],
    );
    criterion.final_summary();
    Ok(())
}
