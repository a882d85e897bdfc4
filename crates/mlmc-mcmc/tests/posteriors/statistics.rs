//! Spreads, quantiles and distributions against closed forms, and laws with edges, atoms and gaps.

use crate::linear::Linear;
use crate::{assert_near, of_one, standard};
use mlmc_core::{Checkpoint, Estimate, Estimator, Input, Moments, Status, Tolerance};
use mlmc_mcmc::{Posterior, Statistic};

/// Those of a normal law, each with its exact value.
fn of_a_normal([mean, std_dev]: [f64; 2]) -> [(Statistic, f64); 8] {
    [
        (Statistic::Mean, mean),
        (Statistic::Variance, std_dev * std_dev),
        (Statistic::Std, std_dev),
        (Statistic::Cdf(mean - std_dev), 0.158_655),
        (Statistic::Quantile(0.5), mean),
        (Statistic::Quantile(0.975), mean + 1.959_964 * std_dev),
        (Statistic::Density(mean), 0.398_942 / std_dev),
        (Statistic::Density(mean + 2.0 * std_dev), 0.053_991 / std_dev),
    ]
}

fn estimate(posterior: Posterior, statistic: Statistic, estimator: &Estimator) -> Estimate {
    posterior.statistics([(0, statistic)]).run(estimator).unwrap().estimates.swap_remove(0)
}

fn uniform(level: fn(f64) -> [f64; 2]) -> Posterior {
    of_one(Input::uniform(0.0, 1.0).unwrap(), &[level])
}

#[test]
fn the_errors_of_gaussian_posteriors_are_as_stated() {
    const SHARE: f64 = 0.08;
    let mut squares = Vec::new();
    for seed in 3..8 {
        let problem = Linear::new(seed, [2, 2], 3, 0.1);
        let known = of_a_normal(problem.exact());
        let posterior = problem.posterior().unwrap().statistics(known.map(|(statistic, _)| (0, statistic)));
        let unit = problem.exact()[1];
        let eps =
            [unit, unit * unit, unit, 0.5, unit, 2.0 * unit, 1.0 / unit, 1.0 / unit].map(|own| SHARE * own);
        let inference = posterior.run(&Estimator::each(eps.map(Tolerance::Absolute)).seed(seed)).unwrap();
        let mut square = 0.0;
        for ((estimate, (_, exact)), eps) in inference.estimates.iter().zip(known).zip(eps) {
            assert_near(estimate, exact);
            assert!(estimate.rmse <= eps, "{estimate}");
            square += ((estimate.value - exact) / estimate.rmse).powi(2) / known.len() as f64;
        }
        squares.push(square);
    }
    let squares = Moments::of(&squares);
    assert!(squares.mean() < 1.0 + 4.0 * squares.std_error(), "{squares:?}");
}

#[test]
fn a_relative_tolerance_is_of_each_value_and_cannot_be_of_zero() {
    let posterior = || of_one(standard(), &[|x| [-1.5 * x * x, x]]);
    let estimator = Estimator::relative(0.02);
    for (statistic, exact) in [(Statistic::Variance, 0.25), (Statistic::Quantile(0.1), -0.640_776)] {
        let found = estimate(posterior(), statistic, &estimator);
        assert_near(&found, exact);
        assert!(found.rmse <= 0.02 * found.value.abs(), "{found}");
    }
    let median = estimate(posterior(), Statistic::Quantile(0.5), &Estimator::relative(0.5));
    assert_eq!(median.status, Status::ValueNearZero, "{median}");
}

#[test]
fn a_density_is_right_near_an_edge_and_not_converged_on_one_or_on_an_atom() {
    let estimator = Estimator::absolute(0.05);
    let density = |level, point| estimate(uniform(level), Statistic::Density(point), &estimator);
    assert_near(&density(|x| [0.0, x], 0.02), 1.0);
    assert_near(&density(|x| [0.0, x], -0.02), 0.0);
    for found in [density(|x| [0.0, x], 0.0), density(|x| [0.0, x.max(0.5)], 0.5)] {
        assert_eq!(found.status, Status::BiasLimit, "{found}");
    }
}

#[test]
fn a_quantile_is_right_on_an_atom_and_doubtful_in_a_gap() {
    let estimator = Estimator::absolute(0.005);
    let quantile = |level, chance| estimate(uniform(level), Statistic::Quantile(chance), &estimator);
    assert_near(&quantile(|x| [0.0, (3.0 * x).floor()], 0.5), 1.0);
    assert_near(&quantile(|x| [0.0, x.max(0.5)], 0.3), 0.5);
    assert_near(&quantile(|_| [0.0, 2.0], 0.3), 2.0);
    let gap = quantile(|x| [0.0, x + f64::from(x > 0.5)], 0.5);
    assert_eq!(gap.status, Status::Doubtful, "{gap}");
}

#[test]
fn two_far_modes_make_every_statistic_doubtful() {
    let twins = of_one(standard(), &[|x| [-1e4 * (x * x - 1.0).powi(2), x]]);
    let posterior = twins.statistics(of_a_normal([0.0, 1.0]).map(|(statistic, _)| (0, statistic)));
    let inference = posterior.run(&Estimator::absolute(1e-3)).unwrap();
    assert!(inference.estimates.iter().all(|estimate| estimate.status == Status::Doubtful), "{inference}");
}

#[test]
fn rounds_keep_to_a_limit_and_resume_to_the_same_bits() {
    let statistics = [Statistic::Mean, Statistic::Std, Statistic::Quantile(0.3)];
    let posterior =
        Linear::new(1, [2, 2], 2, 0.05).posterior().unwrap().statistics(statistics.map(|own| (0, own)));
    let estimator = Estimator::absolute(3e-3);
    let whole = posterior.run(&estimator.clone().threads(1)).unwrap();
    let half = 0.5 * whole.estimates[0].cost;
    let short = posterior.run(&estimator.clone().max_work(half)).unwrap();
    assert!(
        short.estimates[2].status == Status::WorkLimit && short.estimates[2].cost < 1.01 * half,
        "{short}"
    );
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("rounds");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    let kept = estimator.threads(2).checkpoint(Checkpoint::new(folder.join("run"), "linear"));
    for _ in 0..2 {
        assert_eq!(posterior.run(&kept).unwrap(), whole);
    }
}

#[test]
fn a_wrong_statistic_or_goal_is_an_error() {
    let within = Estimator::absolute(0.1);
    for (statistics, estimator, word) in [
        (vec![], &within, "statistics"),
        (vec![(1, Statistic::Std)], &within, "quantity"),
        (vec![(0, Statistic::Quantile(1.0))], &within, "level"),
        (vec![(0, Statistic::Density(f64::NAN))], &within, "finite"),
        (vec![(0, Statistic::Std)], &Estimator::samples([10]), "tolerance"),
    ] {
        let message = uniform(|x| [0.0, x]).statistics(statistics).run(estimator).unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}
