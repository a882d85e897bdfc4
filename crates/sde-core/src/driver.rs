use mlmc_math::Lanes;
use mlmc_random::Noise;

/// The process whose increments a [`Scheme`](crate::Scheme) is handed.
///
/// Increments add up: the sum of those of several steps is the increment of the whole, with the right law.
/// That is what lets a coarse path share the noise of a fine one.
pub trait Driver: Clone + std::fmt::Debug + Sync {
    /// How many numbers one increment has.
    fn factors(&self) -> usize;

    /// How many of them, from the first, are standard Brownian motions independent of the rest.
    fn brownian_factors(&self) -> usize;

    /// The starting values of whatever the driver must remember from step to step.
    fn start(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Fills `increments` with successive steps of length `size`, [`factors`](Self::factors) rows each.
    fn draw(&self, size: f64, noise: &mut Noise, memory: &mut [Lanes], increments: &mut [Lanes]);
}

/// Independent standard Brownian motions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Brownian {
    factors: usize,
}

impl Brownian {
    /// This many of them.
    pub const fn new(factors: usize) -> Self {
        Self { factors }
    }
}

impl Driver for Brownian {
    fn factors(&self) -> usize {
        self.factors
    }

    fn brownian_factors(&self) -> usize {
        self.factors
    }

    #[inline]
    fn draw(&self, size: f64, noise: &mut Noise, _: &mut [Lanes], increments: &mut [Lanes]) {
        noise.increments(size.sqrt(), increments);
    }
}
