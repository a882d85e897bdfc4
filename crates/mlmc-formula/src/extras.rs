//! Functions that a [`Scope`] may choose to offer: random draws, and tables.

use crate::{Bindings, Expr, FormulaError, Graph, Id, Place, Scope, Unary};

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
        self.lookup_with(table, &[], arguments, place, scope)
    }

    /// The same with some `additions` to a table of one or two variables, each with its weight.
    pub(crate) fn lookup_with(
        &self,
        table: usize,
        additions: &[(usize, Id)],
        arguments: &[Expr],
        place: &Place,
        scope: &mut dyn Scope,
    ) -> Lowered {
        let variables = scope.graph().table(table).variables();
        if arguments.len() != variables {
            let count = ["one argument", "two arguments", "three arguments", "four arguments"][variables - 1];
            return Err(place.error(format!("this table takes {count}")));
        }
        let mut at =
            arguments.iter().map(|argument| self.lower(argument, scope)).collect::<Result<Vec<_>, _>>()?;
        let graph = scope.graph();
        if variables <= 2 {
            at.push(Id::ZERO);
            let mut terms = vec![graph.lookup(table, [at[0], at[1]])];
            for &(addition, weight) in additions {
                let value = graph.lookup(addition, [at[0], at[1]]);
                terms.push(graph.mul(weight, value));
            }
            return Ok(graph.sum(&terms));
        }
        let mut places = Vec::new();
        for (own, &variable) in graph.table(table).clone().places().iter().zip(&at[1..]) {
            let number = graph.add_table(own.clone());
            places.push((graph.lookup(number, [variable, Id::ZERO]), own.knots()[0].len() as f64));
        }
        Ok(between_slices(graph, (table, at[0]), Id::ZERO, &places))
    }
}

/// A `table` in more than two variables, at its `first`. Each further one has its place among its knots, and the count of those.
/// `slice` counts the combinations of the knots of those that have been settled.
fn between_slices(graph: &mut Graph, (table, first): (usize, Id), slice: Id, places: &[(Id, f64)]) -> Id {
    let (place, count) = places[0];
    let offset = graph.scale(count, slice);
    if places.len() == 1 {
        let column = graph.add(offset, place);
        return graph.lookup(table, [first, column]);
    }
    let whole = graph.unary(Unary::Floor, place);
    let share = graph.sub(place, whole);
    let below = graph.add(offset, whole);
    let above = graph.add(below, Id::ONE);
    let [below, above] =
        [below, above].map(|slice| between_slices(graph, (table, first), slice, &places[1..]));
    let rise = graph.sub(above, below);
    let gain = graph.mul(share, rise);
    // On a knot the next slice may be missing.
    let gain = graph.select(share, gain, Id::ZERO);
    graph.add(below, gain)
}
