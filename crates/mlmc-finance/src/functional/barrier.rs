//! Options and cash that barriers knock in or out, and their rebates.

use super::{AnyFunctional, Terms, price};
use crate::payoff::Barriers;
use crate::scale::Scale;
use crate::underlying::Underlying;
use crate::{Curve, Knock};
use mlmc_couplings::{Barrier, Corridor, FirstTouch, Functional, Step, Watch};
use sde_core::{Lanes, Vector};

/// What is paid, given the chance of a touch.
#[derive(Clone, Copy)]
struct Payment<const LOG: bool> {
    terms: Terms,
    /// In place of the option, and discounted.
    cash: Option<f64>,
    is_knocked_in: bool,
    rebate: f64,
}

impl<const LOG: bool> Payment<LOG> {
    /// `present_value` is that of 1 paid at the touch.
    #[inline(always)]
    fn of(self, touched: f64, present_value: f64, end: f64) -> f64 {
        let plain = self.cash.unwrap_or(self.terms.vanilla(price::<LOG>(end)));
        if self.is_knocked_in {
            touched * plain + (1.0 - touched) * self.rebate * self.terms.discount
        } else {
            (1.0 - touched) * plain + self.rebate * present_value
        }
    }
}

pub(super) fn functional<const LOG: bool>(
    barriers: &Barriers,
    underlying: &Underlying,
    terms: Terms,
    scale: Scale,
) -> AnyFunctional {
    let &Barriers { lower, upper, knock, ref dates, cash, rebate } = barriers;
    let cash = cash.map(|cash| cash * terms.discount);
    let payment = Payment::<LOG> { terms, cash, is_knocked_in: knock == Knock::In, rebate };
    let low = lower.map_or(f64::NEG_INFINITY, |level| scale.of(level));
    let high = upper.map_or(f64::INFINITY, |level| scale.of(level));
    let pays_at_touch = knock == Knock::Out && rebate > 0.0;
    let rate = underlying.setting.rate.clone();
    if dates.is_some() || (pays_at_touch && underlying.is_pure_jump) {
        return Box::new(AtPoints { low, high, dates: dates.clone(), rate, payment });
    }
    if pays_at_touch {
        return Box::new(FirstTouch::new(
            low,
            high,
            move |time| rate.at(time),
            #[inline(always)]
            move |touched, present_value, end| payment.of(touched, present_value, end),
        ));
    }
    on_bridges(
        [low, high],
        #[inline(always)]
        move |touched, end| payment.of(touched, 0.0, end),
    )
}

fn on_bridges([low, high]: [f64; 2], pay: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> AnyFunctional {
    match (low.is_finite(), high.is_finite()) {
        (true, true) => Box::new(Corridor::new(low, high, pay)),
        (true, false) => Box::new(Barrier::down(low, pay)),
        (false, _) => Box::new(Barrier::up(high, pay)),
    }
}

/// Barriers that are looked at on dates, or else after each step of a path that has no bridges.
struct AtPoints<const LOG: bool> {
    low: f64,
    high: f64,
    dates: Option<Vec<f64>>,
    rate: Curve,
    payment: Payment<LOG>,
}

impl<const LOG: bool> Functional for AtPoints<LOG> {
    fn inputs(&self) -> usize {
        1
    }

    fn outputs(&self) -> usize {
        1
    }

    fn watch(&self) -> Watch<'_> {
        self.dates.as_deref().map_or(Watch::Steps, Watch::Dates)
    }

    /// 1 if a barrier has been touched, and the discount factor of that time.
    fn memory(&self) -> usize {
        2
    }

    fn start(&self, _: &[Lanes], memory: &mut [Lanes]) {
        memory.fill(Lanes::ZERO);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let (&Self { low, high, .. }, points) = (self, &step.to[0]);
        let discount = (-self.rate.integral(step.end(0))).exp();
        Vector::update_lanes(
            memory,
            #[inline(always)]
            move |lane, [touched, present_value]: [f64; 2]| {
                let is_clear = (points[lane] > low) & (points[lane] < high);
                let first_touch = if is_clear { 0.0 } else { 1.0 - touched };
                [touched + first_touch, present_value + first_touch * discount]
            },
        );
    }

    fn finish(&self, _: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        let payment = self.payment;
        outputs[0].set(
            #[inline(always)]
            move |lane| payment.of(memory[0][lane], memory[1][lane], state[0][lane]),
        );
    }
}
