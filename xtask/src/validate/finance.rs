//! Option prices: the built-in problems as they stand, then with other methods, then hard ones.

use super::{Case, Run};
use crate::Result;
use crate::problems::{PUBLISHED_COSTS, example, multilevel};
use mlmc_cli::{Example, Problem};
use mlmc_core::{Construction, Distribution, Estimator, Method, PointSet, Quasi, Tail, Tolerance};
use mlmc_finance::{Gbm, Market, SchemeKind, Simulation, Smoothing};

fn case(name: String, (problem, truth): (Problem, f64)) -> Case {
    let tolerance = problem.method.tolerance;
    let prepare = move || -> Result<Run> {
        let (pricer, estimator) = (problem.pricer()?, problem.method.to_estimator()?);
        Ok(Box::new(move |seeded| Ok(seeded.apply(estimator.clone()).run(&pricer)?)))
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
        let problem = multilevel(name, SchemeKind::Milstein)?;
        let problem = if ["barrier-near", "heston"].contains(&name) { at(0.03, problem) } else { problem };
        cases.push(case(format!("{name}, milstein"), problem));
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
    for (name, scheme, eps) in [
        ("heston", SchemeKind::Series, 0.01),
        ("heston-no-feller", SchemeKind::Series, 0.05),
        ("heston", SchemeKind::Exact, 0.02),
        ("heston-no-feller", SchemeKind::Exact, 0.05),
        ("merton", SchemeKind::Milstein, 0.05),
    ] {
        cases.push(case(format!("{name}, mlmc with {scheme}"), at(eps, multilevel(name, scheme)?)));
    }
    for smoothing in [Smoothing::None, Smoothing::Splitting, Smoothing::ChangeOfMeasure] {
        let mut digital = at(0.1, multilevel("digital", SchemeKind::Milstein)?);
        digital.0.method.simulation = digital.0.method.simulation.smoothing(smoothing);
        cases.push(case(format!("digital, smoothing {smoothing}"), digital));
    }
    let others = [
        (Method::Mc, SchemeKind::Milstein, &[("european", 0.03)][..]),
        (Method::Qmc, SchemeKind::Milstein, &[("european", 0.005), ("asian", 0.005)]),
        (
            Method::Mlqmc,
            SchemeKind::Milstein,
            &[
                ("european", 0.005),
                ("asian", 0.005),
                ("lookback", 0.005),
                ("barrier", 0.005),
                ("digital", 0.005),
                ("basket", 0.005),
            ],
        ),
        (Method::Mlqmc, SchemeKind::Euler, &[("digital", 0.1)]),
        (
            Method::Unbiased,
            SchemeKind::Milstein,
            &[("european", 0.02), ("lookback", 0.02), ("digital", 0.01)],
        ),
        (Method::Ml2r, SchemeKind::Euler, &[("european", 0.02), ("digital", 0.1)]),
    ];
    for (method, scheme, problems) in others {
        for &(name, eps) in problems {
            let mut problem = at(eps, multilevel(name, scheme)?);
            problem.0.method.estimator = method;
            cases.push(case(format!("{name}, {method} with {scheme} steps"), problem));
        }
    }
    let mut lattice = multilevel("european", SchemeKind::Milstein)?;
    (lattice.0.method.estimator, lattice.0.method.quasi) =
        (Method::Mlqmc, Quasi::new(PointSet::Lattice, Construction::Pca));
    cases.push(case("european, mlqmc with a lattice and PCA".into(), lattice));
    for (name, probability, truth) in
        [("1% quantile", 0.01, 64.709_020), ("median", 0.5, 103.045_453), ("1% shortfall", 0.01, 60.582_279)]
    {
        let prepare = move || -> Result<Run> {
            let prices = Gbm::new(100.0, 0.05, 0.2)?.final_price(1.0, &Simulation::default().multilevel())?;
            Ok(Box::new(move |seeded| {
                let law = Distribution::new(&prices)?.with_options(seeded.apply(Estimator::absolute(0.05)));
                Ok(if name.ends_with("shortfall") {
                    law.shortfall(probability, Tail::Lower, 0.05)
                } else {
                    law.quantile(probability, 0.05)
                }?)
            }))
        };
        cases.push(Case {
            name: format!("final price, {name}"),
            truth,
            tolerance: Tolerance::Absolute(0.05),
            published_cost: None,
            prepare: Box::new(prepare),
        });
    }
    for (name, volatility, strike, method) in [
        ("strike 200", 0.2, 200.0, "eps = 2e-4"),
        ("strike 200, milstein", 0.2, 200.0, "eps = 2e-4, scheme = 'milstein'"),
        (
            "strike 200, milstein, no shift",
            0.2,
            200.0,
            "eps = 2e-4, estimator = 'mlmc', importance_sampling = false",
        ),
        ("volatility 2, euler", 2.0, 100.0, "eps = 0.1, scheme = 'euler'"),
        ("volatility 2, strike 1000", 2.0, 1000.0, "eps = 0.1"),
        ("loose tolerance, milstein", 0.2, 100.0, "eps = 0.3, estimator = 'mlmc'"),
    ] {
        cases.push(case(name.into(), hard_call(volatility, strike, method)?));
    }
    Ok(cases)
}
