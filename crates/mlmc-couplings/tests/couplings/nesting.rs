use crate::checks::assert_coupling;
use mlmc_core::{Estimator, LevelSampler, Method, Status, Study};
use mlmc_couplings::{Nested, OptimalStopping, RewardFn};
use mlmc_math::{norm_cdf, norm_pdf};
use sde_core::{DriftedBrownian, Euler, Exact};

fn nested(outer: impl Fn(f64) -> f64 + Sync) -> impl LevelSampler {
    Nested::new(|z: f64| z, |x, w: f64| x + w, outer)
}

#[test]
fn the_rate_of_nesting_follows_the_smoothness_of_the_outer_function() {
    assert_coupling(&nested(f64::cos), (f64::exp(-0.5), 1e-3), (8, 30_000), 2.0);
    assert_coupling(&nested(|mean| mean.max(0.0)), (norm_pdf(0.0), 1e-3), (8, 200_000), 1.5);
    assert_coupling(&nested(|mean| f64::from(mean > 1.0)), (norm_cdf(-1.0), 2e-3), (8, 100_000), 0.5);
}

#[test]
fn nesting_takes_vectors_and_reports_a_failed_inner_sample() {
    // The conditional variance of x·w is x², from two inner means.
    let moments = |x: f64, [a, b]: [f64; 2]| [x * (a + b), (x * (a + b)).powi(2)];
    let variance = Nested::new(|z: f64| z, moments, |[mean, square]: [f64; 2]| square - mean * mean)
        .inner_samples(3)
        .unwrap();
    let estimate = Estimator::absolute(0.01).run(&variance).unwrap();
    assert!(estimate.is_converged() && (estimate.value - 2.0).abs() < 0.04, "{estimate}");
    let failing = Nested::new(|z: f64| z, |x: f64, w: f64| (x + w).sqrt(), |mean: f64| mean.max(0.0));
    assert!(Estimator::absolute(0.01).run(&failing).is_err());
}

/// A Brownian motion may be stopped at time 1 for 1.2·X⁺, or at time 2 for X⁺.
fn two_dates<const N: usize>(basis: fn(f64) -> [f64; N]) -> impl LevelSampler {
    let reward =
        RewardFn::new(|t, x: f64| if t < 1.5 { 1.2 } else { 1.0 } * x.max(0.0), move |_, x| basis(x));
    OptimalStopping::new(Exact::new(DriftedBrownian::new(0.0, 1.0).unwrap()), 0.0, &[1.0, 2.0], reward)
        .unwrap()
}

fn best_of_two_dates() -> f64 {
    let best = |x: f64| (1.2 * x).max(norm_pdf(x) + x * norm_cdf(x));
    (-8000..8000).map(|k| f64::from(k) / 1000.0).map(|x| best(x) * norm_pdf(x) / 1000.0).sum()
}

#[test]
fn the_bounds_of_a_good_policy_close_on_the_best_value() {
    let sampler = two_dates(|x| [x, x * x, x * x * x]);
    for method in [Method::Auto, Method::Mlmc, Method::Mlqmc] {
        let estimate = Estimator::absolute(0.005).method(method).run(&sampler).unwrap();
        let [lower, upper] = estimate.bounds.unwrap();
        assert!(
            estimate.is_converged()
                && (lower..upper).contains(&best_of_two_dates())
                && upper - lower < 0.0125,
            "{estimate}"
        );
    }
    assert!(Study::new(3, 100_000).run(&sampler).unwrap().warnings.is_empty());
    crate::checks::assert_rate(&sampler, (5, 40_000), 1.5);
}

#[test]
fn the_gap_of_a_poor_policy_counts_in_the_error() {
    let estimate = Estimator::absolute(0.0015).run(&two_dates(|x| [(3.0 * x).cos()])).unwrap();
    assert!(estimate.status == Status::BiasLimit && estimate.rmse > 0.0015, "{estimate}");
    assert!((estimate.interval[0]..estimate.interval[1]).contains(&best_of_two_dates()), "{estimate}");
}

#[test]
fn bad_stopping_problems_are_refused() {
    let (motion, reward) = (DriftedBrownian::new(0.0, 1.0).unwrap(), RewardFn::new(|_, x: f64| x, |_, x| x));
    let refusal =
        |dates: &[f64]| OptimalStopping::new(Exact::new(motion), 0.0, dates, reward).err().unwrap().name;
    assert_eq!(
        [refusal(&[]), refusal(&[2.0, 1.0]), refusal(&[1.0, 2.0])],
        ["number of dates", "dates", "reward"]
    );
    assert_eq!(OptimalStopping::new(Euler::new(motion), 0.0, &[1.0], reward).err().unwrap().name, "scheme");
}
