//! A control variate from the backward equation, for paths with one noise and at most two numbers of state.
//!
//! Let u(x) be the mean of the output from the state x after a step. As a function of the step's normal Z it is a series Σ cⱼ(x) Heⱼ(Z) in
//! Hermite's polynomials. Each term but the first has the mean 0, whatever its coefficient. So taking those from the output leaves its
//! mean exactly as it was, and the better the coefficients are, the less of its variance (Belomestny, Häfner, Nagapetyan and Urusov, 2018).
//!
//! The coefficients come from a sweep backwards over a grid of states, by the very steps that the paths take.

mod grid;
mod sweep;

pub(crate) use grid::Ranges;

use crate::engine::set::{Set, Side};
use crate::engine::setup::Setup;
use crate::engine::stride::Timing;
use crate::engine::track::Track;
use crate::engine::variant::Dynamics;
use crate::mask::fill;
use grid::Coordinates;
use mlmc_core::Level;
use sde_core::{LANES, Lanes};
use std::sync::OnceLock;
use sweep::{ORDERS, Table};

/// A level with more steps than this has no control, since its steps are too short for the grid of states.
const MOST_STEPS: u64 = 512;

#[derive(Debug)]
pub(crate) struct Control {
    ranges: Ranges,
    /// For each level that has its own. Each is made when it is first needed.
    tables: Vec<OnceLock<Table>>,
}

impl Control {
    pub(crate) fn new(ranges: Ranges, setup: &Setup) -> Self {
        let levels = 1 + (1..).take_while(|&level| setup.steps(level) <= MOST_STEPS).count();
        Self { ranges, tables: (0..levels).map(|_| OnceLock::new()).collect() }
    }
}

/// The control of one path.
struct Martingale<'a> {
    table: &'a Table,
    step: usize,
    sum: Lanes,
}

pub(crate) struct ActiveControl<'a> {
    ranges: &'a Ranges,
    /// Those of the fine path and of any coarse one.
    sides: Vec<Martingale<'a>>,
}

impl<'a> ActiveControl<'a> {
    /// Nothing on a level that is too fine. Any level may do without, since a control leaves each mean as it is.
    pub(in crate::engine) fn new(
        control: &'a Control,
        dynamics: &dyn Dynamics,
        setup: &Setup,
        level: Level,
    ) -> Option<Self> {
        let martingale = |(corner, _): (Level, f64)| {
            let sweep = || sweep::table(dynamics, setup, &control.ranges, corner.index());
            let table = control.tables.get(corner.index())?.get_or_init(sweep);
            Some(Martingale { table, step: 0, sum: Lanes::ZERO })
        };
        Some(Self { ranges: &control.ranges, sides: level.corners().map(martingale).collect::<Option<_>>()? })
    }

    pub(in crate::engine) fn restart(&mut self) {
        for side in &mut self.sides {
            side.step = 0;
            fill(&mut side.sum, 0.0);
        }
    }

    /// Adds the terms of the step that `track` is about to take, by this `increment`.
    pub(in crate::engine) fn add(
        &mut self,
        side: Side,
        track: &Track<'_>,
        timing: Timing<'_>,
        increment: &Lanes,
    ) {
        let own = &mut self.sides[side as usize];
        let coordinates = self.ranges.coordinates(track);
        let Coordinates { shares, weights, .. } = &coordinates;
        let (inverse, unit) = (timing.span.size.sqrt().recip(), own.table.unit);
        let mut here = [[0.0f32; ORDERS]; LANES];
        for (line, weights) in weights[..self.ranges.lines()].iter().enumerate() {
            let line = own.table.line(own.step, line);
            for (lane, here) in here.iter_mut().enumerate() {
                let cell = coordinates.cell(lane);
                let (below, above, share) = (line[cell], line[cell + 1], shares[lane] as f32);
                for order in 0..ORDERS {
                    here[order] = below[order] + share * (above[order] - below[order]);
                }
            }
            let here = &here;
            own.sum.update(
                #[inline(always)]
                move |lane, sum| {
                    let ([a, b, c, d], z) = (here[lane], (increment[lane] * inverse) as f32);
                    let square = z * z;
                    let series = z * (a + c * (square - 3.0))
                        + b * (square - 1.0)
                        + d * (square * (square - 6.0) + 3.0);
                    sum + unit * weights[lane] * f64::from(series)
                },
            );
        }
        own.step += 1;
    }

    pub(in crate::engine) fn subtract(&self, set: &mut Set<'_>) {
        for (side, own) in Side::BOTH.into_iter().zip(&self.sides) {
            set.side_mut(side).outputs[0].add_scaled(-1.0, &own.sum);
        }
    }
}
