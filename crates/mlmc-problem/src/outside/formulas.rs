//! Formulas of a simulator's outputs `y[i]` and inputs `x[i]`, both counted from 0.

use super::inputs::Named;
use crate::Failure;
use crate::outputs::{Output, Points, width_anywhere};
use mlmc_formula::{Bindings, Expr, FormulaError, Graph, Id, Place, Scope, Slot};

const INPUTS: u8 = 0;
const OUTPUTS: u8 = 1;
pub(super) const MAX_OUTPUTS: usize = 1 << 20;

struct Names<'a> {
    graph: Graph,
    inputs: usize,
    named: &'a [Named],
}

impl Scope for Names<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.graph
    }

    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        place: &Place,
        _: &Bindings,
    ) -> Result<Option<Id>, FormulaError> {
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

    fn known(&self) -> Vec<String> {
        self.named.iter().map(|named| named.name.clone()).chain(["x".into(), "y".into()]).collect()
    }
}

impl Names<'_> {
    fn constant(&mut self, formula: &Expr) -> Result<f64, FormulaError> {
        let id = formula.lower(self)?;
        let value = self.graph.value(id).filter(|value| value.is_finite());
        value.ok_or_else(|| formula.place.error("this must be a finite constant"))
    }
}

/// An `[outputs]` table, read and checked.
pub(super) struct Formulas {
    pub(super) asked: Vec<Output>,
    /// Where the distribution of each is wanted, if that was said.
    pub(super) points: Vec<Option<Vec<f64>>>,
    graph: Graph,
    roots: Vec<Id>,
}

impl Formulas {
    pub(super) fn new(asked: Vec<Output>, inputs: usize, named: &[Named]) -> Result<Self, Failure> {
        let mut names = Names { graph: Graph::default(), inputs, named };
        let (mut roots, mut points) = (Vec::new(), Vec::new());
        for output in &asked {
            let root = output.of.lower(&mut names)?;
            if output.times.is_some() || output.derivative.is_some() || names.graph.reads_time(root) {
                return Err(output.of.place.error("a simulator has no time, `times` or `derivative`").into());
            }
            roots.push(root);
            points.push(match &output.at {
                Some(Points::One(point)) => Some(vec![names.constant(point)?]),
                Some(Points::Listed(all)) => {
                    Some(all.iter().map(|point| names.constant(point)).collect::<Result<_, _>>()?)
                }
                _ => None,
            });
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
    pub(super) fn function(
        &self,
        numbers: &[usize],
    ) -> impl Fn(&[f64], &[f64]) -> Vec<f64> + Send + Sync + 'static {
        let (graph, roots) =
            self.graph.extract(&numbers.iter().map(|&number| self.roots[number]).collect::<Vec<_>>());
        move |inputs: &[f64], outputs: &[f64]| {
            let bank = |slot: Slot| if slot.bank() == INPUTS { inputs } else { outputs };
            graph.evaluate(&roots, 0.0, |slot| bank(slot).get(slot.row()).copied().unwrap_or(f64::NAN))
        }
    }
}
