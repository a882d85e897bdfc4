//! What the names in a PDE's formulas mean.

use crate::answer::COORDINATES;
use crate::outside::inputs::Named;
use mlmc_core::Inputs;
use mlmc_formula::{Bindings, Definitions, Expr, FormulaError, Graph, Id, Label, Place, Slot, Vocabulary};
use mlmc_pde::Region;

/// The banks of a formula's inputs. A row of the time or the solution is the number of a moment.
pub(super) const POINT: u8 = 0;
pub(super) const TIME: u8 = 1;
pub(super) const SOLUTION: u8 = 2;
pub(super) const INPUTS: u8 = 3;
pub(super) const REDUCED: u8 = 4;
pub(super) const OUTFLOW: u8 = 5;

const FUNCTIONS: [&str; 6] = ["integral", "average", "maximum", "minimum", "at", "when"];

/// How a formula over the region becomes one number.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Reduction {
    Integral,
    Average,
    Maximum,
    Minimum,
    At(Vec<f64>),
}

pub(super) struct Names {
    pub(super) graph: Graph,
    pub(super) definitions: Definitions,
    pub(super) inputs: Vec<Named>,
    /// The median of each.
    pub(super) typical: Vec<f64>,
    /// Nothing until it is read.
    pub(super) region: Option<Region>,
    /// Nothing for an elliptic problem.
    pub(super) horizon: Option<f64>,
    /// Whether the initial data read no input.
    pub(super) has_fixed_start: bool,
    /// Each with its formula, which reads only earlier ones.
    pub(super) reductions: Vec<(Reduction, Id)>,
    /// The times of `when`. Moment 0 is the present, and these follow it.
    pub(super) moments: Vec<f64>,
    moment: usize,
}

/// The place of `item` in `list`, which it is added to if it is new.
fn number_of<T: PartialEq>(item: T, list: &mut Vec<T>) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Names {
    pub(super) fn new(inputs: Vec<Named>, laws: &Inputs) -> Self {
        let mut typical = vec![0.0; laws.len()];
        laws.transform_normals(&mut typical);
        Self {
            typical,
            graph: Graph::default(),
            definitions: Definitions::default(),
            inputs,
            region: None,
            horizon: None,
            has_fixed_start: false,
            reductions: Vec::new(),
            moments: Vec::new(),
            moment: 0,
        }
    }

    pub(super) fn ends(&self) -> &[[f64; 2]] {
        self.region.as_ref().map_or(&[], Region::ends)
    }

    pub(super) fn constant(&mut self, formula: &Expr) -> Result<f64, FormulaError> {
        self.number(formula, &Bindings::default())
    }

    pub(super) fn time(&mut self, formula: &Expr, bindings: &Bindings) -> Result<f64, FormulaError> {
        /// Times that are worked out may pass the horizon by this share.
        const ROUNDING: f64 = 1e-12;
        let horizon = self.horizon.ok_or_else(|| formula.place.error("an elliptic problem has no time"))?;
        let time = self.number(formula, bindings)?;
        if !(0.0..=horizon * (1.0 + ROUNDING)).contains(&time) {
            return Err(formula
                .place
                .error(format!("this time is {time:?}, and must be from 0 to the horizon")));
        }
        Ok(time.min(horizon))
    }

    /// Whether `id` reads any row of `bank`.
    pub(super) fn reads(&self, id: Id, bank: u8) -> bool {
        self.graph.inputs_from(bank, &[id]).iter().any(|slot| slot.bank() == bank)
    }

    fn when(&mut self, formula: &Expr, time: &Expr, bindings: &Bindings) -> Result<Id, FormulaError> {
        let time = self.time(time, bindings)?;
        let moment = 1 + number_of(time, &mut self.moments);
        let outer = self.move_to(moment);
        let lowered = bindings.lower(formula, self);
        self.move_to(outer);
        lowered
    }

    /// Returns the moment before. A parameter that reads u or t means something else at each.
    fn move_to(&mut self, moment: usize) -> usize {
        self.definitions.forget();
        std::mem::replace(&mut self.moment, moment)
    }

    fn point(&mut self, coordinates: &[Expr], bindings: &Bindings) -> Result<Vec<f64>, FormulaError> {
        let mut point = Vec::new();
        for (coordinate, [low, high]) in coordinates.iter().zip(self.ends().to_vec()) {
            let value = self.number(coordinate, bindings)?;
            if !(low..=high).contains(&value) {
                return Err(coordinate
                    .place
                    .error(format!("this is {value:?}, and the domain goes from {low:?} to {high:?}")));
            }
            point.push(value);
        }
        Ok(point)
    }
}

impl Vocabulary for Names {
    type Role = ();

    fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        let of_class = if self.horizon.is_some() { &["u", "t", "T"][..] } else { &["u", "outflow"] };
        let own = COORDINATES[..self.ends().len()].iter().chain(of_class).chain(&FUNCTIONS).copied();
        self.inputs.iter().map(|named| named.name.as_str()).chain(own).collect()
    }

    fn built_in(&mut self, label: &Label, place: &Place, _: &Bindings) -> Result<Option<Id>, FormulaError> {
        let name = label.name.as_str();
        if let Some(named) = self.inputs.iter().find(|named| named.name == name) {
            return Ok(Some(self.graph.input(Slot::new(INPUTS, named.row(&label.indices, place)?))));
        }
        if !label.indices.is_empty() {
            return Ok(None);
        }
        let axis = COORDINATES[..self.ends().len()].iter().position(|&own| own == name);
        let slot = match (name, axis, self.horizon) {
            (_, Some(axis), _) => Slot::new(POINT, axis),
            ("u", ..) => Slot::new(SOLUTION, self.moment),
            ("outflow", _, None) => Slot::new(OUTFLOW, 0),
            ("t", _, Some(_)) => Slot::new(TIME, self.moment),
            ("T", _, Some(horizon)) => return Ok(Some(self.graph.constant(horizon))),
            ("t" | "T", _, None) => return Err(place.error("there is no time here")),
            _ => return Ok(None),
        };
        Ok(Some(self.graph.input(slot)))
    }

    fn function(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Result<Option<Id>, FormulaError> {
        let dimension = self.ends().len();
        let reduction = match (name, arguments) {
            ("integral", [_]) => Reduction::Integral,
            ("average", [_]) => Reduction::Average,
            ("maximum", [_]) => Reduction::Maximum,
            ("minimum", [_]) => Reduction::Minimum,
            ("at", [_, point @ ..]) if point.len() == dimension => {
                Reduction::At(self.point(point, bindings)?)
            }
            ("when", [formula, time]) => return self.when(formula, time, bindings).map(Some),
            ("at", _) => {
                return Err(place.error(format!(
                    "`at` takes a formula, and then {}",
                    COORDINATES[..dimension].join(", ")
                )));
            }
            ("when", _) => return Err(place.error("`when` takes a formula and a time")),
            _ if FUNCTIONS.contains(&name) => return Err(place.error(format!("`{name}` takes one formula"))),
            _ => return Ok(None),
        };
        let formula = bindings.lower(&arguments[0], self)?;
        let row = number_of((reduction, formula), &mut self.reductions);
        Ok(Some(self.graph.input(Slot::new(REDUCED, row))))
    }
}
