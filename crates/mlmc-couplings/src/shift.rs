//! Importance sampling by a shift of the drift.

use mlmc_math::Domain;
use sde_core::ParameterError;

/// A drift θ(t) to add to the Brownian motions, so that the paths which matter become common.
///
/// Outputs are multiplied by the likelihood ratio exp(−∫θ dW + ½∫θ² dt). Fine and coarse paths share it, so the
/// levels stay coupled. A shift found automatically is a mixture, with a part for each way of reaching the
/// payoff and a tenth of the paths left unshifted, which bounds the ratio by 10.
#[doc(alias("importance sampling", "Girsanov", "rare event"))]
#[derive(Clone, Debug, PartialEq)]
pub struct DriftShift {
    pub(crate) pieces: usize,
    pub(crate) modes: Vec<Mode>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mode {
    pub(crate) probability: f64,
    /// θ for each Brownian motion, piece by piece.
    pub(crate) drift: Vec<f64>,
}

impl DriftShift {
    /// One θ for each Brownian motion.
    pub fn constant(drift: &[f64]) -> Result<Self, ParameterError> {
        Self::piecewise(&[drift])
    }

    /// Such a list for each of some equal parts of the horizon. A step of level 0 takes that of its midpoint.
    pub fn piecewise(pieces: &[impl AsRef<[f64]>]) -> Result<Self, ParameterError> {
        let factors = pieces.first().map_or(0, |piece| piece.as_ref().len());
        if factors == 0 || pieces.iter().any(|piece| piece.as_ref().len() != factors) {
            return Err(ParameterError::new("shift", "empty or ragged", "lists of one length"));
        }
        let drift = pieces.iter().flat_map(AsRef::as_ref).map(|&theta| Domain::Finite.check("shift", theta));
        Ok(Self::single(pieces.len(), drift.collect::<Result<_, _>>()?))
    }

    /// This shift with every θ multiplied by `factor`. Two shifts that give the same answer check each other.
    pub fn scaled(mut self, factor: f64) -> Result<Self, ParameterError> {
        Domain::Finite.check("factor", factor)?;
        self.modes.iter_mut().flat_map(|mode| &mut mode.drift).for_each(|theta| *theta *= factor);
        Ok(self)
    }

    pub(crate) fn single(pieces: usize, drift: Vec<f64>) -> Self {
        Self { pieces, modes: vec![Mode { probability: 1.0, drift }] }
    }

    pub(crate) fn factors(&self) -> usize {
        self.modes[0].drift.len() / self.pieces
    }
}
