//! What a user asks for.

use crate::means::Mean;
use crate::snap;
use mlmc_core::{ParameterError, Tail, Tolerance};
use mlmc_formula::{Expr, Syntax};
use mlmc_math::Domain;
use std::borrow::Cow;

/// Nearer to 1 than this, a level keeps too few digits of its tail.
const LEAST_LEVEL: f64 = 1e-12;
const MOST_LEVELS: usize = 100;
/// The curvature of a function of means takes a column for each pair of them.
const MOST_MEANS: usize = 12;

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
    /// The first-order Sobol index of each random input.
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
    /// All that a gradient is by, if they were listed. `parameter` is the first.
    pub listed: Vec<Expr>,
}

impl Derivative {
    /// Whether it is by several inputs: a list of names, the name of a list, or `all`. The `inputs` of the model each have their name, and
    /// whether they have no index.
    #[doc(hidden)]
    pub fn is_gradient<'a>(&self, inputs: impl Iterator<Item = (&'a str, bool)>) -> bool {
        match &self.parameter.syntax {
            _ if !self.listed.is_empty() => true,
            Syntax::Name(name, indices) if indices.is_empty() && !self.is_second => {
                let mut namesakes = inputs.filter(|(own, _)| own == name);
                namesakes.next().map_or(name == "all", |(_, is_single)| !is_single)
            }
            _ => false,
        }
    }
}

/// One result to estimate: a [`Measure`] of a formula, at the end or at some times. Text converts to the mean of that formula.
///
/// ```
/// use mlmc_outputs::Statistic;
///
/// let band = Statistic::quantile("X", 0.95).at_times([1.0, 2.0, 5.0]);
/// let slope = Statistic::mean("X^2").derivative("k");
/// assert!(band.check().is_ok() && slope.check().is_ok());
/// assert!(Statistic::quantile("X", 0.5).second_derivative("k").check().is_err());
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
    /// The condition under which it is taken.
    pub given: Option<Expr>,
    /// The levels of a quantile or a shortfall, if it is wanted at several. They outrank that of its measure.
    pub levels: Vec<f64>,
    /// The second variable of a joint density.
    pub second: Option<Expr>,
    /// Where that is wanted. By default a pilot chooses a grid.
    pub pairs: Vec<[f64; 2]>,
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
            given: None,
            levels: Vec::new(),
            second: None,
            pairs: Vec::new(),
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

    /// The joint density of two formulas, at these `pairs` of values. With none, it is on a grid that spans their law.
    pub fn joint_density(first: impl Into<Expr>, second: impl Into<Expr>, pairs: Vec<[f64; 2]>) -> Self {
        Self { second: Some(second.into()), pairs, ..Self::new(Measure::Density, first) }
    }

    /// Takes it only over the paths on which `condition` holds.
    pub fn given(self, condition: impl Into<Expr>) -> Self {
        Self { given: Some(condition.into()), ..self }
    }

    /// Takes a quantile or a shortfall at each of these `levels`.
    pub fn at_levels(self, levels: impl IntoIterator<Item = f64>) -> Self {
        Self { levels: levels.into_iter().collect(), ..self }
    }

    /// Whether its formula is a function of means, as `expect(X*Y) - expect(X)*expect(Y)` is.
    #[doc(hidden)]
    pub fn has_means(&self) -> bool {
        self.of.calls(&["expect"]) && Mean::all(&self.of).len() > 1
    }

    /// Whether it is made of other statistics, which the model is [asked](crate::Observed::asking) for.
    pub(crate) fn is_derived(&self) -> bool {
        self.given.is_some() || !self.levels.is_empty() || self.second.is_some() || self.has_means()
    }

    /// The formula for a model to compile. That of a derived statistic has all its names, so that any mistake in it is found.
    #[doc(hidden)]
    pub fn sampled(&self) -> Cow<'_, Expr> {
        if !self.is_derived() {
            return Cow::Borrowed(&self.of);
        }
        let others = self.given.iter().chain(&self.second);
        let whole = others.fold(self.of.clone(), |sum, other| Expr::filled("a + 0*b", &[&sum, other]));
        Cow::Owned(Mean::stand_in(&Mean::all(&whole)))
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

    /// Differentiates it by each of these `parameters` and starts. With none, it is by all that the model has.
    pub fn gradient(self, parameters: impl IntoIterator<Item: Into<Expr>>) -> Self {
        let listed: Vec<Expr> = parameters.into_iter().map(Into::into).collect();
        let parameter = listed.first().cloned().unwrap_or_else(|| "all".into());
        Self { derivative: Some(Derivative { parameter, is_second: false, listed }), ..self }
    }

    /// Differentiates it by a `parameter`, or by the start of a state.
    pub fn derivative(self, parameter: impl Into<Expr>) -> Self {
        Self {
            derivative: Some(Derivative {
                parameter: parameter.into(),
                is_second: false,
                listed: Vec::new(),
            }),
            ..self
        }
    }

    /// The same, twice.
    pub fn second_derivative(self, parameter: impl Into<Expr>) -> Self {
        Self {
            derivative: Some(Derivative { parameter: parameter.into(), is_second: true, listed: Vec::new() }),
            ..self
        }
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
        self.times.is_some() || is_distribution || !self.levels.is_empty() || self.measure.is_sobol()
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
        self.check_derived()?;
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

    fn check_derived(&self) -> Result<(), ParameterError> {
        let has_level = matches!(self.measure, Measure::Quantile(_) | Measure::Shortfall(..));
        ParameterError::check_count("level", self.levels.len(), 0..=if has_level { MOST_LEVELS } else { 0 })?;
        self.levels.iter().try_for_each(|&level| {
            Domain::Between(LEAST_LEVEL, 1.0 - LEAST_LEVEL).check("level", level).map(drop)
        })?;
        ParameterError::check_count("at", self.pairs.len(), 0..=Points::MOST)?;
        self.pairs
            .as_flattened()
            .iter()
            .try_for_each(|&value| Domain::Finite.check("at", value).map(drop))?;
        let is_of_moments = matches!(self.measure, Measure::Mean | Measure::Variance | Measure::Std);
        let has_means = [&self.of]
            .into_iter()
            .chain(&self.given)
            .chain(&self.second)
            .map(|own| Mean::all(own).len() - 1)
            .sum::<usize>();
        let is_alone = self.measure == Measure::Density
            && self.times.is_none()
            && self.given.is_none()
            && self.at.is_none();
        let refusals = [
            (
                has_means > 0 && !is_of_moments,
                "of",
                "a function of means",
                "one with no `expect`, but for a mean, a variance or a `std`",
            ),
            (has_means > MOST_MEANS, "of", "a function of too many means", "one of at most 12"),
            (
                self.second.is_some() && !is_alone,
                "of",
                "two formulas",
                "one, but for a `density` with no `times` or `given`",
            ),
            (self.given.is_some() && self.measure.is_sobol(), "given", "set", "left out for a Sobol index"),
            (
                self.is_derived() && self.score.is_some(),
                "score",
                "given",
                "left out beside `given` or `expect`",
            ),
        ];
        let refusal = refusals.into_iter().find(|(applies, ..)| *applies);
        refusal.map_or(Ok(()), |(_, key, value, expected)| Err(ParameterError::new(key, value, expected)))
    }

    fn check_derivative(&self) -> Result<(), ParameterError> {
        let Some(Derivative { parameter, is_second, .. }) = &self.derivative else { return Ok(()) };
        let is_a_mean = self.measure == Measure::Mean && !self.is_derived();
        let has_one_value = self.measure != Measure::Cdf || matches!(self.at, Some(Points::One(_)));
        let expected = match parameter.syntax {
            _ if !is_a_mean && *is_second => "of order 1 but for a plain mean",
            _ if self.measure == Measure::Density || self.measure.is_sobol() => {
                "left out for a density or a Sobol index"
            }
            _ if !has_one_value || !self.levels.is_empty() => "left out unless `level` or `at` is one number",
            Syntax::Name(..) => return Ok(()),
            _ => "the name of a parameter or of a state",
        };
        Err(ParameterError::new("derivative", format!("`{}`", parameter.place.excerpt()), expected))
    }
}
