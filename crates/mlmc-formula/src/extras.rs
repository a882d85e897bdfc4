//! Functions that a [`Scope`] may choose to offer: random draws, and tables.

use crate::{Bindings, Expr, FormulaError, Id, Place, Scope, Unary};

type Lowered = Result<Id, FormulaError>;

/// The laws that [`Bindings::draw`] knows, each with its arguments.
pub const LAWS: &[(&str, &[&str])] = &[
    ("normal", &["mean", "std"]),
    ("lognormal", &["mean of the log", "std of the log"]),
    ("uniform", &["low", "high"]),
    ("exponential", &["mean"]),
];

impl Bindings {
    /// A draw from the `law` with these `arguments`, as a function of the standard `normal`. So quasi-random points serve it too.
    ///
    /// # Errors
    ///
    /// If it is not among the [`LAWS`], or its arguments are wrong.
    pub fn draw<S: Scope>(
        &self,
        (law, place): (&str, &Place),
        arguments: &[Expr],
        scope: &mut S,
        normal: impl FnOnce(&mut S) -> Id,
    ) -> Lowered {
        let signature = LAWS.iter().find(|(own, _)| *own == law).map(|(_, signature)| signature);
        let signature = signature.ok_or_else(|| place.error("there is no such law"))?;
        if arguments.len() != signature.len() {
            return Err(place.error(format!("write `{law}({})`", signature.join(", "))));
        }
        let first = self.lower(&arguments[0], scope)?;
        let last = arguments.get(1).map_or(Ok(first), |second| self.lower(second, scope))?;
        let scale = if law == "uniform" { scope.graph().sub(last, first) } else { last };
        scope.graph().require(scale, |scale| scale >= 0.0);
        if scope.graph().value(scale).is_some_and(|scale| scale < 0.0) {
            let message = if law == "uniform" {
                "the high end is below the low one"
            } else {
                "this cannot be negative"
            };
            return Err(arguments[arguments.len() - 1].place.error(message));
        }
        let normal = normal(scope);
        let graph = scope.graph();
        let uniform = graph.unary(Unary::NormCdf, normal);
        if law == "exponential" {
            let logarithm = graph.unary(Unary::Ln, uniform);
            let unit = graph.neg(logarithm);
            return Ok(graph.mul(scale, unit));
        }
        let offset = graph.mul(scale, if law == "uniform" { uniform } else { normal });
        let value = graph.add(first, offset);
        Ok(if law == "lognormal" { graph.unary(Unary::Exp, value) } else { value })
    }

    /// The `table` of the scope's graph that has this number, read at `arguments`.
    ///
    /// # Errors
    ///
    /// If it has another number of variables.
    pub fn lookup(&self, table: usize, arguments: &[Expr], place: &Place, scope: &mut dyn Scope) -> Lowered {
        let variables = scope.graph().table(table).variables();
        if arguments.len() != variables {
            return Err(place.error(if variables == 1 {
                "this table takes one argument"
            } else {
                "this table takes two arguments"
            }));
        }
        let mut at = [Id::ZERO; 2];
        for (id, argument) in at.iter_mut().zip(arguments) {
            *id = self.lower(argument, scope)?;
        }
        Ok(scope.graph().lookup(table, at))
    }
}
