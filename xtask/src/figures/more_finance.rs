//! Greeks, jumps, Heston's series, nesting and early exercise.

use super::{by_level, level_slope, save};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::{example, multilevel, thinned};
use mlmc_core::{Convergence, Estimator, LevelSampler, Method, Study};
use mlmc_couplings::Nested;
use mlmc_finance::{
    Average, Cgmy, Direction, ExponentialLevy, Gbm, Greek, Knock, Market, Merton, Monitoring,
    NormalInverseGaussian, Payoff, SchemeKind, Side, Simulation, SmallJumps, VarianceGamma,
};
use mlmc_plot::{Figure, Panel, Series};

/// A table of rates, and a panel of level variances for each group of its rows.
struct RateTable {
    table: String,
    panels: Vec<Panel>,
}

impl RateTable {
    fn new() -> Self {
        Self { table: header("problem | output | α | theory | β | theory"), panels: Vec::new() }
    }

    /// Each row is a name, a study, and the α and β of theory. The first row's β is drawn as a guide.
    fn group(&mut self, title: &str, rows: &[(String, Convergence, [f64; 2])]) {
        let mut panel = Panel::new("level", "variance of the correction").title(title).log_y();
        for (index, (name, study, [alpha, beta])) in rows.iter().enumerate() {
            let [alpha_text, beta_text] = [alpha, beta].map(|rate| (rate * 100.0).round() / 100.0);
            self.table += &row(&format!(
                "{title} | {name} | {} | {alpha_text} | {} | {beta_text}",
                rate(study.rates.alpha),
                rate(study.rates.beta)
            ));
            let points = by_level(&study.levels[1..], |level| level.variance);
            let guide = (index == 0).then(|| level_slope(&format!("β = {beta_text}"), &points, *beta));
            panel = panel.with(Series::marked(name, points)).with_all(guide);
        }
        self.panels.push(panel);
    }

    fn finish(self, name: &str, description: &str) -> Result<String> {
        Ok(self.table + &save(name, description, &Figure::new(self.panels))?)
    }
}

pub(super) fn greeks() -> Result<String> {
    let mut rates = RateTable::new();
    for (name, greeks, beta) in [
        ("european", &[Greek::Delta, Greek::Vega][..], 1.0),
        ("digital", &[Greek::Delta, Greek::Vega], 0.5),
        ("lookback", &[Greek::Delta, Greek::Vega], 2.0),
        ("barrier", &[Greek::Delta, Greek::Vega], 0.5),
    ] {
        let (mut problem, _) = multilevel(name, SchemeKind::Milstein)?;
        let mut rows = Vec::new();
        for &greek in greeks {
            problem.method.simulation = problem.method.simulation.greeks([greek]);
            rows.push((
                greek.to_string(),
                Study::new(8, 1_000_000).output(1).run(&problem.pricer()?)?,
                [1.0, beta],
            ));
        }
        rates.group(name, &rows);
    }
    rates.finish("greeks", "Level variances of deltas and vegas")
}

pub(super) fn jumps() -> Result<String> {
    let call = Payoff::european(Side::Call, 100.0, 1.0)?;
    let payoffs = [
        ("asian", Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Continuous)?),
        ("lookback", Payoff::floating_lookback(Side::Call, 1.0)?),
        ("barrier", call.clone().with_barrier(90.0, Direction::Down, Knock::Out, Monitoring::Continuous)?),
    ];
    let study = |market: &dyn Market, payoff: &Payoff, finest, samples| -> Result<Convergence> {
        Ok(Study::new(finest, samples)
            .run(&market.pricer_with(payoff, &Simulation::default().multilevel())?)?)
    };
    let merton = Merton::new(Gbm::new(100.0, 0.05, 0.2)?, 1.0, 0.1, 0.2)?;
    let gamma = ExponentialLevy::new(100.0, 0.1, VarianceGamma::new(0.12, 0.2, -0.14)?)?;
    let nig = ExponentialLevy::new(100.0, 0.05, NormalInverseGaussian::new(15.0, -5.0, 0.5)?)?;
    let mut rates = RateTable::new();
    for (title, market, theory) in [
        ("Merton, Milstein", &merton as &dyn Market, [[1.0, 2.0], [1.0, 2.0], [1.0, 1.5]]),
        ("variance gamma", &gamma, [[2.0, 2.0], [1.0, 1.0], [1.0, 1.0]]),
        ("NIG", &nig, [[2.0, 2.0], [1.0, 1.0], [1.0, 1.0]]),
    ] {
        let rows = payoffs.iter().zip(theory).map(|((name, payoff), theory)| {
            Ok((name.to_string(), study(market, payoff, 9, 200_000)?, theory))
        });
        rates.group(title, &rows.collect::<Result<Vec<_>>>()?);
    }
    let cgmy = |y: f64, small_jumps, moment: f64| -> Result<_> {
        let market = ExponentialLevy::new(100.0, 0.1, Cgmy::new(1.0, 5.0, 5.0, y)?.small_jumps(small_jumps))?;
        let study = study(&market, &Payoff::european(Side::Put, 100.0, 1.0)?, 6, 30_000)?;
        Ok((format!("Y = {y}, {small_jumps}"), study, [moment / y - 1.0, 2.0 / y - 1.0]))
    };
    rates.group(
        "CGMY put",
        &[
            cgmy(0.5, SmallJumps::Dropped, 2.0)?,
            cgmy(0.5, SmallJumps::Gaussian, 3.0)?,
            cgmy(1.0, SmallJumps::Dropped, 2.0)?,
        ],
    );
    let thinning = |name: &str, together, beta| -> Result<_> {
        Ok((name.into(), Study::new(8, 400_000).run(&thinned(together)?)?, [1.0, beta]))
    };
    rates.group(
        "thinning",
        &[thinning("change of measure", true, 2.0)?, thinning("shared uniform", false, 1.0)?],
    );
    let series = |name: &str| -> Result<_> {
        Ok((
            name.into(),
            Study::new(6, 200_000).run(&multilevel(name, SchemeKind::Series)?.0.pricer()?)?,
            [3.0; 2],
        ))
    };
    rates.group("Heston's series", &[series("heston")?, series("heston-no-feller")?]);
    rates.finish("jumps", "Level variances with jumps, and of Heston's series")
}

pub(super) fn nesting() -> Result<String> {
    let study = |name: &str, outer: fn(f64) -> f64, beta| -> Result<_> {
        Ok((
            name.into(),
            Study::new(9, 500_000).run(&Nested::new(|z: f64| z, |x, w: f64| x + w, outer))?,
            [1.0, beta],
        ))
    };
    let mut rates = RateTable::new();
    let rows = [
        study("max(x, 0)", |x| x.max(0.0), 1.5)?,
        study("cos x", f64::cos, 2.0)?,
        study("x > 1", |x| f64::from(x > 1.0), 0.5)?,
    ];
    rates.group("f(E[Z + W given Z])", &rows);
    let dual = Study::new(9, 4096).run(&example("bermudan")?.0.pricer()?)?;
    rates.group("Bermudan put", &[("upper bound".into(), dual, [1.0, 1.5])]);
    rates.finish("nesting", "Level variances of nested estimators")
}

pub(super) fn bermudan() -> Result<String> {
    let (problem, exact) = example("bermudan")?;
    let pricer = problem.pricer()?;
    let mut table = header("ε | estimate | bounds | apart | steps | steps on one level, projected | saving");
    for eps in [0.01, 0.003] {
        let estimate = Estimator::absolute(eps).method(Method::Mlmc).run(&pricer)?;
        let [lower, upper] = estimate.bounds.ok_or("no bounds")?;
        // The rival also takes the lower bound apart, and then only the gap with the same inner paths and error.
        let (corrections, finest) = (&estimate.levels[1..], estimate.levels[estimate.levels.len() - 1]);
        let mut gaps = mlmc_core::Batch::new(mlmc_core::Level::new(finest.level), 2048, 2);
        pricer.sample(
            mlmc_core::Level::new(finest.level),
            &mut mlmc_core::Noise::new(mlmc_core::Key::new(0)),
            &mut gaps,
        )?;
        let variance: f64 = corrections.iter().map(|level| level.std_error.powi(2)).sum();
        let nested = mlmc_core::Moments::of(gaps.fine(1)).variance() / variance * finest.cost;
        let single = estimate.levels[0].cost * estimate.levels[0].samples as f64 + nested;
        table += &row(&format!(
            "{eps} | {} | {lower:.4} to {upper:.4} | {:.2}% | {:.2e} | {single:.2e} | {:.2}",
            value(&estimate),
            100.0 * (upper - lower) / exact,
            estimate.cost,
            single / estimate.cost
        ));
    }
    Ok(table)
}
