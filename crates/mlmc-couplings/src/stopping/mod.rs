//! Optimal stopping on given dates.

mod regression;
mod reward;

pub use reward::{Reward, RewardFn};

use crate::mask::{assign, choose, mask};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, SampleError, check_limits, plan};
use sde_core::{Components, Driver, Exactness, LANES, Lanes, Noise, ParameterError, Scheme, TimeGrid};

/// The work of the upper bound grows as the square of the number of dates.
const MAX_DATES: usize = 512;
const MAX_FEATURES: usize = 128;
/// The inner samples of level 1. With fewer, their noise would be all that the level showed.
const FIRST_INNER: usize = 64;
/// The same for a martingale that is a floor. That is a close control too, and leaves the inner paths little noise.
const FIRST_INNER_ABOVE_FLOOR: usize = 8;
const FINEST_LEVEL: usize = 14;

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
    scheme: S,
    driver: S::Driver,
    start: Vec<Lanes>,
    dates: Vec<f64>,
    reward: R,
    /// For each date but the last, the value of going on: a constant, then a slope for each feature.
    coefficients: Vec<Vec<f64>>,
}

/// A set of paths on one date.
#[derive(Clone)]
struct View {
    rewards: Lanes,
    /// The reward less the martingale, which is all that is estimated.
    excess: Lanes,
    features: Vec<Lanes>,
    /// 1 in the lanes where stopping may be best, and otherwise 0.
    candidates: Lanes,
    /// A mask of the lanes where the policy stops.
    stops: Lanes,
}

impl View {
    fn new<S: Scheme, R: Reward>(problem: &OptimalStopping<S, R>) -> Self {
        let zero = Lanes::ZERO;
        let features = vec![zero; problem.reward.features()];
        Self { rewards: zero, excess: zero, features, candidates: zero, stops: zero }
    }

    fn look<S: Scheme, R: Reward>(&mut self, problem: &OptimalStopping<S, R>, date: usize, states: &[Lanes]) {
        let (time, rewards) = (problem.dates[date], &mut self.rewards);
        self.excess = Lanes::ZERO;
        problem.reward.evaluate(time, states, rewards, &mut self.excess, &mut self.features);
        // A state that is not finite must not hide behind a reward of max(x, 0).
        self.excess.update(
            #[inline(always)]
            |lane, martingale| rewards[lane] - martingale + 0.0 * states[0][lane],
        );
        let least_excess = if problem.reward.is_martingale_a_floor() { 0.0 } else { f64::NEG_INFINITY };
        let excess = &self.excess;
        self.candidates.set(
            #[inline(always)]
            |lane| f64::from((rewards[lane] > 0.0) & (excess[lane] > least_excess)),
        );
    }

    fn decide<S: Scheme, R>(&mut self, problem: &OptimalStopping<S, R>, date: usize) {
        let Self { candidates, excess, features, stops, .. } = self;
        let Some((&constant, slopes)) = problem.coefficients[date].split_first() else {
            return *stops = Lanes::splat(mask(true));
        };
        stops.set(move |_| constant);
        slopes.iter().zip(features).for_each(|(&slope, feature)| stops.add_scaled(slope, feature));
        stops.update(
            #[inline(always)]
            |lane, going_on| mask((candidates[lane] > 0.0) & (excess[lane] > going_on)),
        );
    }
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
        let (start, coefficients) =
            (start.into_iter().map(Lanes::splat).collect(), vec![Vec::new(); dates.len()]);
        let mut problem = Self { scheme, driver, start, dates: dates.to_vec(), reward, coefficients };
        if !problem.reward.is_martingale_exact() {
            problem.coefficients =
                plan::try_find("policy", || problem.learn().map(|()| problem.coefficients.clone()))?;
            ParameterError::check_length("dates", dates.len(), problem.coefficients.len())?;
        }
        Ok(problem)
    }

    /// Takes the states `from` the date before `date` to that one. `increments` is room for the noise.
    fn step(
        &self,
        date: usize,
        from: &[Lanes],
        to: &mut [Lanes],
        increments: &mut [Lanes],
        noise: &mut Noise,
    ) {
        let before = if date == 0 { 0.0 } else { self.dates[date - 1] };
        let size = self.dates[date] - before;
        if size == 0.0 {
            return to.copy_from_slice(from);
        }
        if !self.scheme.is_noiseless() {
            self.driver.draw(size, noise, &mut [], increments);
        }
        self.scheme.step(before, size, from, increments, to);
    }

    /// Fills `path` with the states on each date in turn.
    fn whole_path(&self, noise: &mut Noise, path: &mut [Lanes]) {
        noise.begin_paths(self.dates.len() as u64, self.driver.brownian_factors());
        let (mut from, mut increments) = (&self.start[..], vec![Lanes::ZERO; self.driver.factors()]);
        for (date, states) in path.chunks_exact_mut(self.start.len()).enumerate() {
            self.step(date, from, states, &mut increments, noise);
            from = states;
        }
    }

    /// For each lane that `is_wanted`, the means over two halves of `count` inner paths of what the policy earns
    /// after `date` from its `states`. Returns the steps taken too.
    fn going_on(
        &self,
        date: usize,
        states: &[Lanes],
        is_wanted: impl Fn(usize) -> bool,
        count: usize,
        noise: &mut Noise,
    ) -> Result<([Lanes; 2], f64), SampleError> {
        let lanes: Vec<_> = (0..LANES).filter(|&lane| is_wanted(lane)).collect();
        let mut now = states.to_vec();
        let mut next = states.to_vec();
        let mut view = View::new(self);
        let (mut means, mut steps, mut increments) =
            ([Lanes::ZERO; 2], 0.0, vec![Lanes::ZERO; self.driver.factors()]);
        // The halves are packed into rows one after another, so that no lane is spent on a path that is not wanted.
        let (total, shift) = (lanes.len() * count, count.ilog2() - 1);
        for first in (0..total).step_by(LANES) {
            let half = |lane: usize| (first + lane).min(total - 1) >> shift;
            for (row, source) in now.iter_mut().zip(states) {
                row.iter_mut().enumerate().for_each(|(lane, state)| *state = source[lanes[half(lane) / 2]]);
            }
            let (mut earned, mut running) = (Lanes::ZERO, Lanes::splat(mask(true)));
            for later in date + 1..self.dates.len() {
                check_limits(LANES as f64)?;
                self.step(later, &now, &mut next, &mut increments, noise);
                std::mem::swap(&mut now, &mut next);
                view.look(self, later, &now);
                view.decide(self, later);
                assign(&running, &view.excess, &mut earned);
                running.update(
                    #[inline(always)]
                    |lane, running| choose(view.stops[lane], 0.0, running),
                );
                steps += LANES as f64;
                // A set mask is a NaN.
                if running.not_finite() == 0 {
                    break;
                }
            }
            for (lane, earned) in earned.iter().enumerate().take(total - first) {
                means[half(lane) % 2][lanes[half(lane) / 2]] += earned * (2.0 / count as f64);
            }
        }
        Ok((means, steps))
    }

    /// What the policy earns on `path`. With inner paths, also the duality gap by each half of them and by all, and
    /// their steps.
    fn follow(
        &self,
        path: &[Lanes],
        view: &mut View,
        mut inner: Option<(usize, Noise)>,
        used: usize,
    ) -> Result<(Lanes, [Lanes; 3], f64), SampleError> {
        let mut earned = Lanes::ZERO;
        let mut running = Lanes::splat(mask(true));
        let mut steps = 0.0;
        // The martingale's departure from the policy's value: the sum, where it stopped, of going on less stopping.
        let (mut gaps, mut regrets) = ([Lanes::ZERO; 3], [Lanes::ZERO; 3]);
        for (date, states) in path.chunks_exact(self.start.len()).enumerate() {
            view.look(self, date, states);
            view.decide(self, date);
            let View { candidates, excess, stops, .. } = &*view;
            assign(&running, excess, &mut earned);
            running.update(
                #[inline(always)]
                |lane, running| choose(stops[lane], 0.0, running),
            );
            let Some((count, noise)) = &mut inner else { continue };
            // A date on which stopping cannot be best needs no inner paths.
            let is_wanted =
                |lane: usize| lane < used && candidates[lane] > 0.0 && date + 1 < self.dates.len();
            let ([early, late], taken) = self.going_on(date, states, is_wanted, *count, noise)?;
            steps += taken;
            for lane in (0..used).filter(|&lane| is_wanted(lane) || stops[lane].is_nan()) {
                for (index, going_on) in
                    [early[lane], late[lane], 0.5 * (early[lane] + late[lane])].into_iter().enumerate()
                {
                    let (gap, regret) = (&mut gaps[index][lane], &mut regrets[index][lane]);
                    let missed = if stops[lane].is_nan() { 0.0 } else { excess[lane] - going_on };
                    *gap = gap.max(*regret + missed) + 0.0 * going_on;
                    *regret += if stops[lane].is_nan() { going_on - excess[lane] } else { 0.0 };
                }
            }
        }
        Ok((earned, gaps, steps))
    }

    fn inner_paths(&self, level: Level) -> usize {
        let first = if self.reward.is_martingale_a_floor() { FIRST_INNER_ABOVE_FLOOR } else { FIRST_INNER };
        if level.index() == 0 { 0 } else { first << (level.index().min(FINEST_LEVEL) - 1) }
    }
}

impl<S: Scheme, R: Reward> LevelSampler for OptimalStopping<S, R> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let (mut path, mut view) = (vec![Lanes::ZERO; self.dates.len() * self.start.len()], View::new(self));
        let mut known = Lanes::ZERO;
        self.reward.evaluate(0.0, &self.start, &mut view.rewards, &mut known, &mut view.features);
        if self.reward.is_martingale_exact() {
            (0..batch.len()).for_each(|sample| {
                batch.set(sample, 0, known[0], known[0]);
                batch.set(sample, 1, 0.0, 0.0);
            });
            return Ok(());
        }
        for first in (0..batch.len()).step_by(LANES) {
            check_limits((LANES * self.dates.len()) as f64)?;
            let used = LANES.min(batch.len() - first);
            self.whole_path(noise, &mut path);
            let inner = (level.index() > 0).then(|| (self.inner_paths(level), noise.fork()));
            let (earned, [early, late, all], steps) = self.follow(&path, &mut view, inner, used)?;
            batch.charge(steps + (used * self.dates.len()) as f64);
            for lane in 0..used {
                let coarse = if level.index() > 1 { 0.25 * (early[lane] + late[lane]) } else { 0.0 };
                let (lower, fine) = (known[0] + earned[lane], 0.5 * all[lane]);
                batch.set(first + lane, 0, lower + fine, lower + coarse);
                batch.set(first + lane, 1, fine, coarse);
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let dates = self.dates.len() as f64;
        dates + self.inner_paths(level) as f64 * dates * (dates - 1.0) / 4.0
    }

    fn outputs(&self) -> usize {
        2
    }

    fn hierarchy(&self) -> Hierarchy {
        // Without noise the regression sees the one path, and its policy is the best.
        let has_gap =
            self.dates.len() > 1 && !self.scheme.is_noiseless() && !self.reward.is_martingale_exact();
        let depth = if has_gap { Depth::UpTo(FINEST_LEVEL) } else { Depth::ExactAt(0) };
        Hierarchy::default().begins_paths().depth(depth).weak_rate(1.0).bracket().mean_only()
    }
}
