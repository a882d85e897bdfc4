use mlmc_core::{Inputs, Noise};
use mlmc_math::{LANES, Lanes};
use std::sync::Arc;

type Rows = dyn Fn(&Site<'_>, &mut Lanes) + Send + Sync;

/// Where a [`Coefficient`] is wanted, for 64 samples at once.
#[non_exhaustive]
pub struct Site<'a> {
    /// That of each sample.
    pub time: &'a Lanes,
    /// Coordinates past the dimension are 0.
    pub point: [f64; 3],
    /// The u of each sample.
    pub solution: &'a Lanes,
    /// A row for each random input.
    pub inputs: &'a [Lanes],
    by_sample: &'a [Vec<f64>],
}

/// The random inputs of a set of lanes.
pub(super) struct Drawn {
    rows: Vec<Lanes>,
    pub(super) by_sample: Vec<Vec<f64>>,
}

impl Drawn {
    pub(super) fn new(laws: &Inputs, noise: &mut Noise) -> Self {
        Self::of((0..LANES).map(|_| laws.draw(noise)).collect())
    }

    pub(super) fn of(by_sample: Vec<Vec<f64>>) -> Self {
        let mut rows = vec![Lanes::ZERO; by_sample[0].len()];
        for (lane, inputs) in by_sample.iter().enumerate() {
            rows.iter_mut().zip(inputs).for_each(|(row, &input)| row[lane] = input);
        }
        Self { rows, by_sample }
    }

    pub(super) fn site<'a>(&'a self, time: &'a Lanes, point: [f64; 3], solution: &'a Lanes) -> Site<'a> {
        Site { time, point, solution, inputs: &self.rows, by_sample: &self.by_sample }
    }
}

/// A datum of an equation that moves in time: a number, or a function of the time t, the point x, the solution u and the inputs.
///
/// ```
/// use mlmc_pde::Coefficient;
///
/// let constant = Coefficient::from(0.5);
/// let bump = Coefficient::steady(|x, inputs| inputs[0] * x[0] * (1.0 - x[0]));
/// let reaction = Coefficient::new(|_, _, u, _| u - u * u * u);
/// ```
#[derive(Clone)]
#[must_use]
pub struct Coefficient {
    rows: Arc<Rows>,
    pub(super) constant: Option<f64>,
    pub(super) reads_time: bool,
    pub(super) reads_solution: bool,
}

impl Coefficient {
    /// `function(t, x, u, inputs)`.
    pub fn new(function: impl Fn(f64, &[f64], f64, &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self::of_rows(move |site, values| {
            values.set(|lane| {
                function(site.time[lane], &site.point, site.solution[lane], &site.by_sample[lane])
            });
        })
    }

    /// `function(x, inputs)`, which is worked out once for each sample.
    pub fn steady(function: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self::new(move |_, x, _, inputs| function(x, inputs)).reading(false, false)
    }

    /// One that `fills` a row of values at once.
    pub fn of_rows(fills: impl Fn(&Site<'_>, &mut Lanes) + Send + Sync + 'static) -> Self {
        Self { rows: Arc::new(fills), constant: None, reads_time: true, reads_solution: true }
    }

    /// States whether it reads the `time` and the `solution`. If neither, it is worked out only once.
    pub fn reading(self, time: bool, solution: bool) -> Self {
        Self { reads_time: time, reads_solution: solution, ..self }
    }

    /// Writes its `values` at `site`.
    pub fn fill(&self, site: &Site<'_>, values: &mut Lanes) {
        (self.rows)(site, values);
    }

    pub(super) fn at(&self, site: &Site<'_>) -> Lanes {
        let mut values = Lanes::ZERO;
        self.fill(site, &mut values);
        values
    }

    pub(super) fn varies(&self) -> bool {
        self.reads_time || self.reads_solution
    }

    pub(super) fn is_zero(&self) -> bool {
        self.constant == Some(0.0)
    }
}

impl From<f64> for Coefficient {
    fn from(value: f64) -> Self {
        let rows = Self::of_rows(move |_, values| *values = Lanes::splat(value));
        Self { constant: Some(value), ..rows.reading(false, false) }
    }
}

impl std::fmt::Debug for Coefficient {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coefficient").field("constant", &self.constant).finish_non_exhaustive()
    }
}
