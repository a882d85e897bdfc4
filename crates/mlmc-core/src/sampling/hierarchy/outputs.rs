//! The names, units and ranges of the outputs.

use super::Hierarchy;

impl Hierarchy {
    /// Names the first outputs.
    pub fn names(self, names: impl IntoIterator<Item: ToString>) -> Self {
        Self { names: names.into_iter().map(|name| name.to_string()).collect(), ..self }
    }

    /// Sets the units of the outputs, a positive number for each.
    pub fn scales(self, scales: impl IntoIterator<Item = f64>) -> Self {
        Self { scales: scales.into_iter().collect(), ..self }
    }

    /// States how far a rare event can move the first output, or with `None` that this is not known.
    pub fn bound(self, bound: impl Into<Option<f64>>) -> Self {
        Self { bound: bound.into(), ..self }
    }

    /// The same for each output apart.
    pub fn bounds(self, bounds: impl IntoIterator<Item = Option<f64>>) -> Self {
        Self { bounds: bounds.into_iter().collect(), ..self }
    }

    #[doc(hidden)]
    pub fn bound_of(&self, output: usize) -> Option<f64> {
        self.bounds
            .get(output)
            .copied()
            .unwrap_or_else(|| self.bound.map(|bound| bound * self.unit_of(output)))
    }

    /// Whether `output` is stated to have the same value on every sample of a level.
    pub(crate) fn is_fixed(&self, output: usize) -> bool {
        self.bound_of(output) == Some(0.0)
    }

    /// Whether that holds of every output, and samples come one at a time.
    pub(crate) fn needs_one_sample(&self) -> bool {
        self.lanes == 1 && !self.bounds.is_empty() && self.bounds.iter().all(|&bound| bound == Some(0.0))
    }

    /// States that the outputs have the mean of the quantity, but not its law.
    pub fn mean_only(self) -> Self {
        Self { is_mean_only: true, ..self }
    }

    /// The unit of `output`, over that of the first.
    pub(crate) fn unit_of(&self, output: usize) -> f64 {
        self.scales.get(output).map_or(1.0, |scale| scale / self.scales[0])
    }

    /// States that the two outputs are the middle and the half-width of a bracket.
    pub fn bracket(self) -> Self {
        Self { is_bracket: true, ..self }
    }

    /// States that level 0 of that bracket is no lower bound, so that a run which ends on it knows neither.
    #[doc(hidden)]
    pub fn without_first_bound(self) -> Self {
        Self { starts_below: false, ..self }
    }
}
