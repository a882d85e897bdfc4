use crate::ParameterError;
use mlmc_math::Domain;

/// Where a hierarchy of approximations ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// The approximations tend to the quantity of interest, and this is the last that can be computed.
    UpTo(usize),
    /// This approximation is the quantity of interest, so it has no bias.
    ExactAt(usize),
}

impl Depth {
    /// The last level.
    pub fn finest(self) -> usize {
        match self {
            Self::UpTo(level) | Self::ExactAt(level) => level,
        }
    }
}

/// What a sampler knows of itself that its samples cannot show. Each field has a method that sets it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Hierarchy {
    /// Where it ends. The default is level 20.
    pub depth: Depth,
    /// How many samples are made together at no extra cost. Adaptive runs ask for multiples of it.
    pub lanes: usize,
    /// Whether the sampler calls [`Noise::begin_paths`](crate::Noise::begin_paths) for each set of lanes. If not,
    /// quasi-Monte Carlo asks for one set at a time.
    pub begins_paths: bool,
    /// The α in |E P − E Pₗ| ∝ 2^(−αl), if theory gives it. The bias is never extrapolated faster than this, and
    /// more slowly where the samples say so.
    pub weak_rate: Option<f64>,
    /// A bound on an error that no level removes, such as that of a finite horizon. It counts in the bias.
    pub fixed_bias: f64,
    /// Reasons to distrust the samples. They become warnings, and keep a run from counting as converged.
    pub doubts: Vec<String>,
}

impl Default for Hierarchy {
    fn default() -> Self {
        Self {
            depth: Depth::UpTo(20),
            lanes: 1,
            begins_paths: false,
            weak_rate: None,
            fixed_bias: 0.0,
            doubts: Vec::new(),
        }
    }
}

impl Hierarchy {
    /// Sets where it ends.
    pub fn depth(self, depth: Depth) -> Self {
        Self { depth, ..self }
    }

    /// Sets how many samples are made together.
    pub fn lanes(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// States that the sampler makes paths in rows, and begins each set of lanes.
    pub fn begins_paths(self) -> Self {
        Self { begins_paths: true, lanes: mlmc_math::LANES, ..self }
    }

    /// Sets α.
    pub fn weak_rate(self, alpha: f64) -> Self {
        Self { weak_rate: Some(alpha), ..self }
    }

    /// Sets the error that no level removes.
    pub fn fixed_bias(self, fixed_bias: f64) -> Self {
        Self { fixed_bias, ..self }
    }

    /// Adds a reason to distrust the samples.
    pub fn doubt(mut self, doubt: impl Into<String>) -> Self {
        self.doubts.push(doubt.into());
        self
    }

    pub(crate) fn checked(self) -> Result<Self, ParameterError> {
        ParameterError::check_count("lanes", self.lanes, 1..=1 << 16)?;
        self.weak_rate.map(|alpha| Domain::Positive.check("weak_rate", alpha)).transpose()?;
        Domain::NonNegative.check("fixed_bias", self.fixed_bias).map(|_| self)
    }
}
