//! What the identifiers of a model stand for. In a network a species is its amount, which SBML may write as a concentration.

use super::mathml::Symbols;
use super::xml::{Element, Read};
use crate::Expr;
use crate::error::excerpt;
use mlmc_formula::Operator;
use std::collections::{HashMap, HashSet};

#[derive(Clone, Copy)]
pub(super) enum Symbol<'a> {
    /// A compartment or a parameter, unless it has no value.
    Quantity {
        has_value: bool,
    },
    Species {
        /// Its compartment, if it stands for a concentration.
        per: Option<&'a str>,
        /// Whether reactions leave it alone.
        is_boundary: bool,
    },
    /// It stands for its rate.
    Reaction,
    Function,
}

#[derive(Default)]
pub(super) struct Globals<'a> {
    pub(super) symbols: HashMap<&'a str, Symbol<'a>>,
    /// The names that local parameters have in the network.
    pub(super) local_names: HashSet<String>,
}

impl<'a> Globals<'a> {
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

    /// What the network's `id` becomes when SBML assigns it `value`.
    pub(super) fn assigned(&self, id: &str, value: Expr, at: Element<'_>) -> Read<Expr> {
        match self.find(id, at)? {
            Symbol::Species { per: Some(compartment), .. } => {
                Ok(at.join(value, Operator::Times, self.size(compartment, at)?))
            }
            Symbol::Species { .. } | Symbol::Quantity { .. } => Ok(Expr::new(value.syntax, at.place())),
            Symbol::Reaction | Symbol::Function => {
                Err(at.error(format!("`{}` cannot be assigned", excerpt(id))))
            }
        }
    }

    pub(super) fn size(&self, compartment: &str, at: Element<'_>) -> Read<Expr> {
        match self.find(compartment, at)? {
            Symbol::Quantity { has_value: true } => Ok(at.variable(compartment)),
            _ => Err(at.error(format!(
                "this is a concentration, and the compartment `{}` has no `size`",
                excerpt(compartment)
            ))),
        }
    }
}

impl Symbols for Globals<'_> {
    fn value(&self, id: &str, at: Element<'_>) -> Read<Expr> {
        match self.find(id, at)? {
            Symbol::Species { per: Some(compartment), .. } => {
                Ok(at.join(at.variable(id), Operator::Over, self.size(compartment, at)?))
            }
            Symbol::Quantity { has_value: false } | Symbol::Function => {
                Err(at.error(format!("`{}` has no value", excerpt(id))))
            }
            _ => Ok(at.variable(id)),
        }
    }

    fn is_function(&self, id: &str) -> bool {
        matches!(self.symbols.get(id), Some(Symbol::Function))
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

    fn is_function(&self, id: &str) -> bool {
        self.globals.is_function(id)
    }
}
