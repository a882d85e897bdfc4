//! Turns the amounts of an SBML model into whole molecules, and says what that changed.

use super::Names;
use crate::Expr;
use crate::error::excerpt;
use crate::model::scalar::factors;
use crate::model::{Lowered, as_count};
use mlmc_formula::{Binary, Bindings, Id, Unary};

/// A value within this share of a whole number is that number, worked out inexactly.
const ARITHMETIC: f64 = 1e-13;

/// An amount that is rounded to whole molecules.
pub(in crate::model) struct Rounding {
    /// Its species, if it is a start. Otherwise an event sets it.
    pub(in crate::model) start_of: Option<usize>,
    amount: Id,
}

pub(crate) fn not_a_count(name: &str, value: f64) -> String {
    format!(
        "this makes `{}` {value:?}, and a count must be a whole number from 0 to {:e}",
        excerpt(name),
        crate::model::MAX_COUNT
    )
}

impl Names<'_> {
    /// The molecules in a unit of amount, of which the document's own units give the number `own`.
    pub(in crate::model) fn unit(&mut self, own: &Expr, outer: &Bindings) -> Lowered {
        match self.given_unit(outer)? {
            Some(given) => Ok(given),
            None if self.network.is_converted() => outer.lower(own, self),
            None => Ok(Id::ONE),
        }
    }

    /// Whether a unit of amount is not one molecule, so that the rate laws are those of the differential equations.
    fn is_macroscopic(&mut self) -> Lowered<bool> {
        Ok(self.given_unit(&Bindings::default())?.map_or(self.network.is_converted(), |unit| unit != Id::ONE))
    }

    /// The count for an `amount` of the document's. It is rounded if it was converted, or if it `is_drawn`. One that is taken
    /// for a count must be one.
    pub(in crate::model) fn count_of(&mut self, amount: Id, start_of: Option<usize>, is_drawn: bool) -> Id {
        if !is_drawn && !self.network.is_converted() && self.network.molecules_per_unit.is_none() {
            return amount;
        }
        self.roundings.push(Rounding { start_of, amount });
        if let Some(value) = self.graph.value(amount) {
            // A negative amount stays, to be refused.
            return self.graph.constant(if value < 0.0 { value } else { value.round() });
        }
        let half = self.graph.constant(0.5);
        let raised = self.graph.add(amount, half);
        self.graph.unary(Unary::Floor, raised)
    }

    /// The propensity for the rate `law` of a reaction that takes so many molecules of each of its `reactants`.
    ///
    /// A macroscopic law has Xⁿ where n molecules meet, which lets the last one react with itself. Its propensity has
    /// X(X − 1)…(X − n + 1) for that (Gillespie, 1976), and is 0 in any case while there are too few.
    pub(in crate::model) fn propensity_of(&mut self, law: Id, reactants: &[(usize, f64)]) -> Lowered {
        let mut propensity = law;
        for &(species, taken) in reactants.iter().filter(|&&(_, taken)| taken > 1.0) {
            if !self.is_macroscopic()? {
                break;
            }
            let count = self.input(species);
            let graph = &mut self.graph;
            let order = factors(graph, law).above.iter().filter(|&&factor| factor == count).count();
            let divisor = graph.binary(Binary::Max, count, Id::ONE);
            for gone in (1..order).map(|gone| gone as f64).take_while(|&gone| gone < taken) {
                let gone = graph.constant(gone);
                let share_gone = graph.div(gone, divisor);
                let share_left = graph.sub(Id::ONE, share_gone);
                let share_left = graph.binary(Binary::Max, share_left, Id::ZERO);
                propensity = graph.mul(propensity, share_left);
            }
            if (order as f64) < taken {
                let needed = graph.constant(taken);
                let are_enough = graph.binary(Binary::LessOrEqual, needed, count);
                propensity = graph.mul(propensity, are_enough);
            }
            self.note("where a reaction takes several molecules of X, its rate has X(X - 1) for X^2 and so on, and is 0 while there are too few");
        }
        Ok(propensity)
    }

    /// The amounts that are rounded, in the `typical` state of the start.
    pub(in crate::model) fn rounded_amounts(&self, typical: &[f64]) -> Vec<f64> {
        let amounts: Vec<_> = self.roundings.iter().map(|rounding| rounding.amount).collect();
        let (own, roots) = self.graph.extract(&amounts);
        own.evaluate(&roots, 0.0, |slot| typical[slot.row()])
    }

    /// Checks that the `typical` start of each species is a count, and notes all that is rounded.
    pub(in crate::model) fn check_counts(&mut self, typical: &[f64]) -> Lowered<()> {
        let network = self.network;
        let mut starts = Vec::new();
        for (species, ((name, formula), &start)) in network.species.iter().zip(typical).enumerate() {
            if as_count(start).is_none() {
                let is_open = network.is_stated(name) && network.molecules_per_unit.is_none() && start > 0.0;
                let advice = if is_open { format!("; {UNITS_ADVICE}") } else { String::new() };
                return Err(formula.place.error(not_a_count(name, start) + &advice));
            }
            starts.push((species, start));
        }
        let mut notes = Vec::new();
        for rounding in &self.roundings {
            match (rounding.start_of, self.graph.value(rounding.amount)) {
                (Some(species), Some(amount)) => starts[species].1 = amount,
                (Some(_), None) => {
                    notes.push("starts that are drawn at random were rounded to whole molecules")
                }
                (None, Some(amount)) if change(amount) <= ARITHMETIC => {}
                (None, _) => notes.push("the amounts that events set were rounded to whole molecules"),
            }
        }
        notes.into_iter().for_each(|note| self.note(note));
        starts.retain(|&(_, amount)| change(amount) > ARITHMETIC);
        if let Some(&(species, amount)) = starts.iter().max_by(|a, b| change(a.1).total_cmp(&change(b.1))) {
            let others = match starts.len() {
                1 => String::new(),
                count => format!(", which is the largest share of the {count} that were"),
            };
            let name = excerpt(&network.species[species].0);
            self.note(&format!(
                "the start of `{name}` was rounded from {amount:?} to {} molecules{others}",
                amount.round()
            ));
        }
        Ok(())
    }
}

/// For an amount of an SBML model that is taken for a count, and is none.
pub(crate) const UNITS_ADVICE: &str =
    "`molecules_per_unit` says how many molecules a unit of the SBML's amounts is, and lets them be rounded";

/// The share of `amount` that rounding changes.
fn change(amount: f64) -> f64 {
    if amount == 0.0 { 0.0 } else { (amount.round() / amount - 1.0).abs() }
}
