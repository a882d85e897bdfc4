//! Errors that no level removes, and reasons for doubt.

use super::Hierarchy;

/// Something that the model states, and that few samples or none may take.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Branch {
    pub(crate) name: String,
    pub(crate) chance: f64,
    pub(crate) effects: Vec<f64>,
}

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

    /// Multiplies the estimated bias of each output by a margin of 1 or more. The interval of an output with no sampling error is only
    /// that estimate, which is as often too small as too large. A margin stands in for the doubt about corrections that fail to fall by accident.
    #[doc(hidden)]
    pub fn bias_margins(self, margins: impl IntoIterator<Item = f64>) -> Self {
        Self { bias_margins: margins.into_iter().map(|margin| margin.max(1.0)).collect(), ..self }
    }

    /// States the `share` of each value that the sampler's arithmetic may lose. It counts as bias, so that an answer with no sampling
    /// error still has an interval that holds.
    pub fn rounding(self, share: f64) -> Self {
        Self { rounding: share.abs(), ..self }
    }

    /// States the chance of an event that must not be missed. Of several, the least counts.
    pub fn rarest_event(self, chance: f64) -> Self {
        Self { rarest_event: self.rarest_event.min(chance), ..self }
    }

    /// States a branch of the model that samples may miss, such as a far threshold or a slow reaction. `effects` is about how far it
    /// moves each output of a sample that takes it, and `chance` is 1 if that is not known.
    ///
    /// A run then takes enough samples to meet it, or to show that it is too rare to matter. If it cannot, a warning has its `name`.
    pub fn branch(
        mut self,
        name: impl Into<String>,
        chance: f64,
        effects: impl IntoIterator<Item = f64>,
    ) -> Self {
        self.branches.push(Branch { name: name.into(), chance, effects: effects.into_iter().collect() });
        self
    }

    /// The same branches, for outputs that a branch moves by a `function` of how far it moves these.
    pub(crate) fn with_effects(mut self, function: impl Fn(f64) -> f64) -> Self {
        let effects = self.branches.iter_mut().flat_map(|branch| &mut branch.effects);
        effects.for_each(|effect| *effect = function(*effect).min(f64::MAX));
        self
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
