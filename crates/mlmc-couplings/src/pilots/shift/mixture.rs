//! The shifts that a search settles at, as a plan holds them.

use crate::shift::{DriftShift, Mode};
use mlmc_core::plan::{Planned, Value};

/// This share of the paths is always left unshifted, which bounds the likelihood ratio.
const UNSHIFTED_SHARE: f64 = 0.1;
/// The shares of a mixture add up to 1 within this.
const ROUNDING: f64 = 1e-9;
/// A part of a mixture stands in for a shift this many standard deviations from it,
const NEAR: f64 = 2.0;
/// if it has this much of the share of that shift.
const LEAST_SHARE: f64 = 0.1;

/// In a plan it is a list with a pair for each part: its share, and for each piece of the horizon a θ for each Brownian motion.
#[derive(Clone, PartialEq)]
pub(super) struct Mixture {
    pub(super) pieces: usize,
    /// Each has its share of the shifted paths, and its θ laid out as those of a [`Mode`].
    pub(super) parts: Vec<(f64, Vec<f64>)>,
}

impl Mixture {
    pub(super) fn factors(&self) -> usize {
        self.parts[0].1.len() / self.pieces
    }

    pub(super) fn to_shift(&self) -> DriftShift {
        let shifted = self.parts.iter().map(|(share, drift)| Mode {
            probability: (1.0 - UNSHIFTED_SHARE) * share,
            drift: drift.clone(),
        });
        let unshifted = Mode { probability: UNSHIFTED_SHARE, drift: vec![0.0; self.parts[0].1.len()] };
        DriftShift { pieces: self.pieces, modes: shifted.chain([unshifted]).collect() }
    }

    /// Whether it often takes the paths near each of those that `other` takes.
    pub(super) fn covers(&self, other: &Self, horizon: f64) -> bool {
        let pieces = self.pieces * other.pieces;
        let is_covered = |(share, drift): &(f64, Vec<f64>)| {
            let drift = resample(drift, [other.pieces, pieces]);
            self.parts.iter().any(|(own_share, own)| {
                let own = resample(own, [self.pieces, pieces]);
                *own_share >= LEAST_SHARE * share && distance(&own, &drift, horizon / pieces as f64) <= NEAR
            })
        };
        other.parts.iter().all(is_covered)
    }
}

impl Planned for Mixture {
    fn to_value(&self) -> Value {
        let by_piece = |drift: &[f64]| drift.chunks(self.factors()).map(<[f64]>::to_vec).collect::<Vec<_>>();
        self.parts.iter().map(|(share, drift)| (*share, by_piece(drift))).collect::<Vec<_>>().to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let listed = Vec::<(f64, Vec<Vec<f64>>)>::from_value(value)?;
        let shape = |shift: &DriftShift| (shift.pieces, shift.factors());
        let first = DriftShift::piecewise(&listed.first()?.1).ok()?;
        let mut parts = Vec::new();
        for (share, pieces) in &listed {
            let mut shift = DriftShift::piecewise(pieces).ok().filter(|own| shape(own) == shape(&first))?;
            parts.push((*share, shift.modes.swap_remove(0).drift));
        }
        let shares = || parts.iter().map(|&(share, _)| share);
        let is_law = shares().all(|share| share > 0.0) && (shares().sum::<f64>() - 1.0).abs() < ROUNDING;
        is_law.then_some(Self { pieces: first.pieces, parts })
    }
}

/// `drift`, which has `from` pieces, on `to` pieces.
pub(super) fn resample(drift: &[f64], [from, to]: [usize; 2]) -> Vec<f64> {
    let factors = drift.len() / from;
    (0..to * factors).map(|row| drift[row / factors * from / to * factors + row % factors]).collect()
}

/// The length of a difference of shifts whose pieces have this `duration`, in standard deviations.
pub(super) fn distance(a: &[f64], b: &[f64], duration: f64) -> f64 {
    let squares: f64 = a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum();
    (squares * duration).sqrt()
}
