//! Contracts as desks hold them, against published values and identities.

use crate::{ERRORS, assert_levels, assert_levels_from};
use mlmc_core::Study;
use mlmc_problem::{Answer, Controls, Problem};

const GBM: &str = "kind = 'gbm', spot = 100, rate = 0.05, volatility = 0.2";
const HESTON: &str = "kind = 'heston', spot = 100, rate = 0.02, v0 = 0.1, kappa = 1.5768, theta = 0.0398, xi = 0.3, rho = -0.5711";
const CALL: &str = "kind = 'european', side = 'call', strike = 100, maturity = 1";
const AMERICAN: &str = "kind = 'american', side = 'put', strike = 100, maturity = 1";
/// Those two under `GBM`.
const CALL_VALUE: f64 = 10.450_583_6;
const AMERICAN_VALUE: f64 = 6.090_370_6;

fn file(model: &str, payoff: &str, method: &str) -> String {
    format!("model = {{ {model} }}\npayoff = {{ {payoff} }}\nmethod = {{ {method} }}")
}

#[track_caller]
fn problem(model: &str, payoff: &str, method: &str) -> Problem {
    Problem::parse(&file(model, payoff, method)).unwrap_or_else(|failure| panic!("{failure}"))
}

#[track_caller]
fn solve(model: &str, payoff: &str, method: &str) -> Answer {
    let answer =
        problem(model, payoff, &format!("max_work = 1e9, {method}")).run(&Controls::default()).unwrap();
    assert!(answer.is_converged(), "{model}\n{payoff}\n{answer}");
    answer
}

#[track_caller]
fn check(model: &str, payoff: &str, eps: f64, exact: f64) -> Answer {
    let answer = solve(model, payoff, &format!("eps = {eps}"));
    assert!(
        (answer.estimate.value - exact).abs() < ERRORS * eps,
        "{model}\n{payoff}\nis not {exact}:\n{answer}"
    );
    answer
}

#[track_caller]
fn assert_agree(one: &Answer, other: &Answer) {
    let error = one.estimate.rmse.hypot(other.estimate.rmse);
    assert!((one.estimate.value - other.estimate.value).abs() <= ERRORS * error, "{one}\n{other}");
}

#[track_caller]
fn assert_greeks(answer: &Answer, exact: &[(&str, f64)]) {
    assert_eq!(answer.greeks.len(), exact.len());
    for (name, exact) in exact {
        let (_, greek) = answer.greeks.iter().find(|(own, _)| own == name).unwrap();
        let is_telling = greek.rmse < 0.1 * exact.abs();
        assert!(
            is_telling && (greek.value - exact).abs() < ERRORS * greek.rmse + 1e-4 * exact.abs(),
            "{name} is not {exact}:\n{answer}"
        );
    }
}

fn closed_form(model: &str, payoff: &str) -> f64 {
    problem(model, payoff, "").closed_form().unwrap()
}

#[test]
fn a_european_option_sees_only_the_integrals_of_curves() {
    let rates = [
        "{ times = [0.5, 3], values = [0.02, 0.08] }",
        "{ times = [0.4, 1], discount_factors = [0.99, 0.951229424500714] }",
    ];
    let volatilities = [
        "{ times = [0.5, 0.75], values = [0.28, 0.04] }",
        "{ times = [0.25, 1], implied_volatilities = [0.35, 0.2] }",
    ];
    for (rate, volatility) in rates.into_iter().zip(volatilities) {
        let model = format!("kind = 'gbm', spot = 100, rate = {rate}, volatility = {volatility}");
        check(&model, CALL, 0.002, CALL_VALUE);
        assert!(
            (solve(&model, CALL, "eps = 0.02, scheme = 'milstein'").estimate.value - CALL_VALUE).abs()
                < ERRORS * 0.02
        );
    }
    let curved = HESTON.replace("0.02,", "{ times = [0.5, 1], values = [0.05, -0.01] },");
    check(&curved, CALL, 0.02, closed_form(HESTON, CALL));
}

#[test]
fn cash_dividends_come_off_the_forward_and_invite_exercise() {
    let model = format!("{GBM}, cash_dividends = {{ times = [0.3, 0.8], amounts = [2, 3] }}");
    let forward = 100.0 - 2.0 * f64::exp(-0.015) - 3.0 * f64::exp(-0.04);
    check(&model, &CALL.replace("100", "0"), 0.005, forward);
    // Haug, Haug and Lewis (2003), table 1.
    let model = "kind = 'gbm', spot = 100, rate = 0.06, volatility = 0.3, cash_dividends = { times = [0.5], amounts = [7] }";
    check(model, CALL, 0.005, 11.1062);
    check(model, &CALL.replace("european", "american"), 0.02, 11.6564);
}

#[test]
fn dates_follow_the_day_count() {
    let days = [
        ("act/365", 441.0 / 365.0),
        ("act/360", 441.0 / 360.0),
        ("act/act", 351.0 / 365.0 + 90.0 / 366.0),
        ("30/360", 436.0 / 360.0),
        ("30e/360", 435.0 / 360.0),
    ];
    for (day_count, years) in days {
        let model = format!("{GBM}, valuation_date = 2027-01-15, day_count = '{day_count}'");
        let [by_date, by_time] = ["2028-03-31".into(), years.to_string()].map(|maturity| {
            closed_form(&model, &CALL.replace("maturity = 1", &format!("maturity = {maturity}")))
        });
        assert!((by_date - by_time).abs() < 1e-10, "{day_count}");
    }
}

#[test]
fn trades_under_way_count_their_past() {
    let asian = "kind = 'asian', side = 'call', strike = 100, maturity = 0.5, past_fixings = [104, 108]";
    check(GBM, &format!("{asian}, fixings = [0.25, 0.5]"), 0.002, 4.5838);
    check(GBM, &format!("{asian}, fixings = []"), 1e-9, 6.0 * f64::exp(-0.025));
    let calm = "kind = 'gbm', spot = 100, rate = 0.02, dividend = 0.07, volatility = 0.01";
    check(calm, "kind = 'lookback', side = 'call', maturity = 1, extremum = 40", 0.001, 54.031_44);
    let touched = format!(
        "{}, barrier = 80, direction = 'down', touched = true, rebate = 3",
        CALL.replace("european", "barrier")
    );
    check(GBM, &format!("{touched}, knock = 'in'"), 0.002, CALL_VALUE);
    check(GBM, &format!("{touched}, knock = 'out'"), 1e-9, 0.0);
}

#[test]
fn rebates_and_double_barriers_have_their_published_values() {
    // Haug, The Complete Guide to Option Pricing Formulas, tables 4-13 and 4-15.
    let model = "kind = 'gbm', spot = 100, rate = 0.08, dividend = 0.04, volatility = 0.25";
    for (barrier, direction, knock, exact) in
        [(95, "down", "out", 6.7924), (105, "up", "out", 2.3580), (95, "down", "in", 4.0109)]
    {
        let keys = format!("barrier = {barrier}, direction = '{direction}', knock = '{knock}', rebate = 3");
        check(
            model,
            &format!("kind = 'barrier', side = 'call', strike = 100, maturity = 0.5, {keys}"),
            0.005,
            exact,
        );
    }
    let double = "kind = 'double-barrier', side = 'call', strike = 100, maturity = 0.25, lower = 80, upper = 120, knock = 'out'";
    check("kind = 'gbm', spot = 100, rate = 0.1, volatility = 0.25", double, 0.002, 2.6387);
    let month = format!("kind = 'no-touch', lower = 80, upper = 125, maturity = {}", 30.0 / 365.0);
    check(&GBM.replace("0.05", "0.02"), &month, 2e-5, 0.998_159);
}

#[test]
fn a_payment_at_the_touch_is_a_coupling() {
    // With r = σ²/2, ln S has no drift, and E exp(−rτ) over a long time is B/S.
    let model = "kind = 'gbm', spot = 100, rate = 0.5, volatility = 1";
    let touch = "kind = 'touch', barrier = 60, direction = 'down', maturity = 20";
    check(model, touch, 0.001, 0.6);
    assert_levels(
        &problem(
            GBM,
            "kind = 'touch', barrier = 85, direction = 'down', maturity = 1",
            "scheme = 'milstein', steps = 8",
        ),
        1.5,
    );
}

#[test]
fn the_best_and_the_worst_of_two_add_up_to_both() {
    let pair = "kind = 'basket', spot = [100, 100], rate = 0.05, volatility = 0.2, correlation = 0.4";
    let [best, worst] =
        ["best-of", "worst-of"].map(|kind| solve(pair, &CALL.replace("european", kind), "eps = 0.005"));
    assert!((best.estimate.value + worst.estimate.value - 2.0 * CALL_VALUE).abs() < ERRORS * 0.01);
    assert_agree(
        &best,
        &solve(pair, "kind = 'formula', maturity = 1, pay = 'max(max(S[1], S[2]) - 100, 0)'", "eps = 0.005"),
    );
}

#[test]
fn formulas_agree_with_the_built_in_payoffs() {
    let merton = format!("{}, jump_rate = 1, jump_mean = -0.1, jump_std = 0.1", GBM.replace("gbm", "merton"));
    let pairs = [
        ("kind = 'digital', side = 'put', strike = 95, cash = 10", "pay = '10*(S < 95)'"),
        ("kind = 'asian', side = 'call', strike = 100", "pay = 'max(average(S) - 100, 0)'"),
        ("kind = 'lookback', side = 'call'", "pay = 'S - minimum(S)'"),
        ("kind = 'average-strike', side = 'put', fixings = 2", "pay = 'max((at(S, 0.5) + S)/2 - S, 0)'"),
        (
            "kind = 'lookback', side = 'put', monitoring = 4",
            "start = { high = 'S' }, pay = 'high - S', events = [{ times = 4, set = { high = 'max(high, S)' } }]",
        ),
        (
            "kind = 'barrier', side = 'call', strike = 100, barrier = 92, direction = 'down', knock = 'out', monitoring = 4, rebate = 2",
            "pay = 'max(S - 100, 0)', events = [{ times = 4, pay = '2*(S <= 92)', stop = 'S <= 92' }]",
        ),
    ];
    for (model, eps) in [(GBM, "eps = 0.01"), (&merton, "eps = 0.05"), (HESTON, "eps = 0.08")] {
        for (built_in, formula) in pairs {
            let written = solve(model, &format!("kind = 'formula', maturity = 1, {formula}"), eps);
            assert_agree(&written, &solve(model, &format!("{built_in}, maturity = 1"), eps));
        }
    }
}

#[test]
fn a_smoothed_trigger_is_a_coupling() {
    let note = "kind = 'formula', maturity = 1, pay = 'S', events = [{ times = [0.4, 0.7], pay = '120*(S > 105)', stop = 'S > 105' }]";
    let study =
        Study::new(5, 100_000).run(&problem(GBM, note, "scheme = 'milstein'").levels().unwrap()).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    // A date lies elsewhere in its step on each level, so the fall is uneven. It beats h, where a bare trigger has √h.
    assert!(study.levels[5].variance < study.levels[1].variance / 16.0, "{study}");
}

#[test]
fn american_options_have_their_published_values() {
    check(GBM, AMERICAN, 0.005, AMERICAN_VALUE);
    check(GBM, &AMERICAN.replace("put", "call"), 0.01, CALL_VALUE);
    let flat = "{ times = [0, 1], prices = [50, 200], values = [[0.2, 0.2], [0.2, 0.2]] }";
    check(
        &format!("kind = 'local-volatility', spot = 100, rate = 0.05, volatility = {flat}"),
        AMERICAN,
        0.02,
        AMERICAN_VALUE,
    );
    let at_once = "kind = 'american', side = 'call', strike = 80, maturity = 3";
    check("kind = 'gbm', spot = 100, rate = -0.05, volatility = 0.03", at_once, 1e-9, 20.0);
    // D'Halluin, Forsyth and Labahn (2004), and the case of Clarke and Parrott (1999).
    let merton = "kind = 'merton', spot = 100, rate = 0.05, volatility = 0.15, jump_rate = 0.1, jump_mean = -0.9, jump_std = 0.45";
    check(merton, "kind = 'american', side = 'put', strike = 100, maturity = 0.25", 0.03, 3.241_207);
    let heston =
        "kind = 'heston', spot = 10, rate = 0.1, v0 = 0.0625, kappa = 5, theta = 0.16, xi = 0.9, rho = 0.1";
    check(heston, "kind = 'american', side = 'put', strike = 10, maturity = 0.25", 0.002, 0.5200);
}

#[test]
fn levels_of_exercise_dates_are_a_coupling() {
    assert_levels(&problem(GBM, AMERICAN, ""), 1.5);
}

#[test]
fn early_exercise_has_greeks() {
    // By differences of QuantLib's fixed-point engine.
    let model = "kind = 'gbm', spot = 36, rate = 0.06, volatility = 0.2";
    let answer =
        solve(model, &AMERICAN.replace("100", "40"), "eps = 0.04, greeks = ['delta', 'vega', 'rho']");
    assert_greeks(&answer, &[("delta", -0.696_806), ("vega", 10.9357), ("rho", -10.3327)]);
}

#[test]
fn theta_and_the_greeks_of_each_asset_match_closed_forms() {
    assert_greeks(&solve(GBM, CALL, "eps = 0.005, greeks = ['theta']"), &[("theta", -6.414_028)]);
    let spread = "kind = 'basket', spot = [109.998, 100], rate = 0.05, dividend = 0.05, volatility = [0.1, 0.15], \
                  correlation = 0.3, weights = [1, -1]";
    let answer = solve(spread, &CALL.replace("100", "5"), "eps = 0.01, greeks = ['deltas']");
    assert_greeks(&answer, &[("delta_1", 0.620_09), ("delta_2", -0.564_79)]);
    // Margrabe's exchange of independent assets has the vega of one at √(σ₁² + σ₂²) = ½, shared out.
    let pair = "kind = 'basket', spot = [100, 100], rate = 0, volatility = [0.3, 0.4], correlation = 0, weights = [1, -1]";
    let vega = 100.0 * f64::exp(-0.25 * 0.25 / 2.0) / std::f64::consts::TAU.sqrt();
    let answer = solve(pair, &CALL.replace("100", "0"), "eps = 0.02, greeks = ['vegas']");
    assert_greeks(&answer, &[("vega_1", 0.6 * vega), ("vega_2", 0.8 * vega)]);
}

#[test]
fn sensitivities_match_differences_of_fourier_prices() {
    let jumps = "jump_rate = 0.7, jump_mean = -0.15, jump_std = 0.25";
    let cases = [
        (HESTON.to_owned(), &[("v0", 0.1), ("kappa", 1.5768), ("theta", 0.0398), ("xi", 0.3)][..], 0.01),
        (
            format!("{}, {jumps}", GBM.replace("gbm", "merton")),
            &[("jump_rate", 0.7), ("jump_mean", -0.15), ("jump_std", 0.25)],
            0.02,
        ),
        (format!("{}, {jumps}", HESTON.replace("heston", "bates")), &[("v0", 0.1), ("jump_rate", 0.7)], 0.05),
        (
            "kind = 'nig', spot = 100, rate = 0.05, alpha = 12, beta = -4, delta = 0.4".into(),
            &[("delta", 0.4)],
            0.05,
        ),
    ];
    for (model, parameters, eps) in cases {
        let slope = |&(name, value): &(&str, f64)| {
            let at = |shift: f64| {
                closed_form(
                    &model.replace(&format!("{name} = {value}"), &format!("{name} = {}", value + shift)),
                    CALL,
                )
            };
            (format!("d_{name}"), (at(1e-4) - at(-1e-4)) / 2e-4)
        };
        let exact: Vec<_> = parameters.iter().map(slope).collect();
        let names: Vec<_> = parameters.iter().map(|(name, _)| name).collect();
        let answer = solve(&model, CALL, &format!("eps = {eps}, sensitivities = {names:?}"));
        assert_greeks(
            &answer,
            &exact.iter().map(|(name, slope)| (name.as_str(), *slope)).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn hestons_series_serves_payoffs_on_dates() {
    let asian = "kind = 'asian', side = 'call', strike = 100, maturity = 1, fixings = 4";
    let [series, steps] =
        ["series", "exact"].map(|scheme| solve(HESTON, asian, &format!("eps = 0.03, scheme = '{scheme}'")));
    assert_agree(&series, &steps);
    let last =
        "kind = 'formula', maturity = 1, pay = 'max(S - 100, 0)', events = [{ times = 3, pay = '0*S' }]";
    let answer = solve(HESTON, last, "eps = 0.04, scheme = 'series'");
    assert!((answer.estimate.value - closed_form(HESTON, CALL)).abs() < ERRORS * 0.04, "{answer}");
    assert_levels(&problem(HESTON, asian, "scheme = 'series', steps = 8"), 3.0);
}

#[test]
fn andersens_steps_and_sabrs_are_couplings() {
    let on_paths = "kind = 'formula', maturity = 1, pay = 'max(S - 100, 0)'";
    let bates =
        format!("{}, jump_rate = 0.7, jump_mean = -0.15, jump_std = 0.25", HESTON.replace("heston", "bates"));
    for model in [HESTON, &bates] {
        let answer = solve(model, on_paths, "eps = 0.05, scheme = 'qe'");
        assert!((answer.estimate.value - closed_form(model, CALL)).abs() < ERRORS * 0.05, "{answer}");
        assert_levels(&problem(model, on_paths, "scheme = 'qe', steps = 16"), 1.0);
    }
    let sabr = "kind = 'sabr', spot = 100, rate = 0, alpha = 2, beta = 0.5, nu = 0.4, rho = -0.3";
    // Its corrections have a high kurtosis.
    assert_levels_from(200_000, &problem(sabr, CALL, "steps = 32"), 1.5);
}

#[test]
fn only_a_formula_that_grows_with_a_price_of_no_variance_is_doubted() {
    let rough = "kind = 'rough-bergomi', spot = 1, rate = 0, xi0 = 0.04, eta = 1, hurst = 0.2, rho = -0.3";
    let summed = |term: &str| {
        format!(
            "kind = 'formula', maturity = 1, start = {{ last = 'S', sum = 0 }}, pay = 'sum', \
             events = [{{ times = 12, set = {{ sum = 'sum + {term}', last = 'S' }} }}]"
        )
    };
    // The drift of a month adds about 1% to the realised variance, which is within the bound.
    check(rough, &summed("log(S/last)^2"), 5e-4, 0.04);
    let returns = problem(rough, &summed("S/last"), "eps = 0.01").run(&Controls::default()).unwrap();
    assert!(!returns.is_converged(), "{returns}");
}

#[test]
fn a_book_has_a_row_for_each_payoff() {
    let payoffs = format!("payoff = [{{ name = 'a,\"b', {CALL} }}, {{ {} }}]", CALL.replace("call", "put"));
    let book = format!("model = {{ {GBM} }}\n{payoffs}\nmethod = {{ eps = 0.002, greeks = ['delta'] }}");
    let answer = Problem::parse(&book).unwrap().run(&Controls::default()).unwrap();
    let [call, put] = &answer.outputs[..] else { panic!("{answer}") };
    assert_eq!([&call.name, &put.name], ["a,\"b", "2"]);
    let parity = 100.0 - 100.0 * f64::exp(-0.05);
    assert!((call.estimates[0].value - put.estimates[0].value - parity).abs() < ERRORS * 0.004);
    assert!((call.greeks[0].1.value - put.greeks[0].1.value - 1.0).abs() < ERRORS * 0.001);
}

#[test]
fn what_cannot_be_priced_is_refused_by_name() {
    let dated = format!("{GBM}, valuation_date = 2027-01-15");
    let formula = |keys: &str| format!("kind = 'formula', maturity = 1, {keys}");
    let cases = [
        (
            GBM.replace("0.2", "{ times = [1, 2], implied_volatilities = [0.3, 0.2] }"),
            CALL.into(),
            "implied_volatilities",
        ),
        (GBM.replace("0.05", "{ times = [2, 1], values = [0, 0] }"), CALL.into(), "times"),
        (GBM.into(), CALL.replace("maturity = 1", "maturity = 2028-01-15"), "valuation_date"),
        (dated, CALL.replace("maturity = 1", "maturity = 2026-01-15"), "maturity"),
        (GBM.into(), "kind = 'no-touch', maturity = 1, lower = 90, upper = 80".into(), "upper"),
        (GBM.into(), formula("pay = 'S[2]'"), "no further than S[1]"),
        (GBM.into(), formula("pay = 'a', parameters = { a = 'b', b = 'a' }"), "itself"),
        (GBM.into(), formula("events = [{ times = [0.5], pay = 'at(S, 0.75)' }]"), "later time"),
        (GBM.into(), formula("events = [{ times = [2], pay = 'S' }]"), "times"),
        (
            "kind = 'sabr', spot = 1, rate = 0, alpha = 0.2, beta = 1, nu = 0.4, rho = 0.5".into(),
            CALL.into(),
            "rho",
        ),
    ];
    for (model, payoff, word) in cases {
        let result = Problem::parse(&file(&model, &payoff, "eps = 1"))
            .and_then(|problem| problem.run(&Controls::default()));
        let message = result.unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}

#[test]
fn a_lookback_with_a_strike_sees_only_its_dates() {
    let market = "kind = 'gbm', spot = 100, rate = 0.03, dividend = 0.01, volatility = 0.25";
    let terms = "side = 'call', strike = 90, maturity = 1";
    let european =
        |terms: &str| problem(market, &format!("kind = 'european', {terms}"), "").closed_form().unwrap();
    let lookback =
        |more: &str, exact| check(market, &format!("kind = 'lookback', {terms}, {more}"), 0.01, exact);
    assert!(lookback("monitoring = 1", european(terms)).to_string().contains("today's spot does not count"));

    let with_today = 10.0 * (-0.03f64).exp() + european(&terms.replace("90", "100"));
    for counted in ["monitoring = [0, 1]", "monitoring = 1, extremum = 100"] {
        assert!(lookback(counted, with_today).estimate.warnings.is_empty());
    }
    let put = "side = 'put', strike = 110, maturity = 1";
    check(market, &format!("kind = 'lookback', {put}, monitoring = [1]"), 0.01, european(put));
}

#[test]
fn two_days_that_the_day_count_gives_one_time_both_count() {
    let calendar = "valuation_date = 2027-01-30, day_count = '30e/360'";
    let days = "[2027-01-30, 2027-01-31, 2027-07-30, 2027-07-31]";
    for model in [GBM, HESTON] {
        let model = format!("{model}, {calendar}");
        let terms = "side = 'call', strike = 100, maturity = 2027-07-31";
        let asian = solve(&model, &format!("kind = 'asian', {terms}, fixings = {days}"), "eps = 0.01");
        // The average is halfway between the spot and the last price.
        let half = solve(&model, "kind = 'formula', maturity = 0.5, pay = 'max(S - 100, 0)/2'", "eps = 0.01");
        assert_agree(&asian, &half);
        let bermudan =
            solve(&model, &format!("kind = 'bermudan', {terms}, exercises = {days}"), "eps = 0.05");
        assert_agree(&bermudan, &solve(&model, &format!("kind = 'european', {terms}"), "eps = 0.05"));
    }
    let twice =
        "kind = 'asian', side = 'call', strike = 100, maturity = 1, fixings = [2027-07-30, 2027-07-30]";
    assert!(Problem::parse(&file(&format!("{GBM}, {calendar}"), twice, "")).is_err());
}

/// With r = σ²/2 the median of the last price is the spot.
#[test]
fn a_payoff_has_the_statistics_of_an_output() {
    let text = |outputs: &str| {
        format!(
            "[model]\nkind = 'gbm'\nspot = 100\nrate = 0.02\nvolatility = 0.2\n[payoff]\nkind = 'european'\nside = 'call'\n\
             strike = 100\nmaturity = 1\n[outputs]\n{outputs}\n[method]\neps = 0.002"
        )
    };
    let problem =
        Problem::parse(&text("below = { of = 'payoff', statistic = 'cdf', at = [0, 1000] }")).unwrap();
    let answer = problem.run(&Controls::default()).unwrap();
    assert!(answer.is_converged(), "{answer}");
    for (estimate, exact) in answer.outputs[0].estimates.iter().zip([0.5, 1.0]) {
        assert!((estimate.value - exact).abs() < 4.5 * 0.002, "{answer}");
    }
    for outputs in ["y = 'S'", "y = { of = 'payoff', times = 2 }"] {
        assert!(Problem::parse(&text(outputs)).is_err());
    }
}
