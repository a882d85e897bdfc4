//! Options on an average, or struck at one.

use super::{AnyFunctional, LEAST_PRICE, Terms, Treatment, price};
use crate::Average;
use crate::payoff::Asian;
use crate::scale::Scale;
use mlmc_couplings::{Fold, TimeAverage};
use mlmc_math::{exp, ln};

/// The integral of a bridge is known only on the scale of the average.
pub(super) fn is_bridged(asian: &Asian, treatment: Treatment) -> bool {
    let scale = if asian.average == Average::Geometric { Scale::Log } else { Scale::Price };
    asian.dates.is_none() && treatment.bridged_average && treatment.scale == scale
}

/// An average-strike option has the strike 0, and is on the last price less the average.
#[inline(always)]
fn pay<const LOG: bool>(terms: Terms, is_strike: bool, average: f64, end: f64) -> f64 {
    terms.vanilla(if is_strike { price::<LOG>(end) - average } else { average })
}

pub(super) fn functional<const LOG: bool>(
    asian: &Asian,
    terms: Terms,
    treatment: Treatment,
    spot: f64,
) -> AnyFunctional {
    let &Asian { past, is_strike, .. } = asian;
    if is_bridged(asian, treatment) {
        return Box::new(TimeAverage::new(
            #[inline(always)]
            move |mean, end| pay::<LOG>(terms, is_strike, price::<LOG>(past.with(mean)), end),
        ));
    }
    // A crude step can take a price below 0, where it has no logarithm.
    let floor = LEAST_PRICE * spot;
    match asian.average {
        Average::Arithmetic => average_of(
            asian.dates.as_deref(),
            #[inline(always)]
            |y| if LOG { exp(y) } else { y },
            #[inline(always)]
            move |mean, end| pay::<LOG>(terms, is_strike, past.with(mean), end),
        ),
        Average::Geometric => average_of(
            asian.dates.as_deref(),
            #[inline(always)]
            move |y| if LOG { y } else { ln(y.max(floor)) },
            #[inline(always)]
            move |mean, end| pay::<LOG>(terms, is_strike, exp(past.with(mean)), end),
        ),
    }
}

/// `pay` of the mean of `term`, over `dates` or by the trapezoidal rule, and of the end.
fn average_of(
    dates: Option<&[f64]>,
    term: impl Fn(f64) -> f64 + Copy + Send + Sync + 'static,
    pay: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
) -> AnyFunctional {
    if let Some(dates) = dates {
        let count = dates.len() as f64;
        let sum = Fold::new(
            |_| 0.0,
            #[inline(always)]
            move |sum, date| sum + term(date.to),
            #[inline(always)]
            move |sum, end| pay(sum / count, end),
        );
        return Box::new(sum.on_dates(dates.to_vec()));
    }
    Box::new(Fold::new(
        #[inline(always)]
        move |start| [0.0, 0.0, term(start)],
        #[inline(always)]
        move |[integral, _, before], step| {
            let after = term(step.to);
            [integral + 0.5 * step.size * (before + after), step.end, after]
        },
        #[inline(always)]
        move |[integral, time, last], end| pay(if time > 0.0 { integral / time } else { last }, end),
    ))
}
