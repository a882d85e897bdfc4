//! When each side stops, and what is held as a hedge until then.

use super::process::{Offer, Shape};
use crate::mask::{choose, mask};
use sde_core::Lanes;

#[derive(Clone, Debug)]
pub(super) struct Policy {
    /// For each date but the last, what going on will pay: a constant, then a slope for each feature.
    pub(super) values: Vec<Vec<f64>>,
    /// For each date, the slope of each holding. It is empty where there is no hedge.
    pub(super) hedges: Vec<Vec<f64>>,
}

/// An offer, and what the policy makes of it.
#[derive(Clone)]
pub(super) struct View {
    pub(super) offer: Offer,
    /// Masks of the lanes that stop, and of those of them that the issuer stops.
    pub(super) stops: Lanes,
    pub(super) calls: Lanes,
    /// The value of a lane that stops.
    pub(super) value: Lanes,
}

impl View {
    pub(super) fn new(shape: &Shape) -> Self {
        Self { offer: Offer::new(shape), stops: Lanes::ZERO, calls: Lanes::ZERO, value: Lanes::ZERO }
    }
}

impl Policy {
    pub(super) fn empty(dates: usize) -> Self {
        Self { values: vec![Vec::new(); dates], hedges: vec![Vec::new(); dates] }
    }

    /// Decides on the offer of `view`, which is that of `date`.
    pub(super) fn decide(&self, date: usize, View { offer, stops, calls, value }: &mut View) {
        let Offer { paid, held, called, may_hold, may_call, is_over, features, .. } = &*offer;
        let Some((&constant, slopes)) = self.values[date].split_first() else {
            (*stops, *calls, *value) = (Lanes::splat(mask(true)), Lanes::ZERO, *held);
            return;
        };
        let going_on = &mut *stops;
        going_on.set(move |lane| paid[lane] + constant);
        slopes.iter().zip(features).for_each(|(&slope, feature)| going_on.add_scaled(slope, feature));
        calls.set(
            #[inline(always)]
            |lane| mask((may_call[lane] > 0.0) & (called[lane] < going_on[lane])),
        );
        value.set(
            #[inline(always)]
            |lane| choose(calls[lane], called[lane], held[lane]),
        );
        stops.update(
            #[inline(always)]
            |lane, going_on| {
                let is_held = (may_hold[lane] > 0.0) & (held[lane] > going_on);
                choose(calls[lane], mask(true), mask(is_held | (is_over[lane] > 0.0)))
            },
        );
    }

    /// Adds `sign` times what the hedge gains from `date` to the next to `sum`. The offers are those of the two.
    pub(super) fn add_gains(&self, date: usize, [from, to]: [&Offer; 2], sign: f64, sum: &mut Lanes) {
        let each = from.holdings.len().checked_div(from.martingales.len()).unwrap_or(1);
        let hedges = self.hedges[date].chunks_exact(each).zip(from.holdings.chunks_exact(each));
        for ((slopes, holdings), (before, after)) in hedges.zip(from.martingales.iter().zip(&to.martingales))
        {
            let mut held = Lanes::ZERO;
            slopes.iter().zip(holdings).for_each(|(&slope, holding)| held.add_scaled(sign * slope, holding));
            sum.update(|lane, sum| sum + held[lane] * (after[lane] - before[lane]));
        }
    }
}
