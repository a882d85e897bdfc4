//! Readings that the docs promise, but that were probably not meant.

use super::Equations;
use mlmc_formula::{Expr, Operator, Syntax};
use mlmc_outputs::Failure;

fn is_named(formula: &Expr, name: &str) -> bool {
    matches!(&formula.syntax, Syntax::Name(own, _) if own == name)
}

/// The first use of `name` in `formula`, other than as a divisor if those are to be skipped.
fn find<'a>(formula: &'a Expr, name: &str, skips_divisors: bool) -> Option<&'a Expr> {
    if is_named(formula, name) {
        return Some(formula);
    }
    let mut operands = formula.operands();
    if let Syntax::Chain(first, rest) = &formula.syntax
        && skips_divisors
    {
        let others =
            rest.iter().filter(|(operator, operand)| *operator != Operator::Over || !is_named(operand, name));
        operands = others.map(|(_, operand)| operand).chain([&**first]).collect();
    }
    operands.into_iter().find_map(|operand| find(operand, name, skips_divisors))
}

/// `T` is the horizon unless it is declared, but it is also written for a temperature. As the horizon it stands beside the time,
/// as in `T - t`, or divides, as in an average.
pub(crate) fn horizon_as_coefficient(statement: &Equations) -> Option<String> {
    let given = statement.start.iter().chain(&statement.parameters).map(|(name, _)| name);
    if given.chain(statement.equations.iter().map(|equation| &equation.left)).any(|name| is_named(name, "T"))
    {
        return None;
    }
    let is_of_a_state = |left: &Expr| {
        let name = left.operands().first().copied().unwrap_or(left);
        matches!(&name.syntax, Syntax::Name(name, _) if name.starts_with('d'))
    };
    let dynamics = || statement.equations.iter().filter(|equation| is_of_a_state(&equation.left));
    if dynamics().any(|equation| find(&equation.right, "t", false).is_some()) {
        return None;
    }
    let place = &dynamics().find_map(|equation| find(&equation.right, "T", true))?.place;
    let advice =
        "`T` in an equation is the horizon; if it is a temperature or another value, give it in `parameters`";
    Some(Failure::at_line(place.error("").line(), advice).to_string())
}
