//! Optimal stopping on given dates.

mod bounds;
mod policy;
mod process;
mod regression;
mod reward;

pub use bounds::Bounds;
pub use process::{DatedPaths, Offer, Shape, Stoppable};
pub use reward::{Reward, RewardFn};

use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError, check_limits};
use sde_core::{Components, Driver, Exactness, LANES, Lanes, Noise, ParameterError, Scheme, TimeGrid};

/// The work of the upper bound grows as the square of the number of dates.
const MAX_DATES: usize = 512;
const MAX_FEATURES: usize = 128;
/// The inner samples of level 1. With fewer, their noise would be all that the level showed.
const FIRST_INNER: usize = 64;
/// The same for a martingale that is a floor. That is a close control too, and leaves the inner paths little noise.
const FIRST_INNER_ABOVE_FLOOR: usize = 8;
/// The paths that a policy is learned from take about this many numbers at most, which is 32 MB.
const MEMORY: usize = 1 << 22;

/// The sampler of the best mean reward from stopping on one of some dates, such as the price of a Bermudan option.
///
/// A regression gives a policy, whose value is a lower bound, and level 0. The martingale of that policy gives an
/// upper bound (Andersen and Broadie, 2004), whose inner paths double on each level (Belomestny, Schoenmakers
/// and Dickmann, 2013). The result has both `bounds`. Its value is midway, and half their gap counts in its bias.
///
/// ```
/// use mlmc_couplings::mlmc_core::Estimator;
/// use mlmc_couplings::sde_core::{DriftedBrownian, Exact};
/// use mlmc_couplings::{OptimalStopping, RewardFn};
///
/// let reward = RewardFn::new(|t, x: f64| (1.0 - 0.5 * t) * x.max(0.0), |_t, x| [x, x * x]);
/// let sampler = OptimalStopping::new(Exact::new(DriftedBrownian::new(0.0, 1.0)?), 0.0, &[0.5, 1.0], reward)?;
/// println!("{}", Estimator::absolute(0.02).run(&sampler)?);
/// # Ok::<(), mlmc_couplings::mlmc_core::Error>(())
/// ```
#[doc(alias("Longstaff-Schwartz", "continuation value", "least-squares Monte Carlo"))]
#[derive(Clone, Debug)]
pub struct OptimalStopping<S: Scheme, R> {
    bounds: Bounds<Rewarded<S, R>>,
}

/// Exact steps from date to date, and what stopping pays on each.
#[derive(Clone, Debug)]
struct Rewarded<S, R> {
    scheme: S,
    start: Vec<Lanes>,
    dates: Vec<f64>,
    reward: R,
    /// The martingale at time 0.
    known: f64,
}

impl<S: Scheme, R: Reward> OptimalStopping<S, R> {
    /// Learns a policy for paths of `scheme` from `start` at time 0, which must stop by the last of the increasing
    /// `dates`. The scheme must be exact from one date to the next.
    pub fn new(scheme: S, start: S::State, dates: &[f64], reward: R) -> Result<Self, ParameterError> {
        ParameterError::check_count("number of dates", dates.len(), 1..=MAX_DATES)?;
        ParameterError::check_count("features", reward.features(), 0..=MAX_FEATURES)?;
        let start = start.components();
        let driver = scheme.driver();
        let horizon = dates[dates.len() - 1];
        scheme.check(&start, horizon)?;
        TimeGrid::check_dates("dates", dates, horizon)?;
        if scheme.exactness() == Exactness::Approximate || !driver.start().is_empty() {
            return Err(ParameterError::new("scheme", "approximate", "exact for optimal stopping"));
        }
        let start: Vec<_> = start.into_iter().map(Lanes::splat).collect();
        let (mut rewards, mut known, mut features) =
            (Lanes::ZERO, Lanes::ZERO, vec![Lanes::ZERO; reward.features()]);
        reward.evaluate(0.0, &start, &mut rewards, &mut known, &mut features);
        let is_known = reward.is_martingale_exact();
        let process = Rewarded { scheme, start, dates: dates.to_vec(), reward, known: known[0] };
        Ok(Self { bounds: if is_known { Bounds::without_policy(process) } else { Bounds::new(process)? } })
    }
}

impl<S: Scheme, R: Reward> LevelSampler for OptimalStopping<S, R> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let &Rewarded { ref reward, known, .. } = &self.bounds.process;
        if !reward.is_martingale_exact() {
            return self.bounds.sample(level, noise, batch);
        }
        for sample in 0..batch.len() {
            batch.set(sample, 0, known, known);
            batch.set(sample, 1, 0.0, 0.0);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.bounds.cost(level)
    }

    fn outputs(&self) -> usize {
        self.bounds.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        let Rewarded { scheme, dates, reward, .. } = &self.bounds.process;
        // Without noise the regression sees the one path, and its policy is the best.
        let has_gap = dates.len() > 1 && !scheme.is_noiseless() && !reward.is_martingale_exact();
        if has_gap { self.bounds.hierarchy() } else { self.bounds.hierarchy().depth(Depth::ExactAt(0)) }
    }
}

impl<S: Scheme, R: Reward> Stoppable for Rewarded<S, R> {
    fn shape(&self) -> Shape {
        Shape {
            dates: self.dates.len(),
            rows: self.start.len(),
            features: self.reward.features(),
            martingales: 0,
            holdings: 0,
            first_inner: if self.reward.is_martingale_a_floor() {
                FIRST_INNER_ABOVE_FLOOR
            } else {
                FIRST_INNER
            },
            memory: MEMORY,
            known: self.known,
            is_exact: true,
        }
    }

    fn path_cost(&self, _: usize) -> f64 {
        self.dates.len() as f64
    }

    fn paths(&self, _: Level) -> Box<dyn DatedPaths + '_> {
        let driver = self.scheme.driver();
        Box::new(Steps { process: self, increments: vec![Lanes::ZERO; driver.factors()], driver })
    }

    fn look(&self, date: usize, states: &[Lanes], offer: &mut Offer) {
        let Offer { amounts, held, may_hold, features, .. } = offer;
        *held = Lanes::ZERO;
        self.reward.evaluate(self.dates[date], states, amounts, held, features);
        // Only the reward less the martingale is estimated. A state that is not finite must not hide behind a reward of max(x, 0).
        held.update(
            #[inline(always)]
            |lane, martingale| amounts[lane] - martingale + 0.0 * states[0][lane],
        );
        let least_excess = if self.reward.is_martingale_a_floor() { 0.0 } else { f64::NEG_INFINITY };
        may_hold.set(
            #[inline(always)]
            |lane| f64::from((amounts[lane] > 0.0) & (held[lane] > least_excess)),
        );
    }

    fn check(&self, offer: &Offer) -> Result<(), ParameterError> {
        if offer.held.not_finite() != 0 || offer.amounts.iter().any(|&reward| reward < 0.0) {
            return Err(ParameterError::new(
                "reward",
                "negative or not finite on some path",
                "finite, 0 or more",
            ));
        }
        Ok(())
    }
}

struct Steps<'a, S: Scheme, R> {
    process: &'a Rewarded<S, R>,
    driver: S::Driver,
    increments: Vec<Lanes>,
}

impl<S: Scheme, R> DatedPaths for Steps<'_, S, R> {
    fn whole(&mut self, noise: &mut Noise, [path, _]: [&mut [Lanes]; 2]) -> Result<(), SampleError> {
        let Rewarded { start, dates, .. } = self.process;
        noise.begin_paths(dates.len() as u64, self.driver.brownian_factors());
        let mut from = &start[..];
        for (date, states) in path.chunks_exact_mut(start.len()).enumerate() {
            self.step(date, from, states, noise)?;
            from = states;
        }
        Ok(())
    }

    fn step(
        &mut self,
        date: usize,
        from: &[Lanes],
        to: &mut [Lanes],
        noise: &mut Noise,
    ) -> Result<f64, SampleError> {
        let Rewarded { scheme, dates, .. } = self.process;
        check_limits(LANES as f64)?;
        let before = if date == 0 { 0.0 } else { dates[date - 1] };
        let size = dates[date] - before;
        if size == 0.0 {
            to.copy_from_slice(from);
            return Ok(0.0);
        }
        if !scheme.is_noiseless() {
            self.driver.draw(size, noise, &mut [], &mut self.increments);
        }
        scheme.step(before, size, from, &self.increments, to);
        Ok(LANES as f64)
    }
}
