//! Quasi-Monte Carlo, extrapolation, the automatic choice, and many outputs at once.

use super::{save, timed};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::{example, multilevel};
use mlmc_cli::Example;
use mlmc_core::{
    Construction, Distribution, Estimator, LevelSampler, Method, Moments, PointSet, Quasi, Rate, Tail,
};
use mlmc_finance::{Basket, Correlation, Gbm, Market, Payoff, SchemeKind, Side, Simulation};
use mlmc_plot::{Figure, Panel, Series};

/// The mean cost and the median seconds of some runs on one thread.
fn effort(estimator: &Estimator, sampler: &impl LevelSampler, seeds: u64) -> Result<(f64, f64)> {
    let runs = (0..seeds)
        .map(|seed| timed(|| Ok(estimator.clone().seed(seed).threads(1).run_all(sampler)?[0].cost)));
    let (costs, mut seconds): (Vec<_>, Vec<_>) = runs.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    seconds.sort_by(f64::total_cmp);
    Ok((Moments::of(&costs).mean(), seconds[seconds.len() / 2]))
}

fn falling(points: &[(f64, f64)]) -> String {
    rate(Rate::fit(points.iter().map(|&(x, y)| (x.log2(), y, 0.0))))
}

pub(super) fn bridge() -> Result<String> {
    let simulation = Simulation::default().scheme(SchemeKind::Euler).steps(128);
    let pricer =
        Gbm::new(100.0, 0.05, 0.2)?.pricer_with(&Payoff::european(Side::Call, 100.0, 1.0)?, &simulation)?;
    let mut table = header("samples | error ∝ N^−p, with p | standard error at N = 2¹⁴");
    let mut panel = Panel::new("points N in each of 64 sets", "standard error").log_x().log_y();
    for (name, method, points, construction) in [
        ("plain Monte Carlo", Method::Mc, PointSet::Sobol, Construction::Cholesky),
        ("Sobol, step by step", Method::Qmc, PointSet::Sobol, Construction::Cholesky),
        ("Sobol, bridge", Method::Qmc, PointSet::Sobol, Construction::BrownianBridge),
        ("Sobol, PCA", Method::Qmc, PointSet::Sobol, Construction::Pca),
        ("lattice, bridge", Method::Qmc, PointSet::Lattice, Construction::BrownianBridge),
    ] {
        // A run has 16 sets, so four seeds make 64.
        let error = |size: u64| -> Result<(f64, f64)> {
            let estimator =
                Estimator::samples([16 * size]).method(method).quasi(Quasi::new(points, construction));
            let errors = (0..4)
                .map(|seed| Ok(estimator.clone().seed(seed).run(&pricer)?.std_error))
                .collect::<Result<Vec<_>>>()?;
            Ok((size as f64, errors.into_iter().fold(0.0, f64::hypot) / 4.0))
        };
        let errors = (2..=14).map(|bits| error(1 << bits)).collect::<Result<Vec<_>>>()?;
        table += &row(&format!("{name} | {} | {:.1e}", falling(&errors), errors[12].1));
        panel = panel.with(Series::marked(name, errors));
    }
    let guides = [("∝ N^−½", 2.0, 0.5), ("∝ 1/N", 0.15, 1.0)].map(|(label, start, p)| {
        Series::guide(label, [(4.0, start), (16_384.0, start / f64::powf(4096.0, p))])
    });
    Ok(table + &save("bridge", "Error against points", &Figure::new([panel.with_all(guides)]))?)
}

pub(super) fn mlqmc() -> Result<String> {
    let mut table = header("call | MLMC, fine steps | MLQMC | ratio | ratio of times");
    for name in ["european", "asian", "lookback", "barrier", "digital"] {
        let pricer = multilevel(name, SchemeKind::Milstein)?.0.pricer()?;
        let [plain, quasi] = [Method::Mlmc, Method::Mlqmc]
            .map(|method| effort(&Estimator::absolute(0.005).method(method), &pricer, 21));
        let (plain, quasi) = (plain?, quasi?);
        table += &row(&format!(
            "{name} | {:.2e} | {:.2e} | {:.1} | {:.1}",
            plain.0,
            quasi.0,
            plain.0 / quasi.0,
            plain.1 / quasi.1
        ));
    }
    let pricer = multilevel("european", SchemeKind::Milstein)?.0.pricer()?;
    let mut panel = Panel::new("tolerance ε", "fine steps").log_x().log_y();
    table += "\n";
    for (method, tolerances, label, power) in [
        (Method::Mlmc, &[2e-2, 1e-2, 5e-3, 2e-3][..], "∝ ε⁻²", 2.0),
        (Method::Mlqmc, &[5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4], "∝ ε^−1.5", 1.5),
    ] {
        let costs = tolerances
            .iter()
            .map(|&eps| Ok((eps, effort(&Estimator::absolute(eps).method(method), &pricer, 5)?.0)))
            .collect::<Result<Vec<_>>>()?;
        table +=
            &format!("The European's cost with `{method}` grows as ε^−p with p = {}.\n", falling(&costs));
        let guide = Series::guide(
            label,
            [costs[0].0, costs[costs.len() - 1].0]
                .map(|eps| (eps, 0.4 * costs[0].1 * f64::powf(costs[0].0 / eps, power))),
        );
        panel = panel.with(Series::marked(method.to_string(), costs)).with(guide);
    }
    Ok(table + &save("mlqmc", "Cost against tolerance", &Figure::new([panel]))?)
}

pub(super) fn ml2r() -> Result<String> {
    let mut table = header("refinement | ε | MLMC, fine steps | ML2R | ratio");
    for refinement in [2, 4] {
        let (mut problem, _) = multilevel("digital", SchemeKind::Euler)?;
        problem.method.simulation = problem.method.simulation.refinement(refinement);
        let pricer = problem.pricer()?;
        for eps in [0.1, 0.03] {
            let [plain, extrapolated] = [Method::Mlmc, Method::Ml2r]
                .map(|method| effort(&Estimator::absolute(eps).method(method), &pricer, 9));
            let (plain, extrapolated) = (plain?.0, extrapolated?.0);
            table += &row(&format!(
                "{refinement} | {eps} | {plain:.2e} | {extrapolated:.2e} | {:.1}",
                plain / extrapolated
            ));
        }
    }
    Ok(table)
}

pub(super) fn auto() -> Result<String> {
    let mut table = header("problem | `auto` chooses | ms | best fixed choice | ms | ratio");
    for Example { name, .. } in Example::ALL {
        let milliseconds = |method: Method, scheme: SchemeKind| -> Result<(f64, String)> {
            let (mut problem, _) = example(name)?;
            (problem.method.estimator, problem.method.simulation) =
                (method, Simulation::default().scheme(scheme));
            let mut runs = Vec::new();
            for seed in 0..5 {
                let estimator = problem.method.to_estimator()?.seed(seed).threads(1).max_time(
                    std::time::Duration::from_millis(match *name {
                        "cgmy" => 4000,
                        "merton" | "bermudan" => 1000,
                        _ => 250,
                    }),
                );
                let ((estimate, scheme), seconds) = timed(|| {
                    problem
                        .pricer()
                        .map_err(Into::into)
                        .and_then(|pricer| Ok((estimator.run(&pricer)?, pricer.scheme())))
                })?;
                if !estimate.is_converged() {
                    return Err("too slow to be the best".into());
                }
                runs.push((1e3 * seconds, format!("{}, {scheme}", estimate.estimator)));
            }
            runs.sort_by(|a, b| a.0.total_cmp(&b.0));
            Ok(runs.swap_remove(2))
        };
        let fixed = Method::ALL[1..7]
            .iter()
            .flat_map(|&method| SchemeKind::ALL[1..].iter().map(move |&scheme| (method, scheme)));
        let best = fixed
            .filter_map(|(method, scheme)| milliseconds(method, scheme).ok())
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let best = best.ok_or("no fixed choice converged")?;
        let auto = milliseconds(Method::Auto, SchemeKind::Auto)?;
        table += &row(&format!(
            "{name} | {} | {:.1} | {} | {:.1} | {:.2}",
            auto.1,
            auto.0,
            best.1,
            best.0,
            auto.0 / best.0
        ));
    }
    Ok(table)
}

pub(super) fn distributions() -> Result<String> {
    let market = Gbm::new(100.0, 0.05, 0.2)?;
    let simulation = Simulation::default().scheme(SchemeKind::Milstein);
    let law = Distribution::new(market.final_price(1.0, &simulation)?)?;
    let mut table = header("S(1), by Milstein's scheme | estimate | exact | fine steps");
    for (name, estimate, exact) in [
        ("1% quantile", law.quantile(0.01, 0.01)?, 64.709_020),
        ("median", law.quantile(0.5, 0.01)?, 103.045_453),
        ("99% quantile", law.quantile(0.99, 0.01)?, 164.094_054),
        ("mean below the 1% quantile", law.shortfall(0.01, Tail::Lower, 0.01)?, 60.582_279),
    ] {
        table += &row(&format!("{name} | {} | {exact:.4} | {:.1e}", value(&estimate), estimate.cost));
    }
    table += &format!("\n{}", header("50 strikes from 75.5 to 124.5 | ε | ladder, ms | 50 runs, ms | ratio"));
    let strikes: Vec<_> = (0..50).map(|k| 75.5 + f64::from(k)).collect();
    let assets = [0.2, 0.25, 0.3, 0.35, 0.4].into_iter().map(|volatility| Gbm::new(100.0, 0.05, volatility));
    let basket =
        Basket::new(assets.collect::<std::result::Result<_, _>>()?, Correlation::constant(5, 0.25)?)?;
    for (name, market, method, simulation, eps) in [
        (
            "GBM by default: one exact step",
            &market as &dyn Market,
            Method::Auto,
            Simulation::default(),
            0.001,
        ),
        ("GBM, MLQMC, Milstein", &market, Method::Mlqmc, simulation, 0.001),
        ("GBM, MLMC, Milstein", &market, Method::Mlmc, simulation, 0.02),
        ("basket of 5 by default", &basket, Method::Auto, Simulation::default(), 0.002),
    ] {
        let estimator = Estimator::absolute(eps).method(method);
        let ladder = effort(&estimator, &market.ladder(Side::Call, &strikes, 1.0, &simulation)?, 5)?.1;
        let single = |&strike: &f64| {
            Ok(effort(
                &estimator,
                &market.pricer_with(&Payoff::european(Side::Call, strike, 1.0)?, &simulation)?,
                3,
            )?
            .1)
        };
        let singles = strikes.iter().map(single).sum::<Result<f64>>()?;
        table += &row(&format!(
            "{name} | {eps} | {:.0} | {:.0} | {:.3}",
            1e3 * ladder,
            1e3 * singles,
            ladder / singles
        ));
    }
    Ok(table)
}
