use super::{Functional, Step, StepKind, Watch, Watchlist};
use sde_core::{Lanes, ParameterError, TimeGrid};

/// The outputs that a functional would have if its paths ended at each of some times, from one set of paths.
///
/// The outputs come time by time. A functional that smooths its last step has only one end, and is refused.
///
/// ```
/// use mlmc_couplings::{AtTimes, Extremum};
///
/// let running_maximum = AtTimes::new(Extremum::maximum(|maximum, _| maximum), [0.25, 0.5, 0.75, 1.0]);
/// ```
#[derive(Clone, Debug)]
pub struct AtTimes<F> {
    inner: F,
    times: Vec<f64>,
    /// That of `inner`, with the times among its dates.
    list: Watchlist,
    /// For each of those dates, its number as a date of `inner`, and as one of the times.
    numbers: Vec<[Option<usize>; 2]>,
}

impl<F: Functional> AtTimes<F> {
    /// `functional` at each of the increasing `times`.
    pub fn new(functional: F, times: impl IntoIterator<Item = f64>) -> Self {
        let times: Vec<_> = times.into_iter().collect();
        let own = Watchlist::from(functional.watch());
        let mut dates = [&own.dates[..], &times].concat();
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        let number = |date: &f64| {
            [&own.dates, &times].map(|list| list.binary_search_by(|own| own.total_cmp(date)).ok())
        };
        let numbers = dates.iter().map(number).collect();
        Self { inner: functional, times, numbers, list: own.dates(dates) }
    }
}

impl<F: Functional> Functional for AtTimes<F> {
    fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    fn outputs(&self) -> usize {
        self.times.len() * self.inner.outputs()
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.list)
    }

    /// The outputs so far follow the memory of the functional.
    fn memory(&self) -> usize {
        self.inner.memory() + self.outputs()
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        self.inner.start(state, &mut memory[..self.inner.memory()]);
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let (memory, outputs) = memory.split_at_mut(self.inner.memory());
        let StepKind::Date(date) = step.kind else { return self.inner.update(step, memory) };
        let [own, time] = self.numbers[date];
        if let Some(own) = own {
            self.inner.update(&Step { kind: StepKind::Date(own), ..*step }, memory);
        }
        if let Some(time) = time {
            let count = self.inner.outputs();
            self.inner.finish(self.times[time], step.to, memory, &mut outputs[time * count..][..count]);
        }
    }

    fn intervene(&self, date: usize, state: &mut [Lanes], memory: &mut [Lanes]) -> bool {
        self.numbers[date][0]
            .is_some_and(|own| self.inner.intervene(own, state, &mut memory[..self.inner.memory()]))
    }

    fn finish(&self, _: f64, _: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        outputs.copy_from_slice(&memory[self.inner.memory()..]);
    }

    fn check(&self) -> Result<(), ParameterError> {
        TimeGrid::check_dates("times", &self.times, f64::MAX)?;
        TimeGrid::check_dates("dates", &Watchlist::from(self.inner.watch()).dates, f64::MAX)?;
        if !self.list.laws.is_empty() {
            return Err(ParameterError::new(
                "functional",
                "one that smooths its last step",
                "one that does not, at many times",
            ));
        }
        self.inner.check()
    }
}
