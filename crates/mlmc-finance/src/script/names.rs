//! What the names in a script mean.

use super::Script;
use mlmc_formula::{
    Bindings, Definitions, Expr, FormulaError, Graph, Id, Label, Node, Place, Slot, Vocabulary,
};

/// The bank of the underlying, followed by the assets.
pub(crate) const PRICES: u8 = 0;
/// The bank of the script's own variables, followed by its looks along the path.
pub(crate) const VARIABLES: u8 = 1;
const FUNCTIONS: [&str; 5] = ["at", "average", "integral", "maximum", "minimum"];
/// A time within this share of the maturity from a date is on it.
pub(crate) const SAME_TIME: f64 = 1e-9;

type Lowered<T = Id> = Result<T, FormulaError>;

/// A look along the path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Look {
    At(Id, f64),
    Integral(Id),
    /// Of that row of the prices: the highest if the sign is 1, and the lowest if it is −1.
    Extremum {
        row: usize,
        sign: f64,
    },
}

pub(crate) struct Names<'a> {
    script: &'a Script,
    pub(crate) graph: Graph,
    definitions: Definitions,
    pub(crate) looks: Vec<Look>,
    /// The highest i of any S[i].
    pub(crate) assets: usize,
}

impl<'a> Names<'a> {
    pub(crate) fn new(script: &'a Script) -> Lowered<Self> {
        let mut definitions = Definitions::default();
        for (name, formula) in &script.parameters {
            definitions.define(
                (Label::new(name, &[]), &formula.place),
                formula.clone(),
                Bindings::default(),
                (),
            )?;
        }
        Ok(Self { script, graph: Graph::default(), definitions, looks: Vec::new(), assets: 0 })
    }

    pub(crate) fn row_of(&self, variable: &str) -> Option<usize> {
        self.script.variables.iter().position(|(name, _)| name == variable)
    }

    /// Lowers a `formula` that is first used at `time`.
    pub(crate) fn lower_at(&mut self, formula: &Expr, time: f64, bindings: &Bindings) -> Lowered {
        let id = bindings.lower(formula, self)?;
        let is_later = |slot: &Slot| {
            let look = slot.row().checked_sub(self.script.variables.len()).map(|look| self.looks[look]);
            matches!(look, Some(Look::At(_, date)) if date > time + SAME_TIME * self.script.maturity)
        };
        if self.graph.inputs_from(VARIABLES, &[id]).iter().any(is_later) {
            return Err(formula
                .place
                .error(format!("this looks at a later time than {time}, when it is first used")));
        }
        Ok(id)
    }

    fn look(&mut self, look: Look) -> Id {
        let number = self.looks.iter().position(|&known| known == look).unwrap_or_else(|| {
            self.looks.push(look);
            self.looks.len() - 1
        });
        self.graph.input(Slot::new(VARIABLES, self.script.variables.len() + number))
    }

    fn at(&mut self, formula: &Expr, time: &Expr, bindings: &Bindings) -> Lowered {
        let (id, maturity) = (bindings.lower(time, self)?, self.script.maturity);
        let date = self.graph.value(id).filter(|date| (0.0..=maturity * (1.0 + SAME_TIME)).contains(date));
        let date = date
            .ok_or_else(|| time.place.error(format!("this must be a constant time from 0 to {maturity}")))?;
        let value = self.lower_at(formula, date, bindings)?;
        Ok(self.look(Look::At(value, date.min(maturity))))
    }

    fn extremum(&mut self, formula: &Expr, sign: f64, bindings: &Bindings) -> Lowered {
        let id = bindings.lower(formula, self)?;
        match self.graph.node(id) {
            Node::Input(slot) if slot.bank() == PRICES => {
                Ok(self.look(Look::Extremum { row: slot.row(), sign }))
            }
            _ => Err(formula
                .place
                .error("this must be `S` or one `S[i]`; on dates, `set` a variable with `max` or `min`")),
        }
    }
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
        self.script
            .variables
            .iter()
            .map(|(name, _)| name.as_str())
            .chain(["S", "T"])
            .chain(FUNCTIONS)
            .collect()
    }

    fn built_in(&mut self, label: &Label, place: &Place, _: &Bindings) -> Lowered<Option<Id>> {
        match (label.name.as_str(), &label.indices[..]) {
            ("S", []) => Ok(Some(self.graph.input(Slot::new(PRICES, 0)))),
            ("S", &[asset]) if asset >= 1 => {
                self.assets = self.assets.max(asset as usize);
                Ok(Some(self.graph.input(Slot::new(PRICES, asset as usize))))
            }
            ("S", _) => Err(place.error("the assets of a basket are `S[1]`, `S[2]` and so on")),
            (name, []) => match self.row_of(name) {
                Some(row) => Ok(Some(self.graph.input(Slot::new(VARIABLES, row)))),
                None => Ok((name == "T").then(|| self.graph.constant(self.script.maturity))),
            },
            _ => Ok(None),
        }
    }

    fn function(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        match (name, arguments) {
            ("at", [formula, time]) => self.at(formula, time, bindings).map(Some),
            ("maximum", [formula]) => self.extremum(formula, 1.0, bindings).map(Some),
            ("minimum", [formula]) => self.extremum(formula, -1.0, bindings).map(Some),
            ("integral" | "average", [formula]) => {
                let along = self.lower_at(formula, 0.0, bindings)?;
                let integral = self.look(Look::Integral(along));
                let average = self.graph.div(integral, Id::TIME);
                Ok(Some(if name == "integral" {
                    integral
                } else {
                    self.graph.select(Id::TIME, average, along)
                }))
            }
            ("at", _) => Err(place.error("write `at(f, time)`")),
            _ if FUNCTIONS.contains(&name) => {
                Err(place.error(format!("write `{name}(S)`, with one argument")))
            }
            _ => Ok(None),
        }
    }
}
