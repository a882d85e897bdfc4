//! Expensive models: their inputs, their store, weights and budgets.

use mlmc_core::{Budget, Error, Estimator, Fidelity, Input, Inputs, Method, Models, Status, Store};
use std::f64::consts::PI;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

const ERRORS: f64 = 4.0;

fn uniform(count: usize) -> Inputs {
    std::iter::repeat_n(Input::uniform(0.0, 1.0).unwrap(), count).collect()
}

/// xⁿ for each of `powers`, at a cost of `ratio`ⁿ.
fn monomials(powers: &[i32], ratio: f64) -> Models {
    let power =
        |&n: &i32| Fidelity::new(format!("x^{n}"), move |x| Ok(vec![x[0].powi(n)])).cost(ratio.powi(n));
    Models::new(uniform(1), 1, powers.iter().map(power)).unwrap()
}

fn fresh(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    _ = std::fs::remove_file(&path);
    path
}

#[test]
fn each_law_has_its_first_two_moments() {
    let half_normal = (2.0 / PI).sqrt();
    for (law, moments) in [
        (Input::triangular(0.0, 1.0, 4.0), [5.0 / 3.0, 3.5]),
        (Input::beta(2.0, 3.0, 0.0, 10.0), [4.0, 20.0]),
        (Input::gamma(3.0, 0.5), [1.5, 3.0]),
        (Input::weibull(2.0, 2.0), [PI.sqrt(), 4.0]),
        (Input::truncated_normal(0.0, 1.0, f64::NEG_INFINITY, 0.0), [-half_normal, 1.0]),
        // The inverse Mills ratio λ at 10, and 1 + 10λ.
        (Input::truncated_normal(0.0, 1.0, 10.0, f64::INFINITY), [10.098_093, 101.980_93]),
    ] {
        let powers = Fidelity::new("powers", |x| Ok(vec![x[0], x[0] * x[0]]));
        let models = Models::new(Inputs::default().with(law.unwrap()), 2, [powers]).unwrap();
        let estimates = Estimator::samples([20_000]).run_all(&models).unwrap().into_vec();
        for (estimate, moment) in estimates.iter().zip(moments) {
            assert!((estimate.value - moment).abs() < ERRORS * estimate.std_error, "{moment}: {estimate}");
        }
    }
}

#[test]
fn correlated_normals_have_their_covariance_and_a_false_matrix_is_refused() {
    let pair = [Input::normal(0.0, 2.0).unwrap(); 2];
    let with = |rho: f64| uniform(1).with_correlated(pair, &[vec![1.0, rho], vec![rho, 1.0]]);
    let models =
        Models::new(with(-0.6).unwrap(), 1, [Fidelity::new("product", |x| Ok(vec![x[1] * x[2]]))]).unwrap();
    let estimate = Estimator::samples([20_000]).run(&models).unwrap();
    assert!((estimate.value + 2.4).abs() < ERRORS * estimate.std_error, "{estimate}");
    assert!(with(1.0).is_ok() && with(1.01).is_err() && with(f64::NAN).is_err());
    assert!(models.sobol(0, 0.1, &Estimator::absolute(1.0)).is_err());
}

#[test]
fn weights_save_work_and_add_no_bias() {
    const SEEDS: u64 = 16;
    const EPS: f64 = 0.01;
    let cost = |method: Method, powers: &[i32]| {
        let run = |seed| {
            Estimator::absolute(EPS)
                .method(method)
                .seed(seed)
                .threads(1)
                .run(&monomials(powers, 5.0))
                .unwrap()
        };
        let runs: Vec<_> = (0..SEEDS).map(run).collect();
        let mean = runs.iter().map(|run| run.value).sum::<f64>() / SEEDS as f64;
        assert!(runs.iter().all(|run| run.is_converged()), "{method}");
        assert!((mean - 1.0 / 6.0).abs() < ERRORS * EPS / (SEEDS as f64).sqrt(), "{method}: {mean}");
        runs.iter().map(|run| run.cost).sum::<f64>()
    };
    let disordered = [3, 1, 4, 2, 5];
    let plain = cost(Method::Mlmc, &disordered);
    assert!(cost(Method::Auto, &disordered) < 0.8 * plain && cost(Method::Blue, &disordered) < 0.5 * plain);
}

#[test]
fn a_pilot_that_misses_the_tail_does_not_set_the_weights() {
    const EPS: f64 = 0.004;
    for seed in 0..32 {
        // One pilot in eight has no x above 0.9, where most of the mean of x¹⁰ is.
        let squares = monomials(&[1, 2, 3, 4, 5], 10.0).map(1, |_, y| vec![y[0] * y[0]]);
        let estimate = Estimator::absolute(EPS).seed(seed).threads(1).run(&squares).unwrap();
        assert!((estimate.value - 1.0 / 11.0).abs() < ERRORS * EPS, "{estimate}");
    }
}

#[test]
fn a_budget_is_kept_and_a_larger_one_pays_the_difference() {
    let models = monomials(&[0, 1, 2], 8.0);
    let run = |work| Estimator::budget(Budget::Work(work)).method(Method::Mlmc).run(&models).unwrap();
    let (small, large) = (run(500.0), run(50_000.0));
    for (estimate, budget) in [(&small, 500.0), (&large, 50_000.0)] {
        assert!(
            estimate.status == Status::Completed && (0.8 * budget..=budget).contains(&estimate.cost),
            "{estimate}"
        );
        assert!((estimate.value - 1.0 / 3.0).abs() < ERRORS * estimate.rmse, "{estimate}");
    }
    let made = models.store().added();
    assert!(large.rmse < 0.2 * small.rmse && run(50_000.0) == large && models.store().added() == made);
}

#[test]
fn a_plan_projects_the_cost_of_the_run() {
    let (models, estimator) = (monomials(&[1, 2, 3], 8.0), Estimator::absolute(0.003).method(Method::Mlmc));
    let plan = estimator.plan(&models).unwrap();
    let pilot = models.store().added();
    let ratio = plan.cost / estimator.run(&models).unwrap().cost;
    assert!((0.5..2.0).contains(&ratio) && 10 * pilot < models.store().added(), "{plan}");
    let plan = Estimator::budget(Budget::Work(1e6)).plan(&models).unwrap();
    assert!((0.99e6..=1e6).contains(&plan.cost), "{plan}");
}

#[test]
fn a_store_outlives_new_levels_costs_and_outputs() {
    let path = fresh("outlives.store");
    let made = |models: Models, counts: &[u64]| {
        let models = models.with_store(Store::open(&path, "1").unwrap()).unwrap();
        _ = Estimator::samples(counts.to_vec()).run_all(&models).unwrap();
        models.store().added()
    };
    assert_eq!(made(monomials(&[1, 2], 4.0), &[100, 20]), 140);
    assert_eq!(made(monomials(&[1, 2], 9.0).map(2, |x, y| vec![x[0], y[0].sin()]), &[100, 20]), 0);
    assert_eq!(made(monomials(&[1, 2, 3], 9.0), &[110, 20, 5]), 20);
    let evaluations = Store::read(&path).unwrap();
    let is_true =
        |own: &mlmc_core::Evaluation| own.outputs == [own.inputs[0].powi(own.model[2..].parse().unwrap())];
    assert!(evaluations.len() == 160 && evaluations.iter().all(is_true));
}

#[test]
fn a_store_cut_anywhere_keeps_its_whole_records_and_a_damaged_one_is_left_alone() {
    let path = fresh("cut.store");
    let run = || {
        let models = monomials(&[1], 1.0).with_store(Store::open(&path, "1")?)?;
        Ok::<_, Error>((Estimator::samples([3]).threads(1).run(&models)?.value, models.store().added()))
    };
    let (value, _) = run().unwrap();
    let whole = std::fs::read(&path).unwrap();
    let mut last_repeated = 3;
    for length in 0..=whole.len() {
        std::fs::write(&path, &whole[..length]).unwrap();
        let (again, repeated) = run().unwrap();
        assert!(again == value && repeated <= last_repeated && run().unwrap().1 == 0, "{length}");
        last_repeated = repeated;
    }
    assert_eq!(last_repeated, 0);
    for place in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[place] ^= 0x10;
        std::fs::write(&path, &damaged).unwrap();
        assert!(
            matches!(run(), Err(Error::Store { .. })) && std::fs::read(&path).unwrap() == damaged,
            "{place}"
        );
    }
}

#[test]
fn a_store_refuses_another_simulator_another_version_and_a_second_run() {
    let path = fresh("changed.store");
    let open = |factor: f64, version| {
        let model = Fidelity::new("same name", move |x| Ok(vec![factor * x[0]]));
        Models::new(uniform(1), 1, [model])?.with_store(Store::open(&path, version)?)
    };
    let refusal = |factor, version| open(factor, version).unwrap_err().to_string();
    let first = open(1.0, "").unwrap();
    _ = Estimator::samples([4]).run(&first).unwrap();
    assert!(refusal(1.0, "").contains("another run"));
    drop(first);
    assert!(refusal(1.001, "").contains("another simulator") && refusal(1.0, "2").contains("version"));
    assert!(open(1.0, "").is_ok());

    let calls = AtomicU32::new(2);
    let noisy = Fidelity::new("same name", move |_| Ok(vec![calls.fetch_add(1, Ordering::Relaxed).into()]));
    assert!(Models::new(uniform(1), 1, [noisy]).unwrap().with_store(Store::open(&path, "").unwrap()).is_ok());
}

#[test]
fn working_ahead_changes_no_bit() {
    for estimator in [Estimator::absolute(0.01), Estimator::budget(Budget::Work(3e4))] {
        let run = |models: Models| estimator.clone().threads(1).run(&models).unwrap();
        assert_eq!(run(monomials(&[1, 2, 3], 4.0).concurrency(7)), run(monomials(&[1, 2, 3], 4.0)));
    }
}

#[test]
fn ishigamis_function_has_its_sobol_indices() {
    const EPS: f64 = 0.015;
    let model = Fidelity::new("ishigami", |x| {
        Ok(vec![x[0].sin() * (1.0 + 0.1 * x[2].powi(4)) + 7.0 * x[1].sin().powi(2)])
    });
    let models =
        Models::new([Input::uniform(-PI, PI).unwrap(); 3].into_iter().collect(), 1, [model.cost(1.0)])
            .unwrap();
    let indices = models.sobol(0, EPS, &Estimator::absolute(1.0)).unwrap();
    let known = [0.3139, 0.4424, 0.0, 0.5576, 0.4424, 0.2437];
    for (index, known) in indices.first_order.iter().chain(&indices.total).zip(known) {
        assert!(
            index.is_converged() && index.rmse <= EPS && (index.value - known).abs() < ERRORS * index.rmse,
            "{index}"
        );
    }
    // Plain pick and freeze takes 40 000 evaluations.
    assert!(indices.total[0].cost < 4000.0, "{}", indices.total[0]);
}

/// No polynomial fits the step, and the one that is fitted to the cheap model lacks the last input altogether.
#[test]
fn a_poor_polynomial_leaves_sobol_indices_right() {
    const EPS: f64 = 0.015;
    let model = |share: f64, cost: f64| {
        let output = move |x: &[f64]| Ok(vec![f64::from(x[0] > 0.0) * x[1] + share * x[2]]);
        Fidelity::new(share.to_string(), output).cost(cost)
    };
    let laws = [Input::normal(0.0, 1.0), Input::gamma(2.0, 0.5), Input::uniform(0.0, 3f64.sqrt())];
    let models =
        Models::new(laws.map(Result::unwrap).into_iter().collect(), 1, [model(0.0, 1.0), model(1.0, 4.0)]);
    let indices = models.unwrap().sobol(0, EPS, &Estimator::absolute(1.0)).unwrap();
    // The inputs alone explain 1/4, 1/8 and 1/4, and the first two together 1/8.
    let known = [2.0, 1.0, 2.0, 3.0, 2.0, 2.0].map(|eighths| eighths / 6.0);
    for (index, known) in indices.first_order.iter().chain(&indices.total).zip(known) {
        assert!(index.is_converged() && (index.value - known).abs() < ERRORS * EPS, "not {known}:\n{index}");
    }
}

#[test]
fn an_input_that_only_the_last_model_reads_has_its_sobol_index() {
    let sizes = [1.0, 0.3, 0.09];
    let model = |last: usize| {
        let sum = move |x: &[f64]| Ok(vec![(0..=last).map(|input| sizes[input] * x[input]).sum()]);
        Fidelity::new(last.to_string(), sum).cost(8f64.powi(last as i32))
    };
    for seed in 0..6 {
        let inputs = [Input::normal(1.0, 1.0).unwrap(); 3].into_iter().collect();
        let models = Models::new(inputs, 1, (0..3).map(model)).unwrap();
        let index =
            models.sobol(0, 0.02, &Estimator::absolute(1.0).seed(seed)).unwrap().first_order.swap_remove(2);
        assert!(index.is_converged() && (index.value - 0.0081 / 1.0981).abs() < ERRORS * 0.02, "{index}");
    }
}
