//! Splits a reaction whose law is a forward rate less a backward one. As one propensity it would be negative, or have too little noise.

use super::kinetics::{self, Channel, Probe};
use super::scalar::{Factors, factors};
use super::{Lowered, Names, starts};
use crate::network::Reversible;
use crate::network::hidden::{BACKWARD, FORWARD};
use crate::{Expr, Network, Reaction};
use mlmc_formula::{Binary, Graph, Id, Node, Operator, Place, Syntax, Unary};

/// A sum is not followed through more parts than this.
const MOST_TERMS: usize = 256;

/// What a result says of the law at `place`.
pub(super) fn split_note(place: &Place) -> String {
    format!("{} is a net rate, and was split into a forward and a backward reaction", place.excerpt())
}

/// The terms of `sum` that are added, and those that are taken away.
fn signed_terms(graph: &mut Graph, sum: Id) -> [Vec<Id>; 2] {
    let mut terms = [Vec::new(), Vec::new()];
    let mut pending = vec![(sum, false)];
    while let Some((id, is_negative)) = pending.pop() {
        let may_open = pending.len() + terms[0].len() + terms[1].len() < MOST_TERMS;
        match graph.node(id) {
            Node::Binary(Binary::Add, a, b) if may_open => {
                pending.extend([(a, is_negative), (b, is_negative)])
            }
            Node::Binary(Binary::Sub, a, b) if may_open => {
                pending.extend([(a, is_negative), (b, !is_negative)])
            }
            Node::Unary(Unary::Neg, a) => pending.push((a, !is_negative)),
            _ => {
                let constants = factors(graph, id).above.into_iter().filter_map(|factor| graph.value(factor));
                let is_flipped = constants.product::<f64>() < 0.0;
                terms[usize::from(is_negative != is_flipped)].push(if is_flipped {
                    graph.neg(id)
                } else {
                    id
                });
            }
        }
    }
    terms
}

/// The forward and the backward rate, if `law` is a product with a factor that is a difference, and takes away what varies.
pub(super) fn directions(graph: &mut Graph, law: Id) -> Option<[Id; 2]> {
    let Factors { mut above, below } = factors(graph, law);
    let (place, sums) = above.iter().enumerate().find_map(|(place, &factor)| {
        let sums = signed_terms(graph, factor).map(|terms| graph.sum(&terms));
        (sums[0] != Id::ZERO && graph.reads_inputs(sums[1])).then_some((place, sums))
    })?;
    above.remove(place);
    Some(sums.map(|sum| {
        let product = above.iter().fold(sum, |product, &factor| graph.mul(product, factor));
        below.iter().fold(product, |quotient, &divisor| graph.div(quotient, divisor))
    }))
}

/// The same of a `law` as it is written, whose names only equations will resolve.
fn written_directions(law: &Expr) -> Option<[Expr; 2]> {
    let Syntax::Chain(first, rest) = &law.syntax else { return None };
    let mut terms = [vec![(Operator::Plus, Expr::clone(first))], rest.clone()].concat();
    let chain = |start: f64, terms: Vec<(Operator, Expr)>| {
        Expr::new(Syntax::Chain(Box::new(start.into()), terms), law.place.clone())
    };
    let with_sign = |sign: Operator| {
        terms.iter().filter(move |(own, _)| *own == sign).map(|(_, term)| (Operator::Plus, term.clone()))
    };
    if with_sign(Operator::Minus).next().is_some() {
        return Some([Operator::Plus, Operator::Minus].map(|sign| chain(0.0, with_sign(sign).collect())));
    }
    terms[0].0 = Operator::Times;
    let is_product = matches!(rest.first()?.0, Operator::Times | Operator::Over);
    let factors =
        terms.iter().enumerate().filter(|(_, (operator, _))| is_product && *operator == Operator::Times);
    let (place, halves) =
        factors.into_iter().find_map(|(place, (_, factor))| Some((place, written_directions(factor)?)))?;
    Some(halves.map(|half| {
        terms[place].1 = half;
        chain(1.0, terms.clone())
    }))
}

impl Reaction {
    /// Its propensity in the words of equations, and a note if that is one direction of a net rate.
    pub(super) fn written_propensity(&self) -> Lowered<(Expr, Option<String>)> {
        let place = &self.propensity.place;
        let (is_backward, law) = match &self.propensity.syntax {
            Syntax::Call(name, arguments) if [FORWARD, BACKWARD].contains(&name.as_str()) => {
                (name == BACKWARD, &arguments[0])
            }
            _ => return Ok((self.propensity.clone(), None)),
        };
        let halves = written_directions(law).ok_or_else(|| {
            place.error("this is a net rate; write each direction as a reaction of its own")
        })?;
        Ok((halves[usize::from(is_backward)].clone(), Some(split_note(place))))
    }

    fn directions(&self) -> [Self; 2] {
        let part = |name: &str| {
            Expr::new(Syntax::Call(name.into(), vec![self.propensity.clone()]), self.propensity.place.clone())
        };
        let forward = Self { propensity: part(FORWARD), reversible: Reversible::No, ..self.clone() };
        let (reactants, products) = (self.products.clone(), self.reactants.clone());
        [forward.clone(), Self { reactants, products, propensity: part(BACKWARD), ..forward }]
    }
}

impl Network {
    /// The number of each reaction that can be split, and whether its law or its SBML shows that it must be. Neither half may fire without its reactants.
    pub(crate) fn net_rates(&self) -> Lowered<Vec<(usize, bool)>> {
        let names = &mut Names::declare(self, None)?;
        let mut found = Vec::new();
        for (number, reaction) in self.reactions.iter().enumerate() {
            let law = names.dynamics(&reaction.propensity)?;
            if directions(&mut names.graph, law).is_none() {
                continue;
            }
            let [forward, backward] = reaction.directions().map(|own| kinetics::channel(names, &own));
            let (halves, whole) = ([forward?, backward?], kinetics::channel(names, reaction)?);
            let starts = starts(names)?;
            let (own, roots) = names.graph.extract(&starts);
            let typical = own.evaluate(&roots, 0.0, |_| 0.0);
            let probe = |channel: &Channel| Probe::new(&names.graph, channel.propensity, &typical);
            if probe(&whole).runs_backwards(&whole) && halves.iter().all(|half| !probe(half).overdraws(half))
            {
                // As one propensity it would not be 0 when a reactant runs out.
                let is_two_sided = self.import.is_none() && probe(&whole).reads_a_reactant(&whole);
                found.push((number, is_two_sided || probe(&whole).is_net_rate(reaction, &whole)));
            }
        }
        Ok(found)
    }

    /// The same network with these `reactions` split.
    pub(crate) fn with_split(&self, reactions: &[usize]) -> Self {
        let mut network = self.clone();
        for &number in reactions {
            let [forward, backward] = self.reactions[number].directions();
            network.reactions[number] = forward;
            network.reactions.push(backward);
        }
        network
    }
}
