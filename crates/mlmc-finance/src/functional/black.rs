//! Black's formula, for models in which the price is lognormal given the path of its variance.

use super::{AnyFunctional, Terms};
use crate::Payoff;
use crate::payoff::Style;
use mlmc_couplings::Terminal;
use mlmc_math::{exp, ln, norm_cdf};

/// A terminal payoff's value when ln S is normal, with the mean and the variance that the first and the third component hold.
pub(crate) fn given_variance(payoff: &Payoff, terms: Terms) -> AnyFunctional {
    let Terms { sign, strike, discount, offset } = terms;
    let log_strike = ln(strike);
    if let Style::Digital { cash } = payoff.style {
        return Box::new(Terminal::new(
            #[inline(always)]
            move |[mean, _, variance]: [f64; 3]| {
                discount * cash * norm_cdf(sign * (mean - log_strike) / (variance.sqrt() + f64::MIN_POSITIVE))
            },
        ));
    }
    Box::new(Terminal::new(
        #[inline(always)]
        move |[mean, _, variance]: [f64; 3]| {
            let std_dev = variance.sqrt() + f64::MIN_POSITIVE;
            let d = (mean - log_strike) / std_dev;
            let value =
                exp(mean + 0.5 * variance) * norm_cdf(sign * (d + std_dev)) - strike * norm_cdf(sign * d);
            discount * sign * value + offset
        },
    ))
}
