//! The barriers that a payoff can be given.

use super::{Barriers, Direction, Knock, Known, Payoff, Style};
use crate::Monitoring;
use mlmc_math::{Domain, ParameterError};

impl Payoff {
    /// This European option or [cash](Self::cash), knocked in or out by a positive `barrier`.
    pub fn with_barrier(
        self,
        barrier: f64,
        direction: Direction,
        knock: Knock,
        monitoring: Monitoring,
    ) -> Result<Self, ParameterError> {
        let level = Some(Domain::Positive.check("barrier", barrier)?);
        let levels = if direction == Direction::Down { [level, None] } else { [None, level] };
        self.between(levels, knock, monitoring)
    }

    /// The same, with a `lower` and an `upper` barrier of which either counts.
    pub fn with_double_barrier(
        self,
        lower: f64,
        upper: f64,
        knock: Knock,
        monitoring: Monitoring,
    ) -> Result<Self, ParameterError> {
        if Domain::Positive.check("lower", lower)? >= Domain::Positive.check("upper", upper)? {
            return Err(ParameterError::new(
                "upper",
                format!("{upper:?}"),
                format!("above `lower`, {lower:?}"),
            ));
        }
        self.between([Some(lower), Some(upper)], knock, monitoring)
    }

    fn between(
        self,
        [lower, upper]: [Option<f64>; 2],
        knock: Knock,
        monitoring: Monitoring,
    ) -> Result<Self, ParameterError> {
        let cash = match self.style {
            Style::European => None,
            Style::Known(known) if known.date == self.maturity => Some(known.cash),
            _ => {
                let value = "on a path-dependent or digital payoff";
                return Err(ParameterError::new("barrier", value, "on a European one"));
            }
        };
        let dates = monitoring.dates("monitoring", self.maturity)?;
        Ok(self.styled(Style::Barrier(Barriers { lower, upper, knock, dates, cash, rebate: 0.0 })))
    }

    fn barriers(&mut self, name: &'static str) -> Result<&mut Barriers, ParameterError> {
        match &mut self.style {
            Style::Barrier(barriers) => Ok(barriers),
            _ => Err(ParameterError::new(name, "given", "left out, unless the option has a barrier")),
        }
    }

    /// This barrier option with a `rebate`. That is paid at the touch that knocks it out, or at maturity if it was never
    /// knocked in.
    pub fn with_rebate(mut self, rebate: f64) -> Result<Self, ParameterError> {
        self.barriers("rebate")?.rebate = Domain::NonNegative.check("rebate", rebate)?;
        Ok(self)
    }

    /// What is left of this barrier option if it was touched before today. Any rebate has been paid.
    pub fn already_touched(mut self) -> Result<Self, ParameterError> {
        let barriers = self.barriers("touched")?.clone();
        let left = match barriers.knock {
            Knock::In => barriers.plain(self.maturity),
            Knock::Out => Style::Known(Known::NOTHING),
        };
        Ok(self.styled(left))
    }
}
