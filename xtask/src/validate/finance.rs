//! Option prices: the built-in problems as they stand, then with other methods, then hard ones.

use super::{Case, Run};
use crate::Result;
use crate::problems::{PUBLISHED_COSTS, example, multilevel};
use mlmc_cli::{Example, Problem};
use mlmc_core::{Method, Tolerance};
use mlmc_finance::{SchemeKind, Smoothing};

fn case(name: String, (problem, truth): (Problem, f64)) -> Case {
    let tolerance = problem.method.tolerance;
    let prepare = move || -> Result<Run> {
        let (pricer, estimator) = (problem.pricer()?, problem.method.to_estimator()?);
        Ok(Box::new(move |seeded| Ok(seeded(estimator.clone()).run(&pricer)?)))
    };
    Case { name, truth, tolerance, published_cost: None, prepare: Box::new(prepare) }
}

fn at(eps: f64, (mut problem, truth): (Problem, f64)) -> (Problem, f64) {
    problem.method.tolerance = Tolerance::Absolute(eps);
    (problem, truth)
}

/// A call on a spot of 100 at a rate of 0.05 for a year, against its closed form.
fn hard_call(volatility: f64, strike: f64, method: &str) -> Result<(Problem, f64)> {
    let problem = Problem::parse(&format!(
        "model = {{ kind = 'gbm', spot = 100, rate = 0.05, volatility = {volatility} }}
         payoff = {{ kind = 'european', side = 'call', strike = {strike}, maturity = 1 }}
         method = {{ {method} }}"
    ))?;
    let truth = problem.closed_form().ok_or("no closed form")?;
    Ok((problem, truth))
}

pub(super) fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for Example { name, .. } in Example::ALL {
        cases.push(case(format!("{name}, as built in"), example(name)?));
    }
    for (name, eps, cost) in PUBLISHED_COSTS {
        let problem = at(eps, multilevel(name, SchemeKind::Milstein)?);
        cases.push(Case { published_cost: Some(cost), ..case(format!("{name}, milstein"), problem) });
    }
    for name in [
        "european-put-dividend",
        "lookback-put",
        "barrier-near",
        "barrier-up-in-put",
        "basket",
        "basket-digital",
        "heston",
        "far-european",
        "far-digital",
    ] {
        cases.push(case(format!("{name}, milstein"), multilevel(name, SchemeKind::Milstein)?));
    }
    for (name, eps) in [
        ("european", 0.01),
        ("asian", 0.01),
        ("lookback", 0.02),
        ("barrier", 0.02),
        ("digital", 0.1),
        ("heston", 0.02),
    ] {
        cases.push(case(format!("{name}, euler"), at(eps, multilevel(name, SchemeKind::Euler)?)));
    }
    for smoothing in [Smoothing::None, Smoothing::Splitting, Smoothing::ChangeOfMeasure] {
        let mut digital = at(0.05, multilevel("digital", SchemeKind::Milstein)?);
        digital.0.method.simulation = digital.0.method.simulation.smoothing(smoothing);
        cases.push(case(format!("digital, smoothing {smoothing}"), digital));
    }
    let mut plain = at(0.03, multilevel("european", SchemeKind::Milstein)?);
    plain.0.method.estimator = Method::Mc;
    cases.push(case("european, plain Monte Carlo".into(), plain));
    for (name, volatility, strike, method) in [
        ("strike 200", 0.2, 200.0, "eps = 2e-4"),
        ("strike 200, milstein", 0.2, 200.0, "eps = 2e-4, scheme = 'milstein'"),
        (
            "strike 200, milstein, no shift",
            0.2,
            200.0,
            "eps = 2e-4, scheme = 'milstein', importance_sampling = false",
        ),
        ("volatility 2, euler", 2.0, 100.0, "eps = 0.1, scheme = 'euler'"),
        ("volatility 2, strike 1000", 2.0, 1000.0, "eps = 0.1"),
        ("loose tolerance, milstein", 0.2, 100.0, "eps = 0.3, scheme = 'milstein'"),
    ] {
        cases.push(case(name.into(), hard_call(volatility, strike, method)?));
    }
    Ok(cases)
}
