//! The law of a path's jumps.

use crate::field::Field;
use crate::mask::{assign_rows, choose};
use mlmc_math::Domain;
use sde_core::{Lanes, ParameterError, Vector, When};
use std::marker::PhantomData;
use std::sync::Arc;

/// More candidates than this on a path would make every level equally dear.
const MAX_CANDIDATES: f64 = 1e6;

/// `(times, mask of the lanes that jump, marks, from, to)`.
pub(crate) type Landing = dyn Fn(&Lanes, &Lanes, &[Lanes], &[Lanes], &mut [Lanes]) + Send + Sync;

/// The jumps of a path with states `X`, for [`CouplingBuilder::jumps`](crate::CouplingBuilder::jumps).
///
/// ```
/// use mlmc_couplings::{Jumps, mlmc_math::exp};
///
/// // Lognormal jumps, at a rate that falls from 2 as the price rises.
/// let jumps = Jumps::new(2.0, |_t, x: f64, z: f64| x * exp(0.2 * z)).thinned(|_t, x| 2.0 / (1.0 + x * x));
/// ```
#[doc(alias("jump diffusion", "compound Poisson"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Jumps<X> {
    pub(crate) law: JumpLaw,
    state: PhantomData<fn(X)>,
}

#[derive(Clone)]
pub(crate) struct JumpLaw {
    /// Of the candidates.
    pub(crate) rate: f64,
    pub(crate) marks: usize,
    pub(crate) landing: Arc<Landing>,
    pub(crate) intensity: Option<Field>,
    change_of_measure: bool,
    pub(crate) oversampling: Option<Oversampling>,
}

/// The other law of the jumps, which half of the paths follow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Oversampling {
    pub(crate) rate: f64,
    /// The mean of the first mark.
    pub(crate) shift: f64,
}

impl<X: Vector> Jumps<X> {
    /// Jumps at a constant `rate`, from x to `landing(t, x, z)`, where z is one standard normal or a vector of them.
    pub fn new<Z: Vector>(rate: f64, landing: impl Fn(f64, X, Z) -> X + Send + Sync + 'static) -> Self {
        let landing: Arc<Landing> = Arc::new(move |times, jumps, marks, from, to| {
            Vector::set_lanes(
                to,
                #[inline(always)]
                |lane| {
                    let x = X::from_lane(from, lane);
                    let landed = landing(times[lane], x, Z::from_lane(marks, lane));
                    X::from_fn(
                        #[inline(always)]
                        |index| choose(jumps[lane], landed.component(index), x.component(index)),
                    )
                },
            );
        });
        Self::with_landing(rate, Z::DIM, landing)
    }

    /// Makes the rate `intensity(t, x)`, by thinning. The constant rate is then its bound, and a path that finds it
    /// exceeded is an error.
    pub fn thinned(self, intensity: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.thinned_by(Field::new(intensity))
    }
}

impl<X> Jumps<X> {
    /// The same as [`new`](Self::new) in any dimension. `landing(t, x, z, to)` gets a row of lanes for each component
    /// and for each of `marks` standard normals, and writes every row of `to`.
    pub fn on_rows(
        rate: f64,
        marks: usize,
        landing: impl Fn(When<'_>, &[Lanes], &[Lanes], &mut [Lanes]) + Send + Sync + 'static,
    ) -> Self {
        let landing: Arc<Landing> = Arc::new(move |times, jumps, marks, from, to| {
            landing(When::Each(times), from, marks, to);
            let mut stays = *jumps;
            stays.update(|_, jumps| f64::from_bits(!jumps.to_bits()));
            assign_rows(&stays, from, to);
        });
        Self::with_landing(rate, marks, landing)
    }

    fn with_landing(rate: f64, marks: usize, landing: Arc<Landing>) -> Self {
        let law =
            JumpLaw { rate, marks, landing, intensity: None, change_of_measure: true, oversampling: None };
        Self { law, state: PhantomData }
    }

    /// The same as [`thinned`](Self::thinned) in any dimension.
    pub fn thinned_by(mut self, intensity: Field) -> Self {
        self.law.intensity = Some(intensity);
        self
    }

    /// By default thinned paths jump together, with the mean of their chances, and weights undo that. Without it they
    /// share only a uniform, and the level variance is O(h) and not O(h²).
    pub fn change_of_measure(mut self, change_of_measure: bool) -> Self {
        self.law.change_of_measure = change_of_measure;
        self
    }

    /// Importance sampling, for jumps that are rare or whose large sizes matter. Half of the paths jump at `rate`, with
    /// `mark_shift` added to the first component of z. The likelihood ratio that undoes this is at most 2.
    pub fn oversampled(mut self, rate: f64, mark_shift: f64) -> Self {
        self.law.oversampling = Some(Oversampling { rate, shift: mark_shift });
        self
    }
}

impl JumpLaw {
    pub(crate) fn check(&self, horizon: f64) -> Result<(), ParameterError> {
        let most = (MAX_CANDIDATES / horizon).min(1e300);
        Domain::Between(0.0, most).check("jump_rate", self.rate)?;
        if let Some(Oversampling { rate, shift }) = self.oversampling {
            Domain::Between(f64::MIN_POSITIVE, most).check("oversampled rate", rate)?;
            Domain::Finite.check("mark_shift", shift)?;
        }
        Ok(())
    }

    /// The mean rate of the candidates that are drawn.
    pub(crate) fn sampled_rate(&self) -> f64 {
        self.oversampling.map_or(self.rate, |other| f64::midpoint(self.rate, other.rate))
    }

    pub(crate) fn is_oversampled(&self) -> bool {
        self.oversampling.is_some()
    }

    pub(crate) fn is_thinned(&self) -> bool {
        self.intensity.is_some()
    }

    pub(crate) fn has_weights(&self) -> bool {
        self.is_thinned() && self.change_of_measure
    }
}

impl std::fmt::Debug for JumpLaw {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Jumps").field("rate", &self.rate).finish_non_exhaustive()
    }
}
