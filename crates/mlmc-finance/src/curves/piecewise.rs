use sde_core::{Exactness, Lanes, ParameterError, Scheme, Uneven};

/// A step that starts within this share of the horizon before a knot starts on it. That is far above the rounding of
/// times, and far below the shortest step.
const SLACK: f64 = 2e-9;

/// One scheme for each period between knots. The steps must land on those, and each scheme then keeps its accuracy.
#[derive(Clone, Debug)]
pub(crate) struct Piecewise<S> {
    /// From when each scheme but the first is used.
    starts: Vec<f64>,
    schemes: Vec<S>,
}

impl<S> Piecewise<S> {
    pub(super) fn new(knots: &[f64], horizon: f64, schemes: Vec<S>) -> Self {
        Self { starts: knots.iter().map(|knot| knot - SLACK * horizon).collect(), schemes }
    }

    #[inline]
    fn at(&self, time: f64) -> &S {
        &self.schemes[self.starts.partition_point(|&start| start <= time)]
    }
}

impl<S: Scheme> Scheme for Piecewise<S> {
    type State = S::State;
    type Driver = S::Driver;

    fn driver(&self) -> S::Driver {
        self.schemes[0].driver()
    }

    fn dimension(&self) -> usize {
        self.schemes[0].dimension()
    }

    fn step(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) {
        self.at(t).step(t, h, from, increments, to);
    }

    fn step_pair(
        &self,
        t: f64,
        h: f64,
        increments: &[Lanes],
        fine: &mut [Lanes],
        coarse: &mut [Lanes],
    ) -> bool {
        self.at(t).step_pair(t, h, increments, fine, coarse)
    }

    fn step_singles(&self, t: f64, h: f64, from: &[Lanes], increments: &[Lanes], to: &mut [Lanes]) -> bool {
        self.at(t).step_singles(t, h, from, increments, to)
    }

    fn drift_of(&self, weights: &[f64], t: f64, x: &[Lanes], drift: &mut Lanes) {
        self.at(t).drift_of(weights, t, x, drift);
    }

    fn loadings_of(&self, weights: &[f64], t: f64, x: &[Lanes], loadings: &mut [Lanes]) {
        self.at(t).loadings_of(weights, t, x, loadings);
    }

    fn bridge_loadings(&self, weights: &[f64], t: f64, from: &[Lanes], to: &[Lanes], loadings: &mut [Lanes]) {
        self.at(t).bridge_loadings(weights, t, from, to, loadings);
    }

    fn curvature_of(&self, weights: &[f64], t: f64, x: &[Lanes], curvature: &mut Lanes) {
        self.at(t).curvature_of(weights, t, x, curvature);
    }

    fn exactness(&self) -> Exactness {
        self.schemes[0].exactness()
    }

    fn is_noiseless(&self) -> bool {
        self.schemes.iter().all(S::is_noiseless)
    }

    fn check(&self, start: &[f64], horizon: f64) -> Result<(), ParameterError> {
        self.schemes[0].check(start, horizon)
    }

    fn hidden_rows(&self) -> usize {
        self.schemes[0].hidden_rows()
    }

    fn weak_order(&self) -> f64 {
        self.schemes[0].weak_order()
    }
}

impl<S: Uneven> Uneven for Piecewise<S> {
    fn step_each(
        &self,
        starts: &Lanes,
        ends: &Lanes,
        from: &[Lanes],
        increments: &[Lanes],
        to: &mut [Lanes],
    ) {
        // All lanes are in one period, though some may wait at its end.
        let earliest =
            if self.starts.is_empty() { 0.0 } else { starts.iter().copied().fold(f64::MAX, f64::min) };
        self.at(earliest).step_each(starts, ends, from, increments, to);
    }
}
