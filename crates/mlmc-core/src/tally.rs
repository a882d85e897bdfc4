use crate::{Batch, Error, Level, LevelSummary, Moments};

/// Sums of larger outputs could overflow.
const LARGEST_OUTPUT: f64 = 1e300;

/// The moments of one output on one level.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct OutputMoments {
    /// Of fine − coarse, or of fine on a level that is not coupled.
    pub(crate) term: Moments,
    pub(crate) fine: Moments,
    pub(crate) coarse: Moments,
}

/// All that is kept of the samples of a level, or of one block of them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tally {
    pub(crate) level: Level,
    pub(crate) blocks: u64,
    pub(crate) work: f64,
    pub(crate) used_noise: bool,
    pub(crate) outputs: Vec<OutputMoments>,
}

impl Tally {
    pub(crate) fn new(level: Level, outputs: usize) -> Self {
        let outputs = vec![OutputMoments::default(); outputs];
        Self { level, blocks: 0, work: 0.0, used_noise: false, outputs }
    }

    pub(crate) fn samples(&self) -> u64 {
        self.outputs[0].term.count()
    }

    /// The mean work of a sample.
    pub(crate) fn cost(&self) -> f64 {
        self.work / self.samples() as f64
    }

    /// Adds a batch that began with sample `first` of the level.
    pub(crate) fn record(&mut self, mut batch: Batch, first: u64) -> Result<(), Error> {
        let level = self.level;
        for (output, moments) in self.outputs.iter_mut().enumerate() {
            let checked = |values: &[f64]| {
                let moments = Moments::of(values);
                if moments.bound() < LARGEST_OUTPUT {
                    return Ok(moments);
                }
                match values.iter().position(|value| value.is_nan() || value.abs() >= LARGEST_OUTPUT) {
                    Some(index) => Err(Error::NotFinite {
                        level,
                        sample: first + index as u64,
                        output,
                        value: values[index],
                    }),
                    None => Ok(moments),
                }
            };
            let (fine, coarse) = (checked(batch.fine(output))?, checked(batch.coarse(output))?);
            let term = if level.is_coupled() { Moments::of(batch.subtract(output)) } else { fine };
            moments.merge(&OutputMoments { term, fine, coarse });
        }
        Ok(())
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.blocks += other.blocks;
        self.work += other.work;
        self.used_noise |= other.used_noise;
        self.outputs.iter_mut().zip(&other.outputs).for_each(|(own, other)| own.merge(other));
    }
}

impl OutputMoments {
    fn merge(&mut self, other: &Self) {
        self.term.merge(&other.term);
        self.fine.merge(&other.fine);
        self.coarse.merge(&other.coarse);
    }
}

/// The table of levels for one output.
pub(crate) fn summarise(tallies: &[Tally], output: usize) -> Vec<LevelSummary> {
    let summary = |(index, tally): (usize, &Tally)| {
        let OutputMoments { term, fine, coarse } = tally.outputs[output];
        let below = index.checked_sub(1).map(|below| &tallies[below].outputs[output].fine);
        LevelSummary {
            level: tally.level.index(),
            samples: tally.samples(),
            mean: term.mean(),
            variance: term.variance(),
            kurtosis: term.kurtosis(),
            cost: tally.cost(),
            fine_mean: fine.mean(),
            fine_variance: fine.variance(),
            mismatch: below.map_or(0.0, |below| mismatch(below, &coarse)),
        }
    };
    tallies.iter().enumerate().map(summary).collect()
}

/// How many standard errors apart two means are that should be equal.
fn mismatch(a: &Moments, b: &Moments) -> f64 {
    // A rare event may have shown in only one of the two, so each is allowed one more of the largest seen.
    let unseen = a.reach().max(b.reach()) / a.count().min(b.count()) as f64;
    let rounding = 1e-12 * a.mean().abs().max(b.mean().abs()) + f64::MIN_POSITIVE;
    (a.mean() - b.mean()).abs() / (a.std_error().hypot(b.std_error()).hypot(unseen) + rounding)
}
