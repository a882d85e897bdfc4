//! Errors that no level removes, and reasons for doubt.

use super::Hierarchy;

impl Hierarchy {
    /// Adds something that a result should say.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Sets the error that no level removes.
    pub fn fixed_bias(self, fixed_bias: f64) -> Self {
        Self { fixed_bias, fixed_biases: Vec::new(), ..self }
    }

    /// The same for each output apart.
    pub fn fixed_biases(self, biases: impl IntoIterator<Item = f64>) -> Self {
        let fixed_biases: Vec<_> = biases.into_iter().collect();
        let fixed_bias = fixed_biases.first().map_or(0.0, |first| first.min(f64::MAX));
        Self { fixed_bias, fixed_biases, ..self }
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

    /// Sets how accurately the outputs after the first are computed.
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution, ..self }
    }

    /// The error of `output` that no level removes, when the first has this `value`.
    pub(crate) fn fixed_bias_of(&self, output: usize, value: f64) -> f64 {
        let unit = self.unit_of(output);
        let stated = self.fixed_biases.get(output).copied().unwrap_or(unit * self.fixed_bias);
        if output == 0 { stated } else { stated + unit * self.resolution * value.abs() }
    }
}
