//! Where a Brownian bridge cuts a path, and in which order.

use std::collections::VecDeque;

/// So many steps of one length.
pub(crate) type Run = (u64, f64);

/// Steps whose lengths are all within this factor are taken as equal.
const EVEN: f64 = 2.0;

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    /// What it was arranged for.
    request: (u64, Vec<Run>, usize),
    /// The first step of each run, the time there, and its length of step.
    runs: Vec<(u64, f64, f64)>,
    /// The steps before each stretch and then all of them, and the same as times.
    pub(super) bounds: Vec<u64>,
    pub(super) times: Vec<f64>,
    /// The first, the middle and the last bound of each range that is cut in two.
    pub(super) splits: Vec<[usize; 3]>,
}

impl Layout {
    /// Cuts the first `steps` of these `runs` into so many `stretches`.
    pub(super) fn arrange(&mut self, steps: u64, runs: &[Run], stretches: usize) {
        if !self.bounds.is_empty()
            && (self.request.0, &self.request.1[..], self.request.2) == (steps, runs, stretches)
        {
            return;
        }
        self.request = (steps, runs.to_vec(), stretches);
        let sizes = || runs.iter().filter(|&&(count, _)| count > 0).map(|&(_, size)| size);
        let (shortest, longest) = (sizes().fold(f64::INFINITY, f64::min), sizes().fold(0.0, f64::max));
        let is_whole = runs.iter().map(|&(count, _)| count).sum::<u64>() >= steps;
        if stretches > 0 && is_whole && shortest > 0.0 && longest > EVEN * shortest {
            self.by_time(steps, runs, stretches);
        } else {
            self.by_count(steps, stretches);
        }
    }

    fn by_count(&mut self, steps: u64, stretches: usize) {
        let bound = |index| (u128::from(steps) * index as u128 / stretches.max(1) as u128) as u64;
        self.runs = vec![(0, 0.0, 1.0)];
        self.bounds = (0..=stretches).map(bound).collect();
        self.times = self.bounds.iter().map(|&steps| steps as f64).collect();
        self.splits.clear();
        let mut ranges = VecDeque::from([[0, stretches]]);
        while let Some([first, last]) = ranges.pop_front() {
            let middle = first.midpoint(last);
            if middle > first {
                self.splits.push([first, middle, last]);
                ranges.extend([[first, middle], [middle, last]]);
            }
        }
    }

    /// Each cut is the one that decides the most variance: at the step nearest the middle of its range.
    fn by_time(&mut self, steps: u64, runs: &[Run], stretches: usize) {
        let (mut first, mut time) = (0, 0.0);
        self.runs.clear();
        for &(count, size) in runs.iter().filter(|&&(count, _)| count > 0) {
            self.runs.push((first, time, size));
            (first, time) = (first + count, time + count as f64 * size);
        }
        let mut open: Vec<_> = self.best_cut([0, steps]).into_iter().collect();
        let mut cuts = Vec::new();
        while cuts.len() + 1 < stretches {
            open.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            let Some((_, [first, middle, last])) = open.pop() else { break };
            cuts.push([first, middle, last]);
            open.extend(
                [[first, middle], [middle, last]].into_iter().filter_map(|range| self.best_cut(range)),
            );
        }
        self.bounds = cuts.iter().map(|cut| cut[1]).chain([0, steps]).collect();
        self.bounds.sort_unstable();
        self.times = self.bounds.iter().map(|&step| self.time_of(step)).collect();
        let place = |step: u64| self.bounds.partition_point(|&bound| bound < step);
        self.splits = cuts.into_iter().map(|cut| cut.map(place)).collect();
    }

    /// The variance that it decides, and its steps. Nothing for a single step.
    fn best_cut(&self, [first, last]: [u64; 2]) -> Option<(f64, [u64; 3])> {
        if last - first < 2 {
            return None;
        }
        let (start, end) = (self.time_of(first), self.time_of(last));
        let halfway = f64::midpoint(start, end);
        let (from, time, size) = self.runs[self.runs.partition_point(|run| run.1 <= halfway).max(1) - 1];
        let middle = (from + ((halfway - time) / size).round() as u64).clamp(first + 1, last - 1);
        let at = self.time_of(middle);
        Some(((at - start) * (end - at) / (end - start), [first, middle, last]))
    }

    fn time_of(&self, step: u64) -> f64 {
        self.step(step, &mut (self.runs.partition_point(|run| run.0 <= step) - 1)).0
    }

    /// The time at which a `step` begins, and its length. `run` is moved on to the one that has it.
    #[inline]
    pub(super) fn step(&self, step: u64, run: &mut usize) -> (f64, f64) {
        while self.runs.get(*run + 1).is_some_and(|next| next.0 <= step) {
            *run += 1;
        }
        let (first, time, size) = self.runs[*run];
        (time + (step - first) as f64 * size, size)
    }
}
