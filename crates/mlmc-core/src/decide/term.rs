//! The terms of the telescoping sum, as the rules read them.

use crate::Moments;
use crate::sampling::tally::Tally;

/// The mean of a level, and its standard error.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Term {
    pub(crate) mean: f64,
    pub(crate) error: f64,
}

impl Term {
    pub(crate) fn of(tally: &Tally, output: usize) -> Self {
        Self { mean: tally.outputs[output].term.mean(), error: tally.std_error(output) }
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        Self { mean: factor * self.mean, error: factor.abs() * self.error }
    }

    /// The size of the mean, less `errors` standard errors.
    pub(crate) fn at_least(self, errors: f64) -> f64 {
        self.mean.abs() - errors * self.error
    }
}

/// The standard error of a standard deviation, as a fraction of it.
pub(crate) fn spread_error(moments: &Moments) -> f64 {
    // A few samples cannot show a high kurtosis, so at least that of a normal law is assumed.
    ((moments.kurtosis().max(3.0) - 1.0) / (4.0 * moments.count() as f64)).sqrt()
}

/// The sequences of ever finer terms: all the levels, or the multi-indices on each axis.
pub(crate) fn chains(tallies: &[Tally]) -> Vec<Vec<&Tally>> {
    let base = &tallies[0];
    if !base.level.is_mixed() {
        return vec![tallies.iter().collect()];
    }
    let axis = |direction: usize| {
        let next = |tally: &&Tally| tallies.iter().find(|next| next.level == tally.level.finer(direction));
        std::iter::successors(Some(base), next).collect()
    };
    (0..base.level.directions()).map(axis).collect()
}
