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
        let rows = |count: usize| vec![Lanes::ZERO; count];
        let mut normals = rows(Z::DIM.max(W::DIM));
        let mut scenarios = rows(X::DIM);
        let mut outputs = rows(Y::DIM);
        let halves = 1 + usize::from(level.is_coupled());
        let (mut sums, count) = (rows(halves * U::DIM), self.cost(level) as u64 / halves as u64);
        for first in (0..batch.len()).step_by(LANES) {
            noise.begin_paths(0, 0);
            noise.normals(1.0, &mut normals[..Z::DIM]);
            Vector::set_lanes(
                &mut scenarios,
                #[inline(always)]
                |lane| (self.scenario)(Z::from_lane(&normals, lane)),
            );
            sums.fill(Lanes::ZERO);
            for sum in sums.chunks_exact_mut(U::DIM) {
                for _ in 0..count {
                    check_limits(LANES as f64)?;
                    noise.normals(1.0, &mut normals[..W::DIM]);
                    let (scenarios, normals) = (&scenarios[..], &normals[..]);
                    Vector::update_lanes(
                        sum,
                        #[inline(always)]
                        move |lane, sum: U| {
                            sum.plus(
                                1.0,
                                (self.inner)(X::from_lane(scenarios, lane), W::from_lane(normals, lane)),
                            )
                        },
                    );
                }
            }
            // A function such as max(x, 0) would turn a NaN into a number.
            let lane = sums.iter().fold(0, |failed, row| failed | row.not_finite()).trailing_zeros() as usize;
            if lane < LANES.min(batch.len() - first) {
                return Err(SampleError::new(first + lane, "an inner sample is not finite"));
            }
            let early = &sums[..U::DIM];
            let late = &sums[sums.len() - U::DIM..];
            let share = 0.5 / count as f64;
            let outer = |a: U, b: U| {
                (self.outer)(U::from_fn(
                    #[inline(always)]
                    |index| share * (a.component(index) + b.component(index)),
                ))
            };
            Vector::set_lanes(
                &mut outputs,
                #[inline(always)]
                |lane| outer(U::from_lane(early, lane), U::from_lane(late, lane)),
            );
            outputs
                .iter()
                .enumerate()
                .for_each(|(output, row)| row.store(&mut batch.fine_mut(output)[first..]));
            if level.is_coupled() {
                Vector::set_lanes(
                    &mut outputs,
                    #[inline(always)]
                    |lane| {
                        let (a, b) = (U::from_lane(early, lane), U::from_lane(late, lane));
                        let (a, b) = (outer(a, a), outer(b, b));
                        a.plus(0.5, b.plus(-1.0, a))
                    },
                );
                outputs
                    .iter()
                    .enumerate()
                    .for_each(|(output, row)| row.store(&mut batch.coarse_mut(output)[first..]));
            }
        }
        Ok(())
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
