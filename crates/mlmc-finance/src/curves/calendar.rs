use crate::ParameterError;
use jiff::civil::Date;
use std::fmt;

/// How the days between two dates become years, after the ISDA 2006 definitions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DayCount {
    /// The days over 365.
    #[default]
    Actual365,
    /// The days over 360.
    Actual360,
    /// The days in each calendar year over its own length.
    ActualActual,
    /// Months of 30 days, on the bond basis: a 31st counts as the 30th, at the end only if the start is a 30th or 31st.
    Thirty360,
    /// Months of 30 days, on the Eurobond basis: every 31st counts as the 30th.
    ThirtyE360,
}

impl DayCount {
    /// Every convention.
    pub const ALL: &[Self] =
        &[Self::Actual365, Self::Actual360, Self::ActualActual, Self::Thirty360, Self::ThirtyE360];

    fn years(self, start: Date, end: Date) -> f64 {
        let days = || (start.duration_until(end).as_hours() / 24) as f64;
        let in_its_year = |date: Date| f64::from(date.day_of_year() - 1) / f64::from(date.days_in_year());
        let years = f64::from(end.year() - start.year());
        let by_months = |last_day: i8| {
            let months = 12.0 * years + f64::from(end.month() - start.month());
            (30.0 * months + f64::from(last_day - start.day().min(30))) / 360.0
        };
        match self {
            Self::Actual365 => days() / 365.0,
            Self::Actual360 => days() / 360.0,
            Self::ActualActual => years + (in_its_year(end) - in_its_year(start)),
            Self::Thirty360 if start.day() < 30 => by_months(end.day()),
            Self::Thirty360 | Self::ThirtyE360 => by_months(end.day().min(30)),
        }
    }
}

impl fmt::Display for DayCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Actual365 => "act/365",
            Self::Actual360 => "act/360",
            Self::ActualActual => "act/act",
            Self::Thirty360 => "30/360",
            Self::ThirtyE360 => "30e/360",
        })
    }
}

/// Turns dates into the times that payoffs and curves take. It knows no holidays.
///
/// ```
/// use mlmc_finance::{Calendar, DayCount, Payoff, Side};
///
/// let calendar = Calendar::new("2027-01-15", DayCount::Thirty360)?;
/// assert_eq!(calendar.time("2027-07-15")?, 0.5);
/// let call = Payoff::european(Side::Call, 100.0, calendar.time("2028-01-15")?)?;
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Calendar {
    valuation_date: Date,
    day_count: DayCount,
}

fn parse(name: &'static str, text: &str) -> Result<Date, ParameterError> {
    // A longer text has a time of day, which would be dropped unseen.
    let date = text.parse().ok().filter(|_| text.len() == "2027-01-15".len());
    date.ok_or_else(|| ParameterError::new(name, format!("{text:?}"), "a date such as 2027-01-15"))
}

impl Calendar {
    /// Counts from `valuation_date`, which is written as year-month-day.
    ///
    /// # Errors
    ///
    /// If there is no such date.
    pub fn new(valuation_date: &str, day_count: DayCount) -> Result<Self, ParameterError> {
        Ok(Self { valuation_date: parse("valuation_date", valuation_date)?, day_count })
    }

    /// The years until `date`.
    ///
    /// # Errors
    ///
    /// If there is no such date, or it is before the valuation date.
    pub fn time(&self, date: &str) -> Result<f64, ParameterError> {
        let (start, end) = (self.valuation_date, parse("date", date)?);
        if end < start {
            return Err(ParameterError::new("date", end, format!("the valuation date, {start}, or later")));
        }
        Ok(self.day_count.years(start, end))
    }
}
