use mlmc_math::{Domain, ParameterError};
use sde_core::TimeGrid;

const MAX_DATES: usize = 100_000;
const MAX_EXERCISES: usize = 512;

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

impl Direction {
    /// The sign of price − barrier while the barrier is untouched.
    pub(crate) fn clear_sign(self) -> f64 {
        if self == Self::Down { 1.0 } else { -1.0 }
    }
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
    fn dates(self, name: &'static str, maturity: f64) -> Result<Option<Vec<f64>>, ParameterError> {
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

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Style {
    /// The final price itself.
    Underlying,
    European,
    Digital {
        cash: f64,
    },
    Asian {
        average: Average,
        dates: Option<Vec<f64>>,
    },
    FloatingLookback,
    FixedLookback,
    Bermudan {
        dates: Vec<f64>,
    },
    Barrier {
        level: f64,
        direction: Direction,
        knock: Knock,
        dates: Option<Vec<f64>>,
    },
}

/// An option on one underlying, paid at its maturity unless it is Bermudan. Strikes and maturities are 0 or more.
#[derive(Clone, Debug, PartialEq)]
pub struct Payoff {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    pub(crate) maturity: f64,
    pub(crate) style: Style,
}

impl Payoff {
    /// (S − K)⁺ for a call, and (K − S)⁺ for a put.
    pub fn european(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        let strike = Domain::NonNegative.check("strike", strike)?;
        Ok(Self {
            side,
            strike,
            maturity: Domain::NonNegative.check("maturity", maturity)?,
            style: Style::European,
        })
    }

    /// `cash` if the option ends in the money, and half of it exactly at the strike.
    pub fn digital(side: Side, strike: f64, maturity: f64, cash: f64) -> Result<Self, ParameterError> {
        let cash = Domain::NonNegative.check("cash", cash)?;
        Ok(Self { style: Style::Digital { cash }, ..Self::european(side, strike, maturity)? })
    }

    /// A European option on the average price. The last fixing may come before maturity.
    pub fn asian(
        side: Side,
        strike: f64,
        maturity: f64,
        average: Average,
        fixings: Monitoring,
    ) -> Result<Self, ParameterError> {
        let vanilla = Self::european(side, strike, maturity)?;
        Ok(Self { style: Style::Asian { average, dates: fixings.dates("fixings", maturity)? }, ..vanilla })
    }

    /// S − min S for a call, and max S − S for a put.
    pub fn floating_lookback(side: Side, maturity: f64) -> Result<Self, ParameterError> {
        Ok(Self { style: Style::FloatingLookback, ..Self::european(side, 0.0, maturity)? })
    }

    /// (max S − K)⁺ for a call, and (K − min S)⁺ for a put.
    pub fn fixed_lookback(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        Ok(Self { style: Style::FixedLookback, ..Self::european(side, strike, maturity)? })
    }

    /// The right to a European option's payoff on any one of up to 512 `exercises`, paid on that date.
    pub fn bermudan(
        side: Side,
        strike: f64,
        maturity: f64,
        exercises: Monitoring,
    ) -> Result<Self, ParameterError> {
        let vanilla = Self::european(side, strike, maturity)?;
        let refusal =
            |value: String| ParameterError::new("exercises", value, format!("1 to {MAX_EXERCISES} dates"));
        match exercises.dates("exercises", maturity)? {
            Some(dates) if dates.len() <= MAX_EXERCISES => {
                Ok(Self { style: Style::Bermudan { dates }, ..vanilla })
            }
            Some(dates) => Err(refusal(format!("{} dates", dates.len()))),
            None => Err(refusal("continuous".into())),
        }
    }

    /// This European option, knocked in or out by a positive `barrier`, with no rebate.
    pub fn with_barrier(
        self,
        barrier: f64,
        direction: Direction,
        knock: Knock,
        monitoring: Monitoring,
    ) -> Result<Self, ParameterError> {
        if self.style != Style::European {
            return Err(ParameterError::new(
                "barrier",
                "on a path-dependent or digital payoff",
                "on a European one",
            ));
        }
        let (level, dates) =
            (Domain::Positive.check("barrier", barrier)?, monitoring.dates("monitoring", self.maturity)?);
        Ok(Self { style: Style::Barrier { level, direction, knock, dates }, ..self })
    }

    /// The last time that matters to the amount paid.
    pub(crate) fn horizon(&self) -> f64 {
        match &self.style {
            Style::Asian { dates: Some(dates), .. } | Style::Bermudan { dates } => dates[dates.len() - 1],
            _ => self.maturity,
        }
    }

    /// Whether it grows with the price without limit.
    pub(crate) fn is_unbounded(&self) -> bool {
        match self.style {
            Style::Digital { .. }
            | Style::Underlying
            | Style::Barrier { direction: Direction::Up, knock: Knock::Out, .. } => false,
            Style::FloatingLookback => true,
            _ => self.side == Side::Call,
        }
    }

    pub(crate) fn is_terminal(&self) -> bool {
        matches!(self.style, Style::European | Style::Digital { .. })
    }

    /// The option that is left once `spot` is known, or nothing if it can never pay. No number of samples
    /// could show that, since they would look the same for a rare event.
    pub(crate) fn given_spot(&self, spot: f64, stays_positive: bool) -> Option<Self> {
        let needs_fall_to = |price: f64| self.side == Side::Put && self.strike <= price;
        match &self.style {
            Style::Digital { cash: 0.0 } => return None,
            Style::FloatingLookback | Style::Underlying => {}
            _ if stays_positive && needs_fall_to(0.0) => return None,
            Style::Bermudan { .. }
            | Style::FixedLookback
            | Style::European
            | Style::Digital { .. }
            | Style::Asian { .. } => {}
            Style::Barrier { level, direction, knock, dates } => {
                let looks_at = |time: f64| dates.as_ref().is_none_or(|dates| dates.contains(&time));
                if looks_at(0.0) && direction.clear_sign() * (spot - level) <= 0.0 {
                    return (*knock == Knock::In).then_some(Self { style: Style::European, ..*self });
                }
                let pays_only_beyond = match direction {
                    Direction::Down => needs_fall_to(*level),
                    Direction::Up => self.side == Side::Call && self.strike >= *level,
                };
                if pays_only_beyond && looks_at(self.maturity) {
                    return (*knock == Knock::In).then_some(Self { style: Style::European, ..*self });
                }
            }
        }
        Some(self.clone())
    }
}
