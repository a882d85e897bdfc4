use crate::checks::{assert_coupling, assert_limit, assert_rate, growth, hyperbolic, mismatch};
use mlmc_core::{Error, Estimator, LevelSampler};
use mlmc_couplings::{Barrier, Coupling, Extremum, Fold, Functional, Jumps, Move, Terminal, TimeAverage};
use mlmc_math::{exp, norm_cdf, norm_pdf};
use sde_core::{
    Cgmy, DriftedBrownian, Driven, Exact, Levy, Milstein, NormalInverseGaussian, ScalarSde, SmallJumps,
    VarianceGamma,
};

/// E max X up to time 1, from E X(t)⁺ by Spitzer's identity. The integral is in √t.
fn mean_maximum(positive_part: impl Fn(f64) -> f64) -> f64 {
    (0..2000)
        .map(|k| (f64::from(k) + 0.5) / 2000.0)
        .map(|root| positive_part(root * root) / root / 1000.0)
        .sum()
}

/// Normal jumps of standard deviation 0.3, at the rate 2, added to the W/2 of X = sinh(W/2).
fn jumping<F: Functional>(functional: F) -> impl LevelSampler {
    let jumps = Jumps::new(2.0, |_, x: f64, z: f64| (x.asinh() + 0.3 * z).sinh());
    Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, functional).jumps(jumps).build().unwrap()
}

/// The mean of `of_normal(standard deviation)` over the law of W/2 and those jumps at `time`.
fn mixture(time: f64, of_normal: impl Fn(f64) -> f64) -> f64 {
    let term = |chance: &mut f64, count: u32| {
        let term = *chance * of_normal((0.25 * time + 0.09 * f64::from(count)).sqrt());
        *chance *= 2.0 * time / f64::from(count + 1);
        Some(term)
    };
    (0..40).scan((-2.0 * time).exp(), term).sum()
}

#[test]
fn jump_adapted_steps_keep_milsteins_rate() {
    let exact = mixture(1.0, |std_dev| (-0.5 * std_dev * std_dev).exp());
    assert_coupling(&jumping(Terminal::new(|x: f64| x.asinh().cos())), (exact, 5e-4), (7, 30_000), 2.0);
}

#[test]
fn bridges_see_the_steps_between_jumps() {
    let exact = mean_maximum(|time| mixture(time, |std_dev| std_dev * norm_pdf(0.0)));
    assert_coupling(
        &jumping(Extremum::maximum(|maximum: f64, _| maximum.asinh())),
        (exact, 1e-3),
        (10, 10_000),
        2.0,
    );

    let jumps = || Jumps::new(3.0, |_, x: f64, z: f64| x * exp(0.1 + 0.2 * z));
    let rate = 0.05 + 3.0 * 0.12f64.exp_m1();
    let average =
        Coupling::builder(Milstein::new(growth()), 1.0, 1.0, TimeAverage::new(|mean, _| mean)).jumps(jumps());
    assert_coupling(&average.build().unwrap(), (rate.exp_m1() / rate, 5e-4), (7, 30_000), 2.0);

    // Jumps that move nothing only cut the steps, so the reflection principle still holds.
    let barrier =
        Coupling::builder(Milstein::new(hyperbolic()), 0.0, 1.0, Barrier::up(0.5, |chance, _| chance));
    let barrier = barrier.refinement(3).jumps(Jumps::new(3.0, |_, x: f64, _: f64| x)).build().unwrap();
    assert_limit(&barrier, 2.0 * norm_cdf(-2.0 * 0.5f64.asinh()), 1e-3);
    assert!(mismatch(&barrier) < 4.0);
}

#[test]
fn the_steps_of_a_fold_cover_the_time_once() {
    let lengths = Fold::new(
        |_| [0.0; 2],
        |[sum, area]: [f64; 2], step: Move<f64>| {
            [sum + step.size, area + step.size * (step.start + step.end)]
        },
        |sums, _| sums,
    );
    for estimate in Estimator::samples([200; 4]).run_all(&jumping(lengths)).unwrap() {
        assert!((estimate.value - 1.0).abs() < 1e-12 && estimate.std_error < 1e-12, "{estimate}");
    }
}

#[test]
fn thinned_paths_that_jump_together_have_twice_the_rate() {
    // The drift takes off the mean gain from jumps, so X is a martingale.
    let rate = |x: f64| 2.0 / (1.0 + x * x);
    let sde = ScalarSde::new(move |_, x| -rate(x) * 0.3 * x, |_, x| 0.3 * x);
    for (change_of_measure, effort, beta) in [(true, (7, 40_000), 2.0), (false, (5, 600_000), 1.0)] {
        let jumps = Jumps::new(2.0, |_, x: f64, _: f64| 1.3 * x)
            .thinned(move |_, x| rate(x))
            .change_of_measure(change_of_measure);
        let sampler = Coupling::builder(Milstein::new(sde), 1.0, 1.0, Terminal::new(|x: f64| x)).jumps(jumps);
        assert_coupling(&sampler.build().unwrap(), (1.0, 1e-3), effort, beta);
    }
}

#[test]
fn bad_jumps_are_errors() {
    let builder = || Coupling::builder(Milstein::new(growth()), 1.0, 1.0, Terminal::new(|x: f64| x.max(0.0)));
    let at = |rate| Jumps::new(rate, |_, x: f64, _: f64| x);
    for rate in [-1.0, f64::NAN, 1e9] {
        assert_eq!(builder().jumps(at(rate)).build().err().unwrap().name, "jump_rate");
    }
    assert!(builder().jumps(at(1.0)).reversed_twin().build().is_err());
    let exceeded = builder().jumps(at(1.0).thinned(|_, x| x)).build().unwrap();
    let error = Estimator::absolute(0.01).run(&exceeded).unwrap_err();
    assert!(
        matches!(error, Error::Sampler { .. }) && error.to_string().contains("above its bound"),
        "{error}"
    );
    let never = Coupling::builder(
        Exact::new(DriftedBrownian::new(1.0, 0.5).unwrap()),
        0.0,
        1.0,
        Terminal::new(|x: f64| x),
    );
    assert_limit(&never.jumps(Jumps::new(0.0, |_, x: f64, _: f64| x + 9.0)).build().unwrap(), 1.0, 1e-3);
}

fn levy<F: Functional>(process: impl Levy, functional: F) -> impl LevelSampler {
    Coupling::new(Driven::additive(0.0, process).unwrap(), 0.0, 1.0, functional).unwrap()
}

#[test]
fn exact_levy_increments_are_summed_pairwise() {
    let gamma = VarianceGamma::new(1.0, 0.5, 0.0).unwrap();
    let positive_part =
        |time: f64| 0.5f64.sqrt() * norm_pdf(0.0) * libm::tgamma(2.0 * time + 0.5) / libm::tgamma(2.0 * time);
    let maximum = levy(gamma, Extremum::maximum(|maximum, _| maximum));
    assert_limit(&maximum, mean_maximum(positive_part), 2e-3);
    assert!(mismatch(&maximum) < 4.0);
    assert_rate(&maximum, (7, 200_000), 1.0);

    // The average of a process of variance t has variance 1/3.
    let nig = NormalInverseGaussian::new(2.0, 0.0, 2.0).unwrap();
    assert_coupling(
        &levy(nig, TimeAverage::new(|mean, _| mean * mean)),
        (1.0 / 3.0, 1e-3),
        (6, 100_000),
        2.0,
    );
}

#[test]
fn a_cut_off_has_the_rate_of_the_jumps_that_it_leaves_out() {
    for (y, small_jumps, finest) in
        [(0.8, SmallJumps::Dropped, 8), (1.0, SmallJumps::Gaussian, 7), (1.4, SmallJumps::Gaussian, 7)]
    {
        let process = Cgmy::new(0.3, 2.0, 3.0, y).unwrap().small_jumps(small_jumps);
        let exact = process.cumulant(sde_core::nalgebra::Complex::i()).unwrap().exp().re;
        assert_coupling(
            &levy(process, Terminal::new(|x: f64| x.cos())),
            (exact, 2e-3),
            (finest, 10_000),
            2.0 / y - 1.0,
        );
    }
}

#[test]
fn a_levy_process_can_drive_any_equation() {
    // dX = X dL has E X(1) = exp(E L(1)).
    let scheme =
        Driven::new(ScalarSde::new(|_, _| 0.0, |_, x| x), VarianceGamma::new(0.2, 0.1, 0.3).unwrap());
    assert_limit(&Coupling::new(scheme, 1.0, 1.0, Terminal::new(|x: f64| x)).unwrap(), 0.3f64.exp(), 1e-3);
}
