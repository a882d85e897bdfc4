//! A problem as a smooth function of its parameters.

use super::Origin;
use crate::kind::Job;
use crate::{Answer, Controls, Failure, MethodOptions, Problem};
use mlmc_core::Pins;

/// A problem with the plan and the samples of one run, which every other value of its parameters takes too. Its results are then as
/// smooth in those as its paths are, which suits an optimiser.
///
/// ```
/// use mlmc_problem::{Controls, Problem};
///
/// let text = "model = { kind = 'sde', equations = ['dX = -k*X*dt + dW'], start = { X = 1 }, parameters = { k = 1 }, horizon = 1 }
///             outputs = { mean = 'X' }";
/// let pinned = Problem::parse(text)?.pinned(&Controls::default())?;
/// let mean = |k: f64| pinned.at(&[("k", k)], &Controls::default()).map(|answer| answer.estimate.value);
/// let slope = (mean(1.0 + 1e-6)? - mean(1.0)?) / 1e-6;
/// assert!((slope + f64::exp(-1.0)).abs() < 0.01);
/// # Ok::<(), mlmc_problem::Failure>(())
/// ```
pub struct Pinned {
    origin: Origin,
    method: MethodOptions,
    pins: Pins,
    first: Answer,
}

impl Problem {
    /// Runs it to its tolerance, and pins what that run took. Any sweep or fit is left out.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run), or if it was not read from the text of a problem file.
    pub fn pinned(&self, controls: &Controls) -> Result<Pinned, Failure> {
        let origin = self
            .origin
            .clone()
            .ok_or_else(|| Failure::Input("only a problem file has parameters to vary".into()))?;
        let pins = Pins::default();
        let first = self.kind.solve(&self.job(&controls.clone().recording(&pins))?)?;
        let mut method = self.method.clone();
        method.plan = first.plan.clone();
        Ok(Pinned { origin, method, pins, first })
    }
}

impl Pinned {
    /// The answer of the run that was pinned.
    pub fn first(&self) -> &Answer {
        &self.first
    }

    /// The number that the file gives the parameter with this `name`.
    pub fn value_of(&self, name: &str) -> Option<f64> {
        self.origin.number(name)
    }

    /// The answer with other `values` for some parameters. Only its values are new: its errors and statuses are those of the first run, and
    /// hold only near that.
    ///
    /// # Errors
    ///
    /// If there is no such parameter, the problem is wrong at these values, or a sample fails.
    pub fn at(&self, values: &[(&str, f64)], controls: &Controls) -> Result<Answer, Failure> {
        let values: Vec<_> = values.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
        let controls = &controls.clone().pinned_to(&self.pins);
        self.origin.at(&values, |_| true)?.kind.solve(&Job { method: &self.method, controls, identity: "" })
    }
}
