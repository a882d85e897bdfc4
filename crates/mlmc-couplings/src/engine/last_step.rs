//! The law of the end of a path, given all but the last of its noise.

use super::monitoring::Observed;
use super::point::{Point, volatility};
use super::variant::Dynamics;
use crate::LastLaw;
use crate::mask::fill;
use mlmc_math::with_scratch;
use sde_core::Lanes;

/// The last step of a track.
pub(super) struct LastStep<'a> {
    /// When the coefficients are taken.
    pub(super) time: f64,
    pub(super) size: &'a Lanes,
    /// The increment over all but the end of the step. No rows stand for 0.
    pub(super) known: &'a [Lanes],
    /// The square root of the time that is left after that.
    pub(super) spread: &'a Lanes,
}

impl LastStep<'_> {
    /// Writes the a, b and c for which `observed` ends at a + bZ + cZ², from `start`.
    pub(super) fn law(
        &self,
        dynamics: &dyn Dynamics,
        start: &Point,
        (observed, kind): &(Observed, LastLaw),
        law: &mut [Lanes; 3],
    ) {
        let Self { time, size, known, spread } = *self;
        let [centre, slope, bend] = law;
        let (weights, value) = (observed.weights().unwrap_or_default(), start.read(observed));
        dynamics.drift_of(weights, time, &start.state, centre);
        match kind {
            LastLaw::Quadratic => dynamics.curvature_of(weights, time, &start.state, bend),
            LastLaw::Normal => fill(bend, 0.0),
        }
        // Milstein's term is c·((known + spread·Z)² − size), with c in `bend` so far.
        let first = known.first().unwrap_or(&Lanes::ZERO);
        centre.update(
            #[inline(always)]
            |lane, drift| {
                value[lane] + drift * size[lane] + bend[lane] * (first[lane] * first[lane] - size[lane])
            },
        );
        with_scratch(dynamics.facts().brownian_factors + 1, |rows| {
            let (total, loadings) = rows.split_at_mut(1);
            dynamics.loadings_of(weights, time, &start.state, loadings);
            for (loading, dw) in loadings.iter().zip(known) {
                centre.update(
                    #[inline(always)]
                    move |lane, centre| centre + loading[lane] * dw[lane],
                );
            }
            let volatility = volatility(loadings, &mut total[0]);
            slope.set(
                #[inline(always)]
                |lane| spread[lane] * (volatility[lane] + 2.0 * bend[lane] * first[lane]).abs(),
            );
        });
        bend.update(
            #[inline(always)]
            move |lane, curvature| curvature * spread[lane] * spread[lane],
        );
    }
}
