use crate::{Group, Level, LevelCost, Method, Precision, Rates, Status};

/// An expectation with its error. As text, the first line is `value 10.4512 ± 0.0049`, the second number
/// being `rmse`, and a table of the levels follows.
#[doc(alias("confidence interval", "standard error", "RMSE"))]
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate. It is NaN if a limit ended the run before any sample.
    pub value: f64,
    /// Its root-mean-square error, √(`std_error`² + `bias`²).
    pub rmse: f64,
    /// The sampling error, which for multilevel Monte Carlo is √(Σ Vₗ/Nₗ).
    pub std_error: f64,
    /// An estimate of the size of the error left by stopping at the finest level. It is infinite if a limit came before any correction.
    pub bias: f64,
    /// A 95% interval, `value` ± (1.96 `std_error` + `bias`).
    pub interval: [f64; 2],
    /// For a sampler that [brackets](crate::Hierarchy::is_bracket) its quantity, the lower and the upper bound. Each is
    /// moved out by its own bias and three standard errors.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub bounds: Option<[f64; 2]>,
    /// Whether the tolerance was reached, or why not.
    pub status: Status,
    /// The estimator that was used.
    pub estimator: Method,
    /// Mixed if any level was sampled so, and otherwise double.
    pub precision: Precision,
    /// The seed.
    pub seed: u64,
    /// All the work done, pilots included, in the sampler's units.
    pub cost: f64,
    /// The fitted α, β and γ.
    pub rates: Rates,
    /// The terms of the telescoping sum. The estimate of a mean is the sum of each one's `weight` times its `mean`.
    pub levels: Vec<LevelSummary>,
    /// Reasons for doubt, and why the run stopped short if it did.
    pub warnings: Vec<String>,
}

/// The 97.5% quantile of the normal law.
pub(crate) const Z_95: f64 = 1.959_963_984_540_054;

impl Estimate {
    /// One with no samples, and so no value.
    pub(crate) fn unknown(status: Status, estimator: Method, seed: u64) -> Self {
        Self {
            value: f64::NAN,
            rmse: f64::INFINITY,
            std_error: f64::INFINITY,
            bias: 0.0,
            interval: [f64::NAN; 2],
            bounds: None,
            status,
            estimator,
            precision: Precision::Double,
            seed,
            cost: 0.0,
            rates: Rates::default(),
            levels: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// This estimate, or if a limit has left it worse than an `earlier` one of the same quantity, that one with this ending.
    #[must_use]
    pub fn or_earlier(self, earlier: &Self) -> Self {
        if !self.status.is_limit() || self.rmse <= earlier.rmse || earlier.value.is_nan() {
            return self;
        }
        let warnings = self.status.limit_advice().into_iter().map(String::from).collect();
        Self { status: self.status, cost: self.cost, warnings, ..earlier.clone() }
    }

    /// The same with another value and its errors.
    #[doc(hidden)]
    #[must_use]
    pub fn with_error(self, value: f64, std_error: f64, bias: f64) -> Self {
        let margin = Z_95 * std_error + bias;
        Self {
            value,
            rmse: std_error.hypot(bias),
            std_error,
            bias,
            interval: [value - margin, value + margin],
            ..self
        }
    }

    /// That of the inverse of a value which is above 0.
    #[doc(hidden)]
    #[must_use]
    pub fn inverted(mut self) -> Self {
        let (inverse, slope) = (self.value.recip(), self.value.powi(-2));
        let interval = [self.interval[1].recip(), self.interval[0].max(0.0).recip()];
        self.levels.iter_mut().for_each(|level| level.weight *= slope);
        let (std_error, bias) = (slope * self.std_error, slope * self.bias);
        Self { interval, ..self.with_error(inverse, std_error, bias) }
    }

    /// Whether the tolerance was reached.
    pub fn is_converged(&self) -> bool {
        self.status == Status::Converged
    }

    /// Whether the run did what it was asked to, with a tolerance or without.
    pub fn is_complete(&self) -> bool {
        matches!(self.status, Status::Converged | Status::Completed)
    }
}

/// The samples of one level. A term is fine − coarse, or fine alone on the coarsest level.
///
/// With [weighted](Method::Weighted) levels the coarse value is first multiplied by the `weight` of the level below, over that of
/// this one. The samples that the weights were fitted to are then left out of the means, and the `variance` is raised to allow for that.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct LevelSummary {
    /// The level, or the sum of a multi-index.
    pub level: usize,
    /// The multi-index, if the estimator has them.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub indices: Option<Level>,
    /// Those that a sample evaluates, if the estimator has groups of models. A term is then their weighted sum.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub models: Option<Group>,
    /// Nₗ.
    pub samples: u64,
    /// How many more failed, and were replaced.
    pub failures: u64,
    /// The mean of the terms.
    pub mean: f64,
    /// The standard error of that mean: √(Vₗ/Nₗ), or under quasi-Monte Carlo that of the replicates.
    pub std_error: f64,
    /// What the mean is multiplied by in the estimate: 1, unless it is extrapolated, unbiased or weighted.
    pub weight: f64,
    /// Their variance Vₗ.
    pub variance: f64,
    /// Their kurtosis, or 0 if they are all equal. On weighted levels it is that of fine − coarse.
    pub kurtosis: f64,
    /// The work Cₗ of one sample.
    pub cost: f64,
    /// The mean of the fine outputs.
    pub fine_mean: f64,
    /// Their variance.
    pub fine_variance: f64,
    /// The telescoping check: how many standard errors the mean coarse output is from the mean fine output
    /// of the level below. Above 4, suspect the sampler.
    pub mismatch: f64,
}

impl From<&LevelSummary> for LevelCost {
    fn from(level: &LevelSummary) -> Self {
        Self::from_std_dev(level.variance.sqrt(), level.cost)
    }
}

/// What a result says if it has no samples.
pub(crate) const NO_VALUE: &str = "no sample was finished, so there is no value";

/// A mismatch of more standard errors than this is taken for a fault of the sampler.
pub(crate) const MISMATCH_LIMIT: f64 = 6.0;

/// A warning for each level whose coarse outputs do not match the fine outputs below.
pub(crate) fn mismatch_warnings(levels: &[LevelSummary], threshold: f64) -> impl Iterator<Item = String> {
    levels.iter().filter(move |level| level.mismatch > threshold).map(|level| {
        format!(
            "the mean coarse output on level {} is {:.3} standard errors from the mean fine output below it, so \
             the sum may not telescope: check that the model is stable at these steps, and that the two are computed alike",
            level.level,
            crate::results::number::Short(level.mismatch),
        )
    })
}
