//! States with square-root noise, and noise that is added up.

use crate::{assert_says, check, check_levels};
use mlmc_finance::{Heston, Market, Payoff};

/// E exp(−∫X) for dX = k(m − X) dt + s√X dW from x over `time`, by the bond price of Cox, Ingersoll and Ross.
fn bond([k, m, s, x]: [f64; 4], time: f64) -> f64 {
    let root = (k * k + 2.0 * s * s).sqrt();
    let below = (root + k) * (root * time).exp_m1() + 2.0 * root;
    let front = (2.0 * root * (0.5 * (k + root) * time).exp() / below).powf(2.0 * k * m / (s * s));
    front * (-2.0 * x * (root * time).exp_m1() / below).exp()
}

fn rate([k, m, s, x]: [f64; 4]) -> String {
    format!("equations = ['dX = {k}*({m} - X)*dt + {s}*sqrt(X)*dW']\nstart = {{ X = {x} }}\nhorizon = 2")
}

#[test]
fn a_square_root_has_its_limit_on_both_sides_of_fellers_condition() {
    for numbers in [[2.0, 0.5, 0.4, 0.3], [0.5, 0.1, 1.0, 0.2], [1.0, 0.0, -0.7, 0.5]] {
        assert_says(
            &check(&rate(numbers), "y = 'exp(-integral(X))'", 2e-4, &[bond(numbers, 2.0)]),
            &["square-root"],
        );
    }
}

#[test]
fn square_root_steps_telescope_with_the_rate_of_milsteins() {
    check_levels(&rate([2.0, 0.5, 0.4, 0.3]), "y = 'X^2'", "", 2.0);
}

/// With no mutation, the chance of fixation is Kimura's, and E X(1 − X) decays at the rate s² where there is no selection.
#[test]
fn a_root_with_two_edges_keeps_to_both() {
    let model = |drift: &str, horizon: f64| {
        format!(
            "equations = ['dX = {drift}*dt + sqrt(X - X^2)*dW']\nstart = {{ X = 0.3 }}\nhorizon = {horizon}"
        )
    };
    assert_says(
        &check(&model("0", 1.0), "y = 'X*(1 - X)'", 3e-4, &[0.21 * f64::exp(-1.0)]),
        &["square-root"],
    );
    check(&model("X*(1 - X)", 12.0), "y = 'X'", 3e-3, &[(-0.6f64).exp_m1() / (-2.0f64).exp_m1()]);
}

#[test]
fn hestons_equations_give_the_price_of_his_formula_however_they_are_correlated() {
    let market = Heston::new(100.0, 0.03, 0.05, 1.5, 0.04, 0.5, -0.7).unwrap();
    let exact = market.closed_form(&Payoff::european(mlmc_finance::Side::Call, 95.0, 1.0).unwrap()).unwrap();
    let (apart, mixed) = ("(sqrt(0.51)*dW1 - 0.7*dW2)", "(sqrt(0.51)*dW2 - 0.7*dW1)");
    for (of_price, of_variance, correlation) in
        [("dW1", "dW2", "correlation = -0.7"), (apart, "dW2", ""), ("dW1", mixed, "")]
    {
        let equations = format!(
            "['dS = 0.03*S*dt + sqrt(v)*S*{of_price}', 'dv = 1.5*(0.04 - v)*dt + 0.5*sqrt(v)*{of_variance}']"
        );
        let model =
            format!("equations = {equations}\nstart = {{ S = 100, v = 0.05 }}\n{correlation}\nhorizon = 1");
        assert_says(&check(&model, "y = 'exp(-0.03)*max(S - 95, 0)'", 0.01, &[exact]), &["square-root"]);
    }
}

/// Given W, Y is normal with the variance ∫W², so E cos Y(t) = 1/√cosh t.
#[test]
fn noise_that_nothing_reads_keeps_its_law_at_each_time() {
    let model = "equations = ['dX = dW1', 'dY = X*dW2']\nstart = { X = 0, Y = 0 }\nhorizon = 2";
    let exact = [0.0f64, 1.0, 2.0].map(|time| time.cosh().powf(-0.5));
    assert_says(&check(model, "y = { of = 'cos(Y)', times = [0, 1, 2] }", 3e-4, &exact), &["noise added up"]);
    // An earlier value of the same state is not independent of that noise.
    check(model, "y = 'Y*at(Y, 1)'", 0.01, &[0.5]);
}

#[test]
fn a_root_is_continued_where_noise_leaves_its_domain() {
    let model = "equations = ['dX = (1 - X)*dt + dW1 - sqrt(X)*dW2']\nstart = { X = 1 }\nhorizon = 2";
    crate::assert_says(&crate::check(model, "y = 'X'", 0.01, &[1.0]), &["continued as 0"]);
}
