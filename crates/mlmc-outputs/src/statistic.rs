//! What a user asks for.

use crate::snap;
use mlmc_core::{ParameterError, Tail, Tolerance};
use mlmc_formula::{Expr, Syntax};
use mlmc_math::Domain;

/// Nearer to 1 than this, a level keeps too few digits of its tail.
const LEAST_LEVEL: f64 = 1e-12;

/// Times, or values of an output.
#[derive(Clone, Debug)]
pub enum Points {
    /// One, for a result that is a number and not a list.
    One(Expr),
    /// These.
    Listed(Vec<Expr>),
    /// This many times, evenly spaced up to the horizon.
    Even(usize),
}

impl Points {
    /// The most that there may be.
    pub const MOST: usize = 10_000;

    /// Their values, each from the function that gives the `number` of a formula.
    ///
    /// # Errors
    ///
    /// The first of that function.
    pub fn values<E>(
        &self,
        horizon: f64,
        number: impl FnMut(&Expr) -> Result<f64, E>,
    ) -> Result<Vec<f64>, E> {
        match self {
            Self::One(point) => [point].into_iter().map(number).collect(),
            Self::Listed(points) => points.iter().map(number).collect(),
            &Self::Even(count) => {
                Ok((1..=count).map(|k| snap(horizon * k as f64 / count as f64, horizon)).collect())
            }
        }
    }

    fn count(&self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::Listed(points) => points.len(),
            Self::Even(count) => *count,
        }
    }

    fn listed(points: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self::Listed(points.into_iter().map(Into::into).collect())
    }
}

/// What is taken of the law of an output.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// The mean.
    Mean,
    /// The variance.
    Variance,
    /// The standard deviation.
    Std,
    /// The quantile at this level.
    Quantile(f64),
    /// The mean beyond that quantile, in this tail.
    Shortfall(f64, Tail),
    /// The distribution function.
    Cdf,
    /// The density.
    Density,
    /// The first-order Sobol index of each input of a simulator.
    FirstSobol,
    /// The total one.
    TotalSobol,
}

impl Measure {
    /// Whether it is a function of the output's value.
    pub fn is_curve(self) -> bool {
        matches!(self, Self::Cdf | Self::Density)
    }

    /// Whether it is a Sobol index.
    pub fn is_sobol(self) -> bool {
        matches!(self, Self::FirstSobol | Self::TotalSobol)
    }
}

/// What a mean is differentiated by.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Derivative {
    /// A parameter, or a state for its start.
    pub parameter: Expr,
    /// Whether twice.
    pub is_second: bool,
}

/// One result to estimate: a [`Measure`] of a formula, at the end or at some times. Text converts to the mean of that formula.
///
/// ```
/// use mlmc_outputs::Statistic;
///
/// let band = Statistic::quantile("X", 0.95).at_times([1.0, 2.0, 5.0]);
/// let slope = Statistic::mean("X^2").derivative("k");
/// assert!(band.check().is_ok() && slope.check().is_ok());
/// assert!(Statistic::variance("X").derivative("k").check().is_err());
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct Statistic {
    /// What its result is called. The default is the beginning of its formula.
    pub name: String,
    /// The formula.
    pub of: Expr,
    /// What is taken of it.
    pub measure: Measure,
    /// Those of a time course.
    pub times: Option<Points>,
    /// Where a distribution function or a density is wanted. By default a pilot chooses about 40 round values.
    pub at: Option<Points>,
    /// How many points a field has along each axis.
    pub points: Option<usize>,
    /// What it is differentiated by.
    pub derivative: Option<Derivative>,
    /// What leads paths to a rare event, in place of their distance from its threshold.
    pub score: Option<Expr>,
    /// Its own, in place of the estimator's.
    pub tolerance: Option<Tolerance>,
}

impl From<&str> for Statistic {
    fn from(formula: &str) -> Self {
        Self::mean(formula)
    }
}

impl Statistic {
    /// That `measure` of a `formula`.
    pub fn new(measure: Measure, formula: impl Into<Expr>) -> Self {
        let of = formula.into();
        let name = of.place.excerpt();
        Self {
            name,
            of,
            measure,
            times: None,
            at: None,
            points: None,
            derivative: None,
            score: None,
            tolerance: None,
        }
    }

    /// The mean of `formula`. That of a condition is its probability.
    pub fn mean(formula: impl Into<Expr>) -> Self {
        Self::new(Measure::Mean, formula)
    }

    /// Its variance.
    pub fn variance(formula: impl Into<Expr>) -> Self {
        Self::new(Measure::Variance, formula)
    }

    /// The value that it stays under with the probability `level`.
    pub fn quantile(formula: impl Into<Expr>, level: f64) -> Self {
        Self::new(Measure::Quantile(level), formula)
    }

    /// Gives its result this `name`.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Takes it at each of these increasing `times`.
    pub fn at_times(self, times: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self { times: Some(Points::listed(times)), ..self }
    }

    /// Takes it at `count` evenly spaced times, of which the last is the horizon.
    pub fn at_even_times(self, count: usize) -> Self {
        Self { times: Some(Points::Even(count)), ..self }
    }

    /// Takes a distribution function or a density at one `value`.
    pub fn at_value(self, value: impl Into<Expr>) -> Self {
        Self { at: Some(Points::One(value.into())), ..self }
    }

    /// Takes it at each of these `values`.
    pub fn at_values(self, values: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self { at: Some(Points::listed(values)), ..self }
    }

    /// Differentiates a mean by a `parameter`, or by the start of a state.
    pub fn derivative(self, parameter: impl Into<Expr>) -> Self {
        Self { derivative: Some(Derivative { parameter: parameter.into(), is_second: false }), ..self }
    }

    /// The same, twice.
    pub fn second_derivative(self, parameter: impl Into<Expr>) -> Self {
        Self { derivative: Some(Derivative { parameter: parameter.into(), is_second: true }), ..self }
    }

    /// Splits paths by `score`, a formula of the state that rises as a rare event becomes likelier. It changes only the speed.
    pub fn score(self, score: impl Into<Expr>) -> Self {
        Self { score: Some(score.into()), ..self }
    }

    /// Gives it a `tolerance` of its own.
    pub fn tolerance(self, tolerance: Tolerance) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Whether its result has an axis of times, values or inputs.
    pub fn is_curve(&self) -> bool {
        let is_distribution = self.measure.is_curve() && !matches!(self.at, Some(Points::One(_)));
        self.times.is_some() || is_distribution || self.measure.is_sobol()
    }

    /// Checks all that does not depend on the model.
    ///
    /// # Errors
    ///
    /// If a part is out of range, or does not go with the rest. The error has the name of that part's key in a problem file.
    pub fn check(&self) -> Result<(), ParameterError> {
        if let Measure::Quantile(level) | Measure::Shortfall(level, _) = self.measure {
            Domain::Between(LEAST_LEVEL, 1.0 - LEAST_LEVEL).check("level", level)?;
        }
        for (key, points) in [("times", &self.times), ("at", &self.at)] {
            if let Some(points) = points {
                ParameterError::check_count(key, points.count(), 1..=Points::MOST)?;
            }
        }
        self.tolerance.map(Tolerance::checked).transpose()?;
        if self.score.is_some()
            && (self.measure != Measure::Mean || self.times.is_some() || self.derivative.is_some())
        {
            return Err(ParameterError::new("score", "given", "left out but for a single mean"));
        }
        match (&self.at, self.measure.is_curve()) {
            (Some(Points::Even(count)), _) => {
                Err(ParameterError::new("at", count, "values, and not a count"))
            }
            (Some(_), false) => {
                Err(ParameterError::new("at", "given", "left out but for a `cdf` or a `density`"))
            }
            (None | Some(Points::Listed(_)), true) if self.times.is_some() => Err(ParameterError::new(
                "at",
                "not one number",
                "one number for a `cdf` or a `density` with `times`",
            )),
            _ => self.check_derivative(),
        }
    }

    fn check_derivative(&self) -> Result<(), ParameterError> {
        let Some(Derivative { parameter, .. }) = &self.derivative else { return Ok(()) };
        let expected = match parameter.syntax {
            _ if self.measure != Measure::Mean => "left out but for a mean",
            Syntax::Name(..) => return Ok(()),
            _ => "the name of a parameter or of a state",
        };
        Err(ParameterError::new("derivative", format!("`{}`", parameter.place.excerpt()), expected))
    }
}
