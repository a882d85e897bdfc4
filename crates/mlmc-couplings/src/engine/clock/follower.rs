//! One track on its lanes' own clocks.
//!
//! The other leg's steps cut its own at random, so its bridges are of a path that no cut changes: Euler's interpolation
//! from the start of the step, with a jump at its end to where the scheme goes.

use crate::clocks::{Clocks, Leg};
use crate::engine::bridges::Piece;
use crate::engine::point::{Point, volatility};
use crate::engine::stride::BridgeNoise;
use crate::engine::track::Track;
use crate::functional::Times;
use crate::mask::{assign, assign_rows};
use mlmc_core::check_limits;
use sde_core::{Lanes, When};

/// An observable's drift is its change over this share of the step.
const DRIFT_STEP: f64 = 1.0 / 1024.0;

pub(super) struct Follower {
    /// The state at the clock's time. The track has that at the start of the step.
    pub(super) reached: Point,
    /// How far each bridge has been shown.
    shown: Vec<Lanes>,
    loadings: Vec<Lanes>,
}

impl Follower {
    pub(super) fn new(track: &Track<'_>) -> Self {
        let shown = vec![Lanes::ZERO; track.facts.monitoring.bridges.len()];
        Self {
            reached: Point::new(track.facts),
            shown,
            loadings: vec![Lanes::ZERO; track.facts.brownian_factors],
        }
    }

    /// Catches up with the lanes of `track` that are `due` to begin a step.
    pub(super) fn join(&mut self, track: &Track<'_>, due: &Lanes) {
        assign_rows(due, &track.now.state, &mut self.reached.state);
        for (bridge, shown) in track.facts.monitoring.bridges.iter().zip(&mut self.shown) {
            assign(due, track.now.read(&bridge.observed), shown);
        }
    }

    /// Takes `track` through the tick that has just ended.
    pub(super) fn follow(&mut self, track: &mut Track<'_>, clocks: &Clocks, leg: &Leg, noise: &BridgeNoise) {
        if !self.shown.is_empty() {
            self.show_bridges(track, clocks, leg, noise);
        }
        track.dynamics.step_each(
            &leg.since,
            &clocks.time,
            &track.now.state,
            &leg.gathered,
            &mut self.reached.state,
        );
        // A lane that is in mid-step is shown as waiting at its start.
        let mut ends = leg.since;
        assign(&leg.due, &clocks.time, &mut ends);
        track.arrive(
            Times::Uneven { starts: &leg.since, ends: &ends },
            &leg.due,
            &self.reached.state,
            &self.shown,
        );
    }

    fn show_bridges(&mut self, track: &mut Track<'_>, clocks: &Clocks, leg: &Leg, noise: &BridgeNoise) {
        let monitoring = &track.facts.monitoring;
        let since = &leg.since;
        let time = &clocks.time;
        let [mut soon, mut starts, mut total] = [Lanes::ZERO; 3];
        soon.set(|lane| since[lane] + DRIFT_STEP * (leg.until[lane] - since[lane]));
        starts.set(|lane| time[lane] - clocks.elapsed[lane]);
        self.loadings.fill(Lanes::ZERO);
        track.dynamics.step_each(since, &soon, &track.now.state, &self.loadings, &mut self.reached.state);
        self.reached.observe(monitoring, When::Each(&soon));

        for (index, (bridge, shown)) in monitoring.bridges.iter().zip(&mut self.shown).enumerate() {
            // One tick of many bridges can take long. The walk notices the limit at its next tick.
            if index > 0 && check_limits(1.0).is_err() {
                return;
            }
            let (first, drifted) = (track.now.read(&bridge.observed), self.reached.read(&bridge.observed));
            let mut to = Lanes::ZERO;
            to.set(|lane| {
                let share = (time[lane] - since[lane]) / (soon[lane] - since[lane]);
                first[lane]
                    + if soon[lane] > since[lane] { share * (drifted[lane] - first[lane]) } else { 0.0 }
            });
            track.now.loadings(track.dynamics, &bridge.observed, When::Each(since), &mut self.loadings);
            for (loading, dw) in self.loadings.iter().zip(&leg.gathered) {
                to.update(|lane, to| to + loading[lane] * dw[lane]);
            }
            track.observers.see(Piece {
                observer: bridge.observer,
                times: Times::Uneven { starts: &starts, ends: time },
                from: shown,
                to: &to,
                volatility: volatility(&self.loadings, &mut total),
                draw: noise.of(index, 0),
            });
            *shown = to;
        }
    }
}
