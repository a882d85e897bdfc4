//! What a network keeps of the SBML document that it was read from.

use crate::Expr;
use mlmc_formula::Syntax;
use std::collections::HashSet;

/// Names and functions that no formula can spell, so that no identifier of a document can hide them.
pub(crate) mod hidden {
    pub(crate) const TIME: &str = "#time";
    /// NaN, which is a fault only on a path that uses it.
    pub(crate) const UNDEFINED: &str = "#undefined";
    /// The whole formula of a quantity that has no value. Its argument names the attribute that would give one.
    pub(crate) const MISSING: &str = "#missing";
    /// Its argument as it is at the start.
    pub(crate) const AT_START: &str = "#start";
    /// Its argument, which holds at all times and so may not draw at random.
    pub(crate) const AT_ALL_TIMES: &str = "#always";
    /// Its argument as it is when an event happens, even if the event's other values are those of its trigger.
    pub(crate) const AT_PRESENT: &str = "#present";
    /// The molecules in a unit of amount. Its argument is the number that the document's own units give.
    pub(crate) const UNIT: &str = "#unit";
    /// The positive terms of its argument, which is a net rate, and the negative ones.
    pub(crate) const FORWARD: &str = "#forward";
    pub(crate) const BACKWARD: &str = "#backward";
    /// Its first argument, in which `#0`, `#1` and so on stand for the others.
    pub(crate) const WITH: &str = "#with";
}

/// A function of an SBML model. Its name is like `#f()`, and its body calls its arguments `#0`, `#1` and so on.
#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub(crate) name: String,
    pub(crate) arguments: usize,
    pub(crate) body: Expr,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Import {
    pub(crate) functions: Vec<Function>,
    /// The species that no reaction changes, which are among the network's parameters.
    pub(crate) boundary: Vec<String>,
    /// The species whose starts are still the document's. Those are amounts, where an override is a count.
    pub(crate) stated: HashSet<String>,
    /// The species that may stand for nothing, such as a source: no formula of the document reads them, and they have no
    /// start or are reactants. A simulation that does not read them either leaves them out.
    pub(crate) placeholders: HashSet<String>,
    /// Those of them that the document gives no supply to count down from.
    pub(crate) uncounted: HashSet<String>,
    /// Whether amounts are converted to molecules by the document's own units.
    pub(crate) is_converted: bool,
    /// What a result should say of units, unless the user has settled them,
    pub(crate) note_on_units: Option<String>,
    /// and of anything else.
    pub(crate) notes: Vec<String>,
    /// Whether release 0.1 read the document as another model.
    pub(crate) is_revised: bool,
}

/// The attribute that would give `formula` a value, if it has none.
pub(crate) fn missing_attribute(formula: &Expr) -> Option<&str> {
    let Syntax::Call(function, arguments) = &formula.syntax else { return None };
    match &arguments.first()?.syntax {
        Syntax::Name(attribute, _) if function == hidden::MISSING => Some(attribute),
        _ => None,
    }
}
