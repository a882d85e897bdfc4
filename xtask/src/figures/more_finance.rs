//! Greeks, jumps, Heston's series, nesting and early exercise.

use super::{by_level, level_slope, save};
use crate::Result;
use crate::markdown::{header, rate, row, value};
use crate::problems::{example, multilevel, thinned};
use mlmc_core::{Batch, Convergence, Estimator, Key, Level, LevelSampler, Method, Moments, Noise, Study};
use mlmc_couplings::Nested;
use mlmc_finance::{
    Average, Basket, Cgmy, Correlation, Direction, ExponentialLevy, Gbm, Greek, Knock, Market, Merton,
    Monitoring, NormalInverseGaussian, Payoff, SchemeKind, Side, Simulation, SmallJumps, VarianceGamma,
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
    for (name, betas) in
        [("european", [1.0, 1.0]), ("digital", [0.5, 0.5]), ("lookback", [2.0, 1.0]), ("barrier", [0.5, 0.5])]
    {
        let (mut problem, _) = multilevel(name, SchemeKind::Milstein)?;
        let mut rows = Vec::new();
        for (greek, beta) in [Greek::Delta, Greek::Vega].into_iter().zip(betas) {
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
    let dual = Study::new(6, 4096).run(&example("bermudan")?.0.pricer()?)?;
    rates.group("Bermudan put", &[("upper bound".into(), dual, [1.0, 1.5])]);
    rates.finish("nesting", "Level variances of nested estimators")
}

pub(super) fn bermudan() -> Result<String> {
    let put = Payoff::bermudan(Side::Put, 40.0, 1.0, Monitoring::Evenly(12))?;
    let single = Gbm::new(36.0, 0.06, 0.2)?;
    let pair = Basket::new(
        vec![single, Gbm::new(36.0, 0.06, 0.6)?.with_dividend(0.1)?],
        Correlation::constant(2, -0.5)?,
    )?;
    let mut table = header(
        "put on | ε | estimate | bounds | apart | steps for the gap | on one level, projected | saving",
    );
    for (name, market, eps) in [
        ("one asset", &single as &dyn Market, 0.01),
        ("one asset", &single, 0.003),
        ("two assets", &pair, 0.01),
    ] {
        let pricer = market.pricer(&put)?;
        let estimate = Estimator::absolute(eps).method(Method::Mlmc).run(&pricer)?;
        let [lower, upper] = estimate.bounds.ok_or("no bounds")?;
        let (corrections, finest) = (&estimate.levels[1..], estimate.levels[estimate.levels.len() - 1]);
        let (level, mut noise) = (Level::new(finest.level), Noise::new(Key::new(0)));
        let mut gaps = Batch::new(level, 256, 2);
        pricer.sample(level, &mut noise, &mut gaps)?;
        let variance: f64 = corrections.iter().map(|level| level.std_error.powi(2)).sum();
        let rival = (Moments::of(gaps.fine(1)).variance() / variance).max(128.0) * finest.cost;
        let own: f64 = corrections.iter().map(|level| level.cost * level.samples as f64).sum();
        let (apart, saving) = (100.0 * (upper - lower) / estimate.value, rival / own);
        table += &row(&format!(
            "{name} | {eps} | {} | {lower:.4} to {upper:.4} | {apart:.2}% | {own:.2e} | {rival:.2e} | {saving:.2}",
            value(&estimate)
        ));
    }
    Ok(table)
}
