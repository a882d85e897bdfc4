//! The functions that a problem adds to the language: tables, random draws, and those that look along the path.

use super::bank::{DRAW, MEMORY, PATH, STATE};
use super::names::{Lowered, Names};
use super::quantity::Quantity;
use super::signatures::SIGNATURES;
use mlmc_formula::{Binary, Bindings, Expr, Id, LAWS, Node, Place, Slot, Unary};

impl Names<'_, '_> {
    pub(super) fn own_function(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        if LAWS.iter().any(|(law, _)| *law == name) {
            return bindings.draw((name, place), arguments, self, Self::fresh_normal).map(Some);
        }
        let Some((_, signature)) = SIGNATURES.iter().find(|(own, _)| *own == name) else { return Ok(None) };
        if arguments.len() != signature.len() {
            let advice = name
                .strip_suffix("imum")
                .map_or_else(String::new, |short| format!("; of several numbers it is `{short}`"));
            return Err(place.error(format!("write `{name}({})`{advice}", signature.join(", "))));
        }
        match name {
            "delay" => return self.lagged(arguments, place, bindings).map(Some),
            "expect" => return self.expected(&arguments[0], place, bindings).map(Some),
            "triggered" => return self.captured(&arguments[0], bindings).map(Some),
            _ => {}
        }
        let along = self.lower_reading(&arguments[0], bindings, &[STATE, PATH])?;
        if name == "at" {
            let date = self.date(&arguments[1], bindings)?;
            if self.last_date(along) > date {
                return Err(place.error("this looks at a later time than its own"));
            }
            return Ok(Some(self.quantity(Quantity::At(along, date))));
        }
        let is_state = |slot: &Slot| matches!(self.quantities[slot.row()], Quantity::Integral(_));
        if !self.graph.inputs_from(PATH, &[along]).iter().all(is_state) {
            return Err(place.error(format!(
                "of the path's functions, only `integral` and `average` can be inside `{name}`"
            )));
        }
        Ok(Some(match name {
            "integral" => self.quantity(Quantity::Integral(along)),
            "average" => {
                let integral = self.quantity(Quantity::Integral(along));
                let average = self.graph.div(integral, Id::TIME);
                self.graph.select(Id::TIME, average, along)
            }
            "maximum" => self.maximum(along),
            "argmax" => self.quantity(Quantity::TimeOfMaximum(along)),
            "argmin" => {
                let mirrored = self.graph.neg(along);
                self.quantity(Quantity::TimeOfMaximum(mirrored))
            }
            _ => {
                let mirrored = self.graph.neg(along);
                let maximum = self.maximum(mirrored);
                self.graph.neg(maximum)
            }
        }))
    }

    /// What stands for `formula` as it was when a delayed event was set off.
    fn captured(&mut self, formula: &Expr, bindings: &Bindings) -> Lowered {
        let id = self.lower_reading(formula, bindings, &[STATE])?;
        self.captures.push(id);
        Ok(self.graph.input(Slot::new(MEMORY, self.captures.len() - 1)))
    }

    fn fresh_normal(&mut self) -> Id {
        self.draws += 1;
        self.graph.input(Slot::new(DRAW, self.draws - 1))
    }

    /// A bridge needs a smooth function, so the two sides of |x| get one each.
    fn maximum(&mut self, along: Id) -> Id {
        let Node::Unary(Unary::Abs, inner) = self.graph.node(along) else {
            return self.quantity(Quantity::Maximum(along));
        };
        let [above, below] =
            [inner, self.graph.neg(inner)].map(|side| self.quantity(Quantity::Maximum(side)));
        self.graph.binary(Binary::Max, above, below)
    }

    pub(super) fn quantity(&mut self, quantity: Quantity) -> Id {
        let row = self.quantities.iter().position(|&known| known == quantity).unwrap_or_else(|| {
            self.quantities.push(quantity);
            self.quantities.len() - 1
        });
        self.graph.input(Slot::new(PATH, row))
    }

    /// The latest time that `formula` looks at.
    pub(super) fn last_date(&self, formula: Id) -> f64 {
        let date =
            |slot: Slot| if let Quantity::At(_, date) = self.quantities[slot.row()] { date } else { 0.0 };
        self.graph.inputs_from(PATH, &[formula]).into_iter().map(date).fold(0.0, f64::max)
    }
}
