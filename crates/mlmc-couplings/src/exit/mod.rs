//! Paths that stop when they leave a region.

mod pool;
mod region;

pub use region::{Ball, Cuboid, HalfSpace, Region};

use crate::field::Field;
use crate::streams::{Stream, is_cut_short};
use mlmc_core::{Batch, Depth, Error, Hierarchy, Level, LevelSampler, SampleError, plan};
use mlmc_math::{Domain, with_scratch};
use pool::{Pool, Stopped, Terms};
use sde_core::{
    Components, Diffusion, Drift, Driver, LANES, Lanes, Noise, ParameterError, Pointwise, Uneven, Vector,
    When,
};

type State<S> = <<S as Pointwise>::Model as Drift>::State;
/// [`Stopped::excess`], which depends on the kind of region.
type Excess<S, R> = fn(&FeynmanKacBuilder<S, R>, &Lanes, &[Lanes], &Lanes, &mut Lanes);

/// A slope is taken over this fraction of a step's move.
const NUDGE: f64 = 1.0 / 1024.0;
/// Each level divides the step by this, which suits a variance proportional to the step.
const REFINEMENT: f64 = 4.0;
/// −ζ(½)/√(2π): the mean overshoot of a Gaussian walk past a far barrier, in standard deviations of a step.
const OVERSHOOT: f64 = 0.582_597_157_939_010_7;

/// The options of a [`FeynmanKac`] sampler. With none set, it estimates 0.
#[derive(Clone, Debug)]
#[must_use]
pub struct FeynmanKacBuilder<S: Uneven, R> {
    scheme: S,
    region: R,
    excess: Excess<S, R>,
    terms: Terms,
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
#[doc(alias("exit time", "stopped diffusion"))]
pub struct FeynmanKac<S: Uneven, R> {
    problem: FeynmanKacBuilder<S, R>,
    /// The mean steps of a path on level 0.
    base_cost: f64,
}

impl<S: Pointwise, R: Region<State<S>>> FeynmanKac<S, R> {
    /// Paths of `scheme` from `start` in `region`, with steps of `step` on level 0 and a quarter as long on each level.
    pub fn builder(scheme: S, start: State<S>, region: R, step: f64) -> FeynmanKacBuilder<S, R> {
        FeynmanKacBuilder::new(scheme, start.components(), (region, excess_of_region), step)
    }

    /// The same with f = 1, for the mean of τ.
    pub fn exit_time(scheme: S, start: State<S>, region: R, step: f64) -> FeynmanKacBuilder<S, R> {
        Self::builder(scheme, start, region, step).source(|_, _| 1.0)
    }
}

impl<S: Uneven> FeynmanKac<S, Field> {
    /// The same as [`builder`](Self::builder) in any dimension, for the region where `distance` is negative. Any function
    /// that passes through 0 with a slope will do.
    pub fn on_rows(scheme: S, start: S::State, distance: Field, step: f64) -> FeynmanKacBuilder<S, Field> {
        FeynmanKacBuilder::new(scheme, start.components(), (distance, excess_of_field), step)
    }
}

impl<S: Uneven<State = X>, R: Sync, X: Vector> FeynmanKacBuilder<S, R> {
    /// Sets f(t, x).
    pub fn source(self, source: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.source_by(Field::new(source))
    }

    /// Sets g(t, x), for the boundary and the horizon. It is taken where a path stops, which is a little off the
    /// boundary, so it should be smooth there.
    pub fn boundary_value(self, value: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.boundary_value_by(Field::new(value))
    }

    /// Sets V(t, x).
    pub fn killing_rate(self, rate: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        self.killing_rate_by(Field::new(rate))
    }
}

impl<S: Uneven, R: Sync> FeynmanKacBuilder<S, R> {
    fn new(scheme: S, start: Vec<f64>, (region, excess): (R, Excess<S, R>), step: f64) -> Self {
        let terms = Terms {
            start,
            hidden_rows: scheme.hidden_rows(),
            factors: scheme.driver().factors(),
            is_random: !scheme.is_noiseless(),
            step,
            horizon: f64::INFINITY,
            source: None,
            boundary: None,
            killing: None,
        };
        Self { scheme, region, excess, terms, boundary_shift: true, splitting: true }
    }

    /// Stops every path at this time. By default there is no horizon.
    pub fn horizon(mut self, horizon: f64) -> Self {
        self.terms.horizon = horizon;
        self
    }

    /// Sets f in any dimension.
    pub fn source_by(mut self, source: Field) -> Self {
        self.terms.source = Some(source);
        self
    }

    /// Sets g in any dimension.
    pub fn boundary_value_by(mut self, value: Field) -> Self {
        self.terms.boundary = Some(value);
        self
    }

    /// Sets V in any dimension.
    pub fn killing_rate_by(mut self, rate: Field) -> Self {
        self.terms.killing = Some(rate);
        self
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
    pub fn build(mut self) -> Result<FeynmanKac<S, R>, Error> {
        let Terms { ref start, step, horizon, .. } = self.terms;
        Domain::Positive.check("step", step)?;
        if horizon != f64::INFINITY {
            Domain::Positive.check("horizon", horizon)?;
        }
        self.scheme.check(start, horizon.min(16.0 * step))?;
        let mut distance = Lanes::ZERO;
        self.excess(&Lanes::ZERO, &self.terms.first_state(), &Lanes::ZERO, &mut distance);
        if distance[0] >= 0.0 || distance[0].is_nan() {
            return Err(ParameterError::new("start", format!("{start:?}"), "inside the region").into());
        }
        // Levels whose step is longer than the horizon would all be the same, and so seem to have converged.
        self.terms.step = step.min(horizon);
        let (mut sampler, level) = (FeynmanKac { problem: self, base_cost: 1.0 }, Level::new(0));
        let cost = plan::try_find("path_cost", || {
            let mut pilot = Batch::new(level, LANES, 1);
            match sampler.sample(level, &mut Stream::Exit.noise(), &mut pilot) {
                Ok(()) => Ok(pilot.charged().unwrap_or(1.0) / LANES as f64),
                // A run finds its own stable levels, and learns their cost from what they charge.
                Err(error) if error.is_unstable() || is_cut_short() => Ok(1.0),
                Err(error) => Err(error.locate(level, 0)),
            }
        });
        sampler.base_cost = cost?;
        Ok(sampler)
    }

    /// What a slope over a [`NUDGE`] is multiplied by in the shift of the boundary.
    fn shift_scale(&self) -> f64 {
        if self.boundary_shift { OVERSHOOT / NUDGE } else { 0.0 }
    }
}

fn excess_of_region<S: Pointwise, R: Region<State<S>>>(
    problem: &FeynmanKacBuilder<S, R>,
    times: &Lanes,
    states: &[Lanes],
    sizes: &Lanes,
    excess: &mut Lanes,
) {
    let region = &problem.region;
    let model = problem.scheme.model();
    let scale = problem.shift_scale();
    excess.set(
        #[inline(always)]
        move |lane| {
            let x = State::<S>::from_lane(states, lane);
            let (distance, nudge) = (region.signed_distance(x), NUDGE * sizes[lane].sqrt());
            let outward = <S::Model as Diffusion>::Noise::from_fn(
                #[inline(always)]
                |factor| {
                    let column = model.diffusion(times[lane], x, Vector::along(factor, 1.0));
                    region.signed_distance(x.plus(nudge, column)) - distance
                },
            );
            // A state that is not finite must stop its path, whatever the region makes of it.
            distance + scale * outward.inner(outward).sqrt() + x.inner(Vector::from_fn(|_| 0.0))
        },
    );
}

/// A step of no length moves the state along a column of the diffusion.
fn excess_of_field<S: Uneven>(
    problem: &FeynmanKacBuilder<S, Field>,
    times: &Lanes,
    states: &[Lanes],
    sizes: &Lanes,
    excess: &mut Lanes,
) {
    let dimension = problem.terms.start.len();
    let factors = problem.terms.factors;
    let scale = problem.shift_scale();
    problem.region.evaluate(When::Each(times), &states[..dimension], excess);
    let [mut outward, mut there] = [Lanes::ZERO; 2];
    with_scratch(factors + states.len(), |rows| {
        let (increments, moved) = rows.split_at_mut(factors);
        increments.fill(Lanes::ZERO);
        for factor in 0..factors {
            increments[factor].set(|lane| NUDGE * sizes[lane].sqrt());
            problem.scheme.step_each(times, times, states, increments, moved);
            increments[factor] = Lanes::ZERO;
            problem.region.evaluate(When::Each(times), &moved[..dimension], &mut there);
            outward.update(|lane, sum| sum + (there[lane] - excess[lane]).powi(2));
        }
    });
    excess.update(|lane, distance| distance + scale * outward[lane].sqrt());
    states.iter().for_each(|row| excess.add_scaled(0.0, row));
}

impl<S: Uneven, R> Stopped for FeynmanKacBuilder<S, R> {
    fn terms(&self) -> &Terms {
        &self.terms
    }

    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        self.scheme.step_each(starts, ends, from, increments, to);
    }

    fn excess(&self, times: &Lanes, states: &[Lanes], sizes: &Lanes, excess: &mut Lanes) {
        (self.excess)(self, times, states, sizes, excess);
    }
}

impl<S: Uneven, R: Sync> LevelSampler for FeynmanKac<S, R> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let fine = self.problem.terms.step / REFINEMENT.powi(level.index() as i32);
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
