//! The steps of leaping paths. They land on every date, and those of each grid divide those of the one before.
//! The depth of a grid is the number of times that it has been refined.

use crate::model::Date;

/// The steps between two dates.
#[derive(Clone, Copy)]
struct Segment {
    /// On grid 0.
    steps: u64,
    /// The grids that leave them alone, since they are short already.
    delay: usize,
}

#[derive(Clone)]
pub(crate) struct Grid {
    segments: Vec<Segment>,
    pub(crate) refinement: u64,
    /// On grid 0.
    pub(crate) longest_step: f64,
}

impl Grid {
    /// Grid 0 has about so many `steps`, and each further one `refinement` times as many.
    pub(crate) fn new(dates: &[Date], steps: u64, refinement: u64) -> Self {
        /// Lengths that differ by rounding alone must get the same steps.
        const SLACK: f64 = 1e-9;
        let horizon = dates[dates.len() - 1].time;
        let cut = |pair: &[Date]| {
            let length = pair[1].time - pair[0].time;
            let count = (steps as f64 * length / horizon - SLACK).ceil().max(1.0);
            (count as u64, length / count)
        };
        let cuts: Vec<_> = dates.windows(2).map(cut).collect();
        let longest = cuts.iter().map(|&(_, size)| size).fold(0.0, f64::max);
        let segment = |(steps, size): (u64, f64)| Segment {
            steps,
            delay: ((longest / size).log(refinement as f64) + SLACK) as usize,
        };
        Self { segments: cuts.into_iter().map(segment).collect(), refinement, longest_step: longest }
    }

    pub(crate) fn steps(&self, segment: usize, depth: usize) -> u64 {
        let Segment { steps, delay } = self.segments[segment];
        steps.saturating_mul(self.refinement.saturating_pow(depth.saturating_sub(delay) as u32))
    }

    /// From 0 to the horizon.
    pub(crate) fn total(&self, depth: usize) -> u64 {
        (0..self.segments.len()).map(|segment| self.steps(segment, depth)).fold(0, u64::saturating_add)
    }
}
