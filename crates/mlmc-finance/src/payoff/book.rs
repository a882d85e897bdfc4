//! Several contracts as one, on the same paths.

use super::{Payoff, Side, Style};
use crate::curves::Setting;
use mlmc_math::{Domain, ParameterError};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Holding {
    pub(crate) quantity: f64,
    pub(crate) payoff: Payoff,
    /// How much of each asset its own underlying holds, once the market is known.
    pub(crate) weights: Vec<f64>,
    /// If its paths end at this time, and Black's formula values it from there.
    pub(crate) valued_at: Option<f64>,
}

impl Holding {
    pub(crate) fn new(quantity: f64, payoff: &Payoff) -> Result<Self, ParameterError> {
        let kind = match payoff.style {
            Style::American => "american",
            Style::Bermudan { .. } => "bermudan",
            Style::Book(_) => "a book",
            _ if payoff.has_rights() => "a formula with `exercise` or `call`",
            _ => {
                let quantity = Domain::Finite.check("quantity", quantity)?;
                return Ok(Self { quantity, payoff: payoff.clone(), weights: Vec::new(), valued_at: None });
            }
        };
        Err(ParameterError::new(
            "kind",
            kind,
            "a single contract with no early exercise, to share its paths with others",
        ))
    }

    /// The last time that its paths need.
    pub(crate) fn end(&self) -> f64 {
        self.valued_at.unwrap_or(self.payoff.horizon())
    }
}

/// The time at which the paths of a book branch, and what they follow until then.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scenario {
    pub(crate) horizon: f64,
    /// The expected return of each asset, if that is not the rate.
    pub(crate) drifts: Option<Vec<f64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Book {
    /// There is at least one.
    pub(crate) holdings: Vec<Holding>,
    pub(crate) scenario: Option<Scenario>,
    /// Those of the holdings, their ends, and the horizon of any scenario.
    pub(crate) dates: Vec<f64>,
}

impl Book {
    fn new(holdings: Vec<Holding>, scenario: Option<Scenario>) -> Self {
        let own = |holding: &Holding| [holding.payoff.dates().unwrap_or_default(), &[holding.end()]].concat();
        let mut dates: Vec<_> =
            holdings.iter().flat_map(own).chain(scenario.as_ref().map(|own| own.horizon)).collect();
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        Self { holdings, scenario, dates }
    }

    pub(crate) fn payoffs(&self) -> impl Iterator<Item = &Payoff> {
        self.holdings.iter().map(|holding| &holding.payoff)
    }

    /// The same with each holding changed.
    pub(super) fn map(&self, change: impl Fn(&Holding) -> Holding) -> Self {
        Self::new(self.holdings.iter().map(change).collect(), self.scenario.clone())
    }
}

impl Payoff {
    /// The sum of some contracts, each times its quantity. They are priced on the same paths, so the errors of a hedge cancel, in the
    /// price and in its Greeks.
    ///
    /// ```
    /// use mlmc_finance::mlmc_core::Estimator;
    /// use mlmc_finance::{Gbm, Market, Payoff, Side};
    ///
    /// let call = |strike| Payoff::european(Side::Call, strike, 1.0);
    /// let spread = Payoff::book(&[(100.0, call(100.0)?), (-100.0, call(101.0)?)])?;
    /// let price = Estimator::absolute(0.05).run(&Gbm::new(100.0, 0.05, 0.2)?.pricer(&spread)?)?;
    /// assert!((price.value - 52.3).abs() < 0.25);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there is none, a quantity is not finite, or a contract has early exercise or is a book itself.
    #[doc(alias = "portfolio")]
    pub fn book(holdings: &[(f64, Self)]) -> Result<Self, ParameterError> {
        let holdings = holdings.iter().map(|(quantity, payoff)| Holding::new(*quantity, payoff));
        Self::of_holdings(holdings.collect::<Result<_, _>>()?, None)
    }

    pub(crate) fn of_holdings(
        holdings: Vec<Holding>,
        scenario: Option<Scenario>,
    ) -> Result<Self, ParameterError> {
        let last = holdings.iter().map(|holding| holding.payoff.maturity).reduce(f64::max);
        let maturity = last.ok_or_else(|| ParameterError::new("holdings", "none", "at least one"))?;
        Ok(Self::european(Side::Call, 0.0, maturity)?.styled(Style::Book(Book::new(holdings, scenario))))
    }

    /// The same as [`given_spot`](Self::given_spot), in a market that gives these `weights` to the underlying of a payoff.
    pub(crate) fn given_market(&self, setting: &Setting, weights: &dyn Fn(&Self) -> Vec<f64>) -> Self {
        if let Style::Book(book) = &self.style {
            let placed = |own: &Holding| Holding {
                payoff: own.payoff.given_market(setting, weights),
                weights: weights(&own.payoff),
                ..*own
            };
            return Self { style: Style::Book(book.map(placed)), ..*self };
        }
        let weights = weights(self);
        self.given_spot(setting.value_of(&weights), weights.iter().all(|&weight| weight >= 0.0))
    }

    pub(crate) fn scenario(&self) -> Option<&Scenario> {
        if let Style::Book(book) = &self.style { book.scenario.as_ref() } else { None }
    }
}
