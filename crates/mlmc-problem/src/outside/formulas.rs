//! Formulas of a simulator's outputs `y[i]` and inputs `x[i]`, both counted from 0.

use super::inputs::Named;
use crate::Failure;
use mlmc_formula::{Bindings, Definitions, FormulaError, Graph, Id, Label, Place, Slot, Vocabulary};
use mlmc_outputs::{Statistic, width_anywhere};

const INPUTS: u8 = 0;
const OUTPUTS: u8 = 1;
pub(super) const MAX_OUTPUTS: usize = 1 << 20;

struct Names<'a> {
    graph: Graph,
    definitions: Definitions,
    inputs: usize,
    named: &'a [Named],
}

impl Vocabulary for Names<'_> {
    type Role = ();

    fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        self.named.iter().map(|named| named.name.as_str()).chain(["x", "y"]).collect()
    }

    fn built_in(&mut self, label: &Label, place: &Place, _: &Bindings) -> Result<Option<Id>, FormulaError> {
        let (name, indices) = (label.name.as_str(), &label.indices);
        let all = |count: usize| Named { name: name.into(), places: 0..count };
        let (bank, row) = match (self.named.iter().find(|named| named.name == name), name) {
            (Some(named), _) => (INPUTS, named.row(indices, place)?),
            (None, "x") => (INPUTS, all(self.inputs).row(indices, place)?),
            (None, "y") if indices.is_empty() => (OUTPUTS, 0),
            (None, "y") => (OUTPUTS, all(MAX_OUTPUTS).row(indices, place)?),
            _ => return Ok(None),
        };
        Ok(Some(self.graph.input(Slot::new(bank, row))))
    }
}

/// An `[outputs]` table, read and checked.
pub(super) struct Formulas {
    pub(super) asked: Vec<Statistic>,
    /// Where the distribution of each is wanted, if that was said.
    pub(super) points: Vec<Option<Vec<f64>>>,
    graph: Graph,
    roots: Vec<Id>,
}

impl Formulas {
    pub(super) fn new(asked: Vec<Statistic>, inputs: usize, named: &[Named]) -> Result<Self, Failure> {
        let mut names = Names { graph: Graph::default(), definitions: Definitions::default(), inputs, named };
        let (mut roots, mut points) = (Vec::new(), Vec::new());
        for output in &asked {
            let root = output.of.lower(&mut names)?;
            if output.times.is_some() || output.derivative.is_some() || names.graph.reads_time(root) {
                return Err(output.of.place.error("a simulator has no time, `times` or `derivative`").into());
            }
            roots.push(root);
            points.push(
                output
                    .at
                    .as_ref()
                    .map(|at| at.values(0.0, |value| names.number(value, &Bindings::default())))
                    .transpose()?,
            );
        }
        Ok(Self { asked, points, graph: names.graph, roots })
    }

    /// How far the formula with this `number` can vary, whatever the simulator gives.
    pub(super) fn width(&self, number: usize) -> Option<f64> {
        width_anywhere(&self.graph, self.roots[number])
    }

    /// The last output of the simulator that any of them reads.
    pub(super) fn last_read(&self) -> usize {
        self.graph.inputs_from(OUTPUTS, &self.roots).iter().map(|slot| slot.row()).max().unwrap_or(0)
    }

    /// From the inputs and the outputs of the simulator to the values of the formulas with these `numbers`.
    pub(super) fn function(&self, numbers: &[usize]) -> impl Mapping {
        function(&self.graph, &numbers.iter().map(|&number| self.roots[number]).collect::<Vec<_>>())
    }

    /// The same for the margins of the formula with this `number`, with their count.
    pub(super) fn margins(&self, number: usize) -> Option<(usize, impl Mapping)> {
        let mut graph = self.graph.clone();
        let margins = graph.margins(self.roots[number])?;
        Some((margins.len(), function(&graph, &margins)))
    }
}

pub(super) trait Mapping: Fn(&[f64], &[f64]) -> Vec<f64> + Send + Sync + 'static {}

impl<F: Fn(&[f64], &[f64]) -> Vec<f64> + Send + Sync + 'static> Mapping for F {}

fn function(graph: &Graph, roots: &[Id]) -> impl Mapping + use<> {
    let (graph, roots) = graph.extract(roots);
    move |inputs: &[f64], outputs: &[f64]| {
        let bank = |slot: Slot| if slot.bank() == INPUTS { inputs } else { outputs };
        graph.evaluate(&roots, 0.0, |slot| bank(slot).get(slot.row()).copied().unwrap_or(f64::NAN))
    }
}
