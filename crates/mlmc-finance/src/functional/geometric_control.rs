//! An option on an arithmetic average of lognormal prices, less the same on their geometric average, plus the known value of that
//! (Kemna and Vorst, 1990).

use super::{AnyFunctional, Black, Terms};
use crate::curves::Setting;
use crate::payoff::{Asian, Style};
use crate::{Average, Payoff};
use mlmc_couplings::{Fold, Move};
use mlmc_math::exp;

/// An option that is more standard deviations than this out of the money is left to importance sampling.
const FARTHEST: f64 = 1.5;

pub(crate) struct GeometricControl<'a> {
    dates: &'a [f64],
    /// Those of the same option on the average of `dates` alone.
    terms: Terms,
    /// Of the logarithm of the geometric average.
    mean: f64,
    variance: f64,
}

impl<'a> GeometricControl<'a> {
    /// None unless `payoff` is on the arithmetic average of several dates.
    pub(crate) fn new(payoff: &'a Payoff, setting: &Setting, terms: Terms) -> Option<Self> {
        let Style::Asian(Asian { average: Average::Arithmetic, dates: Some(dates), past, is_strike: false }) =
            &payoff.style
        else {
            return None;
        };
        let (count, variances) = (dates.len() as f64, setting.assets[0].volatility.map(|own| own * own));
        let (mut mean, mut variance) = (setting.spot().ln(), 0.0);
        for (later_dates, &date) in dates.iter().rev().enumerate() {
            let own = variances.integral(date);
            mean += (setting.log_growth(0, date) - 0.5 * own) / count;
            variance += (2 * later_dates + 1) as f64 * own / (count * count);
        }
        let open_share = 1.0 - past.share;
        let terms = Terms {
            strike: (terms.strike - past.with(0.0)) / open_share,
            discount: terms.discount * open_share,
            ..terms
        };
        (dates.len() > 1).then_some(Self { dates, terms, mean, variance })
    }

    pub(crate) fn is_useful(&self) -> bool {
        self.variance > 0.0 && Black::new(self.terms).moneyness(self.mean, self.variance) > -FARTHEST
    }

    /// For paths of ln S.
    pub(super) fn functional(self) -> AnyFunctional {
        let (terms, count) = (self.terms, self.dates.len() as f64);
        let known = Black::new(terms).vanilla(self.mean, self.variance);
        let sums = Fold::new(
            |_| [0.0; 2],
            #[inline(always)]
            |[prices, logarithms]: [f64; 2], date: Move<f64>| [prices + exp(date.to), logarithms + date.to],
            #[inline(always)]
            move |[prices, logarithms], _| {
                terms.vanilla(prices / count) - terms.vanilla(exp(logarithms / count)) + known
            },
        );
        Box::new(sums.on_dates(self.dates.to_vec()))
    }
}
