//! The `[risk]` table: the loss of a book at a horizon. `docs/portfolios.md` has the keys.

use super::dates::Dates;
use crate::file::{OneOrEach, Spelling, Table};
use crate::kind::{Job, ProblemKind, Reading};
use crate::{Answer, Failure, MethodOptions, outputs};
use mlmc_core::ParameterError;
use mlmc_finance::{Market, Portfolio};
use mlmc_outputs::{Prepared, first_sampler, has_curves};

pub(super) struct Risk {
    pub(super) portfolio: Portfolio,
    pub(super) warnings: Vec<String>,
}

/// The portfolio that `risk` and the outputs of `file` ask about, with nothing in it yet.
pub(super) fn read(
    file: &mut Reading<'_>,
    risk: &Table<'_>,
    market: &dyn Market,
) -> Result<Portfolio, Failure> {
    risk.allow(&["horizon", "drift"])?;
    if market.as_basket().is_none() {
        return Err(file
            .model
            .required_item("kind")?
            .refuse("\"gbm\" or \"basket\", for the loss of a portfolio"));
    }
    let horizon = Dates::read(file.model)?.time(risk, "horizon")?;
    if !(horizon > 0.0 && horizon.is_finite()) {
        return Err(risk.reject(ParameterError::new("horizon", horizon, "a finite time after today")));
    }
    let example =
        "[risk] needs [outputs], such as `var = { of = \"loss\", statistic = \"quantile\", level = 0.99 }`";
    let table = file.root.optional_table("outputs")?.ok_or_else(|| risk.fail(example))?;
    let portfolio = Portfolio::new(market, horizon, outputs::read(&table)?)?;
    file.identity.extend(risk.canonical(Spelling::Loose, |_| true));
    file.identity.extend(table.canonical_in_order(|key| key != "eps" && key != "rel_eps"));
    let Some(item) = risk.item("drift") else { return Ok(portfolio) };
    let drifts = match item.get().ok_or_else(|| item.refuse("a number, or a list with one for each asset"))? {
        OneOrEach::One(drift) => vec![drift],
        OneOrEach::Each(drifts) => drifts,
    };
    portfolio.with_drifts(&drifts).map_err(|error| risk.reject(error))
}

impl ProblemKind for Risk {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        job.observe(&self.portfolio)
    }

    fn first_sampler(&self, _: &MethodOptions) -> Result<Prepared, Failure> {
        first_sampler(&self.portfolio)
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some(
            "the loss of a portfolio has no Greeks, and its paths are exact, so it takes no options of a scheme",
        )
    }

    fn warnings(&self) -> Vec<String> {
        self.warnings.clone()
    }

    fn has_figure(&self) -> bool {
        has_curves(&self.portfolio)
    }
}
