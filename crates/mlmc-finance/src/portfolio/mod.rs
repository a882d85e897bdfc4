//! The loss of a portfolio at a horizon, by nested simulation.

mod nested;
mod scenario;
mod trade;

use crate::curves::Setting;
use crate::pricing::Model;
use crate::variable::Variable;
use crate::{Basket, Market, OnCurves, ParameterError, Payoff};
use mlmc_math::Domain;
use mlmc_outputs::{Column, Failure, Need, Observed, Prepared, Statistic};
use nested::Loss;
use trade::Trade;

/// What formulas call the loss.
const LOSS: &str = "loss";
/// An expected return beyond this is surely a slip, and would soon overflow.
const DRIFT: Domain = Domain::Between(-10.0, 10.0);

/// The loss of some contracts at a horizon, as a random variable called `loss`, with the statistics that are wanted of it.
///
/// The loss is their value today, less their value at the horizon and what they have paid until then, all in today's money. The market
/// must be a [`Gbm`](crate::Gbm) or a [`Basket`], with any curves, and each payoff must look only at dates.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::mlmc_outputs::{Measure, Statistic, estimate};
/// use mlmc_finance::{Gbm, Payoff, Portfolio, Side};
///
/// let wanted = vec![Statistic::new(Measure::Quantile(0.95), "loss").named("value at risk")];
/// let written_call = Portfolio::new(&Gbm::new(100.0, 0.05, 0.2)?, 0.04, wanted)?
///     .holding(-1.0, &Payoff::european(Side::Call, 100.0, 1.0)?)?;
/// let results = estimate(&written_call, &Estimator::absolute(0.1))?;
/// assert!((results["value at risk"].estimates[0].value - 4.5).abs() < 0.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("value at risk", "VaR", "expected shortfall", "nested simulation"))]
pub struct Portfolio {
    market: OnCurves<Basket>,
    horizon: f64,
    /// The expected return of each asset up to the horizon, if that is not the rate.
    drifts: Option<Vec<f64>>,
    /// Those whose value can change.
    trades: Vec<Trade>,
    variable: Variable,
}

impl Portfolio {
    /// One that holds nothing yet. It checks the `statistics`, and takes no sample.
    ///
    /// # Errors
    ///
    /// If the `market` is not lognormal, the `horizon` is not positive, or a statistic is wrong.
    pub fn new(market: &dyn Market, horizon: f64, statistics: Vec<Statistic>) -> Result<Self, Failure> {
        let expected = "gbm or basket for the loss of a portfolio";
        Ok(Self {
            market: market
                .as_basket()
                .ok_or_else(|| ParameterError::new("kind", "another market", expected))?,
            horizon: Domain::Positive.check("horizon", horizon)?,
            drifts: None,
            trades: Vec::new(),
            variable: Variable::new(LOSS, statistics)?,
        })
    }

    /// Adds a `quantity` of `payoff`, which is negative if it was sold.
    ///
    /// # Errors
    ///
    /// If the payoff can be exercised early, looks between its dates, or does not suit the market.
    pub fn holding(mut self, quantity: f64, payoff: &Payoff) -> Result<Self, ParameterError> {
        self.trades.extend(Trade::new(&self.market, Domain::Finite.check("quantity", quantity)?, payoff)?);
        Ok(self)
    }

    /// Sets the expected return up to the horizon, with dividends: one for all the assets, or one for each. The default is the rate.
    pub fn with_drifts(self, drifts: &[f64]) -> Result<Self, ParameterError> {
        let assets = self.market.market.assets().len();
        let drifts = if let [all] = *drifts { vec![all; assets] } else { drifts.to_vec() };
        ParameterError::check_length("drift", drifts.len(), assets)?;
        drifts.iter().try_for_each(|&drift| DRIFT.check("drift", drift).map(drop))?;
        Ok(Self { drifts: Some(drifts), ..self })
    }
}

impl Observed for Portfolio {
    fn statistics(&self) -> &[Statistic] {
        &self.variable.statistics
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.variable.values(output)
    }

    fn sampler(&self, columns: &[Column], _: Need) -> Result<Prepared, Failure> {
        let Some(end) = self.trades.iter().map(Trade::end).reduce(f64::max) else {
            return Err(Failure::Input(
                "the portfolio holds nothing whose value can change, so its loss is 0".into(),
            ));
        };
        let OnCurves { market, curves } = &self.market;
        let setting = Setting::new(&market.assets(), Basket::HAS_VOLATILITY, curves, end)?;
        let scheme = |drifts| scenario::exact(&setting, &market.correlation, drifts, end);
        let loss =
            Loss::new(self.trades.clone(), self.horizon, [scheme(self.drifts.as_deref())?, scheme(None)?])?;
        let (hierarchy, description) = (loss.hierarchy.clone(), loss.description());
        Ok(self.variable.sampler(columns, (loss, hierarchy), description))
    }
}
