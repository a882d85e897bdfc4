//! Contracts with published values, and their Greeks, as problem files.

use super::{Case, Run};
use crate::Result;
use mlmc_cli::Example;
use mlmc_core::{Estimate, LevelSampler, Tolerance};
use mlmc_problem::{Controls, Problem};

const PUT: &str = "kind = 'american', side = 'put'";
const DEEP: &str = "kind = 'gbm', spot = 0.28, rate = 0.05, volatility = 1.7";
const SPREAD: &str = "kind = 'basket', spot = [109.998, 100], rate = 0.05, dividend = 0.05, volatility = [0.1, 0.15], \
                      correlation = 0.3, weights = [1, -1]";

fn file(model: &str, payoff: &str, method: &str) -> String {
    format!("model = {{ {model} }}\npayoff = {{ {payoff} }}\nmethod = {{ {method} }}")
}

/// The price, or the Greek with this number from 1.
fn solve(text: &str, output: usize, seed: u64) -> Result<Estimate> {
    let mut problem = Problem::parse(text)?;
    problem.method.seed = seed;
    problem.method.threads = Some(1);
    let mut answer = problem.run(&Controls::default())?;
    Ok(if output == 0 { answer.estimate } else { answer.greeks.swap_remove(output - 1).1 })
}

fn case(name: &str, text: String, output: usize, truth: f64) -> Result<Case> {
    let problem = Problem::parse(&text)?;
    let tolerance = match problem.method.tolerance {
        Tolerance::Absolute(eps) if output > 0 => {
            Tolerance::Absolute(eps * problem.pricer()?.hierarchy().scales[output])
        }
        tolerance => tolerance,
    };
    let run: Run = Box::new(move |seeded| solve(&text, output, seeded.seed));
    Ok(Case {
        name: format!("{name}, desk"),
        truth,
        tolerance,
        published_cost: None,
        prepare: Box::new(|| Ok(run)),
    })
}

pub(super) fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for example in Example::DESK {
        cases.push(case(
            example.name,
            example.text.into(),
            0,
            example.reference().ok_or("no reference value")?,
        )?);
    }
    let prices = [
        (
            "American call at a negative rate",
            "kind = 'gbm', spot = 100, rate = -0.05, volatility = 0.03",
            "kind = 'american', side = 'call', strike = 80, maturity = 3",
            0.01,
            20.0,
        ),
        (
            "Asian under way",
            "kind = 'gbm', spot = 100, rate = 0.05, volatility = 0.2",
            "kind = 'asian', side = 'call', strike = 100, maturity = 0.5, past_fixings = [104, 108], fixings = 2",
            0.005,
            4.5838,
        ),
        (
            "lookback under way",
            "kind = 'gbm', spot = 100, rate = 0.02, dividend = 0.07, volatility = 0.01",
            "kind = 'lookback', side = 'call', maturity = 1, extremum = 40",
            0.005,
            54.031_44,
        ),
        (
            "double no-touch",
            "kind = 'gbm', spot = 100, rate = 0.02, volatility = 0.2, valuation_date = 2027-01-01",
            "kind = 'no-touch', lower = 80, upper = 125, maturity = 2027-01-31",
            5e-5,
            0.998_159,
        ),
        // BENCHOP (von Sydow and others, 2019).
        (
            "SABR for two years",
            "kind = 'sabr', spot = 0.5, rate = 0, alpha = 0.5, beta = 0.5, nu = 0.4, rho = 0",
            "kind = 'european', side = 'call', strike = 0.5, maturity = 2",
            5e-4,
            0.193_837,
        ),
        // The case of Clarke and Parrott (1999).
        (
            "American under Heston",
            "kind = 'heston', spot = 10, rate = 0.1, v0 = 0.0625, kappa = 5, theta = 0.16, xi = 0.9, rho = 0.1",
            &format!("{PUT}, strike = 10, maturity = 0.25"),
            0.002,
            0.5200,
        ),
        // D'Halluin, Forsyth and Labahn (2004).
        (
            "American under Merton",
            "kind = 'merton', spot = 100, rate = 0.05, volatility = 0.15, jump_rate = 0.1, jump_mean = -0.9, jump_std = 0.45",
            &format!("{PUT}, strike = 100, maturity = 0.25"),
            0.02,
            3.241_207,
        ),
    ];
    for (name, model, payoff, eps, truth) in prices {
        cases.push(case(name, file(model, payoff, &format!("eps = {eps}")), 0, truth)?);
    }
    let call = "kind = 'european', side = 'call', strike = 5, maturity = 1";
    for (asset, truth) in [(1, 0.620_09), (2, -0.564_79)] {
        let text = file(SPREAD, call, "eps = 0.01, greeks = ['deltas']");
        cases.push(case(&format!("spread, delta {asset}"), text, asset, truth)?);
    }
    // By differences of QuantLib's fixed-point engine.
    let plain = "kind = 'gbm', spot = 36, rate = 0.06, volatility = 0.2";
    let year = format!("{PUT}, strike = 40, maturity = 1");
    let days = format!("{PUT}, strike = 0.5, maturity = {}", 8.0 / 365.0);
    for (name, model, payoff, eps, greek, truth) in [
        ("American", plain, &year, 0.02, "delta", -0.696_806),
        ("American", plain, &year, 0.02, "gamma", 0.086_725),
        ("American", plain, &year, 0.02, "vega", 10.9357),
        ("American", plain, &year, 0.02, "rho", -10.3327),
        ("American", plain, &year, 0.02, "theta", -0.473_61),
        ("deep American", DEEP, &days, 1e-4, "vega", 0.001_188),
        ("deep American", DEEP, &days, 1e-4, "rho", -0.002_753),
    ] {
        let text = file(model, payoff, &format!("eps = {eps}, greeks = ['{greek}']"));
        cases.push(case(&format!("{name}, {greek}"), text, 1, truth)?);
    }
    Ok(cases)
}
