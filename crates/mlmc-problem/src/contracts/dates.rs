//! Times, in years or as dates.

use crate::Failure;
use crate::file::{Item, Table};
use mlmc_finance::{Calendar, DayCount, Monitoring};

/// Months of 30 days give two days one time, as the 30th and the 31st have. They are kept this many years apart, so that both count.
const INSTANT: f64 = 1e-9;

/// The calendar of a file, if it has one.
#[derive(Clone, Copy)]
pub(crate) struct Dates(Option<Calendar>);

impl Dates {
    pub(crate) fn read(model: &Table<'_>) -> Result<Self, Failure> {
        let day_count = model.optional_choice("day_count", DayCount::ALL)?;
        if model.item("valuation_date").is_none() && day_count.is_none() {
            return Ok(Self(None));
        }
        let item = model.required_item("valuation_date")?;
        let date = item.date().ok_or_else(|| item.refuse("a date such as 2027-01-15"))?;
        let calendar = Calendar::new(&date, day_count.unwrap_or_default());
        Ok(Self(Some(calendar.map_err(|error| model.reject(error))?)))
    }

    fn of(self, item: &Item<'_>) -> Result<f64, Failure> {
        let Some(date) = item.date() else {
            return item
                .get()
                .ok_or_else(|| item.refuse("a number of years such as 0.5, or a date such as 2027-01-15"));
        };
        let calendar =
            self.0.ok_or_else(|| item.refuse("a number of years, or a `valuation_date` in [model]"))?;
        calendar.time(&date).map_err(|error| item.refuse(&error.expected))
    }

    pub(super) fn time(self, table: &Table<'_>, key: &'static str) -> Result<f64, Failure> {
        match table.item(key) {
            Some(item) if item.date().is_some() => self.of(&item),
            _ => table.required(key),
        }
    }

    pub(super) fn times(self, table: &Table<'_>, key: &'static str) -> Result<Vec<f64>, Failure> {
        let item = table.required_item(key)?;
        let items = item.list().ok_or_else(|| item.refuse("a list of times or dates, such as [0.5, 1]"))?;
        let mut times = items.iter().map(|item| self.of(item)).collect::<Result<Vec<_>, _>>()?;
        for (number, pair) in items.windows(2).enumerate() {
            let is_later_day = pair[0].date().zip(pair[1].date()).is_some_and(|(day, next)| day < next);
            if is_later_day && times[number] == times[number + 1] {
                // Each must stay from today to the maturity, which the later may be.
                if times[number] > 0.0 { times[number] -= INSTANT } else { times[number + 1] += INSTANT }
            }
        }
        Ok(times)
    }

    /// Continuous, if there is no such `key`.
    pub(super) fn monitoring(self, table: &Table<'_>, key: &'static str) -> Result<Monitoring, Failure> {
        if table.item(key).and_then(|item| item.list()).is_some() {
            return self.times(table, key).map(Monitoring::Dates);
        }
        Ok(table.optional(key)?.unwrap_or(Monitoring::Continuous))
    }
}
