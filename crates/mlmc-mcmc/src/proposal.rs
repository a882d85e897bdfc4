//! The Metropolis–Hastings proposals of the base level.

use crate::target::State;
use mlmc_core::Noise;
use mlmc_core::plan::{Planned, Value};
use nalgebra::{DMatrix, DVector};
use std::fmt;

/// The best step of a random walk on a normal law is this over the root of the dimension (Roberts, Gelman and Gilks, 1997).
const BEST_STEP: f64 = 2.38;
/// A covariance is shrunk towards its diagonal by this share, which keeps it positive definite.
const SHRINKAGE: f64 = 1e-9;

/// How the chains of the coarsest level move, in coordinates z where the prior is a standard normal. ξ is one too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Proposal {
    /// Crank–Nicolson if it can take long steps or there are over 256 parameters, and otherwise the random walk.
    #[default]
    Auto,
    /// Preconditioned Crank–Nicolson, z′ = √(1 − β²) z + β ξ (Cotter, Roberts, Stuart and White, 2013). Its speed does not
    /// depend on the number of parameters, but falls as the data says more.
    #[doc(alias = "pCN")]
    CrankNicolson,
    /// z′ = z + s L ξ, where L Lᵀ is the posterior covariance that the warm-up has seen (Haario, Saksman and Tamminen, 2001).
    #[doc(alias = "adaptive Metropolis")]
    RandomWalk,
}

/// `auto`, `pcn` or `random-walk`.
impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::CrankNicolson => "pcn",
            Self::RandomWalk => "random-walk",
        })
    }
}

/// A proposal with its shape, but not the length of its step.
#[derive(Clone, Debug)]
pub(crate) enum Kernel {
    CrankNicolson,
    /// The lower triangle L.
    RandomWalk(DMatrix<f64>),
}

/// `false`, or the entries of L.
impl Planned for Kernel {
    fn to_value(&self) -> Value {
        let Self::RandomWalk(factor) = self else { return false.to_value() };
        factor.as_slice().to_vec().to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        let Some(entries) = Option::<Vec<f64>>::from_value(value)? else { return Some(Self::CrankNicolson) };
        let size = entries.len().isqrt();
        (size * size == entries.len()).then(|| Self::RandomWalk(DMatrix::from_vec(size, size, entries)))
    }
}

impl Kernel {
    /// The walk that suits the spread of `chains` about their own means, and its step. Nothing if they have hardly moved.
    ///
    /// The spread between chains is left out: a walk that leapt between modes now and then would hide them.
    pub(crate) fn fitted_walk(chains: &[Vec<&[f64]>]) -> Option<(Self, f64)> {
        let dimension = chains[0][0].len();
        let mut covariance = DMatrix::<f64>::zeros(dimension, dimension);
        for chain in chains {
            let mut centred = DMatrix::from_fn(dimension, chain.len(), |row, record| chain[record][row]);
            let mean: DVector<f64> = centred.column_mean();
            centred.column_iter_mut().for_each(|mut column| column -= &mean);
            covariance += &centred * centred.transpose() / (chain.len() * chains.len()) as f64;
        }
        covariance.set_diagonal(&(covariance.diagonal() * (1.0 + SHRINKAGE)));
        Some((Self::RandomWalk(covariance.cholesky()?.unpack()), BEST_STEP / (dimension as f64).sqrt()))
    }

    pub(crate) fn kind(&self) -> Proposal {
        match self {
            Self::CrankNicolson => Proposal::CrankNicolson,
            Self::RandomWalk(_) => Proposal::RandomWalk,
        }
    }

    pub(crate) fn longest_step(&self) -> f64 {
        if matches!(self, Self::CrankNicolson) { 1.0 } else { f64::MAX }
    }

    /// Writes the normals of a move `from` a state, and returns what the standard normal adds to the log of the acceptance ratio.
    pub(crate) fn propose(&self, step: f64, from: &State, to: &mut Vec<f64>, noise: &mut Noise) -> f64 {
        to.clone_from(&from.normals);
        let Self::RandomWalk(factor) = self else {
            let kept = (1.0 - step * step).sqrt();
            to.iter_mut().for_each(|normal| *normal = kept * *normal + step * noise.normal());
            return 0.0;
        };
        for (first, column) in factor.as_slice().chunks_exact(to.len()).enumerate() {
            let length = step * noise.normal();
            to[first..]
                .iter_mut()
                .zip(&column[first..])
                .for_each(|(normal, entry)| *normal += length * entry);
        }
        0.5 * from.normals.iter().zip(&*to).map(|(old, new)| (old - new) * (old + new)).sum::<f64>()
    }
}
