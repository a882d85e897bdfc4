//! Formulas as the coefficients and the boundary data of an equation.

use super::names::{INPUTS, Names, POINT, SOLUTION, TIME};
use crate::Failure;
use crate::file::{Item, Table, choose};
use mlmc_formula::{Binary, Graph, Id, Kernel, Node, Slot};
use mlmc_pde::{Coefficient, Side};
use std::cell::RefCell;
use std::slice::{from_mut, from_ref};

/// The banks that a datum may read, and the same in words.
pub(super) type Reach = (&'static [u8], &'static str);

pub(super) const STEADY: Reach = (&[POINT, INPUTS], "the place and the inputs");
pub(super) const OF_THE_SOLUTION: Reach = (&[SOLUTION, INPUTS], "u and the inputs");
pub(super) const LOCAL: Reach = (&[POINT, TIME, SOLUTION, INPUTS], "t, the place, u there, and the inputs");

const SIDES: [(&str, Side); 6] = [
    ("left", Side::Left),
    ("right", Side::Right),
    ("bottom", Side::Bottom),
    ("top", Side::Top),
    ("back", Side::Back),
    ("front", Side::Front),
];

/// A formula to be worked out one value at a time.
#[derive(Clone, Debug)]
pub(super) struct Formula {
    graph: Graph,
    root: Id,
}

impl Formula {
    pub(super) fn new(graph: &Graph, root: Id) -> Self {
        let (graph, roots) = graph.extract(&[root]);
        Self { graph, root: roots[0] }
    }

    /// Its input, if it is nothing else.
    pub(super) fn bare_input(&self) -> Option<Slot> {
        if let Node::Input(slot) = self.graph.node(self.root) { Some(slot) } else { None }
    }

    pub(super) fn value(&self, input: impl Fn(Slot) -> f64) -> f64 {
        thread_local! {
            static VALUES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
        }
        VALUES.with_borrow_mut(|values| self.graph.evaluate_in(values, self.root, 0.0, input))
    }
}

/// What holds on each side.
pub(super) struct Boundary {
    /// The value on each, or nothing if it has the word for none.
    pub(super) values: Vec<Option<Id>>,
    /// What flows in through those that have a flux in place of a value.
    pub(super) inflows: Vec<(Side, Id)>,
}

impl Boundary {
    /// A side that the file leaves out has the `default`. `word` is that for a side with no value.
    pub(super) fn read(
        model: &Table<'_>,
        names: &mut Names,
        reach: Reach,
        word: &str,
        default: Option<Id>,
    ) -> Result<Self, Failure> {
        let keys: Vec<_> = SIDES[..2 * names.ends().len()].iter().map(|&(key, _)| key).collect();
        let whole = model.item("boundary");
        let table = whole.and_then(|item| item.table());
        table.iter().try_for_each(|table| table.allow(&keys))?;
        let (mut values, mut inflows) = (Vec::new(), Vec::new());
        for &(key, side) in &SIDES[..keys.len()] {
            let item = table.as_ref().map_or(whole, |table| table.item(key));
            // Only an elliptic problem has no horizon.
            if let Some(own) = item.and_then(|item| item.table()).filter(|_| names.horizon.is_none()) {
                own.allow(&["flux"])?;
                inflows.push((side, names.datum(&own.required_item("flux")?, reach)?));
                values.push(None);
                continue;
            }
            values.push(match item {
                None => default,
                Some(item) if choose(item.text().unwrap_or_default(), &[word]).is_ok() => None,
                Some(item) => Some(names.datum(&item, reach)?),
            });
        }
        Ok(Self { values, inflows })
    }

    pub(super) fn sealed(&self) -> impl Iterator<Item = Side> {
        SIDES.iter().zip(&self.values).filter(|(_, value)| value.is_none()).map(|(&(_, side), _)| side)
    }

    /// One formula for all sides. A point on one has exactly that side's coordinate.
    pub(super) fn joined(&self, names: &mut Names) -> Id {
        let ends = names.ends().concat();
        let mut joined = None;
        for (side, (value, end)) in self.values.iter().zip(ends).enumerate() {
            let Some(value) = *value else { continue };
            let graph = &mut names.graph;
            let [coordinate, end] = [graph.input(Slot::new(POINT, side / 2)), graph.constant(end)];
            let is_here = graph.binary(Binary::Equal, coordinate, end);
            joined = Some(
                joined
                    .filter(|&other| other != value)
                    .map_or(value, |other| graph.select(is_here, value, other)),
            );
        }
        joined.unwrap_or(Id::ZERO)
    }
}

impl Names {
    pub(super) fn datum(&mut self, item: &Item<'_>, (banks, words): Reach) -> Result<Id, Failure> {
        let formula = item.formula()?;
        let id = formula.lower(self)?;
        let is_allowed = |slot: &Slot| {
            banks.contains(&slot.bank()) && (slot.row() == 0 || [POINT, INPUTS].contains(&slot.bank()))
        };
        if !self.graph.inputs_from(0, &[id]).iter().all(is_allowed) {
            return Err(formula.place.error(format!("`{}` may depend only on {words}", item.key())).into());
        }
        if self.graph.value(id).is_some_and(|value| !value.is_finite()) {
            return Err(formula.place.error("this must be finite").into());
        }
        Ok(id)
    }

    /// That under `key`, or else the constant `default`.
    pub(super) fn datum_or(
        &mut self,
        table: &Table<'_>,
        key: &'static str,
        reach: Reach,
        default: f64,
    ) -> Result<Id, Failure> {
        match table.item(key) {
            Some(item) => self.datum(&item, reach),
            None => Ok(self.graph.constant(default)),
        }
    }

    /// The initial data.
    pub(super) fn start(&mut self, model: &Table<'_>) -> Result<Id, Failure> {
        let start = self.datum_or(model, "start", STEADY, 0.0)?;
        self.has_fixed_start = !self.reads(start, INPUTS);
        Ok(start)
    }

    pub(super) fn coefficient(&self, id: Id) -> Coefficient {
        if let Some(value) = self.graph.value(id) {
            return value.into();
        }
        let kernel = Kernel::new(&self.graph, &[id], POINT);
        let rows = Coefficient::of_rows(move |site, values| {
            kernel.run(
                &site.point,
                &[&[], from_ref(site.time), from_ref(site.solution), site.inputs],
                from_mut(values),
            );
        });
        rows.reading(self.reads(id, TIME), self.reads(id, SOLUTION))
    }

    /// A function of the point and the inputs.
    pub(super) fn closure(&self, id: Id) -> impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + use<> {
        let formula = Formula::new(&self.graph, id);
        move |point, inputs| {
            formula.value(|slot| if slot.bank() == POINT { point[slot.row()] } else { inputs[slot.row()] })
        }
    }
}
