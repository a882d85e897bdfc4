//! The chances of rare events of `Models`.

use mlmc_core::{Budget, Estimate, Estimator, Fidelity, Input, Inputs, Key, Models, Noise};
use mlmc_math::norm_cdf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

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
fn regions_that_are_many_hidden_thin_or_curved_have_their_chances() {
    type Margin = fn(&[f64]) -> f64;
    let tail = |z: f64| norm_cdf(-z);
    // That of a sum of 40 squares under 12, as the tail of a Poisson count.
    let in_ball = (20..60).map(|k| (1..=k).fold(f64::exp(-6.0), |term, j| term * 6.0 / f64::from(j))).sum();
    let cases: [(usize, Margin, f64); 6] = [
        (24, |x| x.iter().copied().fold(f64::MIN, f64::max) - 4.8, 24.0 * tail(4.8)),
        (30, |x| (x[0] - 4.5).max(20.0 * (x[1].min(x[2]) - 2.6)), tail(4.5) + tail(2.6).powi(2)),
        (25, |x| (x[0] - 4.6).max(if x[1] > 4.4 { 1.0 } else { -9.0 }), tail(4.6) + tail(4.4)),
        (
            10,
            |x| (x[0] - 4.6).max(if x[1..].iter().sum::<f64>() > 13.2 { 1.0 } else { -9.0 }),
            tail(4.6) + tail(4.4),
        ),
        (2, |x| (0.01 - (x[0] - 2.5).abs()).max(x[1] - 3.8), tail(2.49) - tail(2.51) + tail(3.8)),
        (40, |x| 12.0 - x.iter().map(|x| x * x).sum::<f64>(), in_ball),
    ];
    for (count, margin, exact) in cases {
        for seed in 0..2 {
            let estimator = Estimator::relative(0.1).seed(seed).threads(1).max_work(1e5);
            assert_near(&estimator.chance(&model(normals(count), margin)).unwrap(), exact);
        }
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
fn a_dear_model_is_spent_near_the_threshold_even_if_the_cheap_one_is_offset() {
    for cheap in [|z: f64| z - 3.5, |z: f64| 0.9 * z - 5.0] {
        let (models, calls) = pair(cheap);
        assert_near(&Estimator::relative(0.03).chance(&models).unwrap(), norm_cdf(-5.0));
        // The dear model alone takes over 2000.
        assert!(calls.load(Ordering::Relaxed) < 700, "{calls:?}");
    }
}

/// The cheap model is sure of the event, and wrong, wherever the second input is above 1.5. The dear one is seldom evaluated there.
#[test]
fn screening_adds_no_bias_and_a_region_of_the_dear_model_alone_is_found() {
    const SEEDS: u64 = 40;
    let run = |dear: fn(&[f64]) -> f64, seed: u64| {
        let cheap = Fidelity::new("cheap", |x| Ok(vec![x[0] + 0.02 * x[2] - 4.0])).cost(1.0);
        let dear = Fidelity::new("dear", move |x| Ok(vec![dear(x)])).cost(30.0);
        let models = Models::new(normals(3), 1, [cheap, dear]).unwrap();
        Estimator::relative(0.05).seed(seed).threads(1).chance(&models).unwrap()
    };
    let partial = |seed| run(|x| if x[1] < 1.5 { x[0] - 4.0 } else { -1.0 }, seed).value;
    let mean = (0..SEEDS).map(partial).sum::<f64>() / SEEDS as f64;
    let error = mean / (norm_cdf(-4.0) * norm_cdf(1.5)) - 1.0;
    assert!(error.abs() < ERRORS * 0.05 / (SEEDS as f64).sqrt(), "{error}");
    assert_near(&run(|x| x[0].max(x[1]) - 4.0, 0), 2.0 * norm_cdf(-4.0));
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
fn a_time_limit_ends_the_search() {
    let calls = Arc::new(AtomicU64::new(0));
    let counter = calls.clone();
    // Only the wide draws of the search are slow.
    let margin = move |x: &[f64]| {
        if x[0].abs() > 4.0 {
            counter.fetch_add(1, Ordering::Relaxed);
            std::thread::sleep(Duration::from_millis(50));
        }
        x[0] - 5.0
    };
    let estimator = Estimator::relative(0.1).threads(1).max_time(Duration::from_millis(100));
    let estimate = estimator.chance(&model(normals(1), margin));
    assert!(
        !estimate.is_ok_and(|estimate| estimate.is_converged()) && calls.load(Ordering::Relaxed) < 10,
        "{calls:?}"
    );
}

/// Five of twelve parts must fail, each with the chance 0.03.
#[test]
fn subset_simulation_takes_over_from_a_run_that_has_failed() {
    let failed = |x: &[f64]| x.iter().filter(|&&own| norm_cdf(own) > 0.97).count() as f64;
    let ways = |k: i32| (1..=k).map(|j| f64::from(13 - j) / f64::from(j)).product::<f64>();
    let exact = (5..=12).map(|k| ways(k) * 0.03f64.powi(k) * 0.97f64.powi(12 - k)).sum();
    // The margin is 0 where four have failed, which is not in the event.
    let margins = model(normals(12), move |x| failed(x) - 4.0);
    let event = margins.map(1, |_, margin| vec![f64::from(margin[0] > 0.0)]);
    let estimator = Estimator::relative(0.15).threads(1);
    let plain = estimator.run(&event).unwrap();
    let (estimate, is_by_subsets) = estimator.or_by_subsets(plain, [&event, &margins], 12).unwrap();
    assert!(is_by_subsets);
    assert_near(&estimate, exact);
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
