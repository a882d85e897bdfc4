//! The parameters and starts that can be given other values once the formulas are lowered.

use mlmc_formula::{Graph, Id, Label};
use std::collections::HashMap;

/// How a parameter or a start differs from its formula.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Setting {
    /// What stands in the formula's place.
    pub(crate) value: Option<f64>,
    /// What is then added, for a derivative.
    pub(crate) shift: f64,
}

pub(crate) type Settings = HashMap<Label, Setting>;

/// The graph's parameter for one label.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    number: usize,
    id: Id,
    /// Whether it is added to a formula. Otherwise the formula was a number, and the slot stands for it.
    is_shift: bool,
}

/// What the parameters and starts are lowered as.
pub(crate) enum Slots<'a> {
    /// Each has a slot.
    Open(HashMap<Label, Slot>),
    /// All are constants, with these changes.
    Filled(&'a Settings),
}

impl Slots<'_> {
    /// What stands for `label`, whose formula is `id`.
    pub(super) fn place(&mut self, graph: &mut Graph, label: &Label, id: Id) -> Id {
        match self {
            Self::Open(slots) => {
                let value = graph.value(id);
                let number = graph.parameters().len();
                let slot = graph.parameter(value.unwrap_or(0.0));
                slots.insert(label.clone(), Slot { number, id: slot, is_shift: value.is_none() });
                if value.is_some() { slot } else { graph.add(id, slot) }
            }
            Self::Filled(settings) => {
                let Setting { value, shift } = settings.get(label).copied().unwrap_or_default();
                let id = value.map_or(id, |value| graph.constant(value));
                let shift = graph.constant(shift);
                graph.add(id, shift)
            }
        }
    }

    /// The node that moves with `label`, if it has a slot.
    pub(crate) fn node(&self, label: &Label) -> Option<Id> {
        let Self::Open(slots) = self else { return None };
        Some(slots.get(label)?.id)
    }

    /// The values of the parameters of `graph` under `settings`. Nothing if a formula is replaced, which no slot can do.
    pub(crate) fn values(&self, graph: &Graph, settings: &Settings) -> Option<Vec<f64>> {
        let Self::Open(slots) = self else { return None };
        let mut values = graph.parameters().to_vec();
        for (label, setting) in settings {
            let slot = slots.get(label).filter(|slot| !slot.is_shift || setting.value.is_none())?;
            values[slot.number] = setting.value.unwrap_or(values[slot.number]) + setting.shift;
        }
        Some(values)
    }
}
