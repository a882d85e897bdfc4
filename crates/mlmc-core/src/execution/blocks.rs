//! The unit of work: a block of samples, which depends only on the seed, the level and its own number.

use super::failure::{Failure, Fault};
use super::mixing::{Arithmetic, FIRST_MIXED_SAMPLE, LEAST_SETS};
use crate::limits::check_batch;
use crate::sampling::tally::Tally;
use crate::{Batch, Error, Hierarchy, Key, Level, LevelSampler, Noise, Quasi};
use mlmc_math::{Domain, LANES};

/// The work of a full block, large enough to hide its seeding and scheduling.
const FULL_BLOCK_WORK: f64 = 131_072.0;
/// Sizes double after this many blocks, so rounding a count up to whole blocks adds little to it.
const BLOCKS_PER_DOUBLING: u64 = 16;
/// A batch is long enough to hide its allocations, and stays in the second-level cache.
const BATCH_SAMPLES: usize = 8192;
const BATCH_VALUES: usize = 32_768;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub(super) level: Level,
    pub(super) number: u64,
    pub(super) first_sample: u64,
    pub(super) samples: u64,
    /// Whether it is shorter than its number says, so that no block can follow it.
    pub(super) is_cut: bool,
    cost: f64,
    arithmetic: Arithmetic,
}

impl Block {
    /// The work that the sampler says this block takes.
    pub(crate) fn stated_work(&self) -> f64 {
        self.cost * self.samples as f64
    }

    /// Whether it holds one of the two samples that a variance needs, which are taken even just after a limit.
    pub(super) fn is_essential(&self) -> bool {
        self.first_sample < 2
    }

    /// Makes the block's samples. Streams are numbered afresh for each `stage` of a run.
    pub(crate) fn run(
        &self,
        sampler: &dyn LevelSampler,
        hierarchy: &Hierarchy,
        seed_and_stage: (u64, u64),
        quasi: Option<Quasi>,
    ) -> Result<Tally, Failure> {
        let outcome = self.run_once(sampler, hierarchy, seed_and_stage, quasi);
        if outcome.is_err() && matches!(self.arithmetic, Arithmetic::Mixed { .. }) {
            let exact = Self { arithmetic: Arithmetic::Redone, ..*self };
            return exact.run_once(sampler, hierarchy, seed_and_stage, quasi);
        }
        outcome
    }

    fn run_once(
        &self,
        sampler: &dyn LevelSampler,
        hierarchy: &Hierarchy,
        (seed, stage): (u64, u64),
        quasi: Option<Quasi>,
    ) -> Result<Tally, Failure> {
        let (outputs, lanes) = (sampler.outputs(), hierarchy.lanes);
        let mut batch_size = (BATCH_SAMPLES.min(BATCH_VALUES / outputs) / lanes).max(1) * lanes;
        let key = Key::new(seed).stream(stage << 8 | self.level.stream());
        let mut noise = Noise::new(key.block(self.number));
        // Draws can be matched to samples only if those come singly or in whole rows.
        if let Some(quasi) = quasi.filter(|_| lanes == 1 || lanes.is_multiple_of(LANES)) {
            noise = noise.with_points(quasi, key, lanes > 1);
            batch_size = if hierarchy.begins_paths { batch_size } else { lanes };
        }
        let mut tally = Tally::new(self.level, outputs, quasi.is_some());
        for done in (0..self.samples).step_by(batch_size) {
            let (first, len) = (self.first_sample + done, batch_size.min((self.samples - done) as usize));
            noise.seek(first);
            let mut batch = Batch::new(self.level, len, outputs).starting_at(first);
            let sampled = check_batch(self.cost * len as f64).and_then(|()| {
                self.arithmetic.sample((sampler, hierarchy), self.level, &mut noise, &mut batch)
            });
            if let Err(error) = sampled {
                let fault = if error.is_unstable() { Fault::Unstable } else { Fault::Other };
                return Err(Failure { error: error.locate(self.level, first), fault, place: None });
            }
            tally.work +=
                Domain::Positive.check("cost", batch.charged().unwrap_or(self.cost * len as f64))?;
            tally.record(batch, first)?;
        }
        tally.blocks = 1;
        tally.used_noise = noise.is_used();
        Ok(tally)
    }
}

/// How a count of samples is met.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rounding {
    /// To the nearest whole block, so that the level can be extended later.
    Nearest,
    /// Up to a whole block.
    Up,
    /// Exactly, by cutting the last block short.
    Exact,
}

/// The blocks that take `tally` to `target` samples.
///
/// They start at one set of lanes and grow to a size set by the level's cost, so a dear level is not
/// oversampled even if its cost is stated in other units. Later ones are in mixed precision if there is a `stride` for that.
pub(crate) fn blocks(
    sampler: &dyn LevelSampler,
    hierarchy: &Hierarchy,
    tally: &Tally,
    target: u64,
    rounding: Rounding,
    stride: Option<usize>,
) -> Result<impl Iterator<Item = Block> + Clone + use<>, Error> {
    let (level, lanes) = (tally.level, hierarchy.lanes);
    let cost = Domain::Positive.check("cost", sampler.cost(level))?;
    let full_samples = (FULL_BLOCK_WORK / (cost * hierarchy.work_unit).max(1.0)) as usize;
    let most_doublings = u64::from((full_samples / lanes).max(1).ilog2());
    let (mut first_sample, is_quasi) = (tally.samples(), tally.is_quasi());
    Ok((tally.blocks..).map_while(move |number| {
        let missing = target.checked_sub(first_sample).filter(|&missing| missing > 0)?;
        // Points are at their best in powers of two, so those must be ends of blocks.
        let doublings = if is_quasi {
            (first_sample / lanes as u64).max(1).ilog2().into()
        } else {
            number / BLOCKS_PER_DOUBLING
        };
        let sets = 1 << doublings.min(most_doublings);
        let (sets, arithmetic) = match stride.filter(|_| first_sample >= FIRST_MIXED_SAMPLE) {
            Some(stride) => (LEAST_SETS.max(sets), Arithmetic::Mixed { stride }),
            None => (sets, Arithmetic::Double),
        };
        let whole = lanes as u64 * sets;
        let samples = if rounding == Rounding::Exact { whole.min(missing) } else { whole };
        if rounding == Rounding::Nearest && 2 * missing < whole {
            return None;
        }
        let block = Block { level, number, first_sample, samples, is_cut: samples < whole, cost, arithmetic };
        first_sample += samples;
        Some(block)
    }))
}
