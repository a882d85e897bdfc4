use crate::{Bindings, FormulaError, Graph, Id, Place, Scope, Slot};
use std::collections::BTreeMap;

/// The simplest [`Scope`]: some inputs and constants by name. The crate's front page has an example.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Variables {
    graph: Graph,
    names: BTreeMap<String, Id>,
}

impl Variables {
    /// Lets `name` stand for the input in `slot`.
    pub fn input(mut self, name: &str, slot: Slot) -> Self {
        self.names.insert(name.into(), self.graph.input(slot));
        self
    }

    /// Lets `name` stand for `value`.
    pub fn constant(mut self, name: &str, value: f64) -> Self {
        self.names.insert(name.into(), self.graph.constant(value));
        self
    }

    /// The graph of all that has been lowered.
    pub fn into_graph(self) -> Graph {
        self.graph
    }
}

impl Scope for Variables {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        _: &Place,
        _: &Bindings,
    ) -> Result<Option<Id>, FormulaError> {
        Ok(self.names.get(name).copied().filter(|_| indices.is_empty()))
    }

    fn known(&self) -> Vec<String> {
        self.names.keys().cloned().collect()
    }
}
