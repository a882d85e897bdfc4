//! Equations in time: the limit, the telescoping sum and the variance rate of each coupling.

use mlmc_core::{
    Estimate, Estimator, Input, Inputs, Key, LevelSampler, Method, Noise, Spread, Study, Tolerance,
};
use mlmc_pde::{
    Coefficient, ConservationLaw, Covariance, Ends, Forcing, Parabolic, Profile, Readings, Region, Side,
};
use std::f64::consts::PI;

fn heat() -> Parabolic {
    Parabolic::new(Region::new(&[[0.0, 1.0]]).unwrap(), 0.25).unwrap()
}

fn energy() -> Readings {
    Readings::new(|u| u.integral(|_, u| u * u))
}

fn uniform(low: f64, high: f64) -> Inputs {
    [Input::uniform(low, high).unwrap()].into_iter().collect()
}

#[track_caller]
fn assert_near(estimate: &Estimate, known: f64) {
    assert!(
        estimate.is_converged() && (estimate.value - known).abs() <= 4.0 * estimate.rmse + 1e-9,
        "{known}: {estimate}"
    );
}

#[track_caller]
fn assert_coupled(sampler: &impl LevelSampler, known: f64, eps: f64, least_beta: f64) {
    assert_near(&Estimator::absolute(eps).run(sampler).unwrap(), known);
    let study = Study::new(3, 512).run(sampler).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < 4.0), "{study}");
    let beta = (study.levels[1].variance / study.levels[3].variance).log2() / 2.0;
    assert!(beta > least_beta, "{study}");
}

#[test]
fn the_heat_equation_has_its_energy_under_white_and_scalar_noise() {
    assert_coupled(&heat().noise(Forcing::White, 1.0).sampler(energy()).unwrap(), 0.082_969_0, 5e-4, 2.0);
    assert_coupled(&heat().noise(Forcing::Scalar, 10.0).sampler(energy()).unwrap(), 4.137_134, 5e-3, 3.0);
}

#[test]
fn space_and_time_can_be_refined_apart() {
    for (forcing, amplitude, known) in
        [(Forcing::White, 1.0, 0.082_969_0), (Forcing::Scalar, 10.0, 4.137_134)]
    {
        let sampler = heat().noise(forcing, amplitude).sampler(energy()).unwrap();
        let estimate = Estimator::absolute(0.01 * known).method(Method::Mimc).run(&sampler).unwrap();
        assert!(
            estimate.levels.iter().all(|level| level.indices.is_some() && level.mismatch < 4.0),
            "{estimate}"
        );
        assert_near(&estimate, known);
    }
}

/// Between sealed walls the mass is a Brownian motion, whose variance is the double integral of the covariance.
#[test]
fn coloured_noise_has_its_covariance_on_a_longer_interval() {
    let (side, length) = (3.0f64, 0.7);
    let known = 0.25 * 2.0 * length * (side - length * (1.0 - (-side / length).exp()));
    let sampler = Parabolic::new(Region::new(&[[1.0, 1.0 + side]]).unwrap(), 0.25)
        .unwrap()
        .sealed(Side::Left)
        .sealed(Side::Right)
        .noise(Forcing::Coloured(Covariance::exponential(1.0, length).unwrap()), 1.0)
        .sampler(Readings::new(|u| u.integral(|_, u| u).powi(2)));
    assert_coupled(&sampler.unwrap(), known, 0.01, 1.5);
}

/// From sin πx, du = u_xx dt + σu dW is that mode times a geometric Brownian motion.
#[test]
fn multiplicative_noise_keeps_the_rate_of_milstein() {
    let start = Coefficient::steady(|x, _| (PI * x[0]).sin());
    let problem =
        heat().diffusivity(0.1).start(start).noise(Forcing::Scalar, Coefficient::new(|_, _, u, _| u));
    assert_coupled(
        &problem.sampler(energy()).unwrap(),
        0.5 * (0.25 * (1.0 - 0.2 * PI * PI)).exp(),
        1e-3,
        3.0,
    );
}

#[test]
fn the_credit_portfolio_loses_what_one_firm_does() {
    let problem = Parabolic::new(Region::new(&[[0.0, 16.0]]).unwrap(), 5.0)
        .unwrap()
        .diffusivity(0.5)
        .velocity([(0.042 - 0.22 * 0.22 / 2.0) / 0.22])
        .transport_noise(0.2f64.sqrt())
        .unit_mass_at(&[5.0]);
    let loss = problem.clone().sampler(Readings::new(|v| 1.0 - v.integral(|_, v| v))).unwrap();
    assert_coupled(&loss, 0.016_699_9, 1e-4, 2.5);
    // Far from the walls the whole mass moves with M.
    let drift = Readings::at_times(&[1.0], 1, |v, _, values| {
        values[0] = v[0].integral(|x, v| (x[0] - 8.0) * v).powi(2)
    });
    let centred = problem.velocity([0.0]).unit_mass_at(&[8.0]).sampler(drift).unwrap();
    assert_near(&Estimator::absolute(2e-3).run(&centred).unwrap(), 0.2);
}

/// The wave of Ablowitz and Zeppetella (1979) solves Fisher's equation, and gives its own boundary data.
#[test]
fn a_reaction_front_with_a_random_place_moves_at_its_speed() {
    let wave = |t: f64, x: f64| (1.0 + (x / 6f64.sqrt() - 5.0 * t / 6.0).exp()).powi(-2);
    let exact = Coefficient::new(move |t, x, _, shift| wave(t, x[0] - shift[0]));
    let problem =
        Parabolic::new(Region::new(&[[-4.0, 6.0]]).unwrap(), 2.0).unwrap().random(uniform(-1.0, 1.0));
    let problem =
        problem.source(Coefficient::new(|_, _, u, _| u * (1.0 - u))).start(exact.clone()).boundary(exact);
    let known = (0..1000).map(|i| wave(2.0, 2.0 - (f64::from(i) + 0.5) / 500.0)).sum::<f64>() / 1000.0;
    assert_coupled(&problem.sampler(Readings::points(&[[1.0]])).unwrap(), known, 5e-4, 3.0);
}

/// exp(a·x + (k|a|² − b·a) t) solves the equation on any box.
#[test]
fn random_boxes_carry_and_spread_an_exponential() {
    let mut noise = Noise::new(Key::new(0));
    for dimension in [1, 1, 2, 2, 3] {
        let mut draw = |low: f64, high: f64| low + (high - low) * noise.uniform();
        let ends: Vec<_> = (0..dimension).map(|_| [draw(-1.0, 0.0), draw(0.5, 1.5)]).collect();
        let slopes: Vec<_> = (0..dimension).map(|_| draw(-0.7, 0.7)).collect();
        let velocity: Vec<_> = (0..dimension).map(|_| draw(-1.0, 1.0)).collect();
        let diffusivity = draw(0.1, 1.0);
        let growth: f64 = slopes.iter().zip(&velocity).map(|(a, b)| a * (diffusivity * a - b)).sum();
        let exact = Coefficient::new(move |t, x, _, _| {
            (growth * t + slopes.iter().zip(x).map(|(a, x)| a * x).sum::<f64>()).exp()
        });
        let problem = Parabolic::new(Region::new(&ends).unwrap(), 0.3)
            .unwrap()
            .diffusivity(diffusivity)
            .velocity(velocity);
        let sampler =
            problem.start(exact.clone()).boundary(exact).sampler(Readings::points(&[[0.0; 3]])).unwrap();
        let estimate = Estimator::samples([64, 64]).run(&sampler).unwrap();
        assert!(
            (estimate.value - (0.3 * growth).exp()).abs() < 0.02 / f64::from(4 - dimension),
            "{ends:?}: {estimate}"
        );
    }
}

#[test]
fn a_brief_narrow_source_is_not_missed() {
    let sealed = || heat().sealed(Side::Left).sealed(Side::Right);
    let bell = |x: f64, width: f64| (-(x / width).powi(2)).exp() / (width * PI.sqrt());
    let brief = Coefficient::new(move |t, _, _, _| bell(t - 0.093, 2e-4));
    let narrow = Coefficient::steady(move |x, _| 4.0 * bell(x[0] - 0.371, 4e-3));
    for source in [brief, narrow] {
        let mass = sealed().source(source).sampler(Readings::new(|u| u.integral(|_, u| u))).unwrap();
        let estimate = Estimator::absolute(0.05).max_work(3e8).run(&mass).unwrap();
        // The first two levels see next to none of the unit mass, and agree with each other.
        let missed: f64 = estimate.levels[..2].iter().map(|level| level.mean.abs()).sum();
        assert!(missed < 0.1 && (estimate.value - 1.0).abs() < 4.0 * 0.05, "{estimate}");
        assert!((estimate.interval[0]..=estimate.interval[1]).contains(&1.0), "{estimate}");
    }
}

fn burgers() -> ConservationLaw {
    ConservationLaw::new([-1.0, 1.0], 0.5, Coefficient::new(|_, _, u, _| 0.5 * u * u)).unwrap()
}

#[test]
fn a_random_shock_has_its_mean_and_variance_everywhere() {
    let law =
        burgers().random(uniform(-0.4, 0.4)).start(Coefficient::steady(|x, step| f64::from(x[0] < step[0])));
    let chance = |x: f64| ((0.4 + 0.25 - x) / 0.8).clamp(0.0, 1.0);
    assert_coupled(&law.clone().sampler(Readings::points(&[[0.1]])).unwrap(), chance(0.1), 5e-3, 0.5);
    let points = [[-0.5], [0.0], [0.3], [0.9]];
    let field = law.sampler(Readings::points(&points)).unwrap();
    let means = Estimator::absolute(0.01).run_all(&field).unwrap();
    let variances = Spread::new(&field).unwrap().variances(Tolerance::Absolute(0.02)).unwrap();
    for ((mean, variance), [x]) in means.iter().zip(&variances).zip(points) {
        assert!((mean.value - chance(x)).abs() < 0.04, "{x}: {mean}");
        assert!((variance.value - chance(x) * (1.0 - chance(x))).abs() < 0.08, "{x}: {variance}");
    }
}

fn solved(law: ConservationLaw, measure: impl Fn(&Profile) -> f64 + Send + Sync + 'static) -> f64 {
    Estimator::samples([1]).run(&law.cells(400).sampler(Readings::new(measure)).unwrap()).unwrap().value
}

#[test]
fn waves_obey_the_entropy_condition_and_their_ends() {
    // A fan through a sonic point, where a jump would be a weak solution too.
    let fan = solved(burgers().start(Coefficient::steady(|x, _| x[0].signum())), |u| u.at(&[0.2]));
    assert!((fan - 0.4).abs() < 0.01, "{fan}");
    // Buckley and Leverett's flux is not convex. By Welge's tangent the front is 1/√2 high, and moves at (1 + √2)/2.
    let flux = Coefficient::new(|_, _, u, _| u * u / (u * u + (1.0 - u) * (1.0 - u)));
    let flood =
        ConservationLaw::new([0.0, 1.0], 0.5, flux).unwrap().ends(Ends::Inflow([Some(1.0.into()), None]));
    let front = solved(flood, |u| u.integral(|_, u| f64::from(u > 0.35)));
    assert!((front - 0.25 * (1.0 + 2f64.sqrt())).abs() < 0.01, "{front}");
    let ring = burgers().ends(Ends::Periodic).start(Coefficient::steady(|x, _| 1.0 + x[0])).source(3.0);
    assert!((solved(ring, |u| u.integral(|_, u| u)) - 5.0).abs() < 1e-10);
}

#[test]
fn an_equation_with_no_solution_is_refused() {
    let run = |problem: Parabolic| Estimator::absolute(0.1).run(&problem.sampler(energy())?);
    let square = Parabolic::new(Region::new(&[[0.0, 1.0]; 2]).unwrap(), 1.0).unwrap();
    for (problem, word) in [
        (heat().diffusivity(-1.0), "diffusivity"),
        (heat().transport_noise(1.5), "diffusivity"),
        (heat().unit_mass_at(&[1.0]), "inside"),
        (heat().cells(0), "cells"),
        (square.noise(Forcing::White, 1.0), "white"),
    ] {
        let message = run(problem).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}
