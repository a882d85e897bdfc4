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

    /// The driver for steps of `size` beside coarse ones of `coarse_size`. One that is only approximated, and
    /// better for shorter steps, prepares itself here.
    #[must_use]
    fn for_steps(&self, _size: f64, _coarse_size: f64) -> Self {
        self.clone()
    }

    /// Turns a sum of increments into the increment of the coarse step, if that is approximated more crudely.
    #[inline]
    fn coarsen(&self, _summed: &mut [Lanes]) {}

    /// The power of the step in the error of the law of its increments, or nothing if they are exact.
    fn weak_order(&self) -> Option<f64> {
        None
    }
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
