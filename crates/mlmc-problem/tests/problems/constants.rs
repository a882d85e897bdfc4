//! Outputs that cannot vary are answered at once, and those that only seem so are not.

use crate::{check, estimates, problem};
use mlmc_problem::{Answer, Controls, Problem};

/// X + Y is conserved, Z has no noise, and R rests at 0.
const MODEL: &str = "equations = ['dX = -0.3*X*dt + s*X*dW', 'dY = 0.1*3*X*dt - X*s*dW', 'dZ = -k*Z*dt', 'dR = R*X*dt + sqrt(R)*dW2']
start = { X = 1, Y = 0, Z = 1, R = 0 }
parameters = { k = 2, s = 0.5 }
horizon = 1";
/// A search for a rare event takes over ten times this.
const LITTLE_WORK: f64 = 1e6;

#[track_caller]
fn assert_at_once(answer: &Answer, exact: f64) {
    let last = *estimates(answer).last().unwrap();
    assert!(answer.is_converged() && answer.estimate.cost < LITTLE_WORK, "{answer}");
    assert!((last.value - exact).abs() <= 4e-3 * exact.abs(), "not {exact}:\n{answer}");
}

#[test]
fn every_statistic_of_a_constant_of_an_equation() {
    let constants = [
        ("k", 2.0),
        ("X - X", 0.0),
        ("X + Y - 1", 0.0),
        ("maximum(2*X + 2*Y)", 2.0),
        ("R", 0.0),
        ("exp(X) < 0", 0.0),
        ("Z", (-2f64).exp()),
    ];
    for (formula, value) in constants {
        for (statistic, exact) in [
            ("statistic = 'mean'", value),
            ("statistic = 'variance'", 0.0),
            ("statistic = 'std', times = 2", 0.0),
            ("statistic = 'quantile', level = 0.9", value),
            ("statistic = 'shortfall', level = 0.1", value),
            ("statistic = 'cdf', at = 3", 1.0),
            ("derivative = 's'", 0.0),
        ] {
            let problem =
                problem(MODEL, &format!("y = {{ of = '{formula}', {statistic} }}"), "max_work = 1e8");
            assert_at_once(&problem.run(&Controls::default()).unwrap(), exact);
        }
    }
    let density = problem(MODEL, "y = { of = 'Z', statistic = 'density' }", "").run(&Controls::default());
    assert!(density.unwrap_err().to_string().contains("cannot vary"));
}

#[test]
fn a_small_conserved_difference_of_large_states_is_kept() {
    let model = "equations = ['dX = dW', 'dY = dW']\nstart = { X = 4000000000000002, Y = 4e15 }\nhorizon = 1";
    assert_at_once(&problem(model, "y = 'X - Y'", "").run(&Controls::default()).unwrap(), 2.0);
}

#[test]
fn a_course_of_quantiles_may_begin_at_its_start() {
    let median = (-0.3 - 0.125f64).exp();
    check(
        MODEL,
        "y = { of = 'X', statistic = 'quantile', level = 0.5, times = [0, 1] }",
        0.01,
        &[1.0, median],
    );
}

#[test]
fn a_constant_has_the_derivatives_of_its_neighbours() {
    let model = "equations = ['dX = -X*dt + X*dW', 'dY = X*dt - X*dW', 'dV = e*dW']
        start = { X = 0, Y = 0, V = 0 }\nparameters = { e = 0 }\nhorizon = 1";
    let outputs = "rest = { of = 'X', derivative = 'X' }\nsum = { of = 'X + Y', derivative = 'Y' }
        still = { of = 'V^2', derivative = 'e', order = 2 }";
    check(model, outputs, 0.01, &[(-1f64).exp(), 1.0, 2.0]);
}

#[test]
fn a_sum_that_something_disturbs_is_sampled() {
    let pair = "equations = ['dX = -X*dt + dW', 'dY = X*dt - dW']\nhorizon = 1";
    for (rest, exact) in [
        ("start = { X = 1, Y = 0 }\nevents = [{ times = [0.5], set = { Y = 'Y + 1' } }]", 4.0),
        ("start = { X = 1, Y = 0 }\njumps = [{ rate = 1, set = { X = 'X + 1' } }]", 5.0),
        ("start = { X = 'normal(1, 1)', Y = 0 }", 2.0),
    ] {
        check(&format!("{pair}\n{rest}"), "y = '(X + Y)^2'", 0.02, &[exact]);
    }
    let apart = "equations = ['dX = dW1', 'dY = -dW2']\nstart = { X = 1, Y = 0 }\nhorizon = 1";
    check(apart, "y = '(X + Y)^2'", 0.02, &[3.0]);
    let woken = "equations = ['dX = Y*dt', 'dY = dW']\nstart = { X = 0, Y = 0 }\nhorizon = 1";
    check(woken, "y = 'X^2'", 0.005, &[1.0 / 3.0]);
}

#[test]
fn a_pde_with_nothing_random_has_no_spread() {
    for (statistic, exact) in
        [("statistic = 'std'", 0.0), ("statistic = 'quantile', level = 0.9", 1.0 / 12.0)]
    {
        let text = format!(
            "model = {{ kind = 'elliptic', domain = [[0, 1]], source = 1 }}
            outputs.y = {{ of = 'integral(u)', {statistic} }}"
        );
        let answer = Problem::parse(&text).unwrap().run(&Controls::default()).unwrap();
        assert_at_once(&answer, exact);
    }
}
