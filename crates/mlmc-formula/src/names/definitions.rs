use super::Label;
use crate::{Bindings, Expr, FormulaError, Graph, Id, Place, Table};
use foldhash::HashMap;
use std::sync::Arc;

/// A formula that a name stands for.
#[derive(Clone, Debug)]
pub(super) struct Definition<R> {
    pub(super) formula: Arc<Expr>,
    /// The indices that it was declared for.
    pub(super) bindings: Bindings,
    pub(super) role: R,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Progress {
    Pending,
    BeingLowered,
    Known(Id),
}

#[derive(Clone, Debug)]
pub(super) struct Entry<R> {
    /// Nothing if it was declared as a node.
    pub(super) definition: Option<Definition<R>>,
    pub(super) progress: Progress,
}

/// All the labels of one name.
#[derive(Clone, Debug, Default)]
pub(super) struct Family {
    labels: Vec<Label>,
    /// Whether any formula has used one of them.
    pub(super) is_used: bool,
}

/// The declared names and tables of a problem. Each formula has a role `R`, for a [`Vocabulary`](super::Vocabulary) to tell them by.
#[derive(Clone, Debug)]
pub struct Definitions<R = ()> {
    pub(super) entries: HashMap<Label, Entry<R>>,
    pub(super) families: HashMap<String, Family>,
    /// Each with its number in the graph.
    pub(super) tables: Vec<(String, usize)>,
    /// The tables that are added to the one with each name, each with its weight.
    pub(super) additions: Vec<(String, usize, Id)>,
}

impl<R> Default for Definitions<R> {
    fn default() -> Self {
        Self {
            entries: HashMap::default(),
            families: HashMap::default(),
            tables: Vec::new(),
            additions: Vec::new(),
        }
    }
}

impl<R> Definitions<R> {
    /// Lets `label` stand for `formula`, with the indices of `bindings`.
    ///
    /// # Errors
    ///
    /// At `place`, if it has a meaning already.
    pub fn define(
        &mut self,
        (label, place): (Label, &Place),
        formula: impl Into<Arc<Expr>>,
        bindings: Bindings,
        role: R,
    ) -> Result<(), FormulaError> {
        let definition = Some(Definition { formula: formula.into(), bindings, role });
        self.add(label, place, Entry { definition, progress: Progress::Pending })
    }

    /// Lets `label` stand for the node `id`, such as an input.
    ///
    /// # Errors
    ///
    /// As [`define`](Self::define).
    pub fn define_as(&mut self, (label, place): (Label, &Place), id: Id) -> Result<(), FormulaError> {
        self.add(label, place, Entry { definition: None, progress: Progress::Known(id) })
    }

    fn add(&mut self, label: Label, place: &Place, entry: Entry<R>) -> Result<(), FormulaError> {
        if self.entries.insert(label.clone(), entry).is_some() {
            return Err(place.error(format!("`{}` is defined twice", shown(&label))));
        }
        self.families.entry(label.name.clone()).or_default().labels.push(label);
        Ok(())
    }

    /// Makes `name` a function that reads `table`, which `graph` keeps.
    pub fn define_table(&mut self, name: &str, table: Arc<Table>, graph: &mut Graph) {
        self.tables.push((name.into(), graph.add_table(table)));
    }

    /// Adds `weight` times `table` to the table called `name`, which has the same one or two variables.
    #[doc(hidden)]
    pub fn add_to_table(&mut self, name: &str, weight: Id, table: Arc<Table>, graph: &mut Graph) {
        self.additions.push((name.into(), graph.add_table(table), weight));
    }

    /// Whether `label` is declared.
    pub fn contains(&self, label: &Label) -> bool {
        self.entries.contains_key(label)
    }

    /// The labels that have this `name`, in the order of their declaration.
    pub fn family(&self, name: &str) -> &[Label] {
        self.families.get(name).map_or(&[], |family| &family.labels)
    }

    /// Whether any formula has used `name`.
    pub fn is_used(&self, name: &str) -> bool {
        self.families.get(name).is_some_and(|family| family.is_used)
    }

    /// Has each definition lowered again when it is next used, since a name inside it may now mean something else.
    pub fn forget(&mut self) {
        for entry in self.entries.values_mut() {
            if entry.definition.is_some() && matches!(entry.progress, Progress::Known(_)) {
                entry.progress = Progress::Pending;
            }
        }
    }

    /// The error for a `label` whose name is declared, but not with these indices.
    pub fn out_of_range(&self, label: &Label, place: &Place) -> Option<FormulaError> {
        let declared = match self.family(&label.name) {
            [] => return None,
            [only] => format!("`{}`", shown(only)),
            [first, .., last] => format!("`{}` to `{}`", shown(first), shown(last)),
        };
        Some(place.error(format!("there is no `{}`, only {declared}", shown(label))))
    }
}

/// Short enough, and safe, for a terminal.
pub(super) fn shown(label: &Label) -> String {
    Place::of(&label.to_string(), 0).excerpt()
}
