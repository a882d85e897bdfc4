//! The chances of rare events of `Models`.

use mlmc_core::{Budget, Estimate, Estimator, Fidelity, Input, Inputs, Key, Models, Noise};
use mlmc_math::norm_cdf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const ERRORS: f64 = 4.5;

fn normals(count: usize) -> Inputs {
    std::iter::repeat_n(Input::normal(0.0, 1.0).unwrap(), count).collect()
}

fn model(inputs: Inputs, margin: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Models {
    Models::new(inputs, 1, [Fidelity::new("margin", move |x| Ok(vec![margin(x)])).cost(1.0)]).unwrap()
}

#[track_caller]
fn assert_near(estimate: &Estimate, exact: f64) {
    assert!(
        estimate.is_complete() && (estimate.value - exact).abs() < ERRORS * estimate.rmse,
        "not {exact}:\n{estimate}"
    );
}

#[test]
fn random_pairs_of_half_spaces_have_their_chances() {
    let noise = &mut Noise::new(Key::new(5));
    for seed in 0..24 {
        let count = 2 + (28.0 * noise.uniform().powi(2)) as usize;
        let direction: Vec<_> = (0..count).map(|_| noise.normal()).collect();
        let length = direction.iter().copied().fold(0.0, f64::hypot);
        let [up, down] = [0; 2].map(|_| 4.5 + noise.uniform());
        // One side is steep and the other gentle, so the margin leads only to the gentle one from the origin.
        let margin = move |x: &[f64]| {
            let along = x.iter().zip(&direction).map(|(x, weight)| x * weight / length).sum::<f64>();
            (30.0 * (along - up)).max(-along - down)
        };
        let estimate = Estimator::relative(0.1).seed(seed).chance(&model(normals(count), margin)).unwrap();
        assert_near(&estimate, norm_cdf(-up) + norm_cdf(-down));
        assert!(estimate.cost < 20_000.0, "{estimate}");
    }
}

#[test]
fn gamma_and_beta_inputs_reach_both_their_tails() {
    let gamma = Input::gamma(2.0, 3.0).unwrap();
    let beta = Input::beta(3.0, 2.0, 0.0, 1.0).unwrap();
    type Margin = fn(&[f64]) -> f64;
    let cases: [(Input, Margin, f64); 4] = [
        (gamma, |x| x[0] - 60.0, 21.0 * f64::exp(-20.0)),
        (gamma, |x| (3e-4 / x[0]).ln(), 0.5e-8),
        (beta, |x| (2e-3 / x[0]).ln(), 4.0 * 8e-9),
        (beta, |x| (1e-4 / (1.0 - x[0])).ln(), 6e-8),
    ];
    for (input, margin, exact) in cases {
        assert_near(
            &Estimator::relative(0.05).chance(&model(Inputs::default().with(input), margin)).unwrap(),
            exact,
        );
    }
}

/// Models of one normal that cost 1 and 1000, with a count of the evaluations of the dear one.
fn pair(cheap: fn(f64) -> f64) -> (Models, Arc<AtomicU64>) {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    let dear = Fidelity::new("dear", move |x| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(vec![x[0] - 5.0])
    });
    let fidelities = [Fidelity::new("cheap", move |x| Ok(vec![cheap(x[0])])).cost(1.0), dear.cost(1000.0)];
    (Models::new(normals(1), 1, fidelities).unwrap(), calls)
}

#[test]
fn the_search_is_made_on_a_cheap_model_and_nothing_is_evaluated_twice() {
    let (models, calls) = pair(|z| z - 5.002);
    let estimate = Estimator::relative(0.1).chance(&models).unwrap();
    assert_near(&estimate, norm_cdf(-5.0));
    let first = calls.load(Ordering::Relaxed);
    assert!(first < 300, "{first}");
    assert_eq!(Estimator::relative(0.1).chance(&models).unwrap().value, estimate.value);
    assert_eq!(calls.load(Ordering::Relaxed), first);
}

#[test]
fn a_cheap_model_that_fails_elsewhere_or_never_does_not_mislead() {
    for cheap in [|z: f64| -z - 5.0, |z: f64| z - 9.0, |_| -1.0] {
        let estimate = Estimator::relative(0.1).chance(&pair(cheap).0).unwrap();
        assert!(
            !estimate.is_converged() || (estimate.value - norm_cdf(-5.0)).abs() < ERRORS * estimate.rmse,
            "{estimate}"
        );
    }
}

#[test]
fn a_budget_covers_the_search() {
    let estimate =
        Estimator::budget(Budget::Work(2000.0)).chance(&model(normals(2), |x| x[0] - 5.0)).unwrap();
    assert_near(&estimate, norm_cdf(-5.0));
    assert!(estimate.cost <= 2000.0 && estimate.rmse < 0.2 * estimate.value, "{estimate}");
}

#[test]
fn a_bare_indicator_is_followed_once_it_shows() {
    let indicator = model(normals(1), |x| f64::from(x[0] > 2.65));
    for seed in 0..4 {
        assert_near(&Estimator::relative(0.2).seed(seed).run(&indicator).unwrap(), norm_cdf(-2.65));
    }
    let scaled = |(factor, cost): (f64, f64)| {
        Fidelity::new(format!("{factor}"), move |x| Ok(vec![f64::from(factor * x[0] > 1.645)])).cost(cost)
    };
    let three = Models::new(normals(1), 1, [(0.9, 1.0), (0.99, 16.0), (1.0, 1000.0)].map(scaled)).unwrap();
    for seed in 0..4 {
        assert_near(&Estimator::relative(0.1).seed(seed).run(&three).unwrap(), norm_cdf(-1.645));
    }
}
