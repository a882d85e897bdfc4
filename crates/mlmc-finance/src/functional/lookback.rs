//! Options on the highest or the lowest price, or struck at it.

use super::{AnyFunctional, Terms, price};
use crate::payoff::Lookback;
use crate::scale::Scale;
use mlmc_couplings::{Extremum, Fold, Move};

/// A floating lookback has the strike 0, and is on the last price less the extremum.
#[inline(always)]
fn pay<const LOG: bool>(terms: Terms, is_floating: bool, extremum: f64, end: f64) -> f64 {
    let extremum = price::<LOG>(extremum);
    terms.vanilla(if is_floating { price::<LOG>(end) - extremum } else { extremum })
}

pub(super) fn functional<const LOG: bool>(lookback: &Lookback, terms: Terms, scale: Scale) -> AnyFunctional {
    let is_floating = lookback.is_floating;
    // A record is a maximum of the path times this.
    let sign = if is_floating { -terms.sign } else { terms.sign };
    let so_far = lookback.extremum.map(|extremum| sign * scale.of(extremum));
    if let Some(dates) = &lookback.dates {
        let counts_today = lookback.counts_today;
        let record = Fold::new(
            move |start: f64| so_far.unwrap_or(if counts_today { sign * start } else { f64::NEG_INFINITY }),
            #[inline(always)]
            move |record: f64, date: Move<f64>| record.max(sign * date.to),
            #[inline(always)]
            move |record, end| pay::<LOG>(terms, is_floating, sign * record, end),
        );
        return Box::new(record.on_dates(dates.clone()));
    }
    let so_far = so_far.unwrap_or(f64::NEG_INFINITY);
    on_bridges(
        sign,
        #[inline(always)]
        move |extremum, end| pay::<LOG>(terms, is_floating, sign * so_far.max(sign * extremum), end),
    )
}

fn on_bridges(sign: f64, pay: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> AnyFunctional {
    Box::new(if sign > 0.0 { Extremum::maximum(pay) } else { Extremum::minimum(pay) })
}
