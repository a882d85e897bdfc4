//! The loss in a scenario, as a mean of inner samples whose number doubles from level to level.
//!
//! An inner sample is what the trades pay on a path from today, less what they pay on one that follows the scenario. The two share their
//! noise after the horizon, so most of it cancels, and today's value needs no run and no error of its own. The coarse loss is the mean of the
//! first half of the samples. Averaging both halves, as [`mlmc_couplings::Nested`] does, would lose the law that quantiles need.

use super::scenario::{Branching, History, Prices, Scenarios};
use super::trade::{Paths, Trade};
use crate::{ParameterError, SchemeKind};
use mlmc_core::{
    Batch, Depth, Hierarchy, Level, LevelSampler, Moments, Noise, SampleError, check_limits, plan,
};
use mlmc_outputs::Description;
use sde_core::{LANES, Lanes, Scheme};
use std::sync::Arc;

/// The pairs of mirrored inner samples of a scenario on level 0.
const FIRST_PAIRS: usize = 16;
const FINEST: usize = 18;
/// The engine is asked for no more pairs at once.
const MOST_AT_ONCE: usize = 32;
/// Of each trade, a pair takes two paths from today and one from the scenario, and the mirror image of each.
const PATHS_OF_A_PAIR: f64 = 6.0;
/// A formula takes about as long as this many steps.
const FORMULA_COST: f64 = 32.0;
/// The pilot looks at this many scenarios, and draws from the stream with this number.
const PILOT_SCENARIOS: usize = 4096;
const PILOT: u8 = 0;
/// Inner samples with a lower kurtosis are about normal in the means of the first levels.
const PLAIN_KURTOSIS: f64 = 2.0 * FIRST_PAIRS as f64;

pub(super) struct Loss {
    trades: Vec<Trade>,
    horizon: f64,
    /// The steps up to the horizon in a scenario, and all others.
    world: Prices,
    market: Prices,
    /// Those of a scenario.
    times: Vec<f64>,
    /// Of one path of every trade that has no formula, and how many have one.
    steps: u64,
    formulas: usize,
    pub(super) hierarchy: Hierarchy,
}

/// The paths of each trade, each with the weight of its output in the loss. Each batch has its own.
struct Revaluation {
    scenarios: Arc<Scenarios>,
    /// Those that give an inner sample.
    paths: Vec<(f64, Paths)>,
    /// Those that end in a formula, and the value today of their trades.
    formulas: Vec<(f64, Paths)>,
    value: f64,
}

impl Revaluation {
    /// Draws new scenarios, and gives the loss of the trades that have formulas.
    fn next(&self, noise: &mut Noise) -> Result<Lanes, SampleError> {
        self.scenarios.draw(noise);
        let (level, mut loss, mut ignored) = (Level::new(0), Lanes::splat(self.value), noise.fork());
        let mut values = Batch::new(level, LANES, 1);
        for (weight, paths) in &self.formulas {
            check_limits(FORMULA_COST * LANES as f64)?;
            paths.sample(level, &mut ignored, &mut values)?;
            loss.update(|lane, sum| sum + weight * values.fine(0)[lane]);
        }
        Ok(loss)
    }

    /// The mean of so many `pairs` of inner samples, for each scenario.
    fn mean(&self, pairs: usize, noise: &mut Noise) -> Result<Lanes, SampleError> {
        let (level, at_once) = (Level::new(0), pairs.min(MOST_AT_ONCE));
        let [mut own, mut image] = [(); 2].map(|()| Batch::new(level, at_once * LANES, 1));
        let mut mean = Lanes::ZERO;
        for _ in 0..pairs / at_once {
            // All paths have the same noise, so that hedges cancel in each sample.
            let shared = noise.fork();
            for (weight, paths) in &self.paths {
                check_limits((2 * own.len()) as f64)?;
                let sampled = shared.clone().mirror(
                    |noise| paths.sample(level, noise, &mut own),
                    |noise| paths.sample(level, noise, &mut image),
                );
                sampled?;
                let share = 0.5 * weight / pairs as f64;
                for (own, image) in own.fine(0).chunks_exact(LANES).zip(image.fine(0).chunks_exact(LANES)) {
                    mean.update(move |lane, sum| sum + share * (own[lane] + image[lane]));
                }
            }
        }
        Ok(mean)
    }
}

impl Loss {
    pub(super) fn new(
        trades: Vec<Trade>,
        horizon: f64,
        [world, market]: [Prices; 2],
    ) -> Result<Self, ParameterError> {
        // Nothing changes after the last trade has ended.
        let horizon = horizon.min(trades.iter().map(Trade::end).fold(0.0, f64::max));
        let (mut times, mut steps) = (vec![0.0, horizon], 0);
        // The corrections of a tail fall no faster than their cost grows, so each finer base would call for the next.
        let hierarchy = Hierarchy::default().with_loose_coupling().without_scouts();
        let mut hierarchy = hierarchy.begins_paths().lanes(LANES).depth(Depth::UpTo(FINEST)).weak_rate(1.0);
        for trade in &trades {
            let paths = trade.paths(Branching { market: market.clone(), history: History::Own }, horizon)?;
            times.extend(paths.grid().times().filter(|&time| time < horizon));
            steps += if trade.has_formula() { 0 } else { paths.steps(0) };
            hierarchy = trade.own_up_to_tail(hierarchy, horizon);
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        let formulas = trades.iter().filter(|trade| trade.has_formula()).count();
        let mut loss = Self { trades, horizon, world, market, times, steps, formulas, hierarchy };
        loss.hierarchy = loss.amended(loss.hierarchy.clone());
        Ok(loss)
    }

    /// `hierarchy`, with what a first look at the inner samples shows.
    fn amended(&self, hierarchy: Hierarchy) -> Hierarchy {
        if self.steps == 0 {
            return hierarchy.depth(Depth::ExactAt(0));
        }
        match plan::try_find("inner_kurtosis", || self.inner_kurtosis()) {
            // A level with too few inner samples to meet a rare payment sees no loss at all, and nor does the next.
            Ok(kurtosis) if kurtosis > PLAIN_KURTOSIS => {
                hierarchy.resolved_from((kurtosis / FIRST_PAIRS as f64).log2().ceil() as usize)
            }
            Ok(kurtosis) if kurtosis > 0.0 => hierarchy,
            Ok(_) => hierarchy.doubt("the first inner samples never differed, so their trades are either certain or rest on very rare paths"),
            Err(_) => hierarchy.doubt("the first look at the inner samples did not finish: allow more time or work"),
        }
    }

    pub(super) fn description(&self) -> Description {
        let mut techniques = Vec::new();
        techniques.extend((self.steps > 0).then(|| "nested simulation".into()));
        techniques.extend((self.formulas > 0).then(|| "Black's formula at the horizon".into()));
        Description::new(SchemeKind::Exact, self.steps.max(1), techniques)
    }

    fn revaluation(&self) -> Result<Revaluation, SampleError> {
        let scenarios = Arc::new(Scenarios::new(self.times.clone(), self.market.dimension()));
        let (mut paths, mut formulas, mut value) = (Vec::new(), Vec::new(), 0.0);
        for trade in &self.trades {
            let weighted = |share: f64, history| match trade
                .paths(Branching { market: self.market.clone(), history }, self.horizon)
            {
                Ok(paths) => Ok((share * trade.quantity, paths)),
                Err(error) => Err(SampleError::new(0, error)),
            };
            let later = weighted(-1.0, History::Given(self.world.clone(), scenarios.clone()))?;
            if trade.has_formula() {
                formulas.push(later);
                value += trade.quantity * trade.value();
            } else {
                // Opposite histories cancel most of the noise before the horizon.
                paths.extend([
                    later,
                    weighted(0.5, History::Own)?,
                    weighted(0.5, History::Opposite(self.horizon))?,
                ]);
            }
        }
        Ok(Revaluation { scenarios, paths, formulas, value })
    }

    /// That of the difference of two inner samples of one scenario, which is 0 if they never differ.
    fn inner_kurtosis(&self) -> Result<f64, SampleError> {
        let (revaluation, noise) = (self.revaluation()?, &mut Noise::new(plan::key(PILOT)));
        let mut differences = Vec::new();
        while differences.len() < PILOT_SCENARIOS {
            revaluation.scenarios.draw(noise);
            let mut difference = revaluation.mean(1, noise)?;
            difference.add_scaled(-1.0, &revaluation.mean(1, noise)?);
            differences.extend(difference.iter());
        }
        let moments = Moments::of(&differences);
        Ok(if moments.variance() > 0.0 { moments.kurtosis() } else { 0.0 })
    }
}

impl LevelSampler for Loss {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let revaluation = self.revaluation()?;
        let half = if self.steps == 0 { 0 } else { (FIRST_PAIRS << level.index()) / 2 };
        for first in (0..batch.len()).step_by(LANES) {
            let mut fine = revaluation.next(noise)?;
            let mut coarse = fine;
            if half > 0 {
                let (early, late) = (revaluation.mean(half, noise)?, revaluation.mean(half, noise)?);
                fine.update(|lane, known| known + 0.5 * (early[lane] + late[lane]));
                coarse.add_scaled(1.0, &early);
            }
            fine.store(&mut batch.fine_mut(0)[first..]);
            if level.is_coupled() {
                coarse.store(&mut batch.coarse_mut(0)[first..]);
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let pair = PATHS_OF_A_PAIR * self.steps as f64 * self.market.dimension() as f64;
        pair * FIRST_PAIRS as f64 * (level.index() as f64).exp2() + FORMULA_COST * self.formulas as f64
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone()
    }
}
