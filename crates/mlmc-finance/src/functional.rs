//! Each payoff as a functional of the underlying's path.

use crate::payoff::Style;
use crate::{Average, Direction, Knock, ParameterError, Payoff, Smoothing};
use mlmc_couplings::{
    Barrier, ChangeOfMeasure, Digital, Extremum, Fold, Functional, Splitting, Terminal, TimeAverage,
};
use mlmc_math::{exp, ln};

pub(crate) type AnyFunctional = Box<dyn Functional + Send>;

/// What a model's paths are paths of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Price,
    Log,
}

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
    #[inline(always)]
    pub(crate) fn vanilla(self, price: f64) -> f64 {
        self.discount * (self.sign * (price - self.strike)).max(0.0) + self.offset
    }
}

#[inline(always)]
fn price<const LOG: bool>(y: f64) -> f64 {
    if LOG { exp(y) } else { y }
}

fn on_scale<const LOG: bool>(price: f64) -> f64 {
    if LOG { ln(price) } else { price }
}

/// The choices that depend on the scheme.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Treatment {
    pub(crate) smoothing: Smoothing,
    /// Whether an average takes in the bridges, which doubles the draws. Euler's error is too large to gain much.
    pub(crate) bridged_average: bool,
}

/// The functional, and the name of its technique if it has one.
pub(crate) fn for_payoff(
    payoff: &Payoff,
    terms: Terms,
    scale: Scale,
    treatment: Treatment,
    spot: f64,
) -> Result<(AnyFunctional, Option<&'static str>), ParameterError> {
    match scale {
        Scale::Price => on_path::<false>(payoff, terms, treatment, spot),
        Scale::Log => on_path::<true>(payoff, terms, treatment, spot),
    }
}

fn on_path<const LOG: bool>(
    payoff: &Payoff,
    terms: Terms,
    treatment: Treatment,
    spot: f64,
) -> Result<(AnyFunctional, Option<&'static str>), ParameterError> {
    let bridge = |functional: AnyFunctional| (functional, Some("Brownian bridge"));
    Ok(match &payoff.style {
        Style::Bermudan { .. } => {
            return Err(ParameterError::new(
                "kind",
                "bermudan",
                "another payoff, unless the model is GBM, a basket, variance gamma or NIG",
            ));
        }
        Style::European => (
            Box::new(Terminal::new(
                #[inline(always)]
                move |y| terms.vanilla(price::<LOG>(y)),
            )),
            None,
        ),
        Style::Underlying => (
            Box::new(Terminal::new(
                #[inline(always)]
                |y| if LOG { exp(y) } else { y },
            )),
            None,
        ),
        Style::Digital { cash } => {
            digital(terms.sign, on_scale::<LOG>(terms.strike), cash * terms.discount, treatment.smoothing)
        }
        Style::Asian { average, dates } => {
            // A crude step can take a price below 0, where it has no logarithm.
            let floor = 1e-12 * spot;
            match (average, LOG) {
                (Average::Arithmetic, false) | (Average::Geometric, true)
                    if dates.is_none() && treatment.bridged_average =>
                {
                    bridge(Box::new(TimeAverage::new(
                        #[inline(always)]
                        move |mean, _| terms.vanilla(price::<LOG>(mean)),
                    )))
                }
                (Average::Arithmetic, _) => (
                    average_of(
                        dates,
                        #[inline(always)]
                        |y| if LOG { exp(y) } else { y },
                        move |mean| terms.vanilla(mean),
                    ),
                    None,
                ),
                (Average::Geometric, _) => (
                    average_of(
                        dates,
                        #[inline(always)]
                        move |y| if LOG { y } else { ln(y.max(floor)) },
                        #[inline(always)]
                        move |mean| terms.vanilla(exp(mean)),
                    ),
                    None,
                ),
            }
        }
        Style::FloatingLookback => bridge(extremum(
            -terms.sign,
            #[inline(always)]
            move |extreme, end| terms.discount * terms.sign * (price::<LOG>(end) - price::<LOG>(extreme)),
        )),
        Style::FixedLookback => bridge(extremum(
            terms.sign,
            #[inline(always)]
            move |extreme, _| terms.vanilla(price::<LOG>(extreme)),
        )),
        Style::Barrier { level, direction, knock, dates } => {
            let (untouched, gain) = if *knock == Knock::In { (0.0, 1.0) } else { (1.0, -1.0) };
            let functional = barrier(
                on_scale::<LOG>(*level),
                *direction,
                dates,
                #[inline(always)]
                move |touched, end| (untouched + gain * touched) * terms.vanilla(price::<LOG>(end)),
            );
            if dates.is_none() { bridge(functional) } else { (functional, None) }
        }
    })
}

fn digital(sign: f64, strike: f64, cash: f64, smoothing: Smoothing) -> (AnyFunctional, Option<&'static str>) {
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
        Smoothing::Auto | Smoothing::None => (Box::new(Terminal::new(indicator)), None),
        Smoothing::Conditional => {
            // A strike of 0 has no logarithm.
            let (strike, pay) = (strike.max(-1e300), move |chance| cash * chance);
            let digital = if sign > 0.0 { Digital::above(strike, pay) } else { Digital::below(strike, pay) };
            (Box::new(digital), Some("conditional expectation"))
        }
        Smoothing::Splitting => (Box::new(Splitting::new(indicator)), Some("splitting")),
        Smoothing::ChangeOfMeasure => (Box::new(ChangeOfMeasure::new(indicator)), Some("change of measure")),
    }
}

/// `pay` of the mean of `term`, over `dates` or by the trapezoidal rule.
fn average_of(
    dates: &Option<Vec<f64>>,
    term: impl Fn(f64) -> f64 + Copy + Send + Sync + 'static,
    pay: impl Fn(f64) -> f64 + Send + Sync + 'static,
) -> AnyFunctional {
    if let Some(dates) = dates {
        let count = dates.len() as f64;
        let sum = Fold::new(
            |_| 0.0,
            #[inline(always)]
            move |sum, date| sum + term(date.to),
            #[inline(always)]
            move |sum, _| pay(sum / count),
        );
        return Box::new(sum.on_dates(dates.clone()));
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
        move |[integral, time, last], _| pay(if time > 0.0 { integral / time } else { last }),
    ))
}

fn extremum(sign: f64, pay: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> AnyFunctional {
    Box::new(if sign > 0.0 { Extremum::maximum(pay) } else { Extremum::minimum(pay) })
}

fn barrier(
    level: f64,
    direction: Direction,
    dates: &Option<Vec<f64>>,
    pay: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
) -> AnyFunctional {
    let Some(dates) = dates else {
        return Box::new(if direction == Direction::Down {
            Barrier::down(level, pay)
        } else {
            Barrier::up(level, pay)
        });
    };
    let sign = direction.clear_sign();
    let watch = Fold::new(
        |_| 0.0,
        move |touched, date: mlmc_couplings::Move<f64>| {
            if sign * (date.to - level) > 0.0 { touched } else { 1.0 }
        },
        pay,
    );
    Box::new(watch.on_dates(dates.clone()))
}
