//! The choices that a contract names.

use mlmc_math::ParameterError;
use sde_core::TimeGrid;

const MAX_DATES: usize = 100_000;

/// Whether an option gains from a rise or from a fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// From a rise.
    Call,
    /// From a fall.
    Put,
}

impl Side {
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }
}

/// The mean that an Asian option takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Average {
    /// Of the prices.
    Arithmetic,
    /// Of their logarithms.
    Geometric,
}

/// Which way the price must move to touch a barrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// To it or below.
    Down,
    /// To it or above.
    Up,
}

/// What touching a barrier does to an option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knock {
    /// It pays only if the barrier is touched.
    In,
    /// It pays only if it is not.
    Out,
}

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
