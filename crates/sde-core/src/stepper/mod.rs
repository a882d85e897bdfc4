//! The schemes for a model on rows. They are compiled once, here, whatever the model.

mod domain;
mod exponential;
mod implicit;
mod method;
mod root;
mod shape;
mod step;

use crate::scheme::check_start;
use crate::{
    Brownian, Candidate, Lanes, NoiseEntries, NoiseShape, ParameterError, RowModel, Scheme, Stepping, Uneven,
    When,
};
use domain::Bounds;
use method::Method;

/// The scheme for any [`RowModel`], by a [`Stepping`] that is given or that a pilot chooses.
///
/// ```
/// use sde_core::{ScalarSde, Stepper, Stepping};
///
/// // The square root needs no clamp, since the state is kept at 0 or above.
/// let rate = ScalarSde::new(|_t, r| 0.5 * (0.04 - r), |_t, r: f64| 0.3 * r.sqrt());
/// let chosen = Stepper::auto(rate).positive(0);
/// let given = Stepper::new(rate, Stepping::SecondOrder).positive(0);
/// ```
#[doc(alias("SDE solver", "integrator"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Stepper<M> {
    model: M,
    method: Method,
    is_auto: bool,
}

impl<M: RowModel> Stepper<M> {
    /// Steps `model` by `stepping`.
    pub fn new(model: M, stepping: Stepping) -> Self {
        let shape = model.noise_shape().unwrap_or(NoiseShape::General);
        let roots = model.roots().to_vec();
        let method = Method { stepping, shape, bounds: Vec::new(), owners: Vec::new(), roots };
        Self { model, method, is_auto: false }
    }

    /// Lets the coupling choose the stepping, the twin and the steps of level 0, by a pilot of about a millisecond for a
    /// small model. Outside a coupling it takes Euler's steps.
    pub fn auto(model: M) -> Self {
        Self { is_auto: true, ..Self::new(model, Stepping::Euler) }
    }

    /// States that `component` stays from `low` to `high`, either of which may be infinite. The coefficients and the
    /// functional then never see it outside.
    ///
    /// What a step overshoots is kept, and must be made up before the state moves inside again. That is the full
    /// truncation of Lord, Koekkoek and van Dijk (2010), which has the least bias of such mends. It suits a boundary
    /// that the equation itself keeps to. One that reflects or absorbs is an option of the coupling.
    pub fn within(mut self, component: usize, low: f64, high: f64) -> Self {
        self.method.bounds.push(Bounds { component, low, high });
        self
    }

    /// The same for a `component` that stays at 0 or above.
    pub fn positive(self, component: usize) -> Self {
        self.within(component, 0.0, f64::INFINITY)
    }

    /// The stepping in use.
    pub fn stepping(&self) -> Stepping {
        self.method.stepping
    }

    /// The shape of the noise, as the model states it or as a coupling has found it.
    pub fn noise_shape(&self) -> NoiseShape {
        self.method.shape
    }
}

impl<M: RowModel> Scheme for Stepper<M> {
    type State = M::Start;
    type Driver = Brownian;

    fn driver(&self) -> Brownian {
        Brownian::new(self.model.noise_rows())
    }

    fn dimension(&self) -> usize {
        self.model.state_rows()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        if !self.model.fused_step((self.method.stepping, self.method.shape), (t, h), from, increments, to) {
            self.method.step_evenly(&self.model, t, h, from, increments, to);
        }
    }

    fn step_pair(
        &self,
        t: f64,
        h: f64,
        increments: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        self.model.fused_pair((self.method.stepping, self.method.shape), (t, h), increments, fine, coarse)
    }

    fn decays(&self, t: f64, h: f64, x: &[Lanes], decays: &mut [Lanes]) -> bool {
        self.method.decays(&self.model, (t, h), x, decays)
    }

    fn step_singles(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> bool {
        self.model.fused_singles((self.method.stepping, self.method.shape), (t, h), from, increments, to)
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        method::drift_of(&self.model, weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        method::loadings_of(&self.model, weights, t, x, loadings);
    }

    fn noise_entries(&self) -> Option<&dyn NoiseEntries> {
        self.model.noise_entries()
    }

    fn is_noiseless(&self) -> bool {
        self.model.has_no_noise() || self.model.noise_rows() == 0
    }

    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        check_start(self.dimension(), start, horizon)?;
        self.method.check(start)
    }

    fn hidden_rows(&self) -> usize {
        self.method.bounds.len()
    }

    fn weak_order(&self) -> f64 {
        self.method.weak_order()
    }

    fn candidates(&mut self, start: &[f64], horizon: f64) -> Vec<Candidate> {
        self.method.study(&self.model, self.model.noise_shape(), start, horizon);
        self.method.candidates(&self.model, start, self.is_auto)
    }

    fn adopt(&mut self, candidate: &Candidate) {
        let named = Stepping::ALL.iter().find(|stepping| stepping.name() == candidate.name);
        self.method.stepping = named.copied().unwrap_or(self.method.stepping);
    }
}

impl<M: RowModel> Uneven for Stepper<M> {
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        let mut sizes = *ends;
        sizes.add_scaled(-1.0, starts);
        self.method.step(&self.model, (When::Each(starts), &sizes), from, increments, to);
    }
}
