//! The firings of a step in which every path leaps.
//!
//! The paths' frozen propensities cut a reaction's plane into bands. Each band has a Poisson count, and a path gets the counts
//! of those under its own propensity.

use super::Path;
use crate::model::{Model, OPERATION_COST};
use mlmc_core::{Noise, SampleError, check_limits};
use mlmc_math::{LANES, Lanes, update_rows};
use std::slice::from_mut;

const POISSON_COST: f64 = 2.0;

/// Of a step of so many `paths`, for each lane.
pub(crate) fn cost(model: &Model, paths: usize) -> f64 {
    let paths = paths as f64;
    model.kinetics.channels.len() as f64 * paths * (POISSON_COST + OPERATION_COST * (4.0 + 2.0 * paths))
}

pub(super) struct Bands {
    /// The propensities of one reaction, in increasing order.
    edges: Vec<Lanes>,
    /// Of each path.
    firings: Vec<Lanes>,
}

impl Bands {
    pub(super) fn new(paths: usize) -> Self {
        Self { edges: vec![Lanes::ZERO; paths], firings: vec![Lanes::ZERO; paths] }
    }

    /// Adds the firings of a step of this `size` to the counts, and returns the work.
    pub(super) fn fire(
        &mut self,
        paths: &mut [Path<'_>],
        size: f64,
        noise: &mut Noise,
    ) -> Result<f64, SampleError> {
        let model = paths[0].model;
        let work = LANES as f64 * cost(model, paths.len());
        check_limits(work)?;
        let mut means = Lanes::ZERO;
        let mut counts = Lanes::ZERO;
        for (reaction, channel) in model.kinetics.channels.iter().enumerate() {
            self.sort(paths, reaction);
            for (band, top) in self.edges.iter().enumerate() {
                let bottom = band.checked_sub(1).map_or(&Lanes::ZERO, |below| &self.edges[below]);
                means.set(|lane| size * (top[lane] - bottom[lane]));
                noise.poissons(&means, &mut counts);
                for (path, firings) in paths.iter().zip(&mut self.firings) {
                    let rates = &path.rates[reaction];
                    match band {
                        0 => *firings = counts,
                        _ => firings.update(
                            |lane, sum| if rates[lane] >= top[lane] { sum + counts[lane] } else { sum },
                        ),
                    }
                }
            }
            for (path, firings) in paths.iter_mut().zip(&self.firings) {
                channel
                    .changes
                    .iter()
                    .for_each(|&(species, change)| path.state[species].add_scaled(change, firings));
            }
        }
        Ok(work)
    }

    /// By insertion, in every lane at once.
    fn sort(&mut self, paths: &[Path<'_>], reaction: usize) {
        for (sorted, path) in paths.iter().enumerate() {
            self.edges[sorted] = path.rates[reaction];
            for place in (0..sorted).rev() {
                let (lower, upper) = self.edges.split_at_mut(place + 1);
                update_rows(
                    [from_mut(&mut lower[place]), from_mut(&mut upper[0])],
                    #[inline(always)]
                    |_, [[a], [b]]| if a <= b { [[a], [b]] } else { [[b], [a]] },
                );
            }
        }
    }
}
