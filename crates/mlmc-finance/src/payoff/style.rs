//! The kinds of payoff, and what each needs of a path.

use super::{Average, Book, Knock, Payoff, Side};
use crate::script::Compiled;
use mlmc_math::{Domain, ParameterError};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Style {
    /// The final price itself.
    Underlying,
    Known(Known),
    European,
    Digital {
        cash: f64,
    },
    Asian(Asian),
    Lookback(Lookback),
    Barrier(Barriers),
    Bermudan {
        dates: Vec<f64>,
    },
    American,
    /// On the highest price if the sign is 1, and on the lowest if it is −1.
    Rainbow {
        sign: f64,
    },
    Script(Compiled),
    Book(Book),
}

/// What needs no paths: `cash` on a `date`, and `shares` of the underlying today.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Known {
    pub(crate) cash: f64,
    pub(crate) date: f64,
    pub(crate) shares: f64,
}

impl Known {
    pub(crate) const NOTHING: Self = Self::at(0.0, 0.0);

    pub(crate) const fn at(cash: f64, date: f64) -> Self {
        Self { cash, date, shares: 0.0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Asian {
    pub(crate) average: Average,
    pub(crate) dates: Option<Vec<f64>>,
    pub(crate) past: Past,
    /// Whether the average is the strike, and not what is struck on.
    pub(crate) is_strike: bool,
}

/// The part of an average that is fixed. For a geometric one the mean is that of the logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Past {
    pub(crate) share: f64,
    pub(crate) mean: f64,
}

impl Past {
    pub(crate) const NONE: Self = Self { share: 0.0, mean: 0.0 };

    pub(super) fn of(prices: &[f64], average: Average, later_fixings: usize) -> Result<Self, ParameterError> {
        let count = prices.len() as f64;
        let mut mean = 0.0;
        for &price in prices {
            let price = Domain::Positive.check("past_fixings", price)?;
            mean += if average == Average::Geometric { price.ln() } else { price } / count;
        }
        Ok(Self { share: count / (count + later_fixings as f64), mean })
    }

    /// The whole mean, given that of what is to come.
    #[inline(always)]
    pub(crate) fn with(self, later: f64) -> f64 {
        self.share * self.mean + (1.0 - self.share) * later
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lookback {
    pub(crate) is_floating: bool,
    /// Whether today's spot counts beside the `dates`.
    pub(crate) counts_today: bool,
    pub(crate) dates: Option<Vec<f64>>,
    /// So far, if that is not the spot.
    pub(crate) extremum: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Barriers {
    pub(crate) lower: Option<f64>,
    pub(crate) upper: Option<f64>,
    pub(crate) knock: Knock,
    pub(crate) dates: Option<Vec<f64>>,
    /// What is knocked in or out, if that is not a European option.
    pub(crate) cash: Option<f64>,
    pub(crate) rebate: f64,
}

impl Barriers {
    /// What is knocked in or out.
    pub(super) fn plain(&self, maturity: f64) -> Style {
        self.cash.map_or(Style::European, |cash| Style::Known(Known::at(cash, maturity)))
    }
}

impl Payoff {
    /// Those that it looks at, if it has any.
    pub(crate) fn dates(&self) -> Option<&[f64]> {
        match &self.style {
            Style::Asian(Asian { dates, .. })
            | Style::Lookback(Lookback { dates, .. })
            | Style::Barrier(Barriers { dates, .. }) => dates.as_deref(),
            Style::Bermudan { dates } => Some(dates),
            Style::Script(script) => Some(script.dates()),
            Style::Book(book) => Some(&book.dates),
            _ => None,
        }
    }

    /// The last time that matters to the amount paid.
    pub(crate) fn horizon(&self) -> f64 {
        match &self.style {
            Style::Asian(Asian { dates: Some(dates), is_strike: false, .. })
            | Style::Lookback(Lookback { dates: Some(dates), is_floating: false, .. })
            | Style::Bermudan { dates }
            | Style::Book(Book { dates, .. }) => dates[dates.len() - 1],
            _ => self.maturity,
        }
    }

    /// Whether it grows with the price without limit.
    pub(crate) fn is_unbounded(&self) -> bool {
        match &self.style {
            Style::Digital { .. }
            | Style::Underlying
            | Style::Known(_)
            | Style::Barrier(
                Barriers { cash: Some(_), .. } | Barriers { upper: Some(_), knock: Knock::Out, .. },
            ) => false,
            Style::Lookback(Lookback { is_floating: true, .. })
            | Style::Asian(Asian { is_strike: true, .. }) => true,
            Style::Script(script) => script.is_unbounded(),
            Style::Book(book) => book.payoffs().any(Self::is_unbounded),
            _ => self.side == Side::Call,
        }
    }

    pub(crate) fn is_terminal(&self) -> bool {
        matches!(self.style, Style::European | Style::Digital { .. })
    }

    /// Whether it is a script that its holder or its issuer may end early.
    pub(crate) fn has_rights(&self) -> bool {
        matches!(&self.style, Style::Script(script) if script.has_rights())
    }

    /// Whether inner paths will resume from its own.
    pub(crate) fn branches(&self) -> bool {
        self.has_rights() || self.scenario().is_some()
    }

    /// Whether it is an American or a Bermudan option.
    pub(crate) fn has_early_exercise(&self) -> bool {
        matches!(self.style, Style::American | Style::Bermudan { .. })
    }

    /// Whether it watches the highest or the lowest price at all times.
    pub(crate) fn watches_extremes(&self) -> bool {
        match &self.style {
            Style::Lookback(Lookback { dates, .. }) | Style::Barrier(Barriers { dates, .. }) => {
                dates.is_none()
            }
            Style::Script(script) => script.watches_extremes(),
            Style::Book(book) => book.payoffs().any(Self::watches_extremes),
            _ => false,
        }
    }

    /// Whether nothing between its dates and its maturity matters.
    pub(crate) fn sees_only_dates(&self) -> bool {
        match &self.style {
            Style::Asian(asian) => asian.dates.is_some(),
            Style::Script(script) => script.sees_only_dates(),
            Style::Book(book) => book.payoffs().all(Self::sees_only_dates),
            Style::American => false,
            _ => !self.watches_extremes(),
        }
    }

    /// Whether it sees the assets of a basket apart.
    pub(crate) fn sees_each_asset(&self) -> bool {
        match &self.style {
            Style::Script(script) => script.assets() > 0,
            Style::Book(book) => book.payoffs().any(Self::sees_each_asset),
            style => matches!(style, Style::Rainbow { .. }),
        }
    }
}
