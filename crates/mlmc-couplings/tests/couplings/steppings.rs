//! The steppings of a `Stepper`: their limits, their orders, and the pilot that chooses among them.

use crate::checks::{assert_coupling, assert_limit, hyperbolic};
use mlmc_core::{Estimator, LevelSampler, Rate};
use mlmc_couplings::{Coupling, Terminal};
use sde_core::nalgebra::{Matrix2, Vector2};
use sde_core::{DiagonalSde, MatrixSde, ScalarSde, Stepper, Stepping, Stratonovich};

#[test]
fn every_stepping_has_its_limit_telescopes_and_has_its_variance_rate() {
    // It starts at its mean.
    let reverting = ScalarSde::new(|_, x| 1.0 - 2.0 * x, |_, x| 0.5 * x);
    for &stepping in Stepping::ALL {
        let beta = if stepping == Stepping::Euler { 1.0 } else { 2.0 };
        let sampler =
            Coupling::new(Stepper::new(hyperbolic(), stepping), 0.0, 1.0, Terminal::new(|x: f64| x * x))
                .unwrap();
        assert_limit(&sampler, 0.5 * 0.5f64.exp_m1(), 2e-3);
        let sampler =
            Coupling::builder(Stepper::new(reverting, stepping), 0.5, 1.0, Terminal::new(|x: f64| x))
                .steps(2);
        assert_coupling(&sampler.build().unwrap(), (0.5, 2e-3), (8, 20_000), beta);
    }
}

/// α over three corrections from `coarsest` on.
fn weak_order(sampler: &impl LevelSampler, coarsest: usize, samples: u64) -> Rate {
    let levels = Estimator::samples([1, samples, samples, samples])
        .coarsest_level(coarsest)
        .run(sampler)
        .unwrap()
        .levels;
    Rate::fit(levels[1..].iter().map(|level| (level.level as f64, level.mean, level.std_error))).unwrap()
}

#[test]
fn two_steppings_have_weak_order_two_with_commuting_noise_and_time_dependence() {
    let sde = MatrixSde::new(
        |t: f64, x: Vector2<f64>| Vector2::new(x[1] - x[0], t * x[0] - 0.3 * x[1] * x[1] * x[1]),
        |t, x| (1.0 + t) * Matrix2::new(0.3 * x[0], 0.2 * x[0], 0.1 * x[1], 0.3 * x[1]),
    );
    for stepping in [Stepping::SecondOrder, Stepping::RungeKutta] {
        let square = Terminal::new(|x: Vector2<f64>| x[0] * x[0]);
        let sampler =
            Coupling::new(Stepper::new(sde, stepping), Vector2::new(1.0, 0.5), 1.0, square).unwrap();
        assert_eq!(sampler.hierarchy().weak_rate, Some(2.0));
        let alpha = weak_order(&sampler, 2, 1_000_000);
        // A fifth is allowed because the levels are finite.
        assert!(
            (alpha.value - 2.0).abs() < 4.0 * alpha.std_error + 0.2 && alpha.std_error < 0.12,
            "{stepping} {alpha:?}"
        );
    }
}

#[test]
fn the_work_for_a_stiff_equation_does_not_grow_with_its_stiffness() {
    let work = |k: f64| {
        let sde = ScalarSde::new(move |_, x| -k * x, move |_, _| (2.0 * k).sqrt());
        let sampler = Coupling::new(Stepper::auto(sde), 0.0, 1.0, Terminal::new(|x: f64| x * x)).unwrap();
        let estimate = Estimator::absolute(0.002).run(&sampler).unwrap();
        assert!(estimate.is_converged() && (estimate.value - 1.0).abs() < 0.008, "{estimate}");
        estimate.cost
    };
    assert!(work(20_000.0) < 2.0 * work(20.0));
}

#[test]
fn implicit_steps_stay_stable_when_a_fast_exchange_couples_the_components() {
    // The sum decays at the rate 1, and the difference at the rate 2001.
    let sde =
        DiagonalSde::new(|_, [x, y]: [f64; 2]| [1000.0 * (y - x) - x, 1000.0 * (x - y) - y], |_, _| [1.0; 2]);
    let sampler =
        Coupling::new(Stepper::auto(sde), [1.0; 2], 1.0, Terminal::new(|[x, _]: [f64; 2]| x * x)).unwrap();
    assert!(
        sampler.scheme().stepping() == Stepping::Implicit && sampler.steps(0) < 100,
        "{:?}",
        sampler.scheme().stepping()
    );
    assert_limit(&sampler, (-2f64).exp() + 0.25 * -(-2f64).exp_m1() + 0.25 / 2001.0, 2e-3);
}

#[test]
fn tamed_steps_never_blow_up_where_eulers_do() {
    let sde = ScalarSde::new(|_, x: f64| -x * x * x, |_, _| 1.0);
    let sampler = |stepping| {
        Coupling::builder(Stepper::new(sde, stepping), 10.0, 4.0, Terminal::new(|x: f64| x * x))
            .steps(16)
            .build()
            .unwrap()
    };
    assert!(Estimator::samples([10_000]).run(&sampler(Stepping::Euler)).is_err());
    assert!(Estimator::samples([10_000]).run(&sampler(Stepping::Tamed)).unwrap().value < 2.0);
}

#[test]
fn stratonovich_noise_obeys_the_chain_rule() {
    // X = exp W₁ and Y = sinh W₂.
    let sde =
        Stratonovich::new(DiagonalSde::new(|_, _| [0.0; 2], |_, [x, y]: [f64; 2]| [x, (1.0 + y * y).sqrt()]));
    let sampler =
        Coupling::new(Stepper::auto(sde), [1.0, 0.0], 0.25, Terminal::new(|[x, y]: [f64; 2]| x + y * y))
            .unwrap();
    assert_coupling(&sampler, (0.125f64.exp() + 0.5 * 0.5f64.exp_m1(), 2e-3), (6, 200_000), 2.0);
}

#[test]
fn a_root_needs_no_clamp_inside_its_domain() {
    // Far from the Feller condition. E X² solves the moment equations.
    let (k, m, s) = (0.5, 0.04, 0.5);
    let sde = ScalarSde::new(move |_, x| k * (m - x), move |_, x: f64| s * x.sqrt());
    let exact = m * m + m * s * s / (2.0 * k) * -f64::exp_m1(-2.0 * k);
    let checked = Terminal::new(|x: f64| if x >= 0.0 { x * x } else { f64::NAN });
    assert_limit(&Coupling::new(Stepper::auto(sde).positive(0), m, 1.0, checked).unwrap(), exact, 5e-5);
    assert!(Coupling::new(Stepper::auto(sde).within(0, 0.1, 1.0), m, 1.0, checked).is_err());
}

#[test]
fn steps_from_their_error_keep_the_rates_of_their_scheme() {
    let sde = ScalarSde::new(|_, x: f64| 1.0 - 2.0 * x, |_, x| 0.3 * x);
    let builder =
        Coupling::builder(Stepper::new(sde, Stepping::Milstein), 1.0, 1.0, Terminal::new(|x: f64| x));
    assert_coupling(
        &builder.adaptive_to(0.05).build().unwrap(),
        (0.5 + 0.5 * f64::exp(-2.0), 0.002),
        (5, 8000),
        2.0,
    );
}

#[test]
fn steps_from_their_error_gather_where_it_is() {
    // The drift has a sharp peak in time, whose integral is known.
    let sde = ScalarSde::new(|t: f64, _| 0.01 / (1e-4 + (t - 0.3).powi(2)), |_, x| 0.2 * x);
    let builder =
        Coupling::builder(Stepper::new(sde, Stepping::Milstein), 1.0, 1.0, Terminal::new(|x: f64| x))
            .autonomous();
    let sampler = builder.clone().adaptive_to(0.002).build().unwrap();
    let exact = 1.0 + 70f64.atan() + 30f64.atan();
    assert_limit(&sampler, exact, 0.005);
    let steps = sampler.cost(mlmc_core::Level::new(0));
    let error = |sampler: &dyn LevelSampler| {
        (Estimator::samples([100_000]).run(&sampler).unwrap().value - exact).abs()
    };
    assert!(2.0 * error(&sampler) < error(&builder.steps(steps as u64).build().unwrap()), "{steps}");
}

#[test]
fn the_pilot_takes_a_twin_a_spring_and_the_jumps_of_a_coefficient_where_they_help() {
    let area = DiagonalSde::new(|_, _| [0.0; 2], |_, [x, _]: [f64; 2]| [1.0, x]);
    let sampler =
        Coupling::new(Stepper::auto(area), [0.0; 2], 1.0, Terminal::new(|[_, y]: [f64; 2]| y.cos())).unwrap();
    assert!(sampler.has_twin());
    assert_limit(&sampler, 1f64.cosh().powf(-0.5), 1e-3);

    let pulse = ScalarSde::new(|t, x| 500.0 * f64::from(0.3 < t && t < 0.302) - x, |_, _| 0.5);
    let sampler = Coupling::new(Stepper::auto(pulse), 0.0, 1.0, Terminal::new(|x: f64| x)).unwrap();
    assert!(
        sampler
            .landings()
            .iter()
            .zip([0.3, 0.302])
            .filter(|(found, time)| (*found - time).abs() < 1e-14)
            .count()
            == 2
    );
    assert_limit(&sampler, 500.0 * (-0.7f64).exp() * 0.002f64.exp_m1(), 1e-3);

    let lorenz = DiagonalSde::new(
        |_, [x, y, z]: [f64; 3]| [10.0 * (y - x), (28.0 - z) * x - y, x * y - 8.0 / 3.0 * z],
        |_, _| [1.0; 3],
    );
    let sampler =
        Coupling::new(Stepper::auto(lorenz), [0.0; 3], 20.0, Terminal::new(|[_, _, z]: [f64; 3]| z)).unwrap();
    assert!(
        sampler.stiffness().is_some_and(|stiffness| stiffness > 1.0) && sampler.steps(0) < 8000,
        "{}",
        sampler.steps(0)
    );
}
