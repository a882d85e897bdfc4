//! Models whose dimension is known only at run time.

use crate::checks::assert_limit;
use mlmc_couplings::{Coupling, FeynmanKac, Field, Invariant, Jumps, OfState};
use sde_core::{Lanes, RowModel, RowSde, SliceSde, Stepper, Stepping};
use std::f64::consts::PI;
use std::hint::black_box;

fn mean_square() -> Field {
    Field::on_rows(|_, state, mean| {
        *mean = Lanes::ZERO;
        state
            .iter()
            .for_each(|row| mean.update(|lane, sum| sum + row[lane] * row[lane] / state.len() as f64));
    })
}

/// dX = −kX dt + dW, one path at a time.
fn reverting(size: usize, k: f64) -> impl RowModel<Start = Vec<f64>> + Clone {
    SliceSde::new(
        size,
        size,
        move |_, x, drift| drift.iter_mut().zip(x).for_each(|(drift, x)| *drift = -k * x),
        |_, _, dw, product| product.copy_from_slice(dw),
    )
}

#[test]
fn a_chain_of_two_hundred_matches_its_lyapunov_equation() {
    let size = black_box(200);
    let chain = RowSde::new(
        size,
        size,
        |_, x, drift| {
            for (i, row) in drift.iter_mut().enumerate() {
                let [left, right] = [i.wrapping_sub(1), i + 1].map(|j| x.get(j).unwrap_or(&Lanes::ZERO));
                row.set(|lane| left[lane] - 2.0 * x[i][lane] + right[lane]);
            }
        },
        |_, _, dw, product| product.copy_from_slice(dw),
    );
    // C′ = AC + CAᵀ + I is diagonal in the sine modes.
    let rate = |mode: usize| 4.0 * (mode as f64 * PI / (2.0 * (size + 1) as f64)).sin().powi(2);
    let exact =
        (1..=size).map(|mode| -(-2.0 * rate(mode)).exp_m1() / (2.0 * rate(mode))).sum::<f64>() / size as f64;
    let sampler =
        Coupling::new(Stepper::auto(chain), vec![0.0; size], 1.0, OfState::new(size, [mean_square()]))
            .unwrap();
    assert_limit(&sampler, exact, 5e-4);
}

#[test]
fn jumps_adaptive_steps_exits_and_invariant_measures_take_any_dimension() {
    let size = black_box(4);
    let euler = |k| Stepper::new(reverting(size, k), Stepping::Euler);
    let kicks = Jumps::on_rows(2.0, size, |_, x, z, to| {
        to.copy_from_slice(x);
        to.iter_mut().zip(z).for_each(|(row, z)| row.add_scaled(0.5, z));
    });
    let builder = Coupling::builder(euler(1.0), vec![0.0; size], 1.0, OfState::new(size, [mean_square()]));
    let sampler =
        builder.jumps(kicks).adaptive_by(Field::on_rows(|_, _, step| step.fill(0.3))).build().unwrap();
    assert_limit(&sampler, 1.5 * -(-2f64).exp_m1() / 2.0, 5e-3);

    let outside_ball = Field::on_rows(|_, state, excess| {
        excess.fill(-1.0);
        state.iter().for_each(|row| excess.update(|lane, sum| sum + row[lane] * row[lane]));
    });
    let exit = FeynmanKac::on_rows(euler(0.0), vec![0.0; size], outside_ball, 0.05)
        .source_by(Field::on_rows(|_, _, one| one.fill(1.0)));
    assert_limit(&exit.build().unwrap(), 1.0 / size as f64, 2e-3);

    assert_limit(
        &Invariant::on_rows(euler(1.0), vec![1.0; size], 0.25, mean_square()).sampler(0.01).unwrap(),
        0.5,
        0.01,
    );
}
