//! One step of 64 paths, without the noise.

use criterion::Criterion;
use sde_core::nalgebra::{Matrix3, Vector3};
use sde_core::{DiagonalSde, Euler, Lanes, MatrixSde, Milstein, ScalarSde, Scheme};
use std::hint::black_box;

fn bench(criterion: &mut Criterion, name: &str, scheme: impl Scheme) {
    let (from, increments, mut to) = ([Lanes::splat(1.0); 3], [Lanes::splat(0.1); 3], [Lanes::ZERO; 3]);
    criterion.bench_function(name, |b| {
        b.iter(|| {
            scheme.step(0.0, black_box(0.01), black_box(&from), black_box(&increments), black_box(&mut to))
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let (rate, volatility) = black_box((0.05, 0.2));
    let growth = ScalarSde::new(move |_, x| rate * x, move |_, x| volatility * x);
    bench(&mut criterion, "euler", Euler::new(growth));
    bench(&mut criterion, "milstein/differences", Milstein::new(growth));
    bench(
        &mut criterion,
        "milstein/derivative",
        Milstein::new(growth.with_derivative(move |_, _| volatility)),
    );
    let lorenz = |_, x: Vector3<f64>| {
        Vector3::new(10.0 * (x.y - x.x), x.x * (28.0 - x.z) - x.y, x.x * x.y - 2.7 * x.z)
    };
    bench(&mut criterion, "euler/3 diagonal", Euler::new(DiagonalSde::new(lorenz, |_, x| 0.1 * x)));
    bench(
        &mut criterion,
        "euler/3 × 3",
        Euler::new(MatrixSde::new(lorenz, |_, x| Matrix3::new(x.x, 0.0, 0.0, 0.5, x.y, 0.0, 0.0, 0.5, x.z))),
    );
    criterion.final_summary();
}
