//! Rights to end a formula early, books on shared paths, and Greeks that take no moved paths.

use crate::ERRORS;
use crate::portfolios::{
    CALL, FLAT, GBM, HESTON, assert_refused, call, check_price, closed_form, contract, mixed, solve,
};
use mlmc_core::{Estimate, Study};
use mlmc_couplings::mlmc_math::norm_pdf;
use mlmc_problem::{Answer, Controls, Problem};

#[track_caller]
fn assert_near(estimate: &Estimate, exact: f64) {
    assert!((estimate.value - exact).abs() <= ERRORS * estimate.rmse + 1e-9, "not {exact}:\n{estimate}");
}

fn greek<'a>(greeks: &'a [(String, Estimate)], name: &str) -> &'a Estimate {
    &greeks.iter().find(|(own, _)| own == name).unwrap().1
}

#[track_caller]
fn check_bounds(model: &str, payoff: &str, eps: f64, exact: f64) {
    let estimate =
        solve(&contract(model, &format!("kind = 'formula', {payoff}"), &format!("eps = {eps}"))).estimate;
    let [lower, upper] = estimate.bounds.unwrap();
    assert!(lower <= exact && exact <= upper && upper - lower < 4.0 * eps, "not {exact}:\n{estimate}");
}

/// The value under `GBM` of a contract with so many even `dates` in a year, on a binomial tree.
/// `on_date` takes the price and the value of going on, which at maturity is what the contract is `last` paid.
fn by_tree(dates: i32, last: impl Fn(f64) -> f64, on_date: impl Fn(f64, f64) -> f64) -> f64 {
    const STEPS: i32 = 2400;
    let h = 1.0 / f64::from(STEPS);
    let price = |step: i32, ups: i32| {
        100.0 * (0.03 * h * f64::from(step) + 0.2 * h.sqrt() * f64::from(2 * ups - step)).exp()
    };
    let mut values: Vec<_> = (0..=STEPS).map(|ups| last(price(STEPS, ups))).collect();
    for step in (1..=STEPS).rev() {
        if step % (STEPS / dates) == 0 {
            values.iter_mut().zip(0..).for_each(|(value, ups)| *value = on_date(price(step, ups), *value));
        }
        values = values.windows(2).map(|pair| (-0.05 * h).exp() * 0.5 * (pair[0] + pair[1])).collect();
    }
    values[0]
}

#[test]
fn a_holder_an_issuer_and_both_have_the_values_of_a_tree() {
    let put = by_tree(6, |_| 0.0, |price, later| later.max(100.0 - price));
    check_bounds(GBM, "maturity = 1, events = [{ times = 6, exercise = 'max(100 - S, 0)' }]", 0.03, put);
    let note = by_tree(4, |price| price.min(100.0), |_, later| 4.0 + later.min(101.0));
    check_bounds(
        GBM,
        "maturity = 1, pay = 'min(S, 100)', events = [{ times = 4, pay = 4, call = 101 }]",
        0.05,
        note,
    );
    let convertible = by_tree(4, |_| 100.0, |price, later| 1.0 + later.min(108.0).max(0.95 * price));
    let events = "events = [{ times = 4, pay = 1, call = 108, exercise = '0.95*S' }]";
    check_bounds(GBM, &format!("maturity = 1, pay = 100, {events}"), 0.05, convertible);
}

#[test]
fn a_call_on_the_better_of_two_assets_has_its_published_value() {
    // Andersen and Broadie (2004), by a lattice.
    let model =
        "kind = 'basket', spot = [100, 100], rate = 0.05, dividend = 0.1, volatility = 0.2, correlation = 0";
    check_bounds(
        model,
        "maturity = 3, events = [{ times = 9, exercise = 'max(S[1] - 100, S[2] - 100, 0)' }]",
        0.1,
        13.902,
    );
}

#[test]
fn a_right_sees_the_variables_of_the_script() {
    // The holder may take the price of time 0.25 at time 0.5, or else gets the last price. That is a put that starts forward.
    let payoff = "maturity = 1, pay = 'S', events = [{ times = [0.5], exercise = 'at(S, 0.25)' }]";
    check_bounds(GBM, payoff, 0.1, call(100.0, 0.25) + 100.0 * (-0.05 * 0.25_f64).exp());
}

const COLLAR: &str = "maturity = 1, pay = 'S', events = [{ times = [0.5], exercise = 110, call = 130 }]";

#[test]
fn rights_hold_where_the_steps_are_not_exact() {
    // Going on is worth the price, so the contract is a bond and a call spread that end at time 0.5.
    let option = |strike: u32| {
        closed_form(HESTON, &format!("kind = 'european', side = 'call', strike = {strike}, maturity = 0.5"))
    };
    let exact = 110.0 * (-0.025_f64).exp() + option(110) - option(130);
    check_bounds(&format!("{HESTON}, rate = 0.05"), COLLAR, 0.15, exact);
}

#[test]
fn the_levels_of_the_bounds_telescope() {
    for model in [GBM.to_owned(), format!("{HESTON}, rate = 0.05")] {
        let file = contract(&model, &format!("kind = 'formula', {COLLAR}"), "eps = 1");
        let study = Study::new(4, 8000).run(&Problem::parse(&file).unwrap().levels().unwrap()).unwrap();
        assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
        assert!(study.rates.beta.unwrap().value > 0.5, "{study}");
    }
}

#[test]
fn a_right_at_maturity_only_bounds_the_payment() {
    let payoff = "kind = 'formula', maturity = 1, events = [{ times = 1, exercise = 'S - 100' }]";
    check_price(&contract(GBM, payoff, "eps = 0.01"), call(100.0, 1.0));
}

#[test]
fn the_policy_of_an_issuer_is_no_lower_bound() {
    let file = contract(GBM, &format!("kind = 'formula', {COLLAR}"), "eps = 0.1, max_level = 0");
    let answer = Problem::parse(&file).unwrap().run(&Controls::default()).unwrap();
    assert_eq!(answer.estimate.bounds, Some([f64::NEG_INFINITY, f64::INFINITY]));
}

#[test]
fn wrong_rights_are_refused() {
    let file = |events: &str, method: &str| {
        contract(GBM, &format!("kind = 'formula', maturity = 1, events = [{{ {events} }}]"), method)
    };
    assert_refused(&file("times = 4, exercise = 'S'", "greeks = ['delta']"), "`exercise` or `call`");
    assert_refused(&file("times = 4, call = 'log(S - 100)'", "eps = 1"), "not finite");
    assert_refused(&file("times = 600, exercise = 'S'", "eps = 1"), "at most 512");
    assert_refused(&file("times = 4, exercise = 'at(S, 0.5)'", "eps = 1"), "later time");
}

fn book(model: &str, payoffs: &[String], method: &str) -> Answer {
    solve(&format!(
        "model = {{ {model} }}\npayoff = [{{ {} }}]\nmethod = {{ {method} }}",
        payoffs.join(" }, { ")
    ))
}

/// The total of `answer`, whose error must be under this `share` of the sum of those of its trades, which each have this `size`.
#[track_caller]
fn sharp_total(answer: &Answer, size: f64, share: f64) -> &mlmc_outputs::Output {
    let (total, trades) = answer.outputs.split_last().unwrap();
    let sum: f64 = trades.iter().map(|trade| size * trade.estimates[0].rmse).sum();
    assert!(total.estimates[0].rmse < share * sum, "{answer}");
    total
}

#[test]
fn the_errors_of_a_spread_cancel_in_its_total_and_its_greeks() {
    let payoffs =
        [format!("quantity = 100, {CALL}"), format!("quantity = -100, {}", CALL.replace("100", "101"))];
    let answer = book(GBM, &payoffs, "eps = 0.01, greeks = ['delta', 'theta']");
    let total = sharp_total(&answer, 100.0, 0.1);
    let spread = |spot: f64, left: f64| 100.0 * (call(spot, left) - 1.01 * call(spot / 1.01, left));
    assert_near(&total.estimates[0], spread(100.0, 1.0));
    assert_near(greek(&total.greeks, "delta"), (spread(100.01, 1.0) - spread(99.99, 1.0)) / 0.02);
    assert_near(greek(&total.greeks, "theta"), (spread(100.0, 0.999) - spread(100.0, 1.001)) / 0.002);
}

#[test]
fn barriers_and_maturities_share_their_paths() {
    // A knock-in and its knock-out are the plain option, so only the first and the last trade are left.
    let short = CALL.replace("maturity = 1", "maturity = 0.5");
    let barrier = |knock: &str| {
        format!(
            "{}, barrier = 90, direction = 'down', knock = '{knock}'",
            short.replace("european", "barrier")
        )
    };
    let small = "quantity = 0.01, kind = 'european', side = 'put', strike = 100, maturity = 1";
    let american = "quantity = 0.01, kind = 'american', side = 'put', strike = 100, maturity = 1";
    let payoffs =
        [small.into(), barrier("in"), barrier("out"), format!("quantity = -1, {short}"), american.into()];
    let answer = book(&format!("{HESTON}, rate = 0.05"), &payoffs, "eps = 0.05");
    let total = sharp_total(&answer, 1.0, 0.1);
    assert_near(&total.estimates[0], 0.01 * (closed_form(HESTON, &CALL.replace("call", "put")) + 5.677));
}

#[test]
fn trades_on_a_basket_and_on_its_assets_share_their_paths() {
    // The better and the worse of two prices add up to twice their mean.
    let model = "kind = 'basket', spot = [100, 90], rate = 0.05, volatility = [0.2, 0.3], correlation = 0.3";
    let share = |quantity: f64, kind: &str| {
        format!("quantity = {quantity}, kind = '{kind}', side = 'call', strike = 0, maturity = 1")
    };
    let answer = book(
        model,
        &[share(1.0, "best-of"), share(1.0, "worst-of"), share(-1.99, "european")],
        "eps = 0.02, estimator = 'qmc'",
    );
    assert_near(&sharp_total(&answer, 1.0, 0.05).estimates[0], 0.95);
}

/// The delta and the gamma of `payoff` are within their errors of `exact` ones that are themselves uncertain by these `margins`.
/// They take no more than ten times the work of the price.
#[track_caller]
fn check_greeks(model: &str, payoff: &str, exact: [f64; 2], margins: [f64; 2]) {
    let answer = solve(&contract(model, payoff, "eps = 0.02, greeks = ['gamma', 'delta']"));
    for ((name, exact), margin) in ["delta", "gamma"].into_iter().zip(exact).zip(margins) {
        let own = greek(&answer.greeks, name);
        assert!((own.value - exact).abs() <= 3.0 * own.rmse + margin, "{name} is not {exact}:\n{answer}");
    }
    assert!(
        answer.estimate.cost < 10.0 * solve(&contract(model, payoff, "eps = 0.02")).estimate.cost,
        "{answer}"
    );
}

#[test]
fn greeks_from_a_mesh_are_those_of_finite_differences() {
    // By QuantLib's engine for Heston's model.
    let put = "kind = 'american', side = 'put', strike = 100, maturity = 1";
    check_greeks(&format!("{HESTON}, rate = 0.05"), put, [-0.3008, 0.02203], [2e-4, 1e-5]);
    let model =
        "kind = 'heston', spot = 100, rate = 0.05, v0 = 0.04, kappa = 2, theta = 0.04, xi = 0.3, rho = -0.7";
    let barrier =
        format!("{}, barrier = 85, direction = 'down', knock = 'out'", CALL.replace("european", "barrier"));
    check_greeks(model, &barrier, [0.7435, 0.012966], [4e-5, 4e-6]);
}

#[test]
fn a_barrier_with_a_steady_variance_has_the_greeks_of_its_closed_form() {
    let model =
        "kind = 'heston', spot = 100, rate = 0.05, v0 = 0.04, kappa = 1, theta = 0.04, xi = 0, rho = 0";
    for terms in
        ["barrier = 88, direction = 'down', knock = 'in'", "barrier = 125, direction = 'up', knock = 'out'"]
    {
        let payoff = format!("{}, {terms}", CALL.replace("european", "barrier"));
        let [low, middle, high] = [99.9, 100.0, 100.1]
            .map(|spot| closed_form(&format!("kind = 'gbm', spot = {spot}, volatility = 0.2"), &payoff));
        check_greeks(model, &payoff, [(high - low) / 0.2, (high - 2.0 * middle + low) / 0.01], [1e-5, 1e-6]);
    }
}

#[test]
fn an_asian_option_keeps_its_value_with_a_control() {
    let model = "kind = 'gbm', spot = 100, dividend = 0.02, rate = 0.05, volatility = { times = [0.5, 1], values = [0.4, 0.2] }";
    let asian = "kind = 'asian', side = 'put', strike = 100, maturity = 1.2, fixings = [0.3, 0.6, 1], past_fixings = [90]";
    let formula =
        "kind = 'formula', maturity = 1.2, pay = 'max(100 - (90 + at(S, 0.3) + at(S, 0.6) + at(S, 1))/4, 0)'";
    let [own, plain] = [asian, formula]
        .map(|payoff| solve(&contract(model, payoff, "eps = 0.005, estimator = 'mc'")).estimate);
    assert!((own.value - plain.value).abs() < ERRORS * own.rmse.hypot(plain.rmse), "{own}\n{plain}");
    assert!(own.cost < 0.05 * plain.cost, "{own}\n{plain}");
}

const SKEWED: &str = "kind = 'local-volatility', spot = 100, volatility = { times = [0, 1], prices = [70, 100, 130], values = [[0.5, 0.25, 0.2], [0.3, 0.2, 0.2]] }";

#[test]
fn scores_give_the_delta_of_each_asset_alone() {
    let payoff = "kind = 'formula', maturity = 1, pay = '100*(S[1] > 100) + 100*(S[2] > 100) + 100*(S[3] > 100)', events = [{ times = [0.5], pay = 0 }]";
    let answer =
        solve(&contract(&mixed(&[FLAT, HESTON, SKEWED], 0.5), payoff, "eps = 1, greeks = ['deltas']"));
    assert!(answer.to_string().contains("likelihood ratio"), "{answer}");
    assert_near(greek(&answer.greeks, "delta_1"), (-0.05_f64).exp() * norm_pdf(-0.015 / 0.3) / 0.3);

    let digital = "kind = 'digital', side = 'call', strike = 100, maturity = 1, cash = 100";
    let [low, high] =
        ["spot = 99.9", "spot = 100.1"].map(|spot| closed_form(&HESTON.replace("spot = 100", spot), digital));
    assert_near(greek(&answer.greeks, "delta_2"), (high - low) / 0.2);

    // Alone, the asset has another scheme and a smoothed last step.
    let [below, above] = ["spot = 96", "spot = 104"].map(|spot| {
        solve(&contract(
            &format!("{}, rate = 0.05", SKEWED.replace("spot = 100", spot)),
            digital,
            "eps = 0.15",
        ))
        .estimate
    });
    let (delta, error) = (greek(&answer.greeks, "delta_3"), below.rmse.hypot(above.rmse) / 8.0);
    assert!(
        (delta.value - (above.value - below.value) / 8.0).abs() < ERRORS * delta.rmse.hypot(error),
        "{answer}"
    );
}

#[test]
fn a_table_in_a_mixed_basket_is_a_coupling_with_the_right_limit() {
    let model = mixed(&[SKEWED], 0.0);
    let [own, alone] = [model.clone(), format!("{SKEWED}, rate = 0.05")]
        .map(|model| solve(&contract(&model, CALL, "eps = 0.03")).estimate);
    assert!((own.value - alone.value).abs() < ERRORS * own.rmse.hypot(alone.rmse), "{own}\n{alone}");
    let study = Study::new(6, 20_000)
        .run(&Problem::parse(&contract(&model, CALL, "eps = 1")).unwrap().levels().unwrap())
        .unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    // A kink of the table keeps it between h and h².
    assert!(study.rates.beta.unwrap().value > 1.2, "{study}");
}
