use crate::Level;

/// The fine and coarse outputs of some samples, one array for each output.
///
/// Fine values start as NaN, and so do the coarse ones of a coupled level, so that a value which is never
/// written is an error. Asking for an output that the sampler does not have panics.
#[derive(Clone, Debug)]
pub struct Batch {
    len: usize,
    /// The number of its first sample on its level.
    first: u64,
    fine: Vec<f64>,
    coarse: Vec<f64>,
    work: Option<f64>,
    failures: u64,
}

impl Batch {
    /// Room for `len` samples of `outputs` numbers on `level`.
    pub fn new(level: Level, len: usize, outputs: usize) -> Self {
        let unwritten = |count: usize| {
            mlmc_math::vectorize(
                #[inline(always)]
                || {
                    let mut values = Vec::with_capacity(count);
                    values.extend(std::iter::repeat_n(f64::NAN, count));
                    values
                },
            )
        };
        let fine = unwritten(len * outputs);
        let coarse = unwritten(if level.is_coupled() { len * outputs } else { 0 });
        Self { len, first: 0, fine, coarse, work: None, failures: 0 }
    }

    pub(crate) fn starting_at(self, first: u64) -> Self {
        Self { first, ..self }
    }

    pub(crate) fn first(&self) -> u64 {
        self.first
    }

    /// How many samples are wanted.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether no samples are wanted.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The fine values of `output`.
    #[inline]
    pub fn fine(&self, output: usize) -> &[f64] {
        &self.fine[output * self.len..][..self.len]
    }

    /// The coarse values of `output`, or nothing if the level is not coupled.
    #[inline]
    pub fn coarse(&self, output: usize) -> &[f64] {
        if self.coarse.is_empty() { &[] } else { &self.coarse[output * self.len..][..self.len] }
    }

    /// The fine values of `output`, to be written.
    #[inline]
    pub fn fine_mut(&mut self, output: usize) -> &mut [f64] {
        &mut self.fine[output * self.len..][..self.len]
    }

    /// The coarse values of `output`, to be written, or nothing if the level is not coupled.
    #[inline]
    pub fn coarse_mut(&mut self, output: usize) -> &mut [f64] {
        if self.coarse.is_empty() { &mut [] } else { &mut self.coarse[output * self.len..][..self.len] }
    }

    /// Writes one output of one sample. `coarse` is ignored if the level is not coupled.
    #[inline]
    pub fn set(&mut self, sample: usize, output: usize, fine: f64, coarse: f64) {
        self.fine_mut(output)[sample] = fine;
        if let Some(slot) = self.coarse_mut(output).get_mut(sample) {
            *slot = coarse;
        }
    }

    /// Adds to the work counted for this batch, which then replaces the sampler's stated cost.
    pub fn charge(&mut self, work: f64) {
        *self.work.get_or_insert(0.0) += work;
    }

    /// Counts samples that failed and were replaced by fresh ones. The result then states the bias that this may cause.
    pub fn count_failures(&mut self, failures: u64) {
        self.failures += failures;
    }

    /// Takes over the work and the failures that were counted for `other`, as a sampler that wraps another must.
    pub fn add_counts(&mut self, other: &Self) {
        if let Some(work) = other.work {
            self.charge(work);
        }
        self.failures += other.failures;
    }

    pub(crate) fn failures(&self) -> u64 {
        self.failures
    }

    /// The work charged, if any was.
    pub fn charged(&self) -> Option<f64> {
        self.work
    }

    /// Replaces the coarse values of `output` by fine − coarse, and returns them.
    pub(crate) fn subtract(&mut self, output: usize) -> &[f64] {
        let range = output * self.len..(output + 1) * self.len;
        let (coarse, fine) = (&mut self.coarse[range.clone()], &self.fine[range.clone()]);
        mlmc_math::vectorize(
            #[inline(always)]
            || {
                for (coarse, fine) in coarse.iter_mut().zip(fine) {
                    *coarse = fine - *coarse;
                }
            },
        );
        &self.coarse[range]
    }
}
