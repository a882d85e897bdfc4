//! Boundaries that reflect or absorb a component (Lépingle, 1995).
//!
//! The extremum of each step's Brownian bridge is sampled towards the nearer boundary. If it lies beyond, the path is
//! absorbed, or is pushed back by the excess, which is Skorokhod's map. That is exact for a Brownian motion and one
//! boundary, and has weak order 1 where a clamp at the ends of the steps has ½.

use crate::Step;
use crate::mask::{ALL, choose, mask};
use sde_core::{Lanes, ParameterError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Boundary {
    /// Infinite if there is none.
    pub(crate) level: f64,
    pub(crate) absorbs: bool,
}

/// The boundaries of one component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wall {
    pub(crate) component: usize,
    pub(crate) low: Boundary,
    pub(crate) high: Boundary,
}

impl Wall {
    pub(crate) fn check(&self, start: &[f64]) -> Result<(), ParameterError> {
        ParameterError::check_count("component", self.component, 0..=start.len() - 1)?;
        let low = self.low.level;
        let high = self.high.level;
        let start = start[self.component];
        if low < high && (low..=high).contains(&start) && (low.is_finite() || high.is_finite()) {
            return Ok(());
        }
        let expected = format!("a finite one or two, in order and around the start {start:?}");
        Err(ParameterError::new("boundaries", format!("{low:?} and {high:?}"), expected))
    }
}

/// What one wall knows of the step under way.
#[derive(Clone)]
struct WallState {
    /// 1 where the upper boundary is the nearer, and otherwise −1.
    sign: Lanes,
    /// The largest value of the path times that sign.
    record: Lanes,
    /// Where a lane has been absorbed, and otherwise NaN.
    rest: Lanes,
}

pub(crate) struct Walls<'a> {
    walls: &'a [Wall],
    states: Vec<WallState>,
}

impl<'a> Walls<'a> {
    pub(crate) fn new(walls: &'a [Wall]) -> Self {
        let wall_state = WallState { sign: Lanes::ZERO, record: Lanes::ZERO, rest: Lanes::ZERO };
        Self { walls, states: vec![wall_state; walls.len()] }
    }

    #[inline]
    pub(crate) fn restart(&mut self, state: &[Lanes]) {
        for (wall, wall_state) in self.walls.iter().zip(&mut self.states) {
            wall_state.rest = Lanes::splat(f64::NAN);
            wall_state.face(wall, ALL, &state[wall.component]);
        }
    }

    pub(crate) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        self.states.iter_mut().flat_map(|WallState { sign, record, rest }| [sign, record, rest])
    }

    /// Takes in a bridge of the component of wall `index`.
    pub(crate) fn see(&mut self, index: usize, step: &Step<'_>) {
        let WallState { sign, record, .. } = &mut self.states[index];
        let from = &step.from[0];
        let to = &step.to[0];
        let sizes = step.sizes();
        record.update(
            #[inline(always)]
            |lane, record| {
                let rise = to[lane] - from[lane];
                let variance = sizes[lane] * step.volatility[lane] * step.volatility[lane];
                let width = (rise * rise + 2.0 * variance * step.draw[lane]).sqrt();
                record.max(0.5 * (sign[lane] * (from[lane] + to[lane]) + width))
            },
        );
    }

    /// Reflects or absorbs the lanes whose step is `due`.
    pub(crate) fn act(&mut self, due: &Lanes, state: &mut [Lanes]) {
        for (wall, wall_state) in self.walls.iter().zip(&mut self.states) {
            let Wall { low, high, .. } = *wall;
            let WallState { sign, record, rest } = wall_state;
            let values = &mut state[wall.component];
            let mut moved = Lanes::ZERO;
            moved.set(
                #[inline(always)]
                |lane| {
                    let (level, absorbs) =
                        if sign[lane] > 0.0 { (high.level, high.absorbs) } else { (low.level, low.absorbs) };
                    let excess = record[lane] - sign[lane] * level;
                    let pushed = if absorbs & (excess >= 0.0) {
                        level
                    } else {
                        values[lane] - sign[lane] * excess.max(0.0)
                    };
                    // A long step may end beyond the farther boundary too. The last term carries on the NaN of a blow-up.
                    pushed.max(low.level).min(high.level) + 0.0 * values[lane]
                },
            );
            rest.update(
                #[inline(always)]
                |lane, rest| {
                    let is_caught = (low.absorbs & (moved[lane] == low.level))
                        | (high.absorbs & (moved[lane] == high.level));
                    choose(due[lane], choose(mask(is_caught & rest.is_nan()), moved[lane], rest), rest)
                },
            );
            values.update(
                #[inline(always)]
                |lane, value| {
                    choose(due[lane], if rest[lane].is_nan() { moved[lane] } else { rest[lane] }, value)
                },
            );
            wall_state.face(wall, due, values);
        }
    }
}

impl WallState {
    /// Begins a step from `values` in the lanes that are `due`.
    fn face(&mut self, wall: &Wall, due: &Lanes, values: &Lanes) {
        let nearer = |x: f64| if wall.high.level - x < x - wall.low.level { 1.0 } else { -1.0 };
        self.sign.update(|lane, sign| choose(due[lane], nearer(values[lane]), sign));
        self.record.update(|lane, record| choose(due[lane], f64::NEG_INFINITY, record));
    }
}
