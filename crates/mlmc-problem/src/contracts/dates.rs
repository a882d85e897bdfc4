//! Times, in years or as dates.

use crate::Failure;
use crate::file::{Item, Table};
use mlmc_finance::{Calendar, DayCount, Monitoring};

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
        items.iter().map(|item| self.of(item)).collect()
    }

    /// Continuous, if there is no such `key`.
    pub(super) fn monitoring(self, table: &Table<'_>, key: &'static str) -> Result<Monitoring, Failure> {
        if table.item(key).and_then(|item| item.list()).is_some() {
            return self.times(table, key).map(Monitoring::Dates);
        }
        Ok(table.optional(key)?.unwrap_or(Monitoring::Continuous))
    }
}
