//! Posterior means against closed forms, and posteriors that deceive.

mod linear;
mod statistics;

use linear::Linear;
use mlmc_core::{Checkpoint, Estimate, Estimator, Fidelity, Input, Models, Moments, Status};
use mlmc_mcmc::{Posterior, Proposal};

#[track_caller]
fn assert_near(estimate: &Estimate, known: f64) {
    assert!(
        estimate.is_converged() && (estimate.value - known).abs() < 4.0 * estimate.rmse,
        "{known}: {estimate}"
    );
}

/// Of one parameter with this `prior`. Each level gives its log-likelihood and one quantity.
fn of_one(prior: Input, levels: &[fn(f64) -> [f64; 2]]) -> Posterior {
    let model = |(level, &function): (i32, &fn(f64) -> [f64; 2])| {
        Fidelity::new(level.to_string(), move |x| Ok(function(x[0]).into())).cost(10f64.powi(level))
    };
    Posterior::new(Models::new([prior].into_iter().collect(), 2, (0..).zip(levels).map(model)).unwrap())
        .unwrap()
}

fn standard() -> Input {
    Input::normal(0.0, 1.0).unwrap()
}

#[test]
fn random_linear_problems_have_their_exact_means_with_every_proposal() {
    for seed in 0..18 {
        let problem = Linear::new(
            seed,
            [1 + 2 * seed as usize % 13, 1 + seed as usize % 7],
            3,
            0.02 * (seed % 10) as f64,
        );
        let [mean, std_dev] = problem.exact();
        let proposal = [Proposal::Auto, Proposal::CrankNicolson, Proposal::RandomWalk][seed as usize % 3];
        let inference = problem
            .posterior()
            .unwrap()
            .proposal(proposal)
            .run(&Estimator::absolute(0.02 * std_dev))
            .unwrap();
        assert_near(&inference.estimates[0], mean);
        assert!(
            inference.r_hat <= 1.05 && (proposal == Proposal::Auto || inference.proposal == proposal),
            "{inference}"
        );
    }
}

#[test]
fn corrections_telescope_and_their_variance_falls_as_the_square_of_the_error() {
    let posterior = Linear::new(0, [4, 6], 6, 0.05).posterior().unwrap();
    let inference = posterior.run(&Estimator::samples([400; 5])).unwrap();
    let levels = &inference.estimates[0].levels;
    assert!(levels.iter().all(|level| level.mismatch < 4.0), "{inference}");
    // The steps of these levels are nearly independent. Each has half the error of the last.
    let of_a_step = |level: usize| levels[level].variance * inference.chains[level].length as f64;
    assert!(of_a_step(2) / of_a_step(4) > 8.0 && inference.chains[4].acceptance > 0.95, "{inference}");
}

#[test]
fn every_prior_is_kept_under_a_flat_likelihood() {
    let priors = [
        (Input::beta(2.0, 5.0, 1.0, 3.0), 1.0 + 4.0 / 7.0),
        (Input::gamma(1.5, 2.0), 3.0),
        (Input::triangular(0.0, 1.0, 5.0), 2.0),
        (Input::weibull(1.0, 0.5), 0.5),
        (Input::truncated_normal(0.0, 1.0, 0.0, f64::INFINITY), std::f64::consts::FRAC_2_PI.sqrt()),
    ];
    for (prior, mean) in priors {
        assert_near(
            &of_one(prior.unwrap(), &[|x| [0.0, x]]).run(&Estimator::relative(0.01)).unwrap().estimates[0],
            mean,
        );
    }
}

#[test]
fn two_far_modes_are_doubtful_and_a_mode_with_no_mass_is_not() {
    let run = |level| of_one(standard(), &[level, level]).run(&Estimator::absolute(1e-3)).unwrap();
    let twins = run(|x| [-1e4 * (x * x - 1.0).powi(2), x]);
    assert!(twins.estimates[0].status == Status::Doubtful && twins.r_hat > 1.3, "{twins}");
    let lopsided = run(|x| [-1e6 * (x * x - 1.0).powi(2) - 100.0 * f64::from(x < 0.0), x]);
    assert_near(&lopsided.estimates[0], 1.0);
}

/// Each fine posterior is a normal of variance ¼ about 0.
#[test]
fn a_coarse_model_that_hides_part_of_the_posterior_is_left_out() {
    let coarse: [fn(f64) -> [f64; 2]; 3] = [
        |x| [-8.0 * x * x, x * x],
        |x| [-1.5 * (x - 2.0).powi(2), x * x],
        |x| [if x.abs() < 0.7 { -1.5 * x * x } else { f64::NEG_INFINITY }, x * x],
    ];
    for coarse in coarse {
        let inference =
            of_one(standard(), &[coarse, |x| [-1.5 * x * x, x * x]]).run(&Estimator::absolute(2e-3)).unwrap();
        assert_near(&inference.estimates[0], 0.25);
        assert_eq!(inference.chains[0].level, 1, "{inference}");
    }
}

#[test]
fn draws_have_the_finest_posterior() {
    let posterior =
        of_one(standard(), &[|x| [-1.4 * (x - 1.1).powi(2), x], |x| [-1.5 * (x - 1.0).powi(2), x]]);
    let draws = posterior.draws(5001).run(&Estimator::absolute(0.05)).unwrap().draws.concat();
    let moments = Moments::of(&draws);
    // They are a relaxation time apart, so they count as at least half as many.
    let error = 0.5 * (2.0 / 5001f64).sqrt();
    assert!(
        draws.len() == 5001
            && (moments.mean() - 0.75).abs() < 4.0 * error
            && (moments.std_dev() - 0.5).abs() < 4.0 * error
    );
}

#[test]
fn threads_and_a_resume_change_no_bit() {
    let posterior = Linear::new(1, [3, 4], 3, 0.05).posterior().unwrap().draws(20);
    let estimator = Estimator::absolute(2e-3);
    let alone = posterior.run(&estimator.clone().threads(1)).unwrap();
    assert_eq!(posterior.run(&estimator.clone().threads(3)).unwrap(), alone);
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("chains");
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    // With no interval the observer is told of every block, however fast the machine is.
    let checkpoint = Checkpoint::new(folder.join("run"), "linear").interval(std::time::Duration::ZERO);
    let kept = estimator.checkpoint(checkpoint);
    let half = 0.5 * alone.estimates[0].cost;
    let stopped = kept.clone().observer(move |progress| {
        if progress.work > half {
            std::ops::ControlFlow::Break(())
        } else {
            std::ops::ControlFlow::Continue(())
        }
    });
    assert_eq!(posterior.run(&stopped).unwrap().estimates[0].status, Status::Cancelled);
    assert_eq!(posterior.run(&kept).unwrap(), alone);
}

/// Chains of another plan would be kept in a new file, and other samples would be refused.
#[test]
fn a_checkpoint_of_format_1_resumes() {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/format-1");
    let copies = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("stored-chains");
    _ = std::fs::remove_dir_all(&copies);
    std::fs::create_dir_all(&copies).unwrap();
    for file in std::fs::read_dir(&stored).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), copies.join(file.file_name())).unwrap();
    }
    let problem = Linear::new(1, [3, 4], 3, 0.05);
    let estimator = Estimator::absolute(0.01).checkpoint(Checkpoint::new(copies.join("linear"), "linear"));
    let inference = problem.posterior().unwrap().run(&estimator).unwrap();
    assert_near(&inference.estimates[0], problem.exact()[0]);
    let [before, after] = [stored, copies].map(|folder| std::fs::read_dir(folder).unwrap().count());
    assert_eq!(before, after);
}

#[test]
fn a_model_with_no_value_and_a_limit_with_no_room_are_errors() {
    let message =
        |level, estimator: Estimator| of_one(standard(), &[level]).run(&estimator).unwrap_err().to_string();
    assert!(message(|x| [x.sqrt(), x], Estimator::absolute(0.1)).contains("NaN"));
    assert!(message(|x| [f64::NEG_INFINITY, x], Estimator::absolute(0.1)).contains("likelihood is 0"));
    assert!(message(|x| [0.0, x], Estimator::absolute(0.1).max_work(100.0)).contains("limits"));
}
