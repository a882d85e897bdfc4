//! The `[[model.assets]]` of a mixed basket.

use super::curves::{constants, curve};
use super::dates::Dates;
use super::market::{self, Boxed};
use crate::Failure;
use crate::file::{Fault, Kind, Table};
use mlmc_core::ParameterError;
use mlmc_finance::{Asset, Correlation, Curve, Curves, Gbm, Market, MixedBasket};

pub(super) const KEYS: &[&str] = &["rate", "assets", "correlation", "weights", "valuation_date", "day_count"];

/// An asset on a rate and a yield of 0, since curves replace both.
type Reader = fn(&Table<'_>, Dates) -> Result<Asset, Fault>;

const KINDS: &[(&str, Kind<Reader>)] = &[
    (
        "gbm",
        Kind {
            keys: &["volatility"],
            read: |table, _| {
                Ok(Gbm::new(table.required("spot")?, 0.0, constants(table, "volatility", 1)?[0])?.into())
            },
        },
    ),
    (
        "local-volatility",
        Kind {
            keys: &["volatility"],
            read: |table, dates| {
                let forward = [table.required("spot")?, 0.0, 0.0];
                market::surface(table, dates, |times, prices, values| {
                    Asset::from_table(forward, times, prices, values)
                })
            },
        },
    ),
    (
        "heston",
        Kind {
            keys: &["v0", "kappa", "theta", "xi", "rho"],
            read: |table, _| Ok(market::heston_on(table, [table.required("spot")?, 0.0, 0.0])?.into()),
        },
    ),
];

/// The curve of `key`, which is 0 if the table has none.
fn curve_or_zero(table: &Table<'_>, key: &'static str, dates: Dates) -> Result<Curve, Failure> {
    table.item(key).map_or_else(zero, |item| curve(&item, dates))
}

fn zero() -> Result<Curve, Failure> {
    Ok(Curve::new(&[1.0], &[0.0])?)
}

pub(super) fn read(model: &Table<'_>) -> Result<Boxed, Fault> {
    let (dates, tables) = (Dates::read(model)?, model.tables("assets")?);
    if !(1..=Correlation::MAX_SIZE).contains(&tables.len()) {
        let expected = format!("a list of 1 to {} tables", Correlation::MAX_SIZE);
        return Err(ParameterError::new("assets", format!("a list of {}", tables.len()), expected).into());
    }
    let (mut assets, mut dividends, mut volatilities) = (Vec::new(), Vec::new(), Vec::new());
    for table in &tables {
        assets.push(
            table.reader(KINDS, &["spot", "dividend"])?(table, dates).map_err(|fault| table.locate(fault))?,
        );
        dividends.push(curve_or_zero(table, "dividend", dates)?);
        let names: Vec<_> = KINDS.iter().map(|&(name, _)| name).collect();
        let is_lognormal = table.optional_choice("kind", &names)? == Some("gbm");
        volatilities.push(if is_lognormal { curve_or_zero(table, "volatility", dates)? } else { zero()? });
    }
    let rate = curve(&model.required_item("rate")?, dates)?;
    let basket = MixedBasket::new(assets, market::correlation(model, tables.len())?)?;
    let basket = model.optional("weights")?.into_iter().try_fold(basket, MixedBasket::with_weights)?;
    Ok(Box::new(
        basket.with_curves(Curves::default().rate(rate).dividends(dividends).volatilities(volatilities)),
    ))
}
