//! The sum of what the holdings of a book pay.

use super::black::given_law;
use super::{AnyFunctional, Terms, Treatment, for_payoff};
use crate::curves::Setting;
use crate::payoff::{Book, Holding, Style};
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{ParameterError, Payoff, Smoothing};
use mlmc_couplings::{Term, WeightedSum};
use mlmc_math::ln;
use sde_core::Lanes;
use std::slice::from_mut;

pub(super) fn functional(
    book: &Book,
    underlying: &Underlying,
    treatment: Treatment,
) -> Result<AnyFunctional, ParameterError> {
    // A smoothed last step would have to be the last of every holding.
    let (treatment, setting) = (Treatment { smoothing: Smoothing::None, ..treatment }, &underlying.setting);
    let shows_each = underlying.weights != [1.0] && book.payoffs().any(Payoff::sees_each_asset);
    let (mut terms, mut known) = (Vec::new(), 0.0);
    for holding @ Holding { quantity, payoff, weights, valued_at } in &book.holdings {
        let functional = match (&payoff.style, *valued_at) {
            (Style::Known(own), _) => {
                known += quantity * own.cash * setting.discount(own.date);
                continue;
            }
            (_, Some(time)) => by_formula(payoff, setting, time, treatment.scale),
            (_, None) => for_payoff(payoff, &underlying.of(holding), Terms::of(payoff, setting), treatment)?,
        };
        let view = (shows_each && !payoff.sees_each_asset()).then(|| weights.clone());
        terms.push(Term { functional, weight: *quantity, end: holding.end(), view });
    }
    let inputs = if shows_each { underlying.weights.len() } else { 1 };
    Ok(Box::new(WeightedSum::new(terms, known, inputs, &book.dates)))
}

/// The value in today's money of a terminal `payoff` on one lognormal asset, from its state on this `scale` at `time`.
fn by_formula(payoff: &Payoff, setting: &Setting, time: f64, scale: Scale) -> AnyFunctional {
    let variances = setting.assets[0].volatility.map(|own| own * own);
    let variance = (variances.integral(payoff.maturity) - variances.integral(time)).max(0.0);
    let drift = setting.log_growth(0, payoff.maturity) - setting.log_growth(0, time) - 0.5 * variance;
    let is_log = scale == Scale::Log;
    given_law(
        payoff,
        Terms::of(payoff, setting),
        #[inline(always)]
        move |state: f64| [drift + if is_log { state } else { ln(state) }, variance],
    )
}

/// The same today.
pub(crate) fn lognormal_value(payoff: &Payoff, setting: &Setting) -> f64 {
    let mut value = Lanes::ZERO;
    by_formula(payoff, setting, 0.0, Scale::Price).finish(
        0.0,
        &[Lanes::splat(setting.spot())],
        &[],
        from_mut(&mut value),
    );
    value[0]
}
