//! The table of levels in a result.

use crate::sampling::tally::{OutputMoments, Tally, mismatch};
use crate::{Level, LevelSummary};

/// The table of levels for one output.
pub(crate) fn summarise(tallies: &[Tally], output: usize) -> Vec<LevelSummary> {
    let summary = |(index, tally): (usize, &Tally)| {
        let OutputMoments { term, fine, coarse } = tally.outputs[output];
        let fine_of = |corner: Level| {
            let is_there =
                |below: &&Tally| below.level.corners().next().is_some_and(|(own, _)| own == corner);
            tallies[..index].iter().find(is_there).map(|below| below.outputs[output].fine)
        };
        let below: Option<Vec<_>> =
            tally.level.corners().skip(1).map(|(corner, sign)| Some((-sign, fine_of(corner)?))).collect();
        LevelSummary {
            level: tally.level.index(),
            indices: Some(tally.level).filter(Level::is_mixed),
            models: None,
            samples: tally.samples(),
            failures: tally.failures,
            mean: term.mean(),
            std_error: tally.std_error(output),
            weight: 1.0,
            variance: term.variance(),
            kurtosis: term.kurtosis(),
            cost: tally.cost(),
            fine_mean: fine.mean(),
            fine_variance: fine.variance(),
            mismatch: below.filter(|below| !below.is_empty()).map_or(0.0, |below| mismatch(&below, &coarse)),
        }
    };
    tallies.iter().enumerate().map(summary).collect()
}
