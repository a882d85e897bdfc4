use crate::codec::{Reader, Writer};
use crate::{Batch, Error, Level, Moments};
use mlmc_math::vectorize;
use mlmc_random::REPLICATES;

/// Sums of larger outputs could overflow.
const LARGEST_OUTPUT: f64 = 1e300;
/// Fewer samples than this say too little of their spread for two means to be compared.
const FEWEST_TO_COMPARE: f64 = 8.0;

/// The moments of one output on one level.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct OutputMoments {
    /// Of fine − coarse, or of fine on a level that is not coupled.
    pub(crate) term: Moments,
    pub(crate) fine: Moments,
    pub(crate) coarse: Moments,
}

/// The count and the mean of the terms of each replicate of a point set.
#[derive(Clone, Debug, Default, PartialEq)]
struct Replicates {
    counts: [f64; REPLICATES],
    means: [f64; REPLICATES],
}

impl Replicates {
    /// Of `terms`, which begin with sample `first` and have the overall `mean`.
    #[inline(always)]
    fn of(terms: &[f64], first: u64, mean: f64) -> Self {
        let ((chunks, rest), mut sums) = (terms.as_chunks::<REPLICATES>(), [0.0; REPLICATES]);
        for chunk in chunks {
            sums.iter_mut().zip(chunk).for_each(|(sum, term)| *sum += term - mean);
        }
        sums.iter_mut().zip(rest).for_each(|(sum, term)| *sum += term - mean);
        let mut counts = [chunks.len() as f64; REPLICATES];
        counts[..rest.len()].iter_mut().for_each(|count| *count += 1.0);
        let mut means = [mean; REPLICATES];
        for index in 0..REPLICATES {
            means[index] += sums[index] / counts[index].max(1.0);
        }
        let offset = (first % REPLICATES as u64) as usize;
        if offset > 0 {
            counts.rotate_right(offset);
            means.rotate_right(offset);
        }
        Self { counts, means }
    }

    #[inline(always)]
    fn merge(&mut self, other: &Self) {
        for index in 0..REPLICATES {
            self.counts[index] += other.counts[index];
            let share = other.counts[index] / self.counts[index].max(1.0);
            self.means[index] += (other.means[index] - self.means[index]) * share;
        }
    }

    fn pairs(&self) -> impl Iterator<Item = [f64; 2]> {
        self.counts.into_iter().zip(self.means).map(<[f64; 2]>::from)
    }

    /// The spread of the means, raised as Student's law is wider than the normal.
    fn std_error(&self) -> f64 {
        let (mut means, mut used) = ([0.0; REPLICATES], 0);
        for [_, mean] in self.pairs().filter(|[count, _]| *count > 0.0) {
            (means[used], used) = (mean, used + 1);
        }
        let freedom = (used as f64 - 1.0).max(3.0);
        Moments::of(&means[..used]).std_error() * (freedom / (freedom - 2.0)).sqrt()
    }
}

/// All that is kept of the samples of a level, or of one block of them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tally {
    pub(crate) level: Level,
    /// How many tallies of the same samples the run began before it. A checkpoint keeps them apart.
    pub(crate) generation: u64,
    pub(crate) blocks: u64,
    pub(crate) work: f64,
    pub(crate) failures: u64,
    pub(crate) used_noise: bool,
    pub(crate) outputs: Vec<OutputMoments>,
    /// One for each output under quasi-Monte Carlo, and otherwise none.
    replicates: Vec<Replicates>,
}

impl Tally {
    pub(crate) fn new(level: Level, outputs: usize, is_quasi: bool) -> Self {
        let replicates = vec![Replicates::default(); if is_quasi { outputs } else { 0 }];
        Self {
            level,
            generation: 0,
            blocks: 0,
            work: 0.0,
            failures: 0,
            used_noise: false,
            outputs: vec![OutputMoments::default(); outputs],
            replicates,
        }
    }

    /// Becomes `known`, which has more of the same samples.
    pub(crate) fn take_over(&mut self, known: &Self) {
        *self = Self { generation: self.generation, ..known.clone() };
    }

    pub(crate) fn is_quasi(&self) -> bool {
        !self.replicates.is_empty()
    }

    /// The standard error of the mean of the terms.
    pub(crate) fn std_error(&self, output: usize) -> f64 {
        let term = &self.outputs[output].term;
        // Replicates can all agree where a jump falls in one cell of each, so one sample's worth is added.
        let of_replicates =
            |replicates: &Replicates| replicates.std_error().hypot(term.reach() / term.count() as f64);
        self.replicates.get(output).map_or_else(|| term.std_error(), of_replicates)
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
        self.failures += batch.failures();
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
            let terms = if level.is_coupled() { batch.subtract(output) } else { batch.fine(output) };
            let term = if level.is_coupled() { Moments::of(terms) } else { fine };
            if let Some(replicates) = self.replicates.get_mut(output) {
                vectorize(
                    #[inline(always)]
                    || replicates.merge(&Replicates::of(terms, first, term.mean())),
                );
            }
            moments.merge(&OutputMoments { term, fine, coarse });
        }
        Ok(())
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.blocks += other.blocks;
        self.work += other.work;
        self.failures += other.failures;
        self.used_noise |= other.used_noise;
        self.replicates.iter_mut().zip(&other.replicates).for_each(|(own, other)| own.merge(other));
        self.outputs.iter_mut().zip(&other.outputs).for_each(|(own, other)| own.merge(other));
    }
}

impl Tally {
    /// All but its level. `docs/clusters.md` has the layout.
    pub(crate) fn encode(&self, writer: &mut Writer) {
        writer.integers(&[self.blocks, self.samples(), self.failures, self.used_noise.into()]);
        writer.numbers(&[self.work]);
        self.outputs
            .iter()
            .flat_map(|output| [output.term, output.fine, output.coarse])
            .for_each(|moments| writer.numbers(&moments.parts()));
        self.replicates.iter().flat_map(Replicates::pairs).for_each(|pair| writer.numbers(&pair));
    }

    /// Nothing if the bytes are not those of a tally.
    pub(crate) fn decode(
        reader: &mut Reader<'_>,
        level: Level,
        outputs: usize,
        is_quasi: bool,
    ) -> Option<Self> {
        let ([blocks, samples, failures, used_noise], [work]) = (reader.integers()?, reader.numbers()?);
        let is_sound = (1..=samples).contains(&blocks)
            && samples.max(failures) <= crate::statistics::allocation::MAX_SAMPLES
            && work > 0.0;
        let mut tally = is_sound.then(|| Self {
            blocks,
            work,
            failures,
            used_noise: used_noise != 0,
            ..Self::new(level, outputs, is_quasi)
        })?;
        for output in &mut tally.outputs {
            let counts = [samples, samples, if level.is_coupled() { samples } else { 0 }];
            let [term, fine, coarse] = counts.map(|count| Moments::from_parts(count, reader.numbers()?));
            *output = OutputMoments { term: term?, fine: fine?, coarse: coarse? };
        }
        for Replicates { counts, means } in &mut tally.replicates {
            for (count, mean) in counts.iter_mut().zip(means) {
                [*count, *mean] = reader.numbers().filter(|[count, _]| *count >= 0.0)?;
            }
        }
        Some(tally)
    }
}

impl OutputMoments {
    fn merge(&mut self, other: &Self) {
        self.term.merge(&other.term);
        self.fine.merge(&other.fine);
        self.coarse.merge(&other.coarse);
    }
}

/// How many standard errors the mean of `coarse` is from the sum of those of `below`, each with its sign.
pub(crate) fn mismatch(below: &[(f64, Moments)], coarse: &Moments) -> f64 {
    let all = || below.iter().copied().chain([(-1.0, *coarse)]);
    let most = |figure: fn(&Moments) -> f64| all().map(|(_, moments)| figure(&moments)).fold(0.0, f64::max);
    if most(|moments| moments.count() as f64) < FEWEST_TO_COMPARE {
        return 0.0;
    }
    let std_error = |moments: Moments| match moments.count() as f64 {
        few if few < 2.0 * FEWEST_TO_COMPARE => most(Moments::std_dev) / few.sqrt(),
        _ => moments.std_error(),
    };
    // A rare event may have shown in only one of them, so each is allowed one more of the largest seen.
    let unseen = most(Moments::reach) * most(|moments| 1.0 / moments.count() as f64);
    let rounding = 1e-12 * most(|moments| moments.mean().abs()) + f64::MIN_POSITIVE;
    let error = all().map(|(_, moments)| std_error(moments)).fold(unseen, f64::hypot);
    all().map(|(sign, moments)| sign * moments.mean()).sum::<f64>().abs() / (error + rounding)
}
