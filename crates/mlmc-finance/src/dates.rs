//! The dates of a contract.

use sde_core::{ParameterError, TimeGrid};

const MAX_DATES: usize = 100_000;

/// When a path is looked at.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Monitoring {
    /// At all times up to maturity.
    Continuous,
    /// On this many evenly spaced dates, the last at maturity and none at time 0.
    Evenly(usize),
    /// On these increasing dates, from 0 to maturity.
    Dates(Vec<f64>),
}

impl Monitoring {
    pub(crate) fn dates(self, name: &'static str, maturity: f64) -> Result<Option<Vec<f64>>, ParameterError> {
        let dates = match self {
            Self::Continuous => return Ok(None),
            Self::Evenly(count) => {
                ParameterError::check_count(name, count, 1..=MAX_DATES)?;
                let mut dates: Vec<_> = (1..=count).map(|k| maturity * (k as f64 / count as f64)).collect();
                dates.dedup();
                dates
            }
            Self::Dates(dates) if (1..=MAX_DATES).contains(&dates.len()) => dates,
            Self::Dates(dates) => {
                let expected = format!("a list of 1 to {MAX_DATES} dates");
                return Err(ParameterError::new(name, format!("a list of {}", dates.len()), expected));
            }
        };
        TimeGrid::check_dates(name, &dates, maturity)?;
        Ok(Some(dates))
    }
}

/// Takes the time that has `elapsed` from each of `dates` but today.
pub(crate) fn bring_forward(dates: &mut [f64], elapsed: f64) {
    dates.iter_mut().filter(|date| **date > 0.0).for_each(|date| *date -= elapsed);
}
