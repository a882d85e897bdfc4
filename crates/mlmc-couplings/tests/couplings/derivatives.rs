use crate::checks::{assert_rate, mismatch};
use mlmc_core::{Batch, Estimator, Hierarchy, Level, LevelSampler, Noise, SampleError, Status};
use mlmc_couplings::{Coupling, Derivative, Digital, Functional, Jumps, Splitting, Terminal};
use mlmc_math::{norm_cdf, norm_pdf};
use sde_core::{DriftedBrownian, Euler, Exact, Milstein, ScalarSde};

/// One output of a sampler.
struct Only<S>(S, usize);

impl<S: LevelSampler> LevelSampler for Only<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let mut all = Batch::new(level, batch.len(), self.0.outputs());
        self.0.sample(level, noise, &mut all)?;
        batch.fine_mut(0).copy_from_slice(all.fine(self.1));
        batch.coarse_mut(0).copy_from_slice(all.coarse(self.1));
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.0.cost(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        self.0.hierarchy().scales([])
    }
}

/// `functional` of X(1) = sinh(asinh x₀ + σW), with derivatives in (x₀, σ) at (0, ½).
fn hyperbolic<F: Functional + Clone>(functional: F, wanted: &[Derivative]) -> impl LevelSampler + use<F> {
    Coupling::differentiated([0.0, 0.5], wanted, |[start, sigma]| {
        let sde =
            ScalarSde::new(move |_, x| 0.5 * sigma * sigma * x, move |_, x| sigma * f64::sqrt(1.0 + x * x));
        Ok(Coupling::builder(Milstein::new(sde), start, 1.0, functional.clone()))
    })
    .unwrap()
}

#[track_caller]
fn assert_outputs(sampler: &impl LevelSampler, exact: &[f64], eps: f64) {
    let estimates = Estimator::absolute(eps).run_all(sampler).unwrap();
    assert_eq!(estimates.len(), exact.len());
    for (estimate, exact) in estimates.iter().zip(exact) {
        assert!(
            estimate.is_converged() && (estimate.value - exact).abs() < 4.0 * estimate.rmse,
            "{exact}\n{estimate}"
        );
    }
}

#[test]
fn pathwise_derivatives_of_a_smooth_function() {
    // E X² = ((1 + 2x₀²)·exp(2σ²) − 1)/2.
    let wanted = [Derivative::pathwise(1, 0.5), Derivative::second(0, 0.5), Derivative::difference(1, 0.5)];
    let (sampler, growth) = (hyperbolic(Terminal::new(|x: f64| x * x), &wanted), 0.5f64.exp());
    assert_outputs(&sampler, &[(growth - 1.0) / 2.0, growth, 2.0 * growth, growth], 1e-3);
    assert!(mismatch(&Only(&sampler, 1)) < 4.0);
    assert_rate(&Only(&sampler, 1), (6, 1_000_000), 2.0);
}

#[test]
fn a_kink_and_a_smoothed_jump_each_lose_one_power_of_the_step() {
    let d = -0.3f64.asinh() / 0.5;
    let digital = hyperbolic(
        Digital::above(0.3, |chance| chance),
        &[Derivative::pathwise(0, 0.5), Derivative::pathwise(1, 0.5)],
    );
    assert_outputs(&digital, &[norm_cdf(d), norm_pdf(d) / 0.5, -d * norm_pdf(d) / 0.5], 3e-4);
    assert!(mismatch(&Only(&digital, 1)) < 4.0);
    assert_rate(&Only(&digital, 1), (8, 100_000), 0.5);
    let call = hyperbolic(Terminal::new(|x: f64| (x - 0.3).max(0.0)), &[Derivative::pathwise(0, 0.5)]);
    assert_rate(&Only(&call, 1), (6, 2_000_000), 1.0);
}

#[test]
fn a_bare_jump_is_doubted_pathwise_and_right_by_differences() {
    let (d, payoff) = (-0.3f64.asinh() / 0.5, |x: f64| x + f64::from(x > 0.3));
    let doubted = Estimator::absolute(0.01)
        .run_all(&hyperbolic(Terminal::new(payoff), &[Derivative::pathwise(0, 0.5)]))
        .unwrap();
    assert!(
        doubted[1].status == Status::Doubtful && doubted[1].warnings[0].contains("difference"),
        "{}",
        doubted[1]
    );
    let exact = [norm_cdf(d), 0.125f64.exp() + norm_pdf(d) / 0.5];
    assert_outputs(&hyperbolic(Terminal::new(payoff), &[Derivative::difference(0, 0.5)]), &exact, 2e-3);
    assert_outputs(&hyperbolic(Splitting::new(payoff), &[Derivative::difference(0, 0.5)]), &exact, 2e-3);
}

#[test]
fn a_relative_tolerance_serves_a_derivative_that_is_zero() {
    let sampler = hyperbolic(Terminal::new(|x: f64| x * x), &[Derivative::pathwise(0, 0.5)]);
    let estimates = Estimator::relative(0.01).run_all(&sampler).unwrap();
    assert!(
        estimates[1].is_converged()
            && estimates[1].value.abs() < 4.0 * estimates[1].rmse
            && estimates[1].rmse < 0.03
    );
}

#[test]
fn a_thinned_rate_is_differentiated_by_its_weights() {
    // The count is Poisson of mean λ, so its mean square is λ + λ².
    let sampler = Coupling::differentiated([1.5], &[Derivative::pathwise(0, 1.0)], |[rate]| {
        let counting = Jumps::new(4.0, |_, n: f64, _: f64| n + 1.0).thinned(move |_, _| rate);
        let still = Exact::new(DriftedBrownian::new(0.0, 0.0)?);
        Ok(Coupling::builder(still, 0.0, 1.0, Terminal::new(|n: f64| n * n)).jumps(counting))
    });
    assert_outputs(&sampler.unwrap(), &[3.75, 4.0], 0.01);
}

#[test]
fn what_cannot_share_its_noise_is_refused() {
    let scheme = Euler::new(ScalarSde::new(|_, x| -x, |_, _| 1.0));
    let builder = |horizon| Coupling::builder(scheme, 0.0, horizon, Terminal::new(|x: f64| x));
    let refusal = |derivative| {
        Coupling::differentiated([1.0], &[derivative], |[horizon]| Ok(builder(horizon)))
            .err()
            .map(|error| error.name)
    };
    assert_eq!(refusal(Derivative::pathwise(0, 1.0)), Some("parameter"));
    assert_eq!(refusal(Derivative::pathwise(1, 1.0)), Some("parameter"));
    assert_eq!(refusal(Derivative::second(0, 0.0)), Some("scale"));
}
