//! Each payoff as a functional of the underlying's path.

mod asian;
mod barrier;
mod black;
mod book;
mod ex_dividend;
mod geometric_control;
mod lookback;
mod rainbow;
mod script;

pub(crate) use black::{Black, given_variance};
pub(crate) use book::lognormal_value;
pub(crate) use ex_dividend::ExDividend;
pub(crate) use geometric_control::GeometricControl;
pub(crate) use script::ACCOUNT_ROWS;

use crate::curves::Setting;
use crate::payoff::Style;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{ParameterError, Payoff, Smoothing};
use mlmc_couplings::{ChangeOfMeasure, Digital, Functional, Splitting, Terminal};
use mlmc_math::exp;

/// A price that has fallen to 0 counts as this share of the spot, where its logarithm is needed.
pub(crate) const LEAST_PRICE: f64 = 1e-12;

pub(crate) type AnyFunctional = Box<dyn Functional + Send>;

/// A payoff's numbers, ready to be copied into closures.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terms {
    pub(crate) sign: f64,
    pub(crate) strike: f64,
    pub(crate) discount: f64,
    /// A known amount added to the discounted payoff, when a call is priced as a put plus a forward.
    pub(crate) offset: f64,
}

impl Terms {
    /// Those of `payoff` as it stands.
    pub(crate) fn of(payoff: &Payoff, setting: &Setting) -> Self {
        Self {
            sign: payoff.side.sign(),
            strike: payoff.strike,
            discount: setting.discount(payoff.maturity),
            offset: 0.0,
        }
    }

    #[inline(always)]
    pub(crate) fn vanilla(self, price: f64) -> f64 {
        self.discount * (self.sign * (price - self.strike)).max(0.0) + self.offset
    }
}

#[inline(always)]
fn price<const LOG: bool>(y: f64) -> f64 {
    if LOG { exp(y) } else { y }
}

/// The choices that depend on the scheme.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Treatment {
    pub(crate) scale: Scale,
    pub(crate) smoothing: Smoothing,
    /// Whether an average takes in the bridges, which doubles the draws. Euler's error is too large to gain much.
    pub(crate) bridged_average: bool,
    pub(crate) smooths_triggers: bool,
    pub(crate) has_geometric_control: bool,
}

/// What a result says of how `payoff` is treated.
pub(crate) fn technique(payoff: &Payoff, treatment: Treatment) -> Option<&'static str> {
    match (&payoff.style, treatment.smoothing) {
        (Style::Digital { .. }, Smoothing::Conditional) => Some("conditional expectation"),
        (Style::Digital { .. }, Smoothing::Splitting) => Some("splitting"),
        (Style::Digital { .. }, Smoothing::ChangeOfMeasure) => Some("change of measure"),
        (Style::Asian(asian), _) if asian::is_bridged(asian, treatment) => Some("Brownian bridge"),
        _ if treatment.has_geometric_control => Some("the geometric average as control"),
        _ if treatment.smooths_triggers => Some("smoothed triggers"),
        _ => payoff.watches_extremes().then_some("Brownian bridge"),
    }
}

/// The functional of `payoff`, cash dividends aside.
pub(crate) fn for_payoff(
    payoff: &Payoff,
    underlying: &Underlying,
    terms: Terms,
    treatment: Treatment,
) -> Result<AnyFunctional, ParameterError> {
    match treatment.scale {
        Scale::Price => on_path::<false>(payoff, underlying, terms, treatment),
        Scale::Log => on_path::<true>(payoff, underlying, terms, treatment),
    }
}

fn on_path<const LOG: bool>(
    payoff: &Payoff,
    underlying: &Underlying,
    terms: Terms,
    treatment: Treatment,
) -> Result<AnyFunctional, ParameterError> {
    let scale = treatment.scale;
    Ok(match &payoff.style {
        // What is known never comes here, since it needs no paths.
        Style::Bermudan { .. } | Style::American | Style::Known(_) => {
            let value = if payoff.style == Style::American { "american" } else { "bermudan" };
            let expected = "another payoff, unless the model is GBM, local volatility, Merton, Heston or Bates. \
                            Without curves or Greeks, baskets, variance gamma and NIG have Bermudans too";
            return Err(ParameterError::new("kind", value, expected));
        }
        Style::European => Box::new(Terminal::new(
            #[inline(always)]
            move |y| terms.vanilla(price::<LOG>(y)),
        )),
        Style::Underlying => Box::new(Terminal::new(
            #[inline(always)]
            |y| if LOG { exp(y) } else { y },
        )),
        Style::Digital { cash } => {
            digital(terms.sign, scale.of(terms.strike), cash * terms.discount, treatment.smoothing)
        }
        Style::Asian(asian) => match treatment
            .has_geometric_control
            .then(|| GeometricControl::new(payoff, &underlying.setting, terms))
            .flatten()
        {
            Some(control) => control.functional(),
            None => asian::functional::<LOG>(asian, terms, treatment, underlying.spot()),
        },
        Style::Lookback(lookback) => lookback::functional::<LOG>(lookback, terms, scale),
        Style::Barrier(barriers) => barrier::functional::<LOG>(barriers, underlying, terms, scale),
        &Style::Rainbow { sign } => {
            Box::new(rainbow::Rainbow { sign, weights: underlying.weights.clone(), terms })
        }
        Style::Script(script) => script.functional(underlying, treatment),
        Style::Book(book) => book::functional(book, underlying, treatment)?,
    })
}

fn digital(sign: f64, strike: f64, cash: f64, smoothing: Smoothing) -> AnyFunctional {
    let indicator = move |y: f64| {
        let excess = sign * (y - strike);
        if excess > 0.0 {
            cash
        } else if excess == 0.0 {
            0.5 * cash
        } else {
            0.0
        }
    };
    match smoothing {
        Smoothing::Auto | Smoothing::None => Box::new(Terminal::new(indicator)),
        Smoothing::Conditional => {
            // A strike of 0 has no logarithm.
            let (strike, pay) = (strike.max(-1e300), move |chance| cash * chance);
            let digital = if sign > 0.0 { Digital::above(strike, pay) } else { Digital::below(strike, pay) };
            Box::new(digital)
        }
        Smoothing::Splitting => Box::new(Splitting::new(indicator)),
        Smoothing::ChangeOfMeasure => Box::new(ChangeOfMeasure::new(indicator)),
    }
}
