//! Runs stopped paths on a set of lanes, giving each lane a new path as soon as its last one stops.

use crate::clocks::Clocks;
use crate::field::Field;
use crate::mask::{assign_rows, choose, mask};
use mlmc_core::{SampleError, check_limits};
use sde_core::{LANES, Lanes, Noise, When};

/// A path that is still inside after this many steps of level 0 is taken never to leave.
const MAX_BASE_STEPS: f64 = 262_144.0;
/// A path that has been killed down to this has nothing left to add.
const DEAD: f64 = 1e-18;

/// All of an exit problem that has no type of the user's.
#[derive(Clone, Debug)]
pub(super) struct Terms {
    pub(super) start: Vec<f64>,
    pub(super) hidden_rows: usize,
    pub(super) factors: usize,
    pub(super) is_random: bool,
    pub(super) step: f64,
    pub(super) horizon: f64,
    pub(super) source: Option<Field>,
    pub(super) boundary: Option<Field>,
    pub(super) killing: Option<Field>,
}

impl Terms {
    /// With the scheme's hidden rows.
    pub(super) fn first_state(&self) -> Vec<Lanes> {
        self.start
            .iter()
            .copied()
            .chain(std::iter::repeat_n(0.0, self.hidden_rows))
            .map(Lanes::splat)
            .collect()
    }
}

/// An exit problem without its types.
pub(super) trait Stopped {
    fn terms(&self) -> &Terms;
    fn step_each(&self, starts: &Lanes, ends: &Lanes, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]);
    /// How far each lane is past the boundary as it is shifted for steps of these `sizes`.
    fn excess(&self, times: &Lanes, states: &[Lanes], sizes: &Lanes, excess: &mut Lanes);
}

/// A leg's state now and at the start of its step, what it has earned so far, D, and the length of its steps.
#[derive(Clone)]
struct Account {
    now: Vec<Lanes>,
    anchor: Vec<Lanes>,
    integral: Lanes,
    discount: Lanes,
    sizes: Lanes,
}

/// A leg that was still running when its partner stopped.
struct Survivor {
    sample: usize,
    /// 0 for the fine leg and 1 for the coarse.
    side: usize,
    time: f64,
    rows: Vec<f64>,
}

pub(super) struct Pool<'a> {
    problem: &'a dyn Stopped,
    terms: &'a Terms,
    clocks: Clocks,
    accounts: Vec<Account>,
    steps: f64,
}

impl<'a> Pool<'a> {
    /// The fine and coarse values of `count` samples with steps of these `sizes`, and the steps that they took.
    pub(super) fn sample(
        problem: &'a dyn Stopped,
        sizes: &[f64],
        copies: usize,
        count: usize,
        noise: &mut Noise,
    ) -> Result<(Vec<[f64; 2]>, f64), SampleError> {
        let start = problem.terms().first_state();
        let mut values = vec![[0.0; 2]; count];
        let mut survivors = Vec::new();
        let mut pairs = Self::new(problem, sizes.len());
        let begin = |pool: &mut Self, lane: usize, sample: usize| {
            pool.clocks.time[lane] = 0.0;
            for ((leg, account), &size) in pool.clocks.legs.iter_mut().zip(&mut pool.accounts).zip(sizes) {
                account.now.iter_mut().zip(&start).for_each(|(row, first)| row[lane] = first[0]);
                (leg.due[lane], account.integral[lane], account.discount[lane], account.sizes[lane]) =
                    (mask(true), 0.0, 1.0, size);
            }
            sample
        };
        pairs.run(count, noise, begin, |pool, lane, sample, side, value| match value {
            Some(value) => values[sample][side] = value,
            None => {
                let rows = pool.rows(side).map(|row| row[lane]).collect();
                survivors.push(Survivor { sample, side, time: pool.clocks.time[lane], rows });
            }
        })?;

        let mut singles = Self::new(problem, 1);
        let resume = |pool: &mut Self, lane: usize, job: usize| {
            let survivor = &survivors[job / copies];
            pool.clocks.time[lane] = survivor.time;
            pool.rows(0).zip(&survivor.rows).for_each(|(row, &value)| row[lane] = value);
            survivor.sample
        };
        singles.run(survivors.len() * copies, noise, resume, |_, _, job, _, value| {
            let Survivor { sample, side, .. } = survivors[job / copies];
            values[sample][side] += value.unwrap_or(f64::NAN) / copies as f64;
        })?;
        Ok((values, pairs.steps + singles.steps))
    }

    fn new(problem: &'a dyn Stopped, legs: usize) -> Self {
        let (terms, zero) = (problem.terms(), Lanes::ZERO);
        let account = Account {
            now: terms.first_state(),
            anchor: terms.first_state(),
            integral: zero,
            discount: zero,
            sizes: zero,
        };
        Self {
            problem,
            terms,
            clocks: Clocks::new(legs, terms.factors),
            accounts: vec![account; legs],
            steps: 0.0,
        }
    }

    /// Everything that decides the future of a leg.
    fn rows(&mut self, side: usize) -> impl Iterator<Item = &mut Lanes> {
        let Account { now, anchor, integral, discount, sizes } = &mut self.accounts[side];
        self.clocks.legs[side].rows().chain(now).chain(anchor).chain([integral, discount, sizes])
    }

    /// Runs `jobs` jobs, each until one of its legs stops. `load(pool, lane, job)` puts one in a lane and returns
    /// its sample. `end(pool, lane, job, side, value)` is then called for each leg, with a value if it has stopped.
    fn run(
        &mut self,
        jobs: usize,
        noise: &mut Noise,
        load: impl Fn(&mut Self, usize, usize) -> usize,
        mut end: impl FnMut(&mut Self, usize, usize, usize, Option<f64>),
    ) -> Result<(), SampleError> {
        let (sides, dimension) = (self.accounts.len(), self.terms.start.len());
        let (mut waiting, mut in_lane, mut busy) = (0..jobs, [(0, 0); LANES], 0u64);
        let mut stops = [0; 2];
        let mut exit_values = [Lanes::ZERO; 2];
        loop {
            for (lane, job) in set_bits(!busy).zip(&mut waiting) {
                in_lane[lane] = (job, load(self, lane, job));
                busy |= 1 << lane;
            }
            if busy == 0 {
                return Ok(());
            }
            check_limits(LANES as f64)?;
            (0..sides).for_each(|side| self.begin_step(side));
            self.clocks.tick(&Lanes::ZERO, self.terms.is_random.then_some(noise));
            self.clocks.gather();
            for (leg, account) in self.clocks.legs.iter().zip(&mut self.accounts) {
                self.problem.step_each(
                    &leg.since,
                    &self.clocks.time,
                    &account.anchor,
                    &leg.gathered,
                    &mut account.now,
                );
            }
            self.steps += f64::from(busy.count_ones());
            for side in 0..sides {
                stops[side] = self.stopped(side) & busy;
                if let Some(boundary) = self.terms.boundary.as_ref().filter(|_| stops[side] != 0) {
                    boundary.evaluate(
                        When::Each(&self.clocks.time),
                        &self.accounts[side].now[..dimension],
                        &mut exit_values[side],
                    );
                }
            }
            for lane in set_bits(stops[0] | stops[1]) {
                let (job, sample) = in_lane[lane];
                self.check(lane, sample)?;
                for side in 0..sides {
                    let Account { integral, discount, .. } = &self.accounts[side];
                    let value = (stops[side] >> lane & 1 == 1)
                        .then(|| integral[lane] + discount[lane] * exit_values[side][lane]);
                    end(self, lane, job, side, value);
                }
                busy &= !(1 << lane);
            }
        }
    }

    /// Starts the steps that are due, and books the source and the killing over them.
    fn begin_step(&mut self, side: usize) {
        let (leg, time) = (&mut self.clocks.legs[side], &self.clocks.time);
        let Account { now, anchor, integral, discount, sizes } = &mut self.accounts[side];
        assign_rows(&leg.due, now, anchor);
        leg.begin_step(time, sizes, &Lanes::splat(self.terms.horizon));
        let now = &now[..self.terms.start.len()];
        let due = &leg.due;
        let until = &leg.until;
        let mut rates = Lanes::ZERO;
        if let Some(source) = &self.terms.source {
            source.evaluate(When::Each(time), now, &mut rates);
            integral.update(
                #[inline(always)]
                |lane, sum| {
                    sum + choose(due[lane], discount[lane] * rates[lane] * (until[lane] - time[lane]), 0.0)
                },
            );
        }
        if let Some(killing) = &self.terms.killing {
            killing.evaluate(When::Each(time), now, &mut rates);
            rates.update(
                #[inline(always)]
                |lane, rate| choose(due[lane], rate * (time[lane] - until[lane]), 0.0),
            );
            rates.exponentiate();
            discount.update(
                #[inline(always)]
                |lane, discount| discount * rates[lane],
            );
        }
    }

    fn last_time(&self) -> f64 {
        if self.terms.horizon.is_finite() { self.terms.horizon } else { MAX_BASE_STEPS * self.terms.step }
    }

    /// The lanes in which a step has just ended and the leg goes no further.
    fn stopped(&mut self, side: usize) -> u64 {
        let last_time = self.last_time();
        let leg = &self.clocks.legs[side];
        let time = &self.clocks.time;
        let account = &mut self.accounts[side];
        let mut excess = Lanes::ZERO;
        self.problem.excess(time, &account.now, &account.sizes, &mut excess);
        // A path whose place is unknown must not pass for one that has left.
        account.integral.update(
            #[inline(always)]
            |lane, sum| choose(mask(excess[lane].is_nan()), f64::NAN, sum),
        );
        excess.update(
            #[inline(always)]
            |lane, excess| {
                let goes_on = (excess < 0.0) & (time[lane] < last_time) & (account.discount[lane] > DEAD);
                choose(mask(goes_on), 0.0, leg.due[lane])
            },
        );
        // A set mask is a NaN.
        excess.not_finite()
    }

    fn check(&self, lane: usize, sample: usize) -> Result<(), SampleError> {
        if self.accounts.iter().any(|account| account.integral[lane].is_nan()) {
            return Err(SampleError::unstable(sample, "the path blew up or left the model's domain"));
        }
        if self.terms.horizon.is_infinite() && self.clocks.time[lane] >= self.last_time() {
            let advice =
                "the path is still inside after 2^18 steps of level 0; give a horizon, or a longer step";
            return Err(SampleError::new(sample, advice));
        }
        Ok(())
    }
}

fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lowest)
    })
}
