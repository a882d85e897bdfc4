//! Rare events of paths, of networks and of random inputs.

use super::{ERRORS, assert_says, estimates, file, solve};
use mlmc_core::{Status, Study};
use mlmc_couplings::mlmc_math::{norm_cdf, norm_pdf, norm_quantile};
use mlmc_equations::Equations;
use mlmc_outputs::{Column, Need, Observed};
use mlmc_problem::{Answer, Controls, Problem};

const SHARE: f64 = 0.1;
/// A queue that drains at the rate 1. It first holds b after a mean time of (exp(2b) − 1)/2 − b.
const QUEUE: &str = "equations = ['dX = -dt + dW']\nstart = { X = 0 }\nreflect = { X = [0, inf] }";

fn run(text: &str) -> Answer {
    Problem::parse(&format!("{text}\n[method]\nrel_eps = {SHARE}\nmax_work = 3e9"))
        .unwrap()
        .run(&Controls::default())
        .unwrap()
}

fn equation(model: &str, output: &str) -> Answer {
    solve(model, &format!("y = {output}"), &format!("rel_eps = {SHARE}"))
}

fn network(model: &str, output: &str) -> Answer {
    run(&format!("[model]\nkind = 'reactions'\n{model}\n[outputs]\ny = {output}"))
}

#[track_caller]
fn assert_near(answer: &Answer, exact: f64, technique: &str) {
    let estimate = estimates(answer)[0];
    assert!(
        answer.is_converged() && (estimate.value - exact).abs() < ERRORS * estimate.rmse,
        "not {exact}:\n{answer}"
    );
    assert_says(answer, &[technique]);
}

/// The mean time that dX = −X dt + √2 dW takes from 0 to `level`, which is ∫ Φ/φ.
fn time_to(level: f64) -> f64 {
    let width = level / 1e4;
    (0..10_000).map(|cell| width * (f64::from(cell) + 0.5)).map(|x| width * norm_cdf(x) / norm_pdf(x)).sum()
}

const PULLED: &str = "equations = ['dX = -X*dt + sqrt(2)*dW']\nstart = { X = 'normal(0, 1)' }";

#[test]
fn a_stationary_state_passes_a_far_level_at_the_inverse_of_its_mean_time() {
    // Those that start near the level add about 1/level² of a unit of time.
    let model = format!("{PULLED}\nhorizon = 20");
    assert_near(&equation(&model, "'maximum(X) > 5'"), 20.0 / time_to(5.0), "splitting");
}

#[test]
fn each_way_to_an_event_is_counted() {
    let model = "equations = ['dX = -X*dt + sqrt(2)*dW', 'dY = -Y*dt + sqrt(2)*dW2']\nstart = { X = 0, Y = 0 }\nhorizon = 8";
    let value = |output: &str| estimates(&equation(model, output))[0].clone();
    let (one, three) = (value("'maximum(X) > 4.5'"), value("'maximum(abs(X)) > 4.5 or minimum(Y) < -4.5'"));
    assert!(one.is_converged() && three.is_converged());
    assert!(
        (three.value - 3.0 * one.value).abs() < ERRORS * three.rmse.hypot(3.0 * one.rmse),
        "{one}\n{three}"
    );
}

#[test]
fn a_mean_time_comes_from_paths_far_shorter_than_it() {
    let model = "equations = ['dX = -X*dt + sqrt(2)*dW']\nstart = { X = 0 }\nhorizon = inf\nstop = 'X > 5'";
    assert_near(&equation(model, "'tau'"), time_to(5.0), "steady rate");
    let answer = solve(model, "y = 'tau'", "eps = 1e4");
    assert!(estimates(&answer)[0].rmse <= 1e4);
    assert_near(&answer, time_to(5.0), "steady rate");
}

#[test]
fn a_deeper_well_behind_the_start_keeps_the_rate_from_being_taken() {
    let model = "equations = ['dX = -sin(X)*if(X < -pi, 2, if(X < 0, 1.1, 1))*dt + 0.7*dW']\nstart = { X = 0 }\nhorizon = inf
                 stop = 'X > 5'\nreflect = { X = [-9.4, inf] }";
    let text = file(model, "y = 'tau'", "rel_eps = 0.1\nmax_work = 1e8");
    let answer = Problem::parse(&text).unwrap().run(&Controls::default()).unwrap();
    assert!(!answer.is_converged(), "{answer}");
}

#[test]
fn a_reflected_queue_overflows_at_its_known_rate() {
    // The first unit or two of the time that the climb takes have no overflow.
    let answer = equation(&format!("{QUEUE}\nhorizon = 100"), "'maximum(X) > 8'");
    assert_near(&answer, 93.0 * 2.0 * f64::exp(-16.0), "splitting");
}

#[test]
fn split_levels_telescope_and_their_corrections_are_small() {
    let model = Equations::new(10.0)
        .equation("dX = -X*dt + sqrt(2)*dW")
        .start("X", 0.0)
        .output("y", "maximum(X) > 4.5")
        .compile()
        .unwrap();
    let prepared = model.sampler(&[Column::FIRST], Need::MEANS).unwrap();
    assert!(prepared.description.to_string().contains("splitting"));
    let study = Study::new(3, 200).run(&prepared.sampler).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    let variances: Vec<_> = study.levels.iter().map(|level| level.variance).collect();
    assert!(variances[1] < 0.2 * variances[0] && variances[variances.len() - 1] < variances[1], "{study}");
}

fn poisson_tail(mean: f64, least: u32) -> f64 {
    let chances = (0..200).scan((-mean).exp(), |chance, count| {
        Some(std::mem::replace(chance, *chance * mean / f64::from(count + 1)))
    });
    chances.skip(least as usize).sum()
}

#[test]
fn counts_reach_the_far_tail_of_their_poisson_law() {
    let exact = poisson_tail(10.0, 32);
    let model = "reactions = ['-> X; 10']\nstart = { X = 0 }\nhorizon = 1";
    assert_near(&network(model, "'X >= 32'"), exact, "splitting");
    assert_near(&network(&format!("{model}\nstop = 'X == 32'"), "'stopped'"), exact, "splitting");
    let jumps = "equations = ['dX = 0*dt']\nstart = { X = 0 }\nhorizon = 1\njumps = [{ rate = 10, set = { X = 'X + 1' } }]";
    assert_near(&equation(jumps, "'X > 31.5'"), exact, "splitting");
}

#[test]
fn a_score_leads_paths_where_the_threshold_does_not() {
    // Each A lasts for ever until the event moves them all, so B says nothing before then.
    let model = "reactions = ['-> A; 10']\nstart = { A = 0, B = 0 }\nhorizon = 1.5\nevents = [{ times = [1], set = { B = 'A' } }]";
    assert_near(
        &network(model, "{ of = 'B >= 30', score = 'if(t < 1, A, B)' }"),
        poisson_tail(10.0, 30),
        "splitting",
    );
}

#[test]
fn a_way_by_one_rare_jump_is_not_passed_over() {
    let model = format!("{PULLED}\nhorizon = 20\njumps = [{{ rate = 1e-5, set = {{ X = '9' }} }}]")
        .replace("'normal(0, 1)'", "0");
    let answer = equation(&model, "'maximum(X) > 5'");
    let estimate = estimates(&answer)[0];
    assert!(
        estimate.status == Status::Doubtful
            || (estimate.value - 2e-4 - 17.0 / time_to(5.0)).abs() < ERRORS * estimate.rmse,
        "{answer}"
    );
}

const DRIFTING: &str = "equations = ['dX/dt = a', 'dY/dt = b']\nstart = { X = 0, Y = 0 }\nhorizon = 1
                        parameters = { a = 'normal(0, 1)', b = 'normal(0, 1)' }";

#[test]
fn random_parameters_are_drawn_from_every_region_of_an_event() {
    let technique = "importance sampling of the inputs";
    assert_near(
        &equation(DRIFTING, "'X^2 > 36 or Y > 5.9'"),
        2.0 * norm_cdf(-6.0) + norm_cdf(-5.9),
        technique,
    );
    assert_near(&equation(DRIFTING, "'X > 4 and Y < -3'"), norm_cdf(-4.0) * norm_cdf(-3.0), technique);
    assert_near(&equation(DRIFTING, "'max(X - 5, 0)'"), norm_pdf(5.0) - 5.0 * norm_cdf(-5.0), technique);
}

#[test]
fn an_event_that_noise_and_a_parameter_each_bring_about_does_not_converge_on_one_way() {
    let model = "equations = ['dX = -X*dt + sqrt(2)*dW', 'dY/dt = b']\nstart = { X = 0, Y = 0 }\nhorizon = 5\nparameters = { b = 'normal(0, 1)' }";
    let answer = equation(model, "'maximum(X) > 5.5 or Y > 22.5'");
    assert!(!answer.is_converged(), "{answer}");
}

#[test]
fn far_quantiles_and_shortfalls_are_those_of_the_normal_law() {
    let depth = -norm_quantile(1e-9);
    for (output, exact) in [
        ("statistic = 'quantile', level = 1e-9", -depth),
        ("statistic = 'quantile', level = 0.999999999", depth),
        ("statistic = 'shortfall', level = 1e-9", -norm_pdf(depth) / 1e-9),
    ] {
        let answer = solve(DRIFTING, &format!("y = {{ of = 'X', {output} }}"), "eps = 0.01");
        assert!(estimates(&answer)[0].rmse <= 0.01);
        assert_near(&answer, exact, "importance sampling");
    }
}

#[test]
fn a_far_quantile_at_the_end_of_a_range_is_not_called_converged() {
    let text = file(
        DRIFTING,
        "y = { of = 'min(X, 3)', statistic = 'quantile', level = 0.9999999 }",
        "eps = 0.01\nmax_work = 3e7",
    );
    assert!(!Problem::parse(&text).unwrap().run(&Controls::default()).unwrap().is_converged());
}

#[test]
fn the_inputs_of_a_pde_are_drawn_from_their_tail() {
    // The peak of the solution is 1/(8k).
    let text = "[model]\nkind = 'elliptic'\ndomain = [[0, 1]]\nconductivity = 'k'\nsource = 1\nboundary = { left = 0, right = 0 }
                inputs = [{ name = 'k', kind = 'lognormal', mean = 0, std = 0.4 }]\n[outputs]\ny = 'maximum(u) > 1'";
    assert_near(&run(text), norm_cdf(-8f64.ln() / 0.4), "importance sampling");
}

#[test]
fn a_random_field_has_its_rare_events() {
    let cell = |domain: &str, length: f64, sides: &str, event: &str| {
        run(&format!(
            "[model]\nkind = 'elliptic'\ndomain = {domain}\nboundary = {{ left = 1, right = 0{sides} }}
             lognormal = {{ kind = 'exponential', variance = 0.25, length = {length} }}\n[outputs]\ny = '{event}'"
        ))
    };
    // A field with so long a correlation is one number.
    assert_near(&cell("[0, 1]", 1e6, "", "outflow > 12"), norm_cdf(-2.0 * 12f64.ln()), "importance sampling");
    // By Keller's duality, the flow through a square has the law of its inverse.
    let [high, low] = ["outflow > 5", "outflow < 0.2"]
        .map(|event| cell("[[0, 1], [0, 1]]", 1.0, ", top = 'sealed', bottom = 'sealed'", event));
    let (fast, slow) = (estimates(&high)[0], estimates(&low)[0]);
    assert!(high.is_converged() && low.is_converged() && fast.value < 1e-4, "{high}{low}");
    assert!((fast.value - slow.value).abs() < ERRORS * fast.rmse.hypot(slow.rmse), "{high}{low}");
}

#[test]
fn an_event_that_is_not_found_has_an_upper_bound() {
    let model =
        "equations = ['dX/dt = sin(a)']\nstart = { X = 0 }\nhorizon = 1\nparameters = { a = 'normal(0, 1)' }";
    let answer = equation(model, "'X - sin(a) > 0.5'");
    let estimate = estimates(&answer)[0];
    assert!(!answer.is_converged() && estimate.interval[1] > 0.0 && estimate.interval[1] < 1e-3, "{answer}");
    assert_says(&answer, &["upper bound"]);
}

/// Rice's formula gives the rate at which a stationary oscillator of unit variance and frequency rises through a level.
#[test]
fn an_oscillator_needs_no_score() {
    let model = "equations = ['dX = V*dt', 'dV = (-X - 0.5*V)*dt + dW']\nstart = { X = 0, V = 0 }\nhorizon = inf\nstop = 'X > 4.5'";
    let answer = solve(model, "y = 'tau'", "rel_eps = 0.15");
    assert_near(&answer, std::f64::consts::TAU * f64::exp(4.5 * 4.5 / 2.0), "splitting of");
}

#[test]
fn an_event_of_one_mode_among_many_is_as_quick_as_that_mode_alone() {
    let model = "equations = ['M = sum(x[j] for j in 1..40)/sqrt(40)', 'dx[i] = (-2*x[i] + M/sqrt(40))*dt + sqrt(2)*dW[i] for i in 1..40']
                 start = { x = 0 }\nhorizon = inf\nstop = 'M > 5'";
    assert_near(&equation(model, "'tau'"), time_to(5.0), "lumped states");
}
