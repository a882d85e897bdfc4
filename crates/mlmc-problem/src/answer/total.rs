//! The total of a book.

use super::TOTAL;
use mlmc_core::Estimate;
use mlmc_outputs::Output;

/// Two estimates of the total that are further apart than this many times the sum of their errors cannot both be right.
const MOST_ERRORS: f64 = 4.0;

fn greek<'a>(output: &'a Output, name: &str) -> Option<&'a Estimate> {
    output.greeks.iter().find(|(own, _)| own == name).map(|(_, greek)| greek)
}

/// The sum of some prices, each times its quantity, and of the Greeks that all have but `no_sum`. There must be at least one.
///
/// They share their random numbers, so their errors are added, which holds whatever their correlation.
pub(crate) fn total_of(holdings: &[(f64, &Output)], no_sum: &str) -> Output {
    let sum = |parts: Vec<&Estimate>| {
        let add = |term: fn(&Estimate, f64) -> f64| {
            parts.iter().zip(holdings).map(|(own, &(quantity, _))| term(own, quantity)).sum()
        };
        let mut worst = (*parts.iter().find(|own| !own.is_complete()).unwrap_or(&parts[0])).clone();
        (worst.bounds, worst.warnings) = (None, Vec::new());
        worst.with_error(
            add(|own, held| held * own.value),
            add(|own, held| held.abs() * own.std_error),
            add(|own, held| held.abs() * own.bias),
        )
    };
    let of_greek = |(name, _): &(String, Estimate)| {
        let parts = holdings.iter().map(|(_, own)| greek(own, name)).collect::<Option<_>>()?;
        Some((name.clone(), sum(parts)))
    };
    let mut total =
        Output::single(TOTAL.into(), sum(holdings.iter().map(|(_, own)| &own.estimates[0]).collect()));
    total.greeks =
        holdings[0].1.greeks.iter().filter(|(name, _)| name != no_sum).filter_map(of_greek).collect();
    total
}

/// `sum`, with each figure of the total from `shared` paths that is sound, agrees with it and has a smaller error.
pub(super) fn sharpened(mut sum: Output, shared: Option<&Output>) -> Output {
    let Some(shared) = shared else { return sum };
    let sharpen = |own: &mut Estimate, other: &Estimate| {
        let agrees = (own.value - other.value).abs() <= MOST_ERRORS * (own.rmse + other.rmse);
        if other.is_complete() && agrees && other.rmse < own.rmse {
            *own = own.clone().with_error(other.value, other.std_error, other.bias);
        }
    };
    sharpen(&mut sum.estimates[0], &shared.estimates[0]);
    for (name, own) in &mut sum.greeks {
        greek(shared, name).into_iter().for_each(|other| sharpen(own, other));
    }
    sum
}
