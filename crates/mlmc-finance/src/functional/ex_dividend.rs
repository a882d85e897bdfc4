use super::{AnyFunctional, LEAST_PRICE};
use crate::curves::Setting;
use crate::scale::Scale;
use mlmc_couplings::{Functional, Step, StepKind, Watch, Watchlist};
use mlmc_math::{exp, ln};
use sde_core::{Lanes, ParameterError};

/// Any functional, on a path whose first component drops by each cash dividend.
pub(crate) struct ExDividend {
    inner: AnyFunctional,
    /// The inner functional's, with the dates of the dividends too.
    list: Watchlist,
    /// For each of those dates, any dividend, and any number that the inner functional knows it by.
    dates: Vec<(Option<f64>, Option<usize>)>,
    scale: Scale,
    floor: f64,
}

impl ExDividend {
    /// `inner` itself, if `setting` has no cash dividends.
    pub(crate) fn around(inner: AnyFunctional, setting: &Setting, scale: Scale) -> AnyFunctional {
        let cash = &setting.cash;
        if cash.is_empty() {
            return inner;
        }
        let list = Watchlist::from(inner.watch());
        let own = list.watched_dates();
        let mut times: Vec<_> = own.iter().copied().chain(cash.iter().map(|&(time, _)| time)).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let describe = |time: &f64| {
            let dividend = cash.binary_search_by(|(other, _)| other.total_cmp(time)).ok();
            (dividend.map(|index| cash[index].1), own.binary_search_by(|other| other.total_cmp(time)).ok())
        };
        let dates = times.iter().map(describe).collect();
        Box::new(Self { inner, list: list.dates(times), dates, scale, floor: LEAST_PRICE * setting.spot() })
    }
}

impl Functional for ExDividend {
    fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    fn outputs(&self) -> usize {
        self.inner.outputs()
    }

    fn watch(&self) -> Watch<'_> {
        Watch::All(&self.list)
    }

    fn memory(&self) -> usize {
        self.inner.memory()
    }

    fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        self.inner.start(state, memory);
    }

    fn intervene(&self, date: usize, state: &mut [Lanes], _: &mut [Lanes]) -> bool {
        let (Some(amount), floor) = (self.dates[date].0, self.floor) else { return false };
        match self.scale {
            Scale::Price => state[0].update(move |_, price| (price - amount).max(0.0)),
            Scale::Log => state[0].update(
                #[inline(always)]
                move |_, log_price| ln((exp(log_price) - amount).max(floor)),
            ),
        }
        true
    }

    fn update(&self, step: &Step<'_>, memory: &mut [Lanes]) {
        let StepKind::Date(date) = step.kind() else { return self.inner.update(step, memory) };
        if let Some(number) = self.dates[date].1 {
            self.inner.update(&Step::on_date(number, step.end(0), step.to), memory);
        }
    }

    fn finish(&self, horizon: f64, state: &[Lanes], memory: &[Lanes], outputs: &mut [Lanes]) {
        self.inner.finish(horizon, state, memory, outputs);
    }

    fn check(&self) -> Result<(), ParameterError> {
        self.inner.check()
    }
}
