//! The states at which the control is tabled: a line of points in the first number of the state, for each of a few values of the second.
//!
//! That second number is most often an integral, in which the mean is nearly a parabola, or as under a discount an exponential.

use crate::engine::track::Track;
use crate::engine::variant::{Dynamics, Facts};
use mlmc_core::plan::{Planned, Value};
use sde_core::{LANES, Lanes};

pub(super) const POINTS: usize = 2 * LANES;
pub(super) const MOST_LINES: usize = 3;
/// The range that a pilot has seen is widened by this share of it on each side. A path beyond it has no control, and so is an outlier.
const MARGIN: f64 = 1.0;
/// The mean of a smoothed output is flat far out and steep within, so its points are kept closer.
const NARROW_MARGIN: f64 = 0.25;
/// The sizes of rate for which an exponential takes the place of the parabola. Less would lose its digits, and more those of the table.
const RATES: [f64; 2] = [0.01, 24.0];

/// The least and the greatest value of each number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ranges {
    ends: [[f64; 2]; 2],
    has_second: bool,
    /// Between the lines the mean is a straight line in the second number, plus an exponential that grows by e to this power over its
    /// range. At 0 that is a parabola.
    rate: f64,
}

/// Where some lanes are: in which cell of a line and how far along it, and the weight of each line.
pub(super) struct Coordinates {
    /// Each is the last bits of its number, since a cast would not be vectorised.
    cells: Lanes,
    pub(super) shares: Lanes,
    pub(super) weights: [Lanes; MOST_LINES],
}

impl Coordinates {
    #[inline(always)]
    pub(super) fn cell(&self, lane: usize) -> usize {
        self.cells[lane].to_bits() as usize % POINTS
    }
}

impl Planned for Ranges {
    fn to_value(&self) -> Value {
        ([self.ends.as_flattened(), &[self.rate]].concat(), self.has_second).to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let (ends, has_second): (Vec<f64>, bool) = Planned::from_value(value)?;
        let [a, b, c, d, rate] = ends[..] else { return None };
        Some(Self { ends: [[a, b], [c, d]], has_second, rate })
    }
}

impl Ranges {
    /// Empty ones, if paths with these `facts` have few enough numbers.
    pub(crate) fn empty(facts: &Facts) -> Option<Self> {
        let has_few = facts.start.len() <= 2 && facts.hidden_rows <= 1;
        has_few.then_some(Self {
            ends: [[f64::INFINITY, f64::NEG_INFINITY]; 2],
            has_second: facts.start.len() == 2,
            rate: 0.0,
        })
    }

    pub(super) fn lines(&self) -> usize {
        if self.has_second { MOST_LINES } else { 1 }
    }

    /// The first is the state with what it has overshot of its domain.
    fn numbers(&self, track: &Track<'_>) -> [Lanes; 2] {
        let (state, mut first) = (&track.now.state, track.now.state[0]);
        state[track.state().len()..].iter().for_each(|overshoot| first.add_scaled(1.0, overshoot));
        [first, if self.has_second { state[1] } else { Lanes::ZERO }]
    }

    /// A path that overshoots its domain makes them endless, unless its scheme is made for that. Its bias falls slowly, and needs levels
    /// that have no control.
    pub(in crate::engine) fn take_in(&mut self, track: &Track<'_>, weak_order: f64) {
        let has_overshot =
            track.now.state[track.state().len()..].iter().any(|overshoot| *overshoot != Lanes::ZERO);
        if has_overshot && weak_order <= 1.0 {
            self.ends[0] = [f64::NEG_INFINITY, f64::INFINITY];
        }
        for (values, [low, high]) in self.numbers(track).iter().zip(&mut self.ends) {
            (*low, *high) =
                values.iter().fold((*low, *high), |(low, high), &value| (low.min(value), high.max(value)));
        }
    }

    /// With room for the paths that a pilot has not met. Nothing if they are empty or endless.
    pub(crate) fn widened(mut self, is_smoothed: bool) -> Option<Self> {
        let [low, high] = self.ends[0];
        let margin = (high - low) * if is_smoothed { NARROW_MARGIN } else { MARGIN };
        self.ends[0] = [low - margin, high + margin];
        self.ends[..self.lines().min(2)].iter().all(|[low, high]| (high - low).is_normal()).then_some(self)
    }

    /// With the rate that the output has in the second number, from its second differences on four even points.
    pub(crate) fn bent_as(self, dynamics: &dyn Dynamics, horizon: f64) -> Self {
        if !self.has_second {
            return self;
        }
        let [[low, high], [least, most]] = self.ends;
        let mut rows = [Lanes::splat(low.midpoint(high)), Lanes::ZERO];
        rows[1].set(|lane| least + (most - least) * lane.min(3) as f64 / 3.0);
        let mut track = Track::new(dynamics);
        track.put(horizon, &rows);
        track.finish(horizon);
        let values = &track.outputs[0];
        let bend = |point: usize| values[point - 1] - 2.0 * values[point] + values[point + 1];
        let rate = 3.0 * (bend(2) / bend(1)).ln();
        Self { rate: if (RATES[0]..RATES[1]).contains(&rate.abs()) { rate } else { 0.0 }, ..self }
    }

    /// For each of these `shares` of the second range, a curve that is 0 at its ends and 1 in its middle.
    fn arch(&self, shares: &Lanes) -> Lanes {
        let (rate, mut arch) = (self.rate, Lanes::ZERO);
        if rate == 0.0 {
            arch.set(|lane| 4.0 * shares[lane] * (1.0 - shares[lane]));
            return arch;
        }
        let rise = rate.exp_m1();
        let scale = ((0.5 * rate).exp_m1() - 0.5 * rise).recip();
        arch.set(|lane| rate * shares[lane]);
        arch.exponentiate();
        arch.update(|lane, grown| scale * (grown - 1.0 - rise * shares[lane]));
        arch
    }

    /// Gives `track` the states of one `set` of lanes of a `line`.
    pub(super) fn place(&self, track: &mut Track<'_>, line: usize, set: usize, time: f64) {
        let between = |number: usize, share: f64| {
            self.ends[number][0] + share * (self.ends[number][1] - self.ends[number][0])
        };
        let mut rows = [Lanes::ZERO; 2];
        rows[0].set(|lane| between(0, (set * LANES + lane) as f64 / (POINTS - 1) as f64));
        rows[1] = Lanes::splat(between(1, line as f64 / (self.lines() - 1).max(1) as f64));
        track.put(time, &rows[..track.state().len()]);
    }

    pub(super) fn coordinates(&self, track: &Track<'_>) -> Coordinates {
        let [mut shares, mut second] = self.numbers(track);
        let [[low, high], [least, most]] = self.ends;
        let (scale, last) = ((POINTS - 1) as f64 / (high - low), (POINTS - 1) as f64 - 1e-9);
        // A NaN goes to the first point.
        shares.update(move |_, x| ((x - low) * scale).max(0.0).min(last));
        let mut cells = shares;
        cells.update(|_, place| place.floor() + f64::EPSILON.recip());
        shares.update(|_, place| place - place.floor());

        let mut weights = [Lanes::splat(1.0); MOST_LINES];
        if self.has_second {
            // The curve is not followed far beyond the range.
            let inverse = (most - least).recip();
            second.update(move |_, second| ((second - least) * inverse).clamp(-1.0, 2.0));
            let arch = self.arch(&second);
            weights[0].set(|lane| 1.0 - second[lane] - 0.5 * arch[lane]);
            weights[1] = arch;
            weights[2].set(|lane| second[lane] - 0.5 * arch[lane]);
        }
        Coordinates { cells, shares, weights }
    }
}
