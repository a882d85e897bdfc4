use crate::ParameterError;
use crate::estimator::MAX_THREADS;
use crate::level::MAX_DIRECTIONS;
use mlmc_math::Domain;

/// Where a hierarchy of approximations ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// The approximations tend to the quantity of interest, and this is the last that can be computed.
    UpTo(usize),
    /// This approximation is the quantity of interest, so it has no bias. Unless a weak rate says how the others near
    /// it, every run goes up to it.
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
    /// How many things can be refined apart, up to 6. A multi-index may have as high a sum as the last level has.
    pub directions: usize,
    /// The last index in any one direction, if that is beyond the last level.
    pub depth_along: usize,
    /// How many samples are made together at no extra cost. Adaptive runs ask for multiples of it.
    pub lanes: usize,
    /// Whether the sampler calls [`Noise::begin_paths`](crate::Noise::begin_paths) for each set of lanes. If not,
    /// quasi-Monte Carlo asks for one set at a time.
    pub begins_paths: bool,
    /// How many samples to make at once, in place of the count of threads, for a sampler that waits and does not compute.
    pub concurrency: Option<usize>,
    /// About how many time steps, of a few nanoseconds each, take as long as a unit of its cost. It sets the size of
    /// blocks, and how much work is taken for a mistake. The default is 1.
    pub work_unit: f64,
    /// The α in |E P − E Pₗ| ∝ 2^(−αl), if theory gives it. The bias is never extrapolated faster than this, and
    /// more slowly where the samples say so.
    pub weak_rate: Option<f64>,
    /// A bound on an error that no level removes, such as that of a finite horizon. It counts in the bias.
    pub fixed_bias: f64,
    /// The chance of an event that may be rare and yet matter, such as a jump. Until the first level has had 50 times
    /// its inverse in samples, a run goes on as if it had seen no variance. The default is 1.
    pub rarest_event: f64,
    /// Reasons to distrust the samples. They become warnings, and keep a run from counting as converged.
    pub doubts: Vec<String>,
    /// What else a result should say. They become warnings too, and change no status.
    pub notes: Vec<String>,
    /// What the first outputs are called, for [`Estimates`](crate::Estimates).
    pub names: Vec<String>,
    /// The units of the outputs, if they differ. One tolerance is then met by the first, and by each other in
    /// proportion to its scale, so a relative tolerance can serve outputs that are 0.
    pub scales: Vec<f64>,
    /// How accurately the outputs after the first are computed, as a fraction of its value in their units. It counts
    /// in their bias, as the error of a finite difference must.
    pub resolution: f64,
    /// Whether the quantity is known only to lie within the mean of output 1 of the mean of output 0. The two then
    /// give one [`Estimate`](crate::Estimate), with `bounds`.
    pub is_bracket: bool,
}

impl Default for Hierarchy {
    fn default() -> Self {
        Self {
            depth: Depth::UpTo(20),
            directions: 1,
            depth_along: 0,
            lanes: 1,
            begins_paths: false,
            weak_rate: None,
            fixed_bias: 0.0,
            rarest_event: 1.0,
            doubts: Vec::new(),
            notes: Vec::new(),
            concurrency: None,
            work_unit: 1.0,
            names: Vec::new(),
            scales: Vec::new(),
            resolution: 0.0,
            is_bracket: false,
        }
    }
}

impl Hierarchy {
    /// Sets where it ends.
    pub fn depth(self, depth: Depth) -> Self {
        Self { depth, ..self }
    }

    /// Sets how many things can be refined apart.
    pub fn directions(self, directions: usize) -> Self {
        Self { directions, ..self }
    }

    /// Sets the last index in any one direction.
    pub fn depth_along(self, depth_along: usize) -> Self {
        Self { depth_along, ..self }
    }

    /// Sets how many samples are made together.
    pub fn lanes(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// States that the sampler makes paths in rows, and begins each set of lanes.
    pub fn begins_paths(self) -> Self {
        Self { begins_paths: true, lanes: mlmc_math::LANES, ..self }
    }

    /// Sets how many samples to make at once.
    pub fn concurrency(self, concurrency: usize) -> Self {
        Self { concurrency: Some(concurrency), ..self }
    }

    /// Sets how many time steps a unit of cost is worth.
    pub fn work_unit(self, work_unit: f64) -> Self {
        Self { work_unit, ..self }
    }

    /// Adds something that a result should say.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Sets α.
    pub fn weak_rate(self, alpha: f64) -> Self {
        Self { weak_rate: Some(alpha), ..self }
    }

    /// Sets the error that no level removes.
    pub fn fixed_bias(self, fixed_bias: f64) -> Self {
        Self { fixed_bias, ..self }
    }

    /// States the chance of an event that must not be missed. Of several, the least counts.
    pub fn rarest_event(self, chance: f64) -> Self {
        Self { rarest_event: self.rarest_event.min(chance), ..self }
    }

    /// Adds a reason to distrust the samples.
    pub fn doubt(mut self, doubt: impl Into<String>) -> Self {
        self.doubts.push(doubt.into());
        self
    }

    /// Names the first outputs.
    pub fn names(self, names: impl IntoIterator<Item: ToString>) -> Self {
        Self { names: names.into_iter().map(|name| name.to_string()).collect(), ..self }
    }

    /// Sets the units of the outputs, a positive number for each.
    pub fn scales(self, scales: impl IntoIterator<Item = f64>) -> Self {
        Self { scales: scales.into_iter().collect(), ..self }
    }

    /// Sets how accurately the outputs after the first are computed.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// The error of `output` that no level removes, when the first has this `value`.
    pub(crate) fn fixed_bias_of(&self, output: usize, value: f64) -> f64 {
        let unit = self.scales.get(output).map_or(1.0, |scale| scale / self.scales[0]);
        unit * (self.fixed_bias + if output == 0 { 0.0 } else { self.resolution * value.abs() })
    }

    /// States that the two outputs are the middle and the half-width of a bracket.
    pub fn bracket(self) -> Self {
        Self { is_bracket: true, ..self }
    }

    pub(crate) fn checked(self, outputs: usize) -> Result<Self, ParameterError> {
        if self.is_bracket {
            ParameterError::check_count("outputs", outputs, 2..=2)?;
        }
        if !self.scales.is_empty() {
            ParameterError::check_length("scales", self.scales.len(), outputs)?;
        }
        self.scales.iter().try_for_each(|&scale| Domain::Positive.check("scales", scale).map(drop))?;
        ParameterError::check_count("directions", self.directions, 1..=MAX_DIRECTIONS)?;
        self.concurrency
            .map(|count| ParameterError::check_count("concurrency", count, 1..=MAX_THREADS))
            .transpose()?;
        Domain::Between(0.0, 1.0).check("rarest_event", self.rarest_event)?;
        Domain::Positive.check("work_unit", self.work_unit)?;
        ParameterError::check_count("lanes", self.lanes, 1..=1 << 16)?;
        self.weak_rate.map(|alpha| Domain::Positive.check("weak_rate", alpha)).transpose()?;
        Domain::NonNegative.check("resolution", self.resolution)?;
        Domain::NonNegative.check("fixed_bias", self.fixed_bias).map(|_| self)
    }
}
