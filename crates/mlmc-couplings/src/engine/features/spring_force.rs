//! A spring at work on one set of lanes. Other variants get the pushes of the first, so all share its weights.

use super::spring::Spring;
use crate::clocks::Clocks;
use crate::engine::set::{Set, Side, weigh_departures};
use crate::engine::stride::Stride;
use crate::mask::{assign_rows, fill};
use sde_core::{Lanes, When};

pub(crate) struct SpringForce<'a> {
    spring: &'a Spring,
    /// Of the fine path and the coarse one.
    pub(crate) log_weights: [Lanes; 2],
    /// On the grid, those on the two fine steps. On each lane's own clock, those on the two legs.
    pushes: [Vec<Lanes>; 2],
    stiffness: Lanes,
    /// A pushed increment, and a coarse state half way through its step.
    increment: Vec<Lanes>,
    middle: Vec<Lanes>,
}

impl<'a> SpringForce<'a> {
    pub(crate) fn new(spring: &'a Spring) -> Self {
        let rows = vec![Lanes::ZERO; spring.factors()];
        let pushes = [rows.clone(), rows.clone()];
        Self {
            spring,
            log_weights: [Lanes::ZERO; 2],
            pushes,
            stiffness: Lanes::ZERO,
            increment: rows,
            middle: Vec::new(),
        }
    }

    pub(crate) fn restart(&mut self) {
        self.log_weights.iter_mut().for_each(|row| fill(row, 0.0));
    }

    /// Takes `sets` through a coarse step of two parts. The coarse path is pushed the opposite way to the fine one, and
    /// keeps that push for its whole step.
    pub(in crate::engine) fn advance(&mut self, sets: &mut [Set<'_>], stride: &Stride<'_>) {
        let Self {
            spring,
            log_weights: [fine_log, coarse_log],
            pushes: [early, late],
            stiffness,
            increment,
            middle,
        } = self;
        let (start, h) = (stride.timing.span.start, stride.timing.part_size);
        let (first, second) = stride.parts.split_at(increment.len());
        let step = |sets: &mut [Set<'_>], side: Side, timing, whole: &[Lanes]| {
            sets.iter_mut().for_each(|set| set.side_mut(side).advance(&Stride { timing, whole, ..*stride }));
        };

        let coarse = sets[0].side(Side::Coarse);
        spring.stiffness_at(When::Same(start), sets[0].fine.state(), stiffness);
        spring.pushes(stiffness, sets[0].fine.state(), coarse.state(), early);
        if !spring.holds_push {
            add_push(first, -h, early, increment);
            middle.resize(coarse.now.state.len(), Lanes::ZERO);
            coarse.dynamics.step(start, h, &coarse.now.state, increment, middle);
        }
        add_push(first, h, early, increment);
        step(sets, Side::Fine, stride.timing.part(0), increment);

        let late = if spring.holds_push {
            &*early
        } else {
            spring.pushes(stiffness, sets[0].fine.state(), middle, late);
            &*late
        };
        add_push(second, h, late, increment);
        step(sets, Side::Fine, stride.timing.part(1), increment);
        add_push(stride.whole, -2.0 * h, early, increment);
        step(sets, Side::Coarse, stride.timing, increment);

        for (((early, late), first), second) in early.iter().zip(late).zip(first).zip(second) {
            let term = move |push: f64, dw: f64| push * (dw + 0.5 * h * push);
            fine_log.update(
                #[inline(always)]
                move |lane, log| log - term(early[lane], first[lane]) - term(late[lane], second[lane]),
            );
            coarse_log.update(
                #[inline(always)]
                move |lane, log| log + early[lane] * (first[lane] + second[lane] - h * early[lane]),
            );
        }
    }

    /// Sets the pushes of the lanes of one `side` that begin a step, from the two paths' states at the clock's time.
    pub(crate) fn begin_step(&mut self, clocks: &Clocks, side: Side, own: &[Lanes], other: &[Lanes]) {
        self.spring.stiffness_at(When::Each(&clocks.time), own, &mut self.stiffness);
        self.spring.pushes(&self.stiffness, own, other, &mut self.increment);
        assign_rows(&clocks.legs[side as usize].due, &self.increment, &mut self.pushes[side as usize]);
    }

    /// Adds the pushes over the last tick to each leg's increment, and their terms to its weight.
    pub(crate) fn push(&mut self, clocks: &mut Clocks) {
        let elapsed = &clocks.elapsed;
        for ((leg, pushes), log_weight) in clocks.legs.iter_mut().zip(&self.pushes).zip(&mut self.log_weights)
        {
            for ((sum, push), dw) in leg.gathered.iter_mut().zip(pushes).zip(&clocks.increments) {
                sum.update(
                    #[inline(always)]
                    move |lane, sum| sum + push[lane] * elapsed[lane],
                );
                log_weight.update(
                    #[inline(always)]
                    move |lane, log| log - push[lane] * (dw[lane] + 0.5 * push[lane] * elapsed[lane]),
                );
            }
        }
    }

    pub(in crate::engine) fn weigh(&self, centres: &[f64], sets: &mut [Set<'_>]) {
        for (side, mut weight) in Side::BOTH.into_iter().zip(self.log_weights) {
            weight.exponentiate();
            sets.iter_mut()
                .for_each(|set| weigh_departures(&weight, centres, &mut set.side_mut(side).outputs));
        }
    }
}

fn add_push(increments: &[Lanes], time: f64, pushes: &[Lanes], pushed: &mut [Lanes]) {
    for ((pushed, dw), push) in pushed.iter_mut().zip(increments).zip(pushes) {
        pushed.set(
            #[inline(always)]
            move |lane| dw[lane] + time * push[lane],
        );
    }
}
