use crate::Profile;
use std::sync::Arc;

type Measure = dyn Fn(&[Profile], &[f64], &mut [f64]) + Send + Sync;

/// What is taken from each solution of an equation that moves in time, for its expectation.
#[derive(Clone)]
pub struct Readings {
    /// Nothing for the horizon alone.
    pub(super) times: Option<Vec<f64>>,
    pub(super) count: usize,
    pub(super) measure: Arc<Measure>,
}

impl Readings {
    /// One number, of the solution at the horizon.
    pub fn new(measure: impl Fn(&Profile) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            times: None,
            count: 1,
            measure: Arc::new(move |profiles, _, values| values[0] = measure(&profiles[0])),
        }
    }

    /// The solution at the horizon at each of `points`, for the mean field. [`Spread`](mlmc_core::Spread) gives its variance.
    pub fn points<const N: usize>(points: &[[f64; N]]) -> Self {
        let points = points.to_vec();
        let count = points.len();
        let measure = move |profiles: &[Profile], _: &[f64], values: &mut [f64]| {
            values.iter_mut().zip(&points).for_each(|(value, point)| *value = profiles[0].at(point));
        };
        Self { times: None, count, measure: Arc::new(measure) }
    }

    /// `count` numbers, which `measure(profiles, inputs, values)` writes. It has the solution at each of some increasing `times`.
    pub fn at_times(
        times: &[f64],
        count: usize,
        measure: impl Fn(&[Profile], &[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self { times: Some(times.into()), count, measure: Arc::new(measure) }
    }
}

impl std::fmt::Debug for Readings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Readings")
            .field("times", &self.times)
            .field("count", &self.count)
            .finish_non_exhaustive()
    }
}
