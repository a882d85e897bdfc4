//! Paths that stop when they leave a region.

mod pool;
mod region;

pub use region::{Ball, Cuboid, HalfSpace, Region};

use crate::field::Field;
use crate::{PILOT_STREAM, is_cut_short};
use mlmc_core::{Batch, Depth, Error, Hierarchy, Key, Level, LevelSampler, SampleError};
use mlmc_math::Domain;
use pool::Pool;
use sde_core::{
    Components, Diffusion, Drift, LANES, Lanes, Noise, ParameterError, Pointwise, Scheme, Vector,
};

type State<S> = <<S as Pointwise>::Model as Drift>::State;

/// Each level divides the step by this, which suits a variance proportional to the step.
const REFINEMENT: f64 = 4.0;
/// −ζ(½)/√(2π): the mean overshoot of a Gaussian walk past a far barrier, in standard deviations of a step.
const OVERSHOOT: f64 = 0.582_597_157_939_010_7;

/// The options of a [`FeynmanKac`] sampler. With none set, it estimates 0.
#[derive(Clone, Debug)]
#[must_use]
pub struct FeynmanKacBuilder<S: Pointwise, R> {
    scheme: S,
    start: State<S>,
    region: R,
    step: f64,
    horizon: f64,
    source: Option<Field>,
    boundary: Option<Field>,
    killing: Option<Field>,
    boundary_shift: bool,
    splitting: bool,
}

/// The sampler of E[∫₀^τ D(t) f(t, X) dt + D(τ) g(τ, X(τ))], where τ is when the path leaves a region or reaches
/// the horizon, and D(t) = exp(−∫₀ᵗ V ds). That is u(0, x₀) for ∂u/∂t + Lu − Vu + f = 0, with u = g on the boundary.
///
/// The boundary is moved in by the mean overshoot of a step, which makes the bias O(h) (Gobet and Menozzi, 2010).
/// When one path of a pair leaves, the other is split into 2ˡ copies, which makes the level variance O(h) where it
/// would be O(√h) (Giles and Bernal, 2018). The cost of a sample is the number of steps that it takes. It never takes quasi-random points.
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{DiagonalSde, Euler};
/// use mlmc_couplings::{Ball, FeynmanKac};
///
/// let brownian = Euler::new(DiagonalSde::new(|_, _| [0.0; 3], |_, _| [1.0; 3]));
/// let sampler = FeynmanKac::exit_time(brownian, [0.0; 3], Ball::new([0.0; 3], 1.0)?, 0.05).build()?;
/// assert!((Estimator::absolute(0.002).run(&sampler)?.value - 1.0 / 3.0).abs() < 0.008);
/// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
/// ```
pub struct FeynmanKac<S: Pointwise, R> {
    problem: FeynmanKacBuilder<S, R>,
    /// The mean steps of a path on level 0.
    base_cost: f64,
}

impl<S: Pointwise, R: Region<State<S>>> FeynmanKac<S, R> {
    /// Paths of `scheme` from `start` in `region`, with steps of `step` on level 0 and a quarter as long on each level.
    pub fn builder(scheme: S, start: State<S>, region: R, step: f64) -> FeynmanKacBuilder<S, R> {
        let horizon = f64::INFINITY;
        FeynmanKacBuilder {
            scheme,
            start,
            region,
            step,
            horizon,
            source: None,
            boundary: None,
            killing: None,
            boundary_shift: true,
            splitting: true,
        }
    }

    /// The same with f = 1, for the mean of τ.
    pub fn exit_time(scheme: S, start: State<S>, region: R, step: f64) -> FeynmanKacBuilder<S, R> {
        Self::builder(scheme, start, region, step).source(|_, _| 1.0)
    }
}

impl<S: Pointwise, R: Region<State<S>>> FeynmanKacBuilder<S, R> {
    /// Stops every path at this time. By default there is no horizon.
    pub fn horizon(self, horizon: f64) -> Self {
        Self { horizon, ..self }
    }

    /// Sets f(t, x).
    pub fn source(self, source: impl Fn(f64, State<S>) -> f64 + Send + Sync + 'static) -> Self {
        Self { source: Some(Field::new(source)), ..self }
    }

    /// Sets g(t, x), for the boundary and the horizon. It is taken where a path stops, which is a little off the
    /// boundary, so it should be smooth there.
    pub fn boundary_value(self, value: impl Fn(f64, State<S>) -> f64 + Send + Sync + 'static) -> Self {
        Self { boundary: Some(Field::new(value)), ..self }
    }

    /// Sets V(t, x).
    pub fn killing_rate(self, rate: impl Fn(f64, State<S>) -> f64 + Send + Sync + 'static) -> Self {
        Self { killing: Some(Field::new(rate)), ..self }
    }

    /// Turns the boundary shift on, as it is by default, or off.
    pub fn boundary_shift(self, boundary_shift: bool) -> Self {
        Self { boundary_shift, ..self }
    }

    /// Turns splitting on, as it is by default, or off.
    pub fn splitting(self, splitting: bool) -> Self {
        Self { splitting, ..self }
    }

    /// Checks the options, and runs a few paths to learn their cost.
    pub fn build(self) -> Result<FeynmanKac<S, R>, Error> {
        Domain::Positive.check("step", self.step)?;
        if self.horizon != f64::INFINITY {
            Domain::Positive.check("horizon", self.horizon)?;
        }
        let start = self.start.components();
        self.scheme.check(&start, self.horizon.min(16.0 * self.step))?;
        let distance = self.region.signed_distance(self.start);
        if distance >= 0.0 || distance.is_nan() {
            return Err(ParameterError::new("start", format!("{start:?}"), "inside the region").into());
        }
        // Levels whose step is longer than the horizon would all be the same, and so seem to have converged.
        let problem = Self { step: self.step.min(self.horizon), ..self };
        let (mut sampler, level) = (FeynmanKac { problem, base_cost: 1.0 }, Level::new(0));
        let mut pilot = Batch::new(level, LANES, 1);
        match sampler.sample(level, &mut Noise::new(Key::new(4).stream(PILOT_STREAM)), &mut pilot) {
            Ok(()) => sampler.base_cost = pilot.charged().unwrap_or(1.0) / LANES as f64,
            // A run finds its own stable levels, and learns their cost from what they charge.
            Err(error) if error.is_unstable() || is_cut_short() => {}
            Err(error) => return Err(error.locate(level, 0)),
        }
        Ok(sampler)
    }

    /// How far each lane is past the boundary as it is shifted for steps of these `sizes`.
    fn excess(&self, times: &Lanes, states: &[Lanes], sizes: &Lanes, excess: &mut Lanes) {
        // A slope is taken over this fraction of a step's move.
        const NUDGE: f64 = 1.0 / 1024.0;
        let scale = if self.boundary_shift { OVERSHOOT / NUDGE } else { 0.0 };
        excess.set(
            #[inline(always)]
            move |lane| {
                let x = State::<S>::from_lane(states, lane);
                let (distance, nudge) = (self.region.signed_distance(x), NUDGE * sizes[lane].sqrt());
                let outward = <S::Model as Diffusion>::Noise::from_fn(
                    #[inline(always)]
                    |factor| {
                        let column =
                            self.scheme.model().diffusion(times[lane], x, Vector::along(factor, 1.0));
                        self.region.signed_distance(x.plus(nudge, column)) - distance
                    },
                );
                // A state that is not finite must stop its path, whatever the region makes of it.
                distance + scale * outward.inner(outward).sqrt() + x.inner(Vector::from_fn(|_| 0.0))
            },
        );
    }
}

impl<S: Pointwise, R: Region<State<S>>> LevelSampler for FeynmanKac<S, R> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let fine = self.problem.step / REFINEMENT.powi(level.index() as i32);
        let sizes = &[fine, REFINEMENT * fine][..1 + usize::from(level.is_coupled())];
        let copies = if self.problem.splitting { 1 << level.index().min(30) } else { 1 };
        // A lane runs paths of several replicates in turn, whose means would then not be independent.
        let mut stream = noise.has_points().then(|| noise.fork());
        let noise = stream.as_mut().unwrap_or(noise);
        let (values, steps) = Pool::sample(&self.problem, sizes, copies, batch.len(), noise)?;
        values.iter().enumerate().for_each(|(sample, &[fine, coarse])| batch.set(sample, 0, fine, coarse));
        batch.charge(steps);
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.base_cost * REFINEMENT.powi(level.index() as i32)
    }

    fn hierarchy(&self) -> Hierarchy {
        let deepest = ((16_777_216.0 / self.base_cost).log(REFINEMENT) as usize).max(2);
        // Lanes idle while the last paths of a batch finish, so a batch is several sets of them.
        let hierarchy = Hierarchy::default().lanes(4 * LANES).depth(Depth::UpTo(deepest));
        let hierarchy = if self.problem.splitting { hierarchy.mean_only() } else { hierarchy };
        hierarchy.weak_rate(if self.problem.boundary_shift { 2.0 } else { 1.0 })
    }
}
