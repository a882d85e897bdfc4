//! A problem with a known answer, and the draws that make one.

use crate::Result;
use mlmc_core::{Estimate, Estimator, LevelSampler, Method, Noise};
use mlmc_couplings::{Coupling, Functional};
use sde_core::{Diffusion, Scheme, Stepper};

/// A name, and what draws a problem.
pub(crate) type Family = (&'static str, fn(&mut Draw) -> Problem);

/// Runs a problem with the tolerance, the seed and the limits of an estimator.
type Solve = Box<dyn Fn(Estimator) -> Result<Estimate>>;

/// Estimates the mean of the sampler that `build` makes.
fn mean_of<S: LevelSampler>(build: impl Fn() -> Result<S> + 'static) -> Solve {
    Box::new(move |mut estimator| {
        let sampler = estimator.prepare(&build)?;
        Ok(estimator.run(&sampler)?)
    })
}

/// How a user states a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Door {
    /// Closures with Euler's or Milstein's scheme, or a sampler of their own.
    Plain,
    /// The same closures with the scheme that chooses.
    Choosing,
    /// A problem file that sets nothing but the tolerance.
    File,
    /// A problem file that asks for Euler's scheme from a single step, so that the driver must find the levels that work.
    EulerFile,
}

pub(crate) struct Problem {
    pub(super) truth: f64,
    /// The tolerance is a share of the truth, or of this if that is larger.
    pub(super) least_size: f64,
    /// Whether the tolerance is given as a share of the value.
    pub(super) is_relative: bool,
    pub(super) method: Method,
    /// Whether to say that it cannot be solved is as good as an answer.
    pub(super) may_be_declined: bool,
    solves: Vec<(Door, Solve)>,
    /// Empty if it has no formulas.
    pub(super) file: String,
}

impl Problem {
    pub(super) fn new<S: LevelSampler + 'static>(
        truth: f64,
        sampler: impl Fn() -> Result<S> + 'static,
    ) -> Self {
        Self::solved_by(truth, mean_of(sampler))
    }

    /// One whose answer is not simply the mean of a sampler.
    pub(super) fn solved_by(truth: f64, solve: impl Fn(Estimator) -> Result<Estimate> + 'static) -> Self {
        Self { solves: vec![(Door::Plain, Box::new(solve))], ..Self::of_file(truth, String::new()) }
    }

    /// One that is stated only as a problem file.
    pub(super) fn of_file(truth: f64, file: String) -> Self {
        Self {
            truth,
            least_size: 0.0,
            is_relative: false,
            method: Method::Auto,
            may_be_declined: false,
            solves: Vec::new(),
            file,
        }
    }

    /// The mean of `functional` on paths of `model`, whose plain scheme `scheme` makes.
    pub(super) fn equation<M, S, F>(
        truth: f64,
        (scheme, model): (fn(M) -> S, M),
        start: M::State,
        horizon: f64,
        functional: F,
    ) -> Self
    where
        M: Diffusion + Copy + 'static,
        S: Scheme<State = M::State> + 'static,
        F: Functional + Copy + 'static,
    {
        let mut problem =
            Self::new(truth, move || Ok(Coupling::new(scheme(model), start, horizon, functional)?));
        let choosing = mean_of(move || Ok(Coupling::new(Stepper::auto(model), start, horizon, functional)?));
        problem.solves.push((Door::Choosing, choosing));
        problem
    }

    /// Adds the same problem as formulas. `start` is the inside of its table.
    pub(super) fn written(self, equations: &[String], start: &str, horizon: f64, output: &str) -> Self {
        let file = format!(
            "model = {{ kind = 'sde', equations = {equations:?}, start = {{ {start} }}, horizon = {horizon} }}
             outputs = {{ y = '{output}' }}"
        );
        Self { file, ..self }
    }

    pub(super) fn solve(&self, door: Door, estimator: Estimator) -> Result<Estimate> {
        let (_, solve) =
            self.solves.iter().find(|(own, _)| *own == door).ok_or("it cannot be stated that way")?;
        solve(estimator)
    }

    pub(super) fn by(self, method: Method) -> Self {
        Self { method, ..self }
    }

    pub(super) fn relative(self) -> Self {
        Self { is_relative: true, ..self }
    }

    pub(super) fn may_be_declined(self) -> Self {
        Self { may_be_declined: true, ..self }
    }

    /// For a value that may be near 0, though its samples are not.
    pub(super) fn at_least(self, least_size: f64) -> Self {
        Self { least_size, ..self }
    }
}

/// Draws parameters, and keeps their names and values.
pub(crate) struct Draw {
    noise: Noise,
    drawn: Vec<(&'static str, f64)>,
    /// Values to give in place of random ones.
    given: Vec<(&'static str, f64)>,
}

impl Draw {
    pub(super) fn new(noise: Noise) -> Self {
        Self { noise, drawn: Vec::new(), given: Vec::new() }
    }

    #[cfg(test)]
    pub(super) fn given(values: &[(&'static str, f64)]) -> Self {
        Self { given: values.to_vec(), ..Self::new(Noise::new(mlmc_core::Key::new(0))) }
    }

    fn keep(&mut self, name: &'static str, value: f64) -> f64 {
        let value = self.given.iter().find(|(own, _)| *own == name).map_or(value, |&(_, given)| given);
        self.drawn.push((name, value));
        value
    }

    pub(super) fn uniform(&mut self, name: &'static str, low: f64, high: f64) -> f64 {
        let value = low + (high - low) * self.noise.uniform();
        self.keep(name, value)
    }

    pub(super) fn log_uniform(&mut self, name: &'static str, low: f64, high: f64) -> f64 {
        let value = low * (high / low).powf(self.noise.uniform());
        self.keep(name, value)
    }

    pub(super) fn one_of(&mut self, name: &'static str, values: &[f64]) -> f64 {
        let value = values[(self.noise.uniform() * values.len() as f64) as usize];
        self.keep(name, value)
    }

    /// One of `choices`, which the description gives by its place.
    pub(super) fn pick<T: Copy>(&mut self, name: &'static str, choices: &[T]) -> T {
        let place = (self.noise.uniform() * choices.len() as f64).floor();
        choices[self.keep(name, place) as usize]
    }

    /// From 0.3% to 0.9% of `size`.
    pub(super) fn tolerance(&mut self, size: f64) -> f64 {
        self.log_uniform("eps", 0.003 * size, 0.009 * size)
    }

    pub(super) fn description(&self) -> String {
        self.drawn.iter().map(|(name, value)| format!("{name} {value:.4}")).collect::<Vec<_>>().join(", ")
    }
}
