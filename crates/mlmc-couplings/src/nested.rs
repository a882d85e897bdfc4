use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError, check_limits};
use sde_core::{LANES, Lanes, Noise, ParameterError, Vector};
use std::marker::PhantomData;

/// The hierarchy ends before a scenario has more inner samples than this.
const MAX_INNER: u64 = 1 << 25;

/// The sampler of E f(E[u | X]), where level l averages 2ˡ times as many inner samples of u as level 0.
///
/// The coarse value is the mean of f over the two halves of the fine samples, which cancels their error to first
/// order (Bujok, Hambly and Reisinger, 2015). With M inner samples the bias is O(1/M). The level variance is O(M⁻²) for
/// a smooth f, O(M^(−3/2)) for one with a kink, and O(M^(−1/2)) for one with a jump, such as a probability of loss.
///
/// ```
/// use mlmc_couplings::{Nested, mlmc_core::Estimator};
///
/// // E max(E[Z + W | Z], 0)
/// let sampler = Nested::new(|z: f64| z, |x, w: f64| x + w, |mean| mean.max(0.0));
/// assert!((Estimator::absolute(0.002).run(&sampler)?.value - 0.3989).abs() < 0.008);
/// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
/// ```
#[doc(alias("nested simulation", "EVPPI"))]
#[derive(Clone, Copy, Debug)]
pub struct Nested<Z, W, A, B, C> {
    scenario: A,
    inner: B,
    outer: C,
    inner_samples: u64,
    normals: PhantomData<fn(Z, W)>,
}

impl<Z: Vector, W: Vector, X: Vector, U: Vector, Y: Vector, A, B, C> Nested<Z, W, A, B, C>
where
    A: Fn(Z) -> X,
    B: Fn(X, W) -> U,
    C: Fn(U) -> Y,
{
    /// `scenario(z)` is X, `inner(x, w)` is u, and `outer(mean)` is f. Both z and w are standard normals, one or a
    /// vector of them.
    pub fn new(scenario: A, inner: B, outer: C) -> Self {
        Self { scenario, inner, outer, inner_samples: 1, normals: PhantomData }
    }

    /// Sets the inner samples of level 0. The default is 1.
    pub fn inner_samples(self, samples: u64) -> Result<Self, ParameterError> {
        Ok(Self {
            inner_samples: ParameterError::check_count("inner_samples", samples, 1..=MAX_INNER)?,
            ..self
        })
    }
}

impl<Z: Vector, W: Vector, X: Vector, U: Vector, Y: Vector, A, B, C> LevelSampler for Nested<Z, W, A, B, C>
where
    A: Fn(Z) -> X + Sync,
    B: Fn(X, W) -> U + Sync,
    C: Fn(U) -> Y + Sync,
{
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (normals, scenarios) = (vec![Lanes::ZERO; Z::DIM.max(W::DIM)], vec![Lanes::ZERO; X::DIM]);
        let closures = &mut Closures { nested: self, normals, scenarios };
        sample_nested(closures, (self.cost(level) as u64, Coarse::BothHalves), level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.inner_samples as f64 * (level.index() as f64).exp2()
    }

    fn outputs(&self) -> usize {
        Y::DIM
    }

    fn hierarchy(&self) -> Hierarchy {
        let deepest = (MAX_INNER / self.inner_samples).ilog2() as usize;
        Hierarchy::default().begins_paths().depth(Depth::UpTo(deepest)).weak_rate(1.0).mean_only()
    }
}

/// The scenarios of a [`Nested`], with room for their normals.
struct Closures<'a, N> {
    nested: &'a N,
    normals: Vec<Lanes>,
    scenarios: Vec<Lanes>,
}

impl<Z: Vector, W: Vector, X: Vector, U: Vector, Y: Vector, A, B, C> Scenarios
    for Closures<'_, Nested<Z, W, A, B, C>>
where
    A: Fn(Z) -> X,
    B: Fn(X, W) -> U,
    C: Fn(U) -> Y,
{
    fn widths(&self) -> [usize; 2] {
        [U::DIM, Y::DIM]
    }

    fn draw(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        noise.begin_paths(0, 0);
        noise.normals(1.0, &mut self.normals[..Z::DIM]);
        let (nested, normals) = (self.nested, &self.normals[..]);
        Vector::set_lanes(
            &mut self.scenarios,
            #[inline(always)]
            move |lane| (nested.scenario)(Z::from_lane(normals, lane)),
        );
        Ok(())
    }

    fn add_inner(&mut self, noise: &mut Noise, sums: &mut [Lanes]) -> Result<(), SampleError> {
        check_limits(LANES as f64)?;
        noise.normals(1.0, &mut self.normals[..W::DIM]);
        let (nested, scenarios, normals) = (self.nested, &self.scenarios[..], &self.normals[..]);
        Vector::update_lanes(
            sums,
            #[inline(always)]
            move |lane, sum: U| {
                sum.plus(1.0, (nested.inner)(X::from_lane(scenarios, lane), W::from_lane(normals, lane)))
            },
        );
        Ok(())
    }

    fn outer(&self, _: bool, means: &[Lanes], outputs: &mut [Lanes]) {
        let nested = self.nested;
        Vector::set_lanes(
            outputs,
            #[inline(always)]
            move |lane| (nested.outer)(U::from_lane(means, lane)),
        );
    }
}

/// A set of lanes of scenarios, for [`sample_nested`].
pub trait Scenarios {
    /// The rows of an inner sample, and the outputs.
    fn widths(&self) -> [usize; 2];

    /// Replaces them by new ones.
    fn draw(&mut self, noise: &mut Noise) -> Result<(), SampleError>;

    /// Adds an inner sample of each to `sums`.
    fn add_inner(&mut self, noise: &mut Noise, sums: &mut [Lanes]) -> Result<(), SampleError>;

    /// Writes the fine or the coarse `outputs`, from the `means` of the inner samples.
    fn outer(&self, is_coarse: bool, means: &[Lanes], outputs: &mut [Lanes]);
}

/// What the coarse outputs are taken from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coarse {
    /// Each half of the inner samples, and then averaged. That cancels their error to first order.
    BothHalves,
    /// The first half alone, which keeps their law.
    FirstHalf,
}

/// Fills `batch` from scenarios that each have `count` inner samples. On a coupled level that is even.
pub fn sample_nested(
    scenarios: &mut impl Scenarios,
    (count, coarse): (u64, Coarse),
    level: Level,
    noise: &mut Noise,
    batch: &mut Batch,
) -> Result<(), SampleError> {
    let [width, outputs] = scenarios.widths();
    let parts = 1 + usize::from(level.is_coupled());
    let each = count / parts as u64;
    let [mut halves, mut whole, mut values, mut others] =
        [parts * width, width, outputs, outputs].map(|rows| vec![Lanes::ZERO; rows]);
    for first in (0..batch.len()).step_by(LANES) {
        scenarios.draw(noise)?;
        halves.fill(Lanes::ZERO);
        for sums in halves.chunks_exact_mut(width) {
            (0..each).try_for_each(|_| scenarios.add_inner(noise, sums))?;
        }
        // A function such as max(x, 0) would turn a NaN into a number.
        let lane = halves.iter().fold(0, |failed, row| failed | row.not_finite()).trailing_zeros() as usize;
        if lane < LANES.min(batch.len() - first) {
            return Err(SampleError::new(first + lane, "an inner sample is not finite"));
        }
        let share = 1.0 / each.max(1) as f64;
        halves.iter_mut().for_each(|row| row.update(move |_, sum| share * sum));
        let (early, late) = (&halves[..width], &halves[halves.len() - width..]);

        average(early, late, &mut whole);
        scenarios.outer(false, &whole, &mut values);
        values.iter().enumerate().for_each(|(output, row)| row.store(&mut batch.fine_mut(output)[first..]));
        if !level.is_coupled() {
            continue;
        }
        scenarios.outer(true, early, &mut values);
        if coarse == Coarse::BothHalves {
            scenarios.outer(true, late, &mut others);
            for (value, other) in values.iter_mut().zip(&others) {
                value.update(move |lane, value| 0.5 * (value + other[lane]));
            }
        }
        values.iter().enumerate().for_each(|(output, row)| row.store(&mut batch.coarse_mut(output)[first..]));
    }
    Ok(())
}

fn average(one: &[Lanes], other: &[Lanes], means: &mut [Lanes]) {
    for ((mean, one), other) in means.iter_mut().zip(one).zip(other) {
        mean.set(move |lane| 0.5 * (one[lane] + other[lane]));
    }
}
