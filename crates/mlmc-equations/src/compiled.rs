//! Equations that are lowered once, and then bound to any values.

use crate::analysis::{Analysed, with_constants_folded};
use crate::statement::Equations;
use crate::system::bank::PROBE;
use crate::system::{Settings, Slots, System};
use mlmc_formula::{Id, Label, Slot};
use mlmc_outputs::Failure;
use std::collections::{HashMap, HashSet};

pub(crate) struct Compiled {
    pub(crate) statement: Equations,
    /// The system with a slot for each parameter and start. There is none if it is right only at the stated values, as where a factor
    /// of 0 hides a state from a formula that must be constant.
    template: Option<(System, Slots<'static>)>,
}

impl Compiled {
    pub(crate) fn new(statement: Equations) -> Result<Self, Failure> {
        let mut names = HashSet::new();
        for output in &statement.outputs {
            output.check()?;
            if !names.insert(&output.name) {
                return Err(output.of.place.error("an earlier output has the same name").into());
            }
        }
        let template = System::lower(&statement, Slots::Open(HashMap::new())).ok();
        Ok(Self { statement, template })
    }

    /// The system under `settings`. Where they change its form, as the length of a chain does, it is lowered again.
    pub(crate) fn system(&self, settings: &Settings) -> Result<System, Failure> {
        let bound =
            |(system, slots): &(System, Slots<'_>)| system.bound(&slots.values(&system.graph, settings)?);
        match self.template.as_ref().and_then(bound) {
            Some(system) => Ok(system),
            None => Ok(System::lower(&self.statement, Slots::Filled(settings))?.0),
        }
    }

    /// The same once `change` has been given it with its slots open, and the node of `label`. Nothing if that fails, or has no slot.
    pub(crate) fn changed(
        &self,
        settings: &Settings,
        label: &Label,
        change: impl FnOnce(&mut System, Id) -> Option<()>,
    ) -> Option<System> {
        let (system, slots) = self.template.as_ref()?;
        let mut system = system.clone();
        change(&mut system, slots.node(label)?)?;
        system.bound(&slots.values(&system.graph, settings)?)
    }

    /// The same where each of `labels` is moved by an input of its own. Nothing if one of them decides a time or the form of the model.
    pub(crate) fn probed(&self, settings: &Settings, labels: &[Label]) -> Option<System> {
        let (system, slots) = self.template.as_ref()?;
        let mut system = system.clone();
        let mut moves = HashMap::new();
        for (number, label) in labels.iter().enumerate() {
            let (parameter, probe) = (slots.node(label)?, system.graph.input(Slot::new(PROBE, number)));
            moves.insert(parameter, system.graph.add(parameter, probe));
        }
        system.substitute(&moves);
        let may_move = self.mobility(settings);
        labels.iter().all(may_move).then(|| system.bound(&slots.values(&system.graph, settings)?))?
    }

    /// The test of whether a label can take another value, and leave the form of the model and the times of its switches as they are.
    pub(crate) fn mobility(&self, settings: &Settings) -> impl Fn(&Label) -> bool {
        const TRIAL_MOVE: f64 = 1e-7;
        let timing: HashSet<_> =
            self.template.iter().flat_map(|(system, _)| system.parts_of_timed_switches()).collect();
        move |label| {
            let Some((system, slots)) = &self.template else { return false };
            let moved = |shift: f64| {
                system.graph.bind(&slots.values(&system.graph, &shifted(settings, label, shift))?, [])
            };
            slots.node(label).is_none_or(|node| !timing.contains(&node))
                && moved(TRIAL_MOVE).is_some()
                && moved(-TRIAL_MOVE).is_some()
        }
    }

    /// The system with its structure, and with all that it keeps constant put into its outputs.
    pub(crate) fn analysed(&self, settings: &Settings) -> Result<Analysed, Failure> {
        Ok(self.analyse(with_constants_folded(self.system(settings)?)))
    }

    pub(crate) fn analyse(&self, system: System) -> Analysed {
        Analysed::new(system, self.statement.is_stratonovich)
    }
}

/// The parameters and starts of `system`, in the order of their names.
pub(crate) fn sorted_inputs(system: &System) -> impl Iterator<Item = &Label> {
    let mut labels: Vec<_> = system.settable.iter().collect();
    labels.sort_by_key(|label| (&label.name, &label.indices));
    labels.into_iter()
}

/// `settings`, with `label` moved by `shift`.
pub(crate) fn shifted(settings: &Settings, label: &Label, shift: f64) -> Settings {
    let mut settings = settings.clone();
    settings.entry(label.clone()).or_default().shift += shift;
    settings
}
