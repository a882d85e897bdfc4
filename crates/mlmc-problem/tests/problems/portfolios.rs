//! The losses of books, baskets of different markets, and early exercise under Heston.

use crate::{ERRORS, assert_levels_from};
use mlmc_core::Study;
use mlmc_couplings::mlmc_math::{norm_cdf, norm_quantile};
use mlmc_problem::{Answer, Controls, Problem};

pub(crate) const GBM: &str = "kind = 'gbm', spot = 100, rate = 0.05, volatility = 0.2";
pub(crate) const CALL: &str = "kind = 'european', side = 'call', strike = 100, maturity = 1";
/// The same, but valued by inner samples.
const NESTED_CALL: &str = "kind = 'formula', pay = 'max(S - 100, 0)', maturity = 1";
pub(crate) const HESTON: &str =
    "kind = 'heston', spot = 100, v0 = 0.04, kappa = 2.5, theta = 0.04, xi = 0.66, rho = -0.8";
const HORIZON: f64 = 0.04;

#[track_caller]
pub(crate) fn solve(file: &str) -> Answer {
    let answer = Problem::parse(file).and_then(|problem| problem.run(&Controls::default())).unwrap();
    assert!(answer.is_converged(), "{file}\n{answer}");
    answer
}

#[track_caller]
pub(crate) fn assert_refused(file: &str, words: &str) {
    let outcome = Problem::parse(file).and_then(|problem| problem.run(&Controls::default()));
    let message = outcome.map(|answer| answer.to_string()).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn book(model: &str, payoffs: &str, risk: &str, outputs: &str, eps: f64) -> String {
    format!(
        "model = {{ {model} }}\npayoff = [{payoffs}]\nrisk = {{ {risk} }}\nmethod = {{ eps = {eps}, max_work = 2e9 }}\n[outputs]\n{outputs}"
    )
}

#[track_caller]
fn check_outputs(file: &str, exact: &[f64]) {
    let answer = solve(file);
    assert_eq!(answer.outputs.len(), exact.len());
    for (output, exact) in answer.outputs.iter().zip(exact) {
        let estimate = &output.estimates[0];
        assert!((estimate.value - exact).abs() <= ERRORS * estimate.rmse + 1e-9, "not {exact}:\n{answer}");
    }
}

/// Black and Scholes's value of `CALL` under `GBM`, with some time `left`.
pub(crate) fn call(spot: f64, left: f64) -> f64 {
    let spread = 0.2 * left.sqrt();
    let d = ((spot / 100.0).ln() + 0.07 * left) / spread;
    spot * norm_cdf(d) - 100.0 * (-0.05 * left).exp() * norm_cdf(d - spread)
}

/// The quantile at this `level` of the loss of a written call, when the price has this `drift`.
fn written_call(level: f64, drift: f64) -> f64 {
    let spot = 100.0 * ((drift - 0.02) * HORIZON + 0.2 * HORIZON.sqrt() * norm_quantile(level)).exp();
    (-0.05 * HORIZON).exp() * call(spot, 1.0 - HORIZON) - call(100.0, 1.0)
}

#[test]
fn a_written_call_has_its_closed_form_risk() {
    const POINTS: u32 = 100_000;
    let tail =
        (0..POINTS).map(|point| written_call(0.9 + 0.1 * (f64::from(point) + 0.5) / f64::from(POINTS), 0.3));
    let exact = [written_call(0.9, 0.3), tail.sum::<f64>() / f64::from(POINTS), 0.8];
    let outputs = format!(
        "var = {{ of = 'loss', statistic = 'quantile', level = 0.9 }}
         es = {{ of = 'loss', statistic = 'shortfall', level = 0.9 }}
         below = {{ of = 'loss', statistic = 'cdf', at = {}, eps = 0.01 }}",
        written_call(0.8, 0.3)
    );
    for (payoff, eps) in [(CALL, 0.01), (NESTED_CALL, 0.08)] {
        let payoffs = format!("{{ quantity = -1, {payoff} }}");
        check_outputs(&book(GBM, &payoffs, "horizon = 0.04, drift = 0.3", &outputs, eps), &exact);
    }
}

#[test]
fn nested_levels_telescope() {
    let file = book(GBM, &format!("{{ {NESTED_CALL} }}"), "horizon = 0.04", "square = 'loss^2'", 0.1);
    assert_levels_from(3000, &Problem::parse(&file).unwrap(), 1.0);
}

#[test]
fn a_formula_and_inner_samples_agree_on_curves() {
    let model = "kind = 'gbm', spot = 100, dividend = 0.03, rate = { times = [0.1, 0.5, 1], values = [0.1, 0, 0.06] }, \
                 volatility = { times = [0.1, 0.5, 1], values = [0.4, 0.1, 0.3] }";
    let payoffs = format!("{{ {CALL} }}, {{ quantity = -1, {NESTED_CALL} }}");
    check_outputs(&book(model, &payoffs, "horizon = 0.25", "square = 'loss^2'", 0.05), &[0.0]);
}

#[test]
fn trades_with_different_dates_share_one_history() {
    // With no interest, the mean of these prices is worth (S(0.1) + S(0.2) + 2 S(0.25))/4 at the horizon.
    let payoffs = "{ quantity = 4, kind = 'asian', side = 'call', strike = 0, maturity = 1, fixings = [0.1, 0.2, 0.5, 1] },
                   { quantity = -1, kind = 'european', side = 'call', strike = 0, maturity = 0.1 },
                   { quantity = -2, kind = 'european', side = 'call', strike = 0, maturity = 2 }";
    let file = book(
        &GBM.replace("0.05", "0"),
        payoffs,
        "horizon = 0.25",
        "sd = { of = 'loss', statistic = 'std' }",
        0.05,
    );
    check_outputs(&file, &[100.0 * (0.04_f64 * 0.2).exp_m1().sqrt()]);
}

#[test]
fn a_spread_of_two_assets_has_its_variance() {
    let model = "kind = 'basket', spot = [100, 100], rate = 0.05, volatility = [0.2, 0.3], correlation = 0.6";
    let payoffs = "{ kind = 'formula', pay = 'S[1] - S[2]', maturity = 1 }";
    let [first, both, second] = [0.04, 0.036, 0.09].map(|covariance: f64| (0.25 * covariance).exp_m1());
    let file = book(model, payoffs, "horizon = 0.25", "sd = { of = 'loss', statistic = 'std' }", 0.1);
    check_outputs(&file, &[100.0 * (first - 2.0 * both + second).sqrt()]);
}

#[test]
fn a_share_loses_what_its_price_does_in_any_market() {
    // A discounted price is a martingale, so the loss is its fall. Its two first moments are known.
    let share = "{ kind = 'european', side = 'call', strike = 0, maturity = 0.5 }";
    let jumps = 0.25 * (f64::exp(-0.2 + 0.08) - 2.0 * f64::exp(-0.1 + 0.02) + 1.0);
    let gamma = |power: f64| -(1.0 - 0.2 * (-0.1 * power + 0.02 * power * power)).ln() / 0.2;
    for (model, log_ratio) in [
        ("kind = 'merton', volatility = 0.2, jump_rate = 1, jump_mean = -0.1, jump_std = 0.2", 0.01 + jumps),
        (
            "kind = 'variance-gamma', sigma = 0.2, nu = 0.2, theta = -0.1",
            0.25 * (gamma(2.0) - 2.0 * gamma(1.0)),
        ),
        ("kind = 'sabr', alpha = 0.2, beta = 1, nu = 0, rho = 0", 0.01),
    ] {
        let outputs = "mean = 'loss'\nsd = { of = 'loss', statistic = 'std' }";
        let file = book(
            &format!("{model}, spot = 100, rate = 0.05"),
            share,
            "horizon = 0.25, drift = 0.25",
            outputs,
            0.2,
        );
        let grown = 100.0 * 0.05_f64.exp();
        check_outputs(&file, &[100.0 - grown, grown * f64::exp_m1(log_ratio).sqrt()]);
    }
}

#[test]
fn a_log_contract_under_heston_has_its_variance_at_the_horizon() {
    // With κ = 0 and ρ = 0 it is worth ln S − v (T − t)/2. With I = ∫v, the variance of that is E I + Var(I + v (T − t))/4.
    let model = "kind = 'heston', spot = 1, rate = 0, v0 = 0.25, kappa = 0, theta = 0, xi = 0.6, rho = 0";
    let (horizon, maturity) = (0.1, 3.0_f64);
    let of_variance = 0.36 * 0.25 * (maturity.powi(3) - (maturity - horizon).powi(3)) / 3.0;
    let payoff = "{ kind = 'formula', pay = 'log(S)', maturity = 3 }";
    let file = book(model, payoff, "horizon = 0.1", "square = 'loss^2'", 0.002);
    check_outputs(&file, &[0.25 * horizon + 0.25 * of_variance]);
}

#[test]
fn nested_levels_telescope_where_they_refine_the_steps() {
    let file = book(
        &format!("{HESTON}, rate = 0"),
        &format!("{{ {CALL} }}"),
        "horizon = 0.25",
        "square = 'loss^2'",
        0.1,
    );
    let study = Study::new(3, 2000).run(&Problem::parse(&file).unwrap().levels().unwrap()).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    assert!(study.rates.beta.unwrap().value > 0.7, "{study}");
}

#[test]
fn what_has_no_nested_loss_is_refused() {
    let file = |model: &str, payoff: &str, risk: &str| {
        book(model, &format!("{{ {payoff} }}"), risk, "mean = 'loss'", 0.1)
    };
    let callable = format!("{NESTED_CALL}, events = [{{ times = 2, call = 9 }}]");
    assert_refused(&file(GBM, &callable, "horizon = 0.1"), "early exercise");
    assert_refused(&file(GBM, &CALL.replace("european", "american"), "horizon = 0.1"), "american");
    assert_refused(&file(GBM, &CALL.replace("european", "asian"), "horizon = 0.1"), "fixings");
    assert_refused(&file(GBM, &CALL.replace("european", "lookback"), "horizon = 0.1"), "monitoring");
    assert_refused(
        &file(GBM, &format!("{CALL}, quantity = 0"), "horizon = 0.1"),
        "nothing whose value can change",
    );
    assert_refused(&file(GBM, CALL, "horizon = 0"), "horizon");
    assert_refused(&file(GBM, CALL, "horizon = 0.1, drift = [0.1, 0.2]"), "drift");
    assert_refused(&file(GBM, CALL, "horizon = 0.1").replace("eps", "greeks = ['delta'], eps"), "no Greeks");
}

pub(crate) fn contract(model: &str, payoff: &str, method: &str) -> String {
    format!("model = {{ {model} }}\npayoff = {{ {payoff} }}\nmethod = {{ {method}, max_work = 2e9 }}")
}

pub(crate) fn mixed(assets: &[&str], correlation: f64) -> String {
    format!(
        "kind = 'mixed-basket', rate = 0.05, correlation = {correlation}, assets = [{{ {} }}]",
        assets.join(" }, { ")
    )
}

#[track_caller]
pub(crate) fn check_price(file: &str, exact: f64) {
    let estimate = solve(file).estimate;
    assert!((estimate.value - exact).abs() < ERRORS * estimate.rmse, "{file}\nis not {exact}:\n{estimate}");
}

pub(crate) fn closed_form(asset: &str, payoff: &str) -> f64 {
    Problem::parse(&contract(&format!("{asset}, rate = 0.05"), payoff, "eps = 1"))
        .unwrap()
        .closed_form()
        .unwrap()
}

pub(crate) const FLAT: &str = "kind = 'local-volatility', spot = 100, dividend = 0.02, \
                    volatility = { times = [0, 1], prices = [80, 120], values = [[0.3, 0.3], [0.3, 0.3]] }";
pub(crate) const LOGNORMAL: &str = "kind = 'gbm', spot = 100, dividend = 0.02, volatility = 0.3";

#[test]
fn each_asset_of_a_mixed_basket_keeps_its_own_law() {
    let model = mixed(&[FLAT, HESTON, LOGNORMAL], 0.5);
    for (weights, asset) in [("1, 0, 0", LOGNORMAL), ("0, 1, 0", HESTON), ("0, 0, 1", LOGNORMAL)] {
        check_price(
            &contract(&format!("{model}, weights = [{weights}]"), CALL, "eps = 0.03"),
            closed_form(asset, CALL),
        );
    }
}

#[test]
fn uncorrelated_assets_have_the_product_of_their_prices() {
    let other = "kind = 'heston', spot = 100, dividend = 0.03, v0 = 0.09, kappa = 1, theta = 0.06, xi = 0.3, rho = -0.3";
    let product = "kind = 'formula', pay = 'max(S[1] - 100, 0) * max(S[2] - 100, 0)', maturity = 1";
    let exact = closed_form(HESTON, CALL) * closed_form(other, CALL) * 0.05_f64.exp();
    check_price(&contract(&mixed(&[HESTON, other], 0.0), product, "eps = 0.7"), exact);
}

#[test]
fn a_mixed_basket_has_its_correlation() {
    // Margrabe's option to exchange two assets, whose variances hardly move.
    let steady = "kind = 'heston', spot = 100, dividend = 0.02, v0 = 0.04, kappa = 1, theta = 0.04, xi = 1e-4, rho = -0.7";
    let exchange = "kind = 'formula', pay = 'max(S[1] - S[2], 0)', maturity = 1";
    let spread = (0.09 + 0.04 - 2.0 * 0.6 * 0.3 * 0.2_f64).sqrt();
    let exact = 100.0 * (-0.02_f64).exp() * (2.0 * norm_cdf(0.5 * spread) - 1.0);
    check_price(&contract(&mixed(&[FLAT, steady], 0.6), exchange, "eps = 0.03"), exact);
}

#[test]
fn a_mixed_basket_has_bridges() {
    let steady = "kind = 'heston', spot = 100, dividend = 0.02, v0 = 0.09, kappa = 1, theta = 0.09, xi = 1e-4, rho = -0.7";
    let barrier = "kind = 'barrier', side = 'call', strike = 100, maturity = 1, barrier = 85, direction = 'down', knock = 'out'";
    let model = format!("{}, weights = [0, 1]", mixed(&[FLAT, steady], 0.6));
    check_price(&contract(&model, barrier, "eps = 0.05"), closed_form(LOGNORMAL, barrier));
}

#[test]
fn a_mixed_basket_refuses_what_it_lacks() {
    let model = mixed(&[FLAT, HESTON], 0.5);
    assert_refused(&contract(&model, CALL, "eps = 1, greeks = ['vega']"), "mixed basket");
    assert_refused(
        &contract(&model, "kind = 'american', side = 'put', strike = 100, maturity = 1", "eps = 1"),
        "american",
    );
    assert_refused(&contract(&model.replace("heston", "sabr"), CALL, "eps = 1"), "sabr");
    assert_refused(&contract(&model.replace("0.66", "-1"), CALL, "eps = 1"), "xi");
}

#[test]
fn an_american_put_converges_far_from_the_feller_condition() {
    let put = "kind = 'american', side = 'put', strike = 100, maturity = 1";
    // The corrections are mostly noise, which must neither pass for a slow bias nor call for far more samples.
    for seed in [0, 2, 9, 166, 192] {
        let file = contract(&format!("{HESTON}, rate = 0.05"), put, &format!("eps = 0.01, seed = {seed}"));
        let estimate = solve(&file).estimate;
        assert!((estimate.value - 5.677).abs() < ERRORS * estimate.rmse && estimate.cost < 1e7, "{estimate}");
    }
}

#[test]
fn the_hedge_under_heston_adds_no_bias() {
    // With one date of exercise, the policy is that of a European option.
    let put = "kind = 'european', side = 'put', strike = 100, maturity = 1";
    let bermudan = format!("{}, exercises = 1", put.replace("european", "bermudan"));
    check_price(
        &contract(&format!("{HESTON}, rate = 0.05"), &bermudan, "eps = 0.005"),
        closed_form(HESTON, put),
    );
}
