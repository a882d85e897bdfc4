//! Smooths the jumps of a date's outcome.
//!
//! Given the ends of the step that it lies in, the price on a date is normal on its scale. The levels of the triggers cut
//! that law into bands. The payment is sampled once in each band, and weighted by the band's chance. The path goes on with
//! a price from the bands that do not end the contract, and with their chance as its weight. That is one-step survival
//! (Glasserman and Staum, 2001), on a bridge.

use super::compiled::Right;
use super::names::{PRICES, VARIABLES};
use crate::scale::Scale;
use mlmc_formula::{Binary, Graph, Id, Node, Program, Slot};
use mlmc_math::{ln, norm_cdf};
use sde_core::{Lanes, Vector};
use std::collections::HashMap;
use std::slice::from_ref;

/// Each takes one more evaluation of the outcome.
const MOST_TRIGGERS: usize = 8;
/// Chances are kept this far inside (0, 1), where they have a quantile.
const EDGE: f64 = 1e-16;

/// The prices at which the outcome of a date jumps.
#[derive(Debug)]
pub(crate) struct Triggers {
    pub(crate) count: usize,
    levels: Program,
}

impl Triggers {
    /// Those of `paid` and `goes_on`, or none if the second depends on the price in any other way.
    pub(crate) fn find(graph: &mut Graph, paid: Id, goes_on: Id) -> Self {
        let slot = Slot::new(PRICES, 0);
        let price = graph.input(slot);
        let reads_price = |graph: &Graph, id: Id| graph.inputs(&[id]).contains(&slot);
        let (mut levels, mut stand_ins) = (Vec::new(), HashMap::new());
        for part in graph.parts(&[paid, goes_on]) {
            let Node::Binary(Binary::Less | Binary::LessOrEqual, left, right) = graph.node(part) else {
                continue;
            };
            let excess = graph.sub(left, right);
            let slope = graph.derivative(excess, slot);
            let jumps_with_price = |id: &Id| graph.is_switch(*id) && reads_price(graph, *id);
            let is_linear =
                !reads_price(graph, slope) && !graph.parts(&[excess]).iter().any(jumps_with_price);
            if !reads_price(graph, excess) || !is_linear {
                continue;
            }
            let at_zero = graph.substitute(&[excess], &HashMap::from([(price, Id::ZERO)]))[0];
            let ratio = graph.div(at_zero, slope);
            levels.push(graph.neg(ratio));
            stand_ins.insert(part, graph.input(Slot::new(VARIABLES + 1, stand_ins.len())));
        }
        levels.sort_unstable();
        levels.dedup();
        let without_triggers = graph.substitute(&[goes_on], &stand_ins)[0];
        if levels.len() > MOST_TRIGGERS || reads_price(graph, without_triggers) {
            levels.clear();
        }
        Self { count: levels.len(), levels: Program::new(graph, &levels) }
    }
}

/// The law of the price on a date.
pub(crate) struct Law {
    pub(crate) scale: Scale,
    pub(crate) mean: Lanes,
    pub(crate) std_dev: Lanes,
}

impl Law {
    /// The prices with these `chances` below them.
    fn quantiles(&self, mut chances: Lanes) -> Lanes {
        chances.update(|_, chance| chance.clamp(EDGE, 1.0 - EDGE));
        chances.invert_norm_cdf();
        chances.update(|lane, normal| self.mean[lane] + self.std_dev[lane] * normal);
        let mut prices = self.scale.prices(&chances);
        // The bridge of a price that is absorbed at 0 can pass it.
        prices.update(|_, price| price.max(0.0));
        prices
    }

    /// Replaces each of `levels` by the chance of being below it. One that is 0 or less, or no number, is never passed.
    fn chances_below(&self, levels: &mut Lanes) {
        let is_log = self.scale == Scale::Log;
        levels.update(
            #[inline(always)]
            |lane, level| {
                let point = if is_log { ln(level.max(f64::MIN_POSITIVE)) } else { level };
                let chance = norm_cdf((point - self.mean[lane]) / (self.std_dev[lane] + f64::MIN_POSITIVE));
                if level > 0.0 { chance } else { 0.0 }
            },
        );
    }
}

/// All the events of one date.
#[derive(Debug)]
pub(crate) struct Day {
    /// The payment, and 1 if the contract goes on.
    pub(crate) outcome: Program,
    /// The rows of the variables that change, and the program of their new values.
    pub(crate) changed: Vec<usize>,
    pub(crate) changes: Program,
    pub(crate) triggers: Triggers,
    /// They may be used once all the events have happened.
    pub(crate) rights: Vec<Right>,
}

impl Day {
    /// The mean payment, the chance of going on, and a price to go on with. `uniform` places a sample in each band.
    pub(crate) fn smoothed(&self, time: f64, law: &Law, uniform: &Lanes, variables: &[Lanes]) -> [Lanes; 3] {
        let count = self.triggers.count;
        mlmc_math::with_scratch(2 * count + 3, |rows| {
            let (edges, survivals) = rows.split_at_mut(count + 2);
            [edges[0], edges[count + 1]] = [Lanes::ZERO, Lanes::splat(1.0)];
            let inner = &mut edges[1..=count];
            self.triggers.levels.run(time, &[&[], variables], inner);
            inner.iter_mut().for_each(|level| law.chances_below(level));
            sort_lanes(inner);

            let [mut paid, mut survival] = [Lanes::ZERO; 2];
            for (band, own_survival) in edges.windows(2).zip(&mut *survivals) {
                let chance = |lane: usize| band[1][lane] - band[0][lane];
                let mut place = Lanes::ZERO;
                place.set(|lane| band[0][lane] + uniform[lane] * chance(lane));
                let mut outcome = [Lanes::ZERO; 2];
                self.outcome.run(time, &[from_ref(&law.quantiles(place)), variables], &mut outcome);
                paid.update(
                    |lane, paid| {
                        if chance(lane) > 0.0 { paid + chance(lane) * outcome[0][lane] } else { paid }
                    },
                );
                own_survival
                    .set(|lane| if chance(lane) > 0.0 { chance(lane) * outcome[1][lane] } else { 0.0 });
                survival.add_scaled(1.0, own_survival);
            }
            if self.changed.is_empty() {
                return [paid, survival, Lanes::ZERO];
            }
            // The same share of the way through the surviving bands, laid end to end.
            let [mut left, mut place] = [Lanes::ZERO, *uniform];
            left.set(|lane| uniform[lane] * survival[lane]);
            for (low, own) in edges.iter().zip(&*survivals) {
                place.update(|lane, place| {
                    if (left[lane] >= 0.0) & (own[lane] > 0.0) {
                        low[lane] + left[lane].min(own[lane])
                    } else {
                        place
                    }
                });
                left.add_scaled(-1.0, own);
            }
            [paid, survival, law.quantiles(place)]
        })
    }
}

/// Puts each lane of `rows` in increasing order.
fn sort_lanes(rows: &mut [Lanes]) {
    for sorted in 1..rows.len() {
        for lower in (0..sorted).rev() {
            Vector::update_lanes(&mut rows[lower..], |_, [a, b]: [f64; 2]| [a.min(b), a.max(b)]);
        }
    }
}
