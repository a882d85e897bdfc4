//! What the identifiers of a model stand for. In a network a species is a number of molecules, where SBML has an amount in
//! some unit, or a concentration. A reaction is likewise its firings in a unit of time.

use super::definitions::draw;
use super::mathml::Symbols;
use super::xml::{Element, Read};
use crate::Expr;
use crate::error::excerpt;
use crate::network::hidden::{AT_PRESENT, UNIT};
use mlmc_formula::Operator;
use std::collections::{HashMap, HashSet};

/// What a call of a function means.
#[derive(Clone, Copy)]
pub(super) enum Meaning<'a> {
    Body,
    /// A draw from the distribution with this address.
    Draw(&'a str),
    /// Why it cannot be called.
    Refused(&'static str),
}

/// A `unit` is the molecules in one of the document's own.
#[derive(Clone, Copy)]
pub(super) enum Symbol<'a> {
    /// A compartment, a parameter or a stoichiometry.
    Quantity,
    Species {
        /// Its compartment, if it stands for a concentration.
        per: Option<&'a str>,
        /// Whether reactions leave it alone.
        is_boundary: bool,
        unit: f64,
    },
    /// It stands for its rate.
    Reaction {
        unit: f64,
    },
    Function(Meaning<'a>),
}

pub(super) struct Globals<'a> {
    pub(super) symbols: HashMap<&'a str, Symbol<'a>>,
    /// The names that local parameters have in the network.
    pub(super) local_names: HashSet<String>,
    /// All that any formula names, or any event sets.
    pub(super) mentioned: HashSet<String>,
}

impl<'a> Globals<'a> {
    /// With nothing declared yet.
    pub(super) fn new(model: Element<'a>) -> Self {
        let mention = |element: Element<'_>| match element.name() {
            "ci" => Some(element.words()),
            "eventAssignment" => element.attribute("variable").map(String::from),
            _ => None,
        };
        let mentioned = model.descendants().into_iter().filter_map(mention).collect();
        Self { symbols: HashMap::new(), local_names: HashSet::new(), mentioned }
    }

    pub(super) fn declare(&mut self, element: Element<'a>, symbol: Symbol<'a>) -> Read<()> {
        let id = element.id()?;
        self.symbols
            .insert(id, symbol)
            .map_or(Ok(()), |_| Err(element.error(format!("`{}` is defined twice", excerpt(id)))))
    }

    pub(super) fn find(&self, id: &str, at: Element<'_>) -> Read<Symbol<'a>> {
        let unknown =
            || at.error(format!("there is no species, compartment, parameter or reaction `{}`", excerpt(id)));
        self.symbols.get(id).copied().ok_or_else(unknown)
    }

    pub(super) fn is_boundary(&self, id: &str) -> bool {
        matches!(self.symbols.get(id), Some(Symbol::Species { is_boundary: true, .. }))
    }

    /// What the network's `id` becomes when SBML assigns it `value`.
    pub(super) fn assigned(&self, id: &str, value: Expr, at: Element<'_>) -> Read<Expr> {
        match self.find(id, at)? {
            Symbol::Species { per: Some(compartment), .. } => {
                // Another event of the same moment may have changed the size since this one was triggered.
                let size = match at.name() {
                    "eventAssignment" => at.call(AT_PRESENT, [at.variable(compartment)]),
                    _ => at.variable(compartment),
                };
                self.in_molecules(id, at.join(value, Operator::Times, size), at)
            }
            Symbol::Species { .. } => self.in_molecules(id, value, at),
            Symbol::Quantity => Ok(at.formula(value.syntax)),
            Symbol::Reaction { .. } | Symbol::Function(_) => {
                Err(at.error(format!("`{}` cannot be assigned", excerpt(id))))
            }
        }
    }

    /// An `amount` of the species `id`, or a rate of the reaction `id`.
    pub(super) fn in_molecules(&self, id: &str, amount: Expr, at: Element<'_>) -> Read<Expr> {
        Ok(match self.find(id, at)? {
            Symbol::Species { unit, .. } | Symbol::Reaction { unit } => {
                at.join(amount, Operator::Times, molecules(unit, at))
            }
            Symbol::Quantity | Symbol::Function(_) => amount,
        })
    }
}

fn molecules(unit: f64, at: Element<'_>) -> Expr {
    at.call(UNIT, [at.constant(unit)])
}

impl Symbols for Globals<'_> {
    fn value(&self, id: &str, at: Element<'_>) -> Read<Expr> {
        let amount = |unit: f64| at.join(at.variable(id), Operator::Over, molecules(unit, at));
        match self.find(id, at)? {
            Symbol::Species { per: Some(compartment), unit, .. } => {
                Ok(at.join(amount(unit), Operator::Over, at.variable(compartment)))
            }
            Symbol::Species { unit, .. } | Symbol::Reaction { unit } => Ok(amount(unit)),
            Symbol::Quantity => Ok(at.variable(id)),
            Symbol::Function(_) => Err(at.error(format!("the function `{}` has no value", excerpt(id)))),
        }
    }

    fn call(&self, id: &str, at: Element<'_>, operands: Vec<Expr>) -> Read<Expr> {
        match self.symbols.get(id) {
            Some(Symbol::Function(Meaning::Body)) => Ok(at.call(&format!("#{id}()"), operands)),
            Some(Symbol::Function(Meaning::Draw(address))) => draw(address, at, operands),
            Some(Symbol::Function(Meaning::Refused(reason))) => {
                Err(at.error(format!("the function `{}` is not supported, since it {reason}", excerpt(id))))
            }
            _ => Err(at.error(format!("there is no function `{}`", excerpt(id)))),
        }
    }
}

/// The local parameters of a rate law, or the arguments of a function.
pub(super) struct Locals<'a> {
    pub(super) globals: &'a Globals<'a>,
    /// Each with its name in the network.
    pub(super) names: HashMap<String, String>,
    /// A function sees nothing else.
    pub(super) is_closed: bool,
}

impl Symbols for Locals<'_> {
    fn value(&self, id: &str, at: Element<'_>) -> Read<Expr> {
        match self.names.get(id) {
            Some(name) => Ok(at.variable(name)),
            None if self.is_closed => {
                Err(at.error(format!("`{}` is not an argument of this function", excerpt(id))))
            }
            None => self.globals.value(id, at),
        }
    }

    fn call(&self, id: &str, at: Element<'_>, operands: Vec<Expr>) -> Read<Expr> {
        self.globals.call(id, at, operands)
    }
}
