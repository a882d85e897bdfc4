//! Equations that read their own past, or their own law.

use crate::{assert_levels_from, check, problem};

const LAGGED: &str =
    "equations = ['dX = -k*delay(X, 1)*dt + 0.5*dW']\nstart = { X = 1 }\nparameters = { k = 1 }\nhorizon = 2";

#[test]
fn a_delay_equation_follows_the_method_of_steps() {
    // The mean is 1 − 2k + k²/2. The response to an impulse is 1, and then falls evenly to 0.
    let outputs =
        "mean = 'X'\nspread = { of = 'X', statistic = 'variance' }\nslope = { of = 'X', derivative = 'k' }";
    check(LAGGED, outputs, 0.005, &[-0.5, 0.25 * 4.0 / 3.0, -1.0]);
}

#[test]
fn the_levels_of_a_delay_equation_couple() {
    assert_levels_from(5000, &problem(LAGGED, "y = 'X^2'", "steps = 8\nrefinement = 2"), 2.0);
}

#[test]
fn a_history_stands_before_the_start() {
    let model =
        "equations = ['dX/dt = delay(X, 0.7)']\nstart = { X = 1 }\nhistory = { X = 'cos(t)' }\nhorizon = 0.7";
    check(model, "X = 'X'", 1e-4, &[1.0 + 0.7f64.sin()]);
}

/// Its mean follows m' = −m², and its deviation from that is an Ornstein–Uhlenbeck process.
const HERD: &str =
    "equations = ['dX = (expect(X) - X - expect(X)^2)*dt + dW']\nstart = { X = 1 }\nhorizon = 1";

#[test]
fn a_mean_field_has_the_limit_of_many_particles() {
    let variance = -0.5 * (-2f64).exp_m1();
    let outputs = "mean = 'X'\nspread = { of = 'X', statistic = 'variance' }\nbelow = { of = 'X', statistic = 'cdf', at = 0.5 }";
    check(HERD, outputs, 0.004, &[0.5, variance, 0.5]);
}

#[test]
fn the_halves_of_an_ensemble_couple_with_it() {
    // Halves leave a variance of 1/N². The steps leave h²/N, which is less.
    assert_levels_from(400, &problem(HERD, "y = 'X'", "steps = 8\nrefinement = 2"), 2.0);
}
