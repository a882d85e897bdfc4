//! Black's formula, for a price that is lognormal, or is so given the path of its variance.

use super::{AnyFunctional, Terms};
use crate::Payoff;
use crate::payoff::Style;
use mlmc_couplings::Terminal;
use mlmc_math::{exp, ln, norm_cdf};
use sde_core::Vector;

/// The value of an option on a price whose logarithm is normal.
#[derive(Clone, Copy)]
pub(crate) struct Black {
    terms: Terms,
    log_strike: f64,
}

impl Black {
    pub(crate) fn new(terms: Terms) -> Self {
        Self { terms, log_strike: ln(terms.strike.max(0.0)) }
    }

    /// How many standard deviations the `mean` of the logarithm is in the money.
    #[inline(always)]
    pub(crate) fn moneyness(self, mean: f64, variance: f64) -> f64 {
        self.terms.sign * (mean - self.log_strike) / (variance.sqrt() + f64::MIN_POSITIVE)
    }

    #[inline(always)]
    pub(crate) fn vanilla(self, mean: f64, variance: f64) -> f64 {
        let Terms { sign, strike, discount, offset } = self.terms;
        let d = self.moneyness(mean, variance);
        let value = exp(mean + 0.5 * variance) * norm_cdf(d + sign * variance.sqrt()) - strike * norm_cdf(d);
        discount * sign * value + offset
    }

    /// For each unit of cash.
    #[inline(always)]
    pub(crate) fn digital(self, mean: f64, variance: f64) -> f64 {
        self.terms.discount * norm_cdf(self.moneyness(mean, variance))
    }
}

/// A terminal payoff's value when ln S is normal, with the mean and the variance that `law` gives for the last state.
pub(crate) fn given_law<X: Vector + 'static>(
    payoff: &Payoff,
    terms: Terms,
    law: impl Fn(X) -> [f64; 2] + Send + Sync + 'static,
) -> AnyFunctional {
    let black = Black::new(terms);
    if let Style::Digital { cash } = payoff.style {
        return Box::new(Terminal::new(
            #[inline(always)]
            move |state| {
                let [mean, variance] = law(state);
                cash * black.digital(mean, variance)
            },
        ));
    }
    Box::new(Terminal::new(
        #[inline(always)]
        move |state| {
            let [mean, variance] = law(state);
            black.vanilla(mean, variance)
        },
    ))
}

/// The same where the first and the third component hold the mean and the variance.
pub(crate) fn given_variance(payoff: &Payoff, terms: Terms) -> AnyFunctional {
    given_law(payoff, terms, |[mean, _, variance]: [f64; 3]| [mean, variance])
}
