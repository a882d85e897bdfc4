//! The couplings for jumps, path dependence, Lévy areas and rare events.

use super::{by_level, level_slope, save};
use crate::Result;
use crate::markdown::{header, power_of_step, rate, row, value};
use crate::problems::{PUBLISHED_COSTS, example, multilevel, published_variances};
use mlmc_core::{Estimator, LevelSampler, Method, Study};
use mlmc_couplings::{Coupling, Terminal, TimeAverage};
use mlmc_finance::{Gbm, SchemeKind, Smoothing};
use mlmc_plot::{Figure, Panel, Series};
use sde_core::{DiagonalSde, Milstein};

pub(super) fn variance_rates() -> Result<String> {
    let cases = [
        (SchemeKind::Euler, "european", Smoothing::Auto, 1.0),
        (SchemeKind::Euler, "asian", Smoothing::Auto, 1.0),
        (SchemeKind::Euler, "lookback", Smoothing::Auto, 1.0),
        (SchemeKind::Euler, "barrier", Smoothing::Auto, 0.5),
        (SchemeKind::Euler, "digital", Smoothing::Auto, 0.5),
        (SchemeKind::Milstein, "european", Smoothing::Auto, 2.0),
        (SchemeKind::Milstein, "asian", Smoothing::Auto, 2.0),
        (SchemeKind::Milstein, "lookback", Smoothing::Auto, 2.0),
        (SchemeKind::Milstein, "barrier", Smoothing::Auto, 1.5),
        (SchemeKind::Milstein, "digital", Smoothing::Conditional, 1.5),
        (SchemeKind::Milstein, "digital", Smoothing::Splitting, 1.5),
        (SchemeKind::Milstein, "digital", Smoothing::ChangeOfMeasure, 1.5),
    ];
    let mut table =
        header("scheme | call | power of h | theory | variance over the published one, least and most");
    let mut panels = [("Euler", 4), ("Milstein", 2)].map(|(name, factor)| {
        Panel::new(format!("level l, with h = {factor}⁻ˡ"), "variance of the correction").title(name).log_y()
    });
    for (scheme, name, smoothing, theory) in cases {
        let (panel, refinement, finest, samples) =
            if scheme == SchemeKind::Euler { (0, 4, 6, 200_000) } else { (1, 2, 10, 500_000) };
        let (mut problem, _) = multilevel(name, scheme)?;
        problem.method.simulation = problem.method.simulation.refinement(refinement).smoothing(smoothing);
        let study = Study::new(finest, samples).run(&problem.pricer()?)?;
        let per_halving = (refinement as f64).log2();
        let published = published_variances(scheme, name)?
            .filter(|_| matches!(smoothing, Smoothing::Auto | Smoothing::Conditional));
        let ratios = published.map_or_else(String::new, |published| {
            let ratios = study
                .levels
                .iter()
                .zip(published)
                .map(|(level, published)| level.variance / published)
                .filter(|ratio| ratio.is_finite());
            let (least, most) =
                ratios.fold((f64::MAX, 0.0), |(least, most), ratio| (ratio.min(least), ratio.max(most)));
            format!("{least:.2}, {most:.2}")
        });
        let label =
            if smoothing == Smoothing::Auto { name.to_owned() } else { format!("{name}, {smoothing}") };
        table += &row(&format!(
            "{scheme} | {label} | {} | {theory} | {ratios}",
            power_of_step(study.rates.beta, refinement)
        ));
        let points = by_level(&study.levels[1..], |level| level.variance);
        let is_lowest = matches!(name, "asian" | "barrier");
        let guide = is_lowest.then(|| level_slope(&format!("∝ h^{theory}"), &points, theory * per_halving));
        let series = matches!(smoothing, Smoothing::Auto | Smoothing::Conditional)
            .then(|| Series::marked(name, points));
        panels[panel] = panels[panel].clone().with_all(series).with_all(guide);
    }
    Ok(table + &save("variance-rates", "Level variances of five payoffs", &Figure::new(panels))?)
}

pub(super) fn costs() -> Result<String> {
    const SEEDS: u64 = 20;
    let mut table = header("call | ε | fine steps with Milstein | published | ratio | steps by default");
    for (name, eps, published) in PUBLISHED_COSTS {
        let mean_cost = |scheme, method| -> Result<f64> {
            let (mut problem, _) = multilevel(name, scheme)?;
            problem.method.estimator = method;
            let pricer = problem.pricer()?;
            (0..SEEDS)
                .map(|seed| {
                    Ok(Estimator::absolute(eps).method(method).seed(seed).run(&pricer)?.cost / SEEDS as f64)
                })
                .sum()
        };
        let cost = mean_cost(SchemeKind::Milstein, Method::Mlmc)?;
        let default = mean_cost(SchemeKind::Auto, Method::Auto)?;
        table += &row(&format!(
            "{name} | {eps} | {cost:.3e} | {published:.3e} | {:.2} | {default:.3e}",
            cost / published
        ));
    }
    Ok(table)
}

pub(super) fn levy_areas() -> Result<String> {
    let sde = DiagonalSde::new(|_, _| [0.0; 2], |_, [x, _]: [f64; 2]| [1.0, x]);
    let builder = || {
        Coupling::builder(
            Milstein::without_levy_areas(sde),
            [0.0; 2],
            1.0,
            Terminal::new(|[_, y]: [f64; 2]| y.cos()),
        )
    };
    let mut table = header("coupling | β | theory | estimate at ε = 10⁻⁴ | fine steps");
    let mut panel = Panel::new("level", "variance of the correction").log_y();
    for (name, sampler, (label, theory)) in [
        ("standard", builder().build()?, ("∝ h", 1.0)),
        ("antithetic", builder().reversed_twin().build()?, ("∝ h²", 2.0)),
    ] {
        let study = Study::new(8, 200_000).run(&sampler)?;
        let estimate = Estimator::absolute(1e-4).method(Method::Mlmc).run(&sampler)?;
        table += &row(&format!(
            "{name} | {} | {theory} | {} | {:.2e}",
            rate(study.rates.beta),
            value(&estimate),
            estimate.cost
        ));
        let points = by_level(&study.levels[1..], |level| level.variance);
        panel = panel.with(Series::marked(name, points.clone())).with(level_slope(label, &points, theory));
    }
    Ok(table + &save("levy-areas", "Level variances with and without the twin", &Figure::new([panel]))?)
}

pub(super) fn far_strikes() -> Result<String> {
    let mut table = header("call at strike 25 | method | estimate | status | fine steps | exact");
    let mut add = |name: &str, method: &str, sampler: &dyn LevelSampler, exact: Option<f64>| -> Result<()> {
        let estimate = Estimator::relative(0.01).run(&sampler)?;
        let exact = exact.map_or_else(String::new, |exact| format!("{exact:.3e}"));
        table += &row(&format!(
            "{name} | {method} | {} | {} | {:.1e} | {exact}",
            value(&estimate),
            estimate.status,
            estimate.cost
        ));
        Ok(())
    };
    for name in ["far-european", "far-digital"] {
        let (mut problem, exact) = example(name)?;
        let short = name.trim_start_matches("far-");
        add(short, "shifted, exact steps", &problem.pricer()?, Some(exact))?;
        add(short, "shifted, Milstein", &multilevel(name, SchemeKind::Milstein)?.0.pricer()?, Some(exact))?;
        problem.method.simulation = problem.method.simulation.importance_sampling(false);
        add(short, "no shift", &problem.pricer()?, Some(exact))?;
    }
    let call = TimeAverage::new(|mean, _| f64::exp(-0.05) * (mean - 25.0).max(0.0));
    let builder = Coupling::builder(Milstein::new(Gbm::new(1.0, 0.05, 0.2)?), 1.0, 1.0, call);
    let found = builder.clone().auto_shift().build()?;
    let weaker = found.shift().ok_or("no shift was found")?.clone().scaled(0.96)?;
    add("asian", "shifted, Milstein", &found, None)?;
    add(
        "asian",
        "0.96 times that shift",
        &builder.clone().steps(found.steps(0)).shift(weaker).build()?,
        None,
    )?;
    add("asian", "no shift", &builder.build()?, None)?;
    Ok(table)
}
