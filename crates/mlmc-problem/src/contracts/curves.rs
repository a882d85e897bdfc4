//! The rates, yields and volatilities of a `[model]`, each a number or a curve, and its cash dividends.

use super::dates::Dates;
use crate::Failure;
use crate::file::{Item, Table};
use mlmc_core::ParameterError;
use mlmc_finance::{Curve, Curves};

/// The value that `key` has for each of some `assets`, if it has no curve. Any curve counts as 0, since it replaces that.
pub(super) fn constants(table: &Table<'_>, key: &'static str, assets: usize) -> Result<Vec<f64>, Failure> {
    let constant = |item: &Item<'_>| if item.table().is_some() { Some(0.0) } else { item.get() };
    let item = table.required_item(key)?;
    let values = match item.list().filter(|_| table.is_basket() && key != "rate") {
        Some(items) => items.iter().map(constant).collect(),
        None => constant(&item).map(|value| vec![value; assets]),
    };
    let values: Vec<_> = values.ok_or_else(|| table.refuse(key))?;
    ParameterError::check_length(key, values.len(), assets).map_err(|error| table.reject(error))?;
    Ok(values)
}

impl Table<'_> {
    fn is_basket(&self) -> bool {
        self.item("spot").is_some_and(|spot| spot.list().is_some())
    }
}

pub(super) fn curve(item: &Item<'_>, dates: Dates) -> Result<Curve, Failure> {
    let Some(table) = item.table() else {
        let value = item.get().ok_or_else(|| item.refuse("a number or a curve"))?;
        return Curve::new(&[1.0], &[value]).map_err(|_| item.refuse("a finite number"));
    };
    let other = if item.key() == "volatility" { "implied_volatilities" } else { "discount_factors" };
    table.allow(&["times", "values", other])?;
    let times = dates.times(&table, "times")?;
    let curve = match table.optional::<Vec<f64>>(other)? {
        None => Curve::new(&times, &table.required::<Vec<f64>>("values")?),
        Some(_) if table.item("values").is_some() => {
            Err(ParameterError::new(other, "given", "left out beside `values`"))
        }
        Some(implied) if item.key() == "volatility" => Curve::from_implied_volatilities(&times, &implied),
        Some(factors) => Curve::from_discount_factors(&times, &factors),
    };
    curve.map_err(|error| table.reject(error))
}

/// One for all the assets or one for each, or none if `key` has only numbers.
fn curves_of(table: &Table<'_>, key: &'static str, dates: Dates) -> Result<Vec<Curve>, Failure> {
    let items = table.item(key).map(|item| item.one_or_each()).unwrap_or_default();
    if items.iter().all(|item| item.table().is_none()) {
        return Ok(Vec::new());
    }
    items.iter().map(|item| curve(item, dates)).collect()
}

/// Those of `table`. Its `volatility` may be a curve, or else is the model's own business.
pub(super) fn read(table: &Table<'_>, has_volatility: bool) -> Result<Curves, Failure> {
    let dates = Dates::read(table)?;
    let mut curves = Curves::default().dividends(curves_of(table, "dividend", dates)?);
    if let Some(rate) = curves_of(table, "rate", dates)?.pop() {
        curves = curves.rate(rate);
    }
    if has_volatility {
        curves = curves.volatilities(curves_of(table, "volatility", dates)?);
    }
    let Some(cash) = table.optional_table("cash_dividends")? else { return Ok(curves) };
    cash.allow(&["times", "amounts"])?;
    let (times, amounts) = (dates.times(&cash, "times")?, cash.required::<Vec<f64>>("amounts")?);
    curves.cash_dividends(&times, &amounts).map_err(|error| cash.reject(error))
}
