//! The loss in a scenario, as a mean of inner samples whose number doubles from level to level.
//!
//! An inner sample is what the trades pay on a path from today, less what they pay on one that resumes from the scenario. The two share
//! their noise after the horizon, so most of it cancels, and today's value needs no run and no error of its own. Where the market's
//! steps are not exact, each level doubles those too.

use crate::{ParameterError, Pricer};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Moments, Noise, SampleError, plan};
use mlmc_couplings::{Coarse, Paused, Resumable, Scenarios, sample_nested};
use mlmc_outputs::Description;
use sde_core::Lanes;
use std::convert::Infallible;
use std::sync::Arc;

/// The pairs of mirrored inner samples of a scenario on level 0.
const FIRST_PAIRS: u64 = 16;
const FINEST: usize = 18;
/// A pair takes two paths from today and one from the scenario, and the mirror image of each.
const PATHS_OF_A_PAIR: f64 = 6.0;
/// The pilot looks at this many scenarios, and draws from the stream with this number.
const PILOT_SCENARIOS: usize = 4096;
const PILOT: u8 = 0;
/// Inner samples with a lower kurtosis are about normal in the means of the first levels.
const PLAIN_KURTOSIS: f64 = 2.0 * FIRST_PAIRS as f64;
/// The stand-in for the end of the paths.
const END: f64 = f64::INFINITY;

pub(super) struct Loss {
    /// The paths of all the trades, which follow the scenario's drifts up to the horizon.
    world: Arc<dyn Resumable>,
    /// The risk-neutral paths of the trades that have no formula, if there are any.
    market: Option<Arc<dyn Resumable>>,
    horizon: f64,
    /// The value today of the trades that have one.
    known: f64,
    is_exact: bool,
    pub(super) hierarchy: Hierarchy,
    pub(super) description: Description,
}

impl Loss {
    pub(super) fn new(
        (world, market): (Pricer, Option<Pricer>),
        horizon: f64,
        known: f64,
        has_formulas: bool,
    ) -> Result<Self, ParameterError> {
        let own = &world.hierarchy;
        let is_exact = own.depth == Depth::ExactAt(0);
        let finest = if is_exact { FINEST } else { own.depth.finest().min(FINEST) };
        // The corrections of a tail fall no faster than their cost grows, so each finer base would call for the next.
        let mut hierarchy = Hierarchy::default().with_loose_coupling().without_scouts().begins_paths();
        hierarchy = hierarchy.depth(Depth::UpTo(finest)).weak_rate(own.weak_rate.unwrap_or(1.0).min(1.0));
        hierarchy = hierarchy
            .rarest_event(own.rarest_event)
            .resolved_from(own.resolved_from)
            .work_unit(own.work_unit);
        hierarchy.doubts.clone_from(&own.doubts);

        let mut techniques = Vec::new();
        techniques.extend(market.is_some().then(|| "nested simulation".into()));
        techniques.extend(has_formulas.then(|| "Black's formula at the horizon".into()));
        let mut loss = Self {
            description: Description::new(world.scheme, world.steps, techniques),
            world: world.branching()?.paths,
            market: market.map(|market| market.branching().map(|own| own.paths)).transpose()?,
            horizon,
            known,
            is_exact,
            hierarchy,
        };
        loss.hierarchy = loss.amended(loss.hierarchy.clone());
        Ok(loss)
    }

    /// `hierarchy`, with what a first look at the inner samples shows.
    fn amended(&self, hierarchy: Hierarchy) -> Hierarchy {
        if self.market.is_none() {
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

    /// That of the difference of two inner samples of one scenario, which is 0 if they never differ.
    fn inner_kurtosis(&self) -> Result<f64, SampleError> {
        let noise = &mut Noise::new(plan::key(PILOT));
        let (mut revaluation, mut differences) = (self.revaluation(Level::single(0), noise), Vec::new());
        while differences.len() < PILOT_SCENARIOS {
            let [mut one, mut other] = [[Lanes::ZERO; 2]; 2];
            revaluation.draw(noise)?;
            revaluation.add_inner(noise, &mut one)?;
            revaluation.add_inner(noise, &mut other)?;
            differences.extend(one[0].iter().zip(other[0].iter()).map(|(one, other)| one - other));
        }
        let moments = Moments::of(&differences);
        Ok(if moments.variance() > 0.0 { moments.kurtosis() } else { 0.0 })
    }

    /// The level of the paths that serve `level`.
    fn steps_of(&self, level: Level) -> Level {
        if self.is_exact { Level::single(0) } else { level }
    }

    fn pairs(&self, level: Level) -> u64 {
        if self.market.is_some() { FIRST_PAIRS << level.index().min(FINEST) } else { 0 }
    }

    fn revaluation(&self, level: Level, noise: &mut Noise) -> Revaluation<'_> {
        let level = self.steps_of(level);
        Revaluation {
            loss: self,
            world: Branches::new(&*self.world, level, self.horizon),
            market: self.market.as_deref().map(|paths| Branches::new(paths, level, self.horizon)),
            inner_noise: noise.fork(),
        }
    }
}

impl LevelSampler for Loss {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let revaluation = &mut self.revaluation(level, noise);
        sample_nested(revaluation, (self.pairs(level), Coarse::FirstHalf), level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        let path = |paths: &dyn Resumable| paths.cost(self.steps_of(level));
        path(&*self.world)
            + PATHS_OF_A_PAIR * self.pairs(level) as f64 * self.market.as_deref().map_or(0.0, path)
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone()
    }
}

/// A set of paths that have been kept at the horizon.
struct Branches<'a> {
    paused: Paused<'a>,
    horizon: f64,
    /// The rows of the fine path, and then of any coarse one.
    kept: Vec<Lanes>,
    /// How many one side has.
    rows: usize,
    /// Room for the rows of one side, up to the one with what the book has paid.
    last: Vec<Lanes>,
    paid: usize,
}

impl<'a> Branches<'a> {
    fn new(paths: &'a dyn Resumable, level: Level, horizon: f64) -> Self {
        let mut paused = paths.paused(level);
        let (layout, sides) = (paused.layout(), 1 + usize::from(level.is_coupled()));
        let paid = layout.memory.start;
        Self {
            paused,
            horizon,
            kept: vec![Lanes::ZERO; sides * layout.rows],
            rows: layout.rows,
            last: vec![Lanes::ZERO; paid + 1],
            paid,
        }
    }

    /// Replaces them by new ones.
    fn draw(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        self.paused.restart(noise);
        self.paused.advance_to(self.horizon, noise)?;
        self.kept
            .chunks_exact_mut(self.rows)
            .enumerate()
            .for_each(|(side, rows)| self.paused.save(side, rows));
        Ok(())
    }

    /// Follows them to their end on a copy of `noise`, and adds `weight` times what the fine and the coarse path pay to `sums`.
    fn add_payments(&mut self, weight: f64, noise: &Noise, sums: &mut [Lanes]) -> Result<(), SampleError> {
        self.paused.resume(self.horizon, &self.kept);
        self.paused.advance_to(END, &mut noise.clone())?;
        for (side, sum) in sums.iter_mut().enumerate() {
            self.paused.save(side, &mut self.last);
            sum.add_scaled(weight, &self.last[self.paid]);
        }
        Ok(())
    }
}

/// An inner sample has a row for the fine path, and one for the coarse.
struct Revaluation<'a> {
    loss: &'a Loss,
    world: Branches<'a>,
    market: Option<Branches<'a>>,
    /// It is never quasi-random.
    inner_noise: Noise,
}

/// A fresh stream, and its mirror image.
fn mirrored(noise: &mut Noise) -> [Noise; 2] {
    let [mut own, mut image] = [(); 2].map(|()| noise.clone());
    let keep = |kept: &mut Noise, given: &mut Noise| {
        std::mem::swap(kept, given);
        Ok::<(), Infallible>(())
    };
    let Ok(()) = noise.mirror(|given| keep(&mut own, given), |given| keep(&mut image, given));
    [own, image]
}

impl Scenarios for Revaluation<'_> {
    fn widths(&self) -> [usize; 2] {
        [2, 1]
    }

    fn draw(&mut self, noise: &mut Noise) -> Result<(), SampleError> {
        self.world.draw(noise)
    }

    fn add_inner(&mut self, _: &mut Noise, sums: &mut [Lanes]) -> Result<(), SampleError> {
        let Some(market) = &mut self.market else { return Ok(()) };
        let [histories, futures] = [(); 2].map(|()| mirrored(&mut self.inner_noise));
        futures.iter().try_for_each(|future| self.world.add_payments(-0.5, future, sums))?;
        // Opposite histories cancel most of the noise before the horizon.
        for mut history in histories {
            market.draw(&mut history)?;
            futures.iter().try_for_each(|future| market.add_payments(0.25, future, sums))?;
        }
        Ok(())
    }

    fn outer(&self, is_coarse: bool, means: &[Lanes], outputs: &mut [Lanes]) {
        outputs[0] = Lanes::splat(self.loss.known);
        if self.market.is_some() {
            outputs[0].add_scaled(1.0, &means[usize::from(is_coarse)]);
        } else {
            // Every trade has a formula, so the scenario has paid all that it will.
            outputs[0].add_scaled(-1.0, &self.world.kept[self.world.paid]);
        }
    }
}
