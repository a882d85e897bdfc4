//! The loss of a portfolio at a horizon, by nested simulation.

mod loss;

use crate::functional::lognormal_value;
use crate::payoff::{Holding, Scenario, Style};
use crate::variable::Variable;
use crate::{Market, ParameterError, Payoff, Pricer, Side, Simulation};
use loss::Loss;
use mlmc_core::Depth;
use mlmc_math::Domain;
use mlmc_outputs::{Column, Failure, Need, Observed, Prepared, Statistic};

/// What formulas call the loss.
const LOSS: &str = "loss";
/// An expected return beyond this is surely a slip, and would soon overflow.
const DRIFT: Domain = Domain::Between(-10.0, 10.0);

/// The loss of some contracts at a horizon, as a random variable called `loss`, with the statistics that are wanted of it.
///
/// The loss is their value today, less their value at the horizon and what they have paid until then, all in today's money. Each payoff
/// must look only at dates, and have no early exercise.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::mlmc_outputs::{Measure, Statistic, estimate};
/// use mlmc_finance::{Gbm, Payoff, Portfolio, Side};
///
/// let wanted = vec![Statistic::new(Measure::Quantile(0.95), "loss").named("value at risk")];
/// let market = Gbm::new(100.0, 0.05, 0.2)?;
/// let written_call = Portfolio::new(&market, 0.04, wanted)?
///     .holding(-1.0, &Payoff::european(Side::Call, 100.0, 1.0)?)?;
/// let results = estimate(&written_call, &Estimator::absolute(0.1))?;
/// assert!((results["value at risk"].estimates[0].value - 4.5).abs() < 0.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("value at risk", "VaR", "expected shortfall", "nested simulation"))]
pub struct Portfolio<'a> {
    market: &'a dyn Market,
    scenario: Scenario,
    /// Those whose value can change, each with its value today if Black's formula gives it at any time.
    trades: Vec<(Holding, Option<f64>)>,
    variable: Variable,
}

fn simulation() -> Simulation {
    Simulation::default().keeping_law()
}

/// Refuses a payoff whose value at the horizon is no plain mean over paths that agree on its dates until then.
fn check(payoff: &Payoff) -> Result<(), ParameterError> {
    let (name, value, expected) = match payoff.style {
        _ if payoff.sees_only_dates() => return Ok(()),
        Style::Asian(_) => ("fixings", "continuous", "a list or a count of dates"),
        Style::Script(_) => {
            ("kind", "a formula that looks between its dates", "one that looks only at dates")
        }
        _ => ("monitoring", "continuous", "a list or a count of dates"),
    };
    Err(ParameterError::new(name, value, format!("{expected}, for the loss of a portfolio")))
}

impl<'a> Portfolio<'a> {
    /// One that holds nothing yet. It checks the `statistics`, and takes no sample.
    ///
    /// # Errors
    ///
    /// If the `horizon` is not positive, or a statistic is wrong.
    pub fn new(market: &'a dyn Market, horizon: f64, statistics: Vec<Statistic>) -> Result<Self, Failure> {
        let scenario = Scenario { horizon: Domain::Positive.check("horizon", horizon)?, drifts: None };
        Ok(Self { market, scenario, trades: Vec::new(), variable: Variable::new(LOSS, statistics)? })
    }

    /// Adds a `quantity` of `payoff`, which is negative if it was sold.
    ///
    /// # Errors
    ///
    /// If the payoff can be exercised early, looks between its dates, or does not suit the market.
    pub fn holding(mut self, quantity: f64, payoff: &Payoff) -> Result<Self, ParameterError> {
        let holding = Holding::new(quantity, payoff)?;
        check(payoff)?;
        let Pricer { underlying, steps, .. } = self.market.pricer_with(payoff, &simulation())?;
        let has_formula =
            payoff.is_terminal() && underlying.is_lognormal && underlying.setting.cash.is_empty();
        if quantity != 0.0 && steps > 0 && payoff.horizon() > 0.0 {
            self.trades.push((holding, has_formula.then(|| lognormal_value(payoff, &underlying.setting))));
        }
        Ok(self)
    }

    /// Sets the expected return up to the horizon, with dividends: one for all the assets, or one for each. The default is the rate.
    pub fn with_drifts(mut self, drifts: &[f64]) -> Result<Self, ParameterError> {
        let share = Payoff::european(Side::Call, 0.0, 0.0)?;
        let assets = self.market.pricer_with(&share, &simulation())?.underlying.weights.len();
        let drifts = if let [all] = *drifts { vec![all; assets] } else { drifts.to_vec() };
        ParameterError::check_length("drift", drifts.len(), assets)?;
        drifts.iter().try_for_each(|&drift| DRIFT.check("drift", drift).map(drop))?;
        self.scenario.drifts = Some(drifts);
        Ok(self)
    }

    /// That of trades whose last one ends at `end`.
    fn loss(&self, end: f64) -> Result<Loss, ParameterError> {
        // Nothing changes after the last trade has ended.
        let scenario = Scenario { horizon: self.scenario.horizon.min(end), ..self.scenario.clone() };
        let (horizon, mut known) = (scenario.horizon, 0.0);
        let (mut all, mut nested) = (Vec::new(), Vec::new());
        for (holding, value) in &self.trades {
            known += holding.quantity * value.unwrap_or(0.0);
            nested.extend(value.is_none().then(|| holding.clone()));
            let valued_at = (value.is_some() && horizon < holding.end()).then_some(horizon);
            all.push(Holding { valued_at, ..holding.clone() });
        }
        let has_formulas = all.len() > nested.len();
        let all = Payoff::of_holdings(all, Some(scenario))?;
        let mut simulation = simulation();
        let own = self.market.pricer_with(&all, &simulation)?;
        if nested.is_empty() {
            return Loss::new((own, None), horizon, known, has_formulas);
        }
        // The noise after the horizon cancels only if both kinds of path take the same steps.
        if own.hierarchy.depth != Depth::ExactAt(0) {
            simulation = simulation.steps(own.steps);
        }
        let nested = Payoff::of_holdings(nested, Some(Scenario { horizon, drifts: None }))?;
        let [world, market] = [all, nested].map(|book| self.market.pricer_with(&book, &simulation));
        Loss::new((world?, Some(market?)), horizon, known, has_formulas)
    }
}

impl Observed for Portfolio<'_> {
    fn statistics(&self) -> &[Statistic] {
        &self.variable.statistics
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.variable.values(output)
    }

    fn sampler(&self, columns: &[Column], _: Need) -> Result<Prepared, Failure> {
        let Some(end) = self.trades.iter().map(|(holding, _)| holding.end()).reduce(f64::max) else {
            return Err(Failure::Input(
                "the portfolio holds nothing whose value can change, so its loss is 0".into(),
            ));
        };
        let loss = self.loss(end)?;
        let (hierarchy, description) = (loss.hierarchy.clone(), loss.description.clone());
        Ok(self.variable.sampler(columns, (loss, hierarchy), description))
    }
}
