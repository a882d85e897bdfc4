//! Checks that a formula is linear in dt and dW, or has neither.

use mlmc_formula::{Expr, FormulaError, Operator, Syntax};

/// Whether `formula` is a sum of terms that each have one of the differentials that `is_named`.
pub(super) fn is_differential(formula: &Expr, is_named: &dyn Fn(&str) -> bool) -> Result<bool, FormulaError> {
    let operands = formula.operands();
    let marks =
        operands.iter().map(|operand| is_differential(operand, is_named)).collect::<Result<Vec<_>, _>>()?;
    let marked: Vec<_> = (0..marks.len()).filter(|&place| marks[place]).collect();
    let Some(&first) = marked.first() else {
        return Ok(matches!(&formula.syntax, Syntax::Name(name, _) if is_named(name)));
    };
    let all_terms_from = |first_term: usize| {
        let is_plain =
            |&place: &usize| !marks[place] && !matches!(operands[place].syntax, Syntax::Number(0.0));
        match (first_term..marks.len()).find(is_plain) {
            Some(place) => {
                Err(operands[place].place.error("this term has no `dt` or `dW`; multiply it by one"))
            }
            None => Ok(true),
        }
    };
    const PRODUCT: &str =
        "differentials cannot be multiplied; by Itô's rules dW*dW is dt, and any other product is 0";
    match &formula.syntax {
        Syntax::Negation(_) | Syntax::Repeated(..) => Ok(true),
        Syntax::Chain(_, rest) if matches!(rest[0].0, Operator::Plus | Operator::Minus) => all_terms_from(0),
        Syntax::Chain(_, rest) if matches!(rest[0].0, Operator::Times | Operator::Over) => {
            if let Some(&divisor) =
                marked.iter().find(|&&place| place > 0 && rest[place - 1].0 == Operator::Over)
            {
                return Err(operands[divisor]
                    .place
                    .error("nothing can be divided by a differential; multiply both sides by it"));
            }
            marked.get(1).map_or(Ok(true), |&second| Err(operands[second].place.error(PRODUCT)))
        }
        Syntax::Power(..) if first == 0 => Err(formula.place.error(PRODUCT)),
        Syntax::Call(name, _) if name == "sum" || name == "mean" => all_terms_from(0),
        Syntax::Call(name, _) if name == "if" && first > 0 => all_terms_from(1),
        Syntax::Call(name, _) if name == "sqrt" => Err(formula
            .place
            .error("a differential cannot be inside a function; `dW` has the size of sqrt(dt) already")),
        _ => Err(operands[first]
            .place
            .error("a differential cannot be inside a function or a comparison; write `f(X)*dW`")),
    }
}
