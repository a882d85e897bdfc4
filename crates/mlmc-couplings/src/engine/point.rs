//! The states of a set of lanes at one time, with what is derived from them.

use super::monitoring::{Derived, Monitoring, Observed, Reading};
use super::variant::{Dynamics, Facts};
use sde_core::{Lanes, When};

/// The increment by which an observable's response to a Brownian motion is measured.
const NUDGE: f64 = 1.0 / 1_048_576.0;

#[derive(Clone)]
pub(super) struct Point {
    /// With the scheme's hidden rows.
    pub(super) state: Vec<Lanes>,
    derived: Vec<Lanes>,
}

impl Point {
    pub(super) fn new(facts: &Facts) -> Self {
        let state = vec![Lanes::ZERO; facts.start.len() + facts.hidden_rows];
        Self { state, derived: vec![Lanes::ZERO; facts.monitoring.derived.len()] }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.state.copy_from_slice(&other.state);
        self.derived.copy_from_slice(&other.derived);
    }

    pub(super) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        self.state.iter_mut().chain(&mut self.derived)
    }

    /// Brings the derived numbers up to date with the state.
    #[inline(always)]
    pub(super) fn observe(&mut self, monitoring: &Monitoring, time: When<'_>) {
        if !self.derived.is_empty() {
            self.derive(monitoring, time);
        }
    }

    fn derive(&mut self, monitoring: &Monitoring, time: When<'_>) {
        for (derived, value) in monitoring.derived.iter().zip(&mut self.derived) {
            match derived {
                Derived::Linear(weights) => {
                    *value = Lanes::ZERO;
                    let terms = weights.iter().zip(&self.state).filter(|(weight, _)| **weight != 0.0);
                    terms.for_each(|(&weight, row)| value.add_scaled(weight, row));
                }
                Derived::Function(function) => {
                    function.evaluate(time, &self.state[..monitoring.dimension], value)
                }
            }
        }
    }

    /// What the functional sees of it.
    #[inline]
    pub(super) fn shown(&self, monitoring: &Monitoring) -> &[Lanes] {
        if monitoring.shows_derived { &self.derived[..1] } else { &self.state[..monitoring.dimension] }
    }

    #[inline]
    pub(super) fn read(&self, observed: &Observed) -> &Lanes {
        match observed.reading {
            Reading::Component(index) => &self.state[index],
            Reading::Derived(index) => &self.derived[index],
        }
    }

    /// Writes how strongly `observed` responds to each Brownian motion here.
    #[inline]
    pub(super) fn loadings(
        &self,
        dynamics: &dyn Dynamics,
        observed: &Observed,
        time: When<'_>,
        loadings: &mut [Lanes],
    ) {
        match (observed.weights(), time) {
            (Some(weights), When::Same(time)) => dynamics.loadings_of(weights, time, &self.state, loadings),
            _ => self.loadings_by_differences(dynamics, observed, time, loadings),
        }
    }

    /// A step of no length moves the state along a column of the diffusion.
    fn loadings_by_differences(
        &self,
        dynamics: &dyn Dynamics,
        observed: &Observed,
        time: When<'_>,
        loadings: &mut [Lanes],
    ) {
        let facts = dynamics.facts();
        let mut moved = self.clone();
        let mut increments = vec![Lanes::ZERO; facts.factors];
        for (factor, loading) in loadings.iter_mut().enumerate() {
            increments[factor] = Lanes::splat(NUDGE);
            match time {
                When::Same(time) => dynamics.step(time, 0.0, &self.state, &increments, &mut moved.state),
                When::Each(times) => {
                    dynamics.step_each(times, times, &self.state, &increments, &mut moved.state)
                }
            }
            increments[factor] = Lanes::ZERO;
            moved.observe(&facts.monitoring, time);
            let (here, there) = (self.read(observed), moved.read(observed));
            loading.set(|lane| (there[lane] - here[lane]) / NUDGE);
        }
    }
}

/// The volatility that `loadings` make together, which is the one row if there is one, and is otherwise put in `total`.
#[inline]
pub(super) fn volatility<'a>(loadings: &'a [Lanes], total: &'a mut Lanes) -> &'a Lanes {
    if let [only] = loadings {
        return only;
    }
    *total = Lanes::ZERO;
    for row in loadings {
        total.update(
            #[inline(always)]
            move |lane, sum| sum + row[lane] * row[lane],
        );
    }
    total.update(
        #[inline(always)]
        |_, sum| sum.sqrt(),
    );
    total
}
