//! The `[risk]` table: the loss of a book at a horizon. `docs/portfolios.md` has the keys.

use super::dates::Dates;
use crate::file::{OneOrEach, Spelling, Table};
use crate::kind::{Job, ProblemKind, Reading};
use crate::{Answer, Failure, MethodOptions, outputs};
use mlmc_core::ParameterError;
use mlmc_finance::{Market, Payoff, Portfolio};
use mlmc_outputs::{Prepared, Statistic, first_sampler, has_curves};

pub(super) struct Risk {
    pub(super) market: Box<dyn Market + Send + Sync>,
    pub(super) question: Question,
    pub(super) holdings: Vec<(f64, Payoff)>,
    pub(super) warnings: Vec<String>,
}

/// What a file asks about the loss.
pub(super) struct Question {
    horizon: f64,
    drifts: Option<Vec<f64>>,
    statistics: Vec<Statistic>,
}

impl Question {
    /// The portfolio on `market` that it is about, with nothing in it yet.
    pub(super) fn portfolio<'a>(&self, market: &'a dyn Market) -> Result<Portfolio<'a>, Failure> {
        let portfolio = Portfolio::new(market, self.horizon, self.statistics.clone())?;
        Ok(self.drifts.iter().try_fold(portfolio, |own, drifts| own.with_drifts(drifts))?)
    }
}

/// What `risk` and the outputs of `file` ask, on this `market`.
pub(super) fn read(
    file: &mut Reading<'_>,
    risk: &Table<'_>,
    market: &dyn Market,
) -> Result<Question, Failure> {
    risk.allow(&["horizon", "drift"])?;
    let horizon = Dates::read(file.model)?.time(risk, "horizon")?;
    if !(horizon > 0.0 && horizon.is_finite()) {
        return Err(risk.reject(ParameterError::new("horizon", horizon, "a finite time after today")));
    }
    let example =
        "[risk] needs [outputs], such as `var = { of = \"loss\", statistic = \"quantile\", level = 0.99 }`";
    let table = file.root.optional_table("outputs")?.ok_or_else(|| risk.fail(example))?;
    let question = Question { horizon, drifts: None, statistics: outputs::read(&table)? };
    let portfolio = question.portfolio(market)?;
    file.identity.extend(risk.canonical(Spelling::Loose, |_| true));
    file.identity.extend(table.canonical_in_order(|key| key != "eps" && key != "rel_eps"));
    let Some(item) = risk.item("drift") else { return Ok(question) };
    let drifts = match item.get().ok_or_else(|| item.refuse("a number, or a list with one for each asset"))? {
        OneOrEach::One(drift) => vec![drift],
        OneOrEach::Each(drifts) => drifts,
    };
    portfolio.with_drifts(&drifts).map_err(|error| risk.reject(error))?;
    Ok(Question { drifts: Some(drifts), ..question })
}

impl Risk {
    fn portfolio(&self) -> Result<Portfolio<'_>, Failure> {
        let empty = self.question.portfolio(&*self.market)?;
        Ok(self.holdings.iter().try_fold(empty, |own, (quantity, payoff)| own.holding(*quantity, payoff))?)
    }
}

impl ProblemKind for Risk {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        job.observe(&self.portfolio()?)
    }

    fn first_sampler(&self, _: &MethodOptions) -> Result<Prepared, Failure> {
        first_sampler(&self.portfolio()?)
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some("the loss of a portfolio has no Greeks, and takes no options of a scheme")
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn has_figure(&self) -> bool {
        self.portfolio().is_ok_and(|portfolio| has_curves(&portfolio))
    }
}
