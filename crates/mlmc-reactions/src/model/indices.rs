//! Writes out the ranges of a network, so that each reaction, event, species and parameter stands alone.

use super::{Lowered, Names};
use crate::network::{Term, Trigger};
use crate::{Event, Expr, Network, Reaction};
use mlmc_formula::{Bindings, Label, Vocabulary};
use std::borrow::Cow;
use std::collections::HashSet;

fn is_repeated(formula: &Expr) -> bool {
    !formula.repetition().1.is_empty()
}

/// `terms` under these `bindings`, with numbers as the indices of their names.
fn terms_under(names: &mut Names<'_>, terms: &[Term], bindings: &Bindings, at: &Expr) -> Lowered<Vec<Term>> {
    let term = |(name, formula): &Term| {
        let name = Expr::parse(name, at.place.error("").line())?;
        Ok((names.label(&name, bindings)?.to_string(), bindings.apply(formula)))
    };
    terms.iter().map(term).collect()
}

impl Network {
    fn has_indices(&self) -> bool {
        let has_range = |event: &Event| matches!(&event.trigger, Trigger::Condition(own) if is_repeated(own));
        let sides = self.reactions.iter().flat_map(|own| own.reactants.iter().chain(&own.products));
        let mut terms = sides.chain(self.events.iter().flat_map(|event| &event.set));
        let mut formulas = self
            .reactions
            .iter()
            .map(|own| &own.propensity)
            .chain(self.parameters.iter().map(|(_, own)| own));
        self.import.is_none()
            && (terms.any(|(name, _)| name.contains('['))
                || formulas.any(is_repeated)
                || self.events.iter().any(has_range))
    }

    /// The same network with no range, and no formula as an index of a species.
    pub(crate) fn written_out(&self) -> Lowered<Cow<'_, Self>> {
        if !self.has_indices() {
            return Ok(Cow::Borrowed(self));
        }
        let (names, top) = (&mut Names::declare(self, None)?, Bindings::default());
        let mut network =
            Self { parameters: Vec::new(), reactions: Vec::new(), events: Vec::new(), ..self.clone() };
        for (name, formula) in &self.parameters {
            let (item, ranges) = formula.repetition();
            for bindings in top.over(ranges, names)? {
                let mut label = Label::from(name.as_str());
                label.indices.extend(bindings.values());
                network.parameters.push((label.to_string(), bindings.apply(item)));
            }
        }
        for reaction in &self.reactions {
            let (law, ranges) = reaction.propensity.repetition();
            for bindings in top.over(ranges, names)? {
                let reactants = terms_under(names, &reaction.reactants, &bindings, law)?;
                let products = terms_under(names, &reaction.products, &bindings, law)?;
                network.reactions.push(Reaction {
                    reactants,
                    products,
                    propensity: bindings.apply(law),
                    ..reaction.clone()
                });
            }
        }
        for event in &self.events {
            let Trigger::Condition(formula) = &event.trigger else {
                let set = terms_under(names, &event.set, &top, &self.horizon)?;
                network.events.push(Event { set, ..event.clone() });
                continue;
            };
            let (condition, ranges) = formula.repetition();
            for bindings in top.over(ranges, names)? {
                let (trigger, set) = (
                    Trigger::Condition(bindings.apply(condition)),
                    terms_under(names, &event.set, &bindings, condition)?,
                );
                let delay = event.delay.as_ref().map(|delay| bindings.apply(delay));
                network.events.push(Event { trigger, set, delay, ..event.clone() });
            }
        }
        network.spread_starts();
        Ok(Cow::Owned(network))
    }

    /// Gives each indexed species that has no start of its own that of its name.
    fn spread_starts(&mut self) {
        let sides = self.reactions.iter().flat_map(|own| own.reactants.iter().chain(&own.products));
        let used = sides
            .chain(self.events.iter().flat_map(|event| &event.set))
            .map(|(name, _)| Label::from(name.as_str()));
        let mut indexed: Vec<_> = used.filter(|label| !label.indices.is_empty()).collect();
        indexed.sort_by(|a, b| (&a.name, &a.indices).cmp(&(&b.name, &b.indices)));
        indexed.dedup();
        let own: HashSet<_> = self.species.iter().map(|(name, _)| Label::from(name.as_str())).collect();
        let mut species = Vec::new();
        for (name, start) in &self.species {
            let mut family = indexed.iter().filter(|label| label.name == *name).peekable();
            if family.peek().is_none() {
                species.push((Label::from(name.as_str()).to_string(), start.clone()));
            }
            species.extend(
                family.filter(|label| !own.contains(label)).map(|label| (label.to_string(), start.clone())),
            );
        }
        self.species = species;
    }
}
