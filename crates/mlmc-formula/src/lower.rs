//! Gives a parsed formula its meaning, as a node of a graph.

use crate::functions::{CONSTANTS, FUNCTIONS, Function};
use crate::{Binary, Expr, FormulaError, Graph, Id, IndexRange, Operator, Place, Syntax};

/// The most parts that may be lowered into one graph, with all ranges written out.
const MAX_PARTS: usize = 2_000_000;
/// The most formulas and definitions inside each other, which keeps the stack small.
const MAX_DEPTH: usize = 400;
const LARGEST_INDEX: f64 = 1e9;
/// Names that are less alike than this, by Jaro and Winkler's measure, are not taken for a slip.
const ALIKE: f64 = 0.7;

type Lowered<T = Id> = Result<T, FormulaError>;

/// What the names in a formula mean. They hide the built-in ones.
pub trait Scope {
    /// The graph to lower into.
    fn graph(&mut self) -> &mut Graph;

    /// The meaning of `name` with `indices`, which stands at `place`, or nothing if there is no such name. A definition
    /// should be lowered with bindings [`inside`](Bindings::inside) the given ones.
    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>>;

    /// The same for a function of the scope's own.
    fn call(
        &mut self,
        _name: &str,
        _arguments: &[Expr],
        _place: &Place,
        _bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        Ok(None)
    }

    /// Its names and functions, of which one may be suggested for a misspelt one.
    fn known(&self) -> Vec<String>;
}

/// The values of the indices at some place in a formula.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    indices: Vec<(String, i64)>,
    depth: usize,
}

impl Bindings {
    /// These indices, for a definition that is used where `outer` holds.
    #[must_use]
    pub fn inside(&self, outer: &Self) -> Self {
        Self { indices: self.indices.clone(), depth: outer.depth + 1 }
    }

    /// These bindings with each combination of the indices in `ranges`. The last changes fastest.
    ///
    /// # Errors
    ///
    /// If an end of a range is not a constant whole number, or there are too many.
    pub fn over(&self, ranges: &[IndexRange], scope: &mut dyn Scope) -> Lowered<Vec<Self>> {
        let mut all = vec![self.clone()];
        for range in ranges {
            let mut longer = Vec::new();
            for outer in &all {
                let values = outer.index(&range.first, scope)?..=outer.index(&range.last, scope)?;
                let count = (values.end() - values.start() + 1).max(0) as usize;
                count_parts(count * (1 + outer.indices.len()), &range.last.place, scope)?;
                for value in values {
                    let mut inner = outer.clone();
                    inner.indices.push((range.name.clone(), value));
                    longer.push(inner);
                }
            }
            all = longer;
        }
        Ok(all)
    }

    /// The value of `formula` as an index.
    ///
    /// # Errors
    ///
    /// If it is not a constant whole number.
    pub fn index(&self, formula: &Expr, scope: &mut dyn Scope) -> Lowered<i64> {
        let id = self.lower(formula, scope)?;
        match scope.graph().fix(id) {
            Some(value) if value.fract() == 0.0 && value.abs() <= LARGEST_INDEX => Ok(value as i64),
            Some(value) => {
                Err(formula.place.error(format!("an index must be a whole number up to 1e9, not {value:?}")))
            }
            None => Err(formula
                .place
                .error("an index must be a constant, made of numbers, parameters and other indices")),
        }
    }

    /// `formula` with the value of each of these indices written in.
    pub fn apply(&self, formula: &Expr) -> Expr {
        formula.rewritten(&mut |part| match &part.syntax {
            Syntax::Name(name, indices) if indices.is_empty() => {
                let (_, value) = self.indices.iter().rev().find(|(own, _)| own == name)?;
                Some(Expr::new(Syntax::Number(*value as f64), part.place.clone()))
            }
            // An inner range hides an index of the same name.
            Syntax::Repeated(_, ranges) => {
                let mut outer = self.clone();
                outer.indices.retain(|(own, _)| ranges.iter().all(|range| range.name != *own));
                (outer.indices.len() < self.indices.len()).then(|| outer.apply(part))
            }
            _ => None,
        })
    }

    /// The values of its indices, from the outermost.
    pub fn values(&self) -> impl Iterator<Item = i64> {
        self.indices.iter().map(|&(_, value)| value)
    }

    /// Lowers `formula` with these indices.
    ///
    /// # Errors
    ///
    /// As [`Expr::lower`].
    pub fn lower(&self, formula: &Expr, scope: &mut dyn Scope) -> Lowered {
        Lowering { scope, bindings: self.clone() }.lower(formula)
    }
}

impl Expr {
    /// Adds it to the graph of `scope`.
    ///
    /// # Errors
    ///
    /// If a name is unknown, a function has the wrong arguments, or the graph has grown beyond two million parts.
    pub fn lower(&self, scope: &mut dyn Scope) -> Lowered {
        Bindings::default().lower(self, scope)
    }
}

fn count_parts(count: usize, place: &Place, scope: &mut dyn Scope) -> Lowered<()> {
    let parts = &mut scope.graph().parts_lowered;
    *parts += count;
    if *parts > MAX_PARTS {
        return Err(place.error(format!(
            "written out, the formulas have over {MAX_PARTS} parts; name a sum that repeats"
        )));
    }
    Ok(())
}

struct Lowering<'a> {
    scope: &'a mut dyn Scope,
    bindings: Bindings,
}

impl Lowering<'_> {
    fn lower(&mut self, formula: &Expr) -> Lowered {
        let place = &formula.place;
        count_parts(1, place, self.scope)?;
        if self.bindings.depth > MAX_DEPTH {
            return Err(place.error(format!(
                "formulas and definitions are over {MAX_DEPTH} deep here; define each name before its use"
            )));
        }
        self.bindings.depth += 1;
        let id = match &formula.syntax {
            Syntax::Number(value) => Ok(self.scope.graph().constant(*value)),
            Syntax::Name(name, indices) => self.name(name, indices, place),
            Syntax::Call(name, arguments) => self.call(name, arguments, place),
            Syntax::Negation(inner) => self.lower(inner).map(|id| self.scope.graph().neg(id)),
            Syntax::Not(inner) => self.lower(inner).map(|id| self.scope.graph().not(id)),
            Syntax::Chain(first, rest) => self.chain(first, rest),
            Syntax::Power(base, exponent) => {
                let [base, exponent] = [self.lower(base)?, self.lower(exponent)?];
                Ok(self.scope.graph().binary(Binary::Pow, base, exponent))
            }
            Syntax::Lowered(node, inputs) => {
                let inputs = inputs.iter().map(|input| self.lower(input)).collect::<Lowered<Vec<_>>>()?;
                Ok(self.scope.graph().import(&node.0, node.1, &inputs))
            }
            Syntax::Invalid(error) => Err(error.clone()),
            Syntax::Repeated(..) => {
                Err(place.error("a range belongs in `sum`, `mean`, `prod`, `min` or `max`"))
            }
        }?;
        self.bindings.depth -= 1;
        if self.scope.graph().value(id).is_some_and(f64::is_nan) {
            return Err(place.error(match formula.syntax {
                Syntax::Name(..) => {
                    "this has no value, so it can only be a branch of `if` that is never taken"
                }
                _ => "this has no value, as 0/0 or the root of a negative number has none",
            }));
        }
        Ok(id)
    }

    /// A branch of a choice, which may be `nan`.
    fn branch(&mut self, formula: &Expr) -> Lowered {
        match &formula.syntax {
            Syntax::Name(name, indices) if name == "nan" => self.name(name, indices, &formula.place),
            _ => self.lower(formula),
        }
    }

    fn chain(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Lowered {
        let mut left = self.lower(first)?;
        // As in mathematics, a < b < c is a < b and b < c.
        let mut comparisons = None;
        for (operator, operand) in rest {
            let right = self.lower(operand)?;
            let graph = self.scope.graph();
            if *operator == Operator::Over {
                graph.require(right, |divisor| divisor != 0.0);
            }
            match comparison(graph, *operator, left, right) {
                Some(holds) => {
                    comparisons = Some(comparisons.map_or(holds, |earlier| graph.and(earlier, holds)));
                    left = right;
                }
                None if *operator == Operator::Over && right == Id::ZERO => {
                    return Err(operand.place.error("this divisor is 0"));
                }
                None => left = combination(graph, *operator, left, right),
            }
        }
        Ok(comparisons.unwrap_or(left))
    }

    fn name(&mut self, name: &str, indices: &[Expr], place: &Place) -> Lowered {
        let index = self.bindings.indices.iter().rev().find(|(own, _)| own == name);
        if let Some(&(_, value)) = index.filter(|_| indices.is_empty()) {
            return Ok(self.scope.graph().constant(value as f64));
        }
        let values = indices
            .iter()
            .map(|index| self.bindings.index(index, self.scope))
            .collect::<Lowered<Vec<_>>>()?;
        if let Some(id) = self.scope.name(name, &values, place, &self.bindings)? {
            return Ok(id);
        }
        match CONSTANTS.iter().find(|(own, _)| *own == name) {
            Some(&(_, value)) if indices.is_empty() => Ok(self.scope.graph().constant(value)),
            None if name == "t" && indices.is_empty() => Ok(Id::TIME),
            _ => Err(self.unknown("name", name, place)),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Expr], place: &Place) -> Lowered {
        if let Some(id) = self.scope.call(name, arguments, place, &self.bindings)? {
            return Ok(id);
        }
        let Some(function) = Function::named(name) else {
            if self.name(name, &[], place).is_ok() {
                return Err(place.error(format!("`{name}` is not a function; to multiply, write `{name}*(`")));
            }
            return Err(self.unknown("function", name, place));
        };
        let mut ids = Vec::new();
        for argument in arguments {
            match &argument.syntax {
                Syntax::Repeated(item, ranges) if matches!(function, Function::OfMany(_)) => {
                    for bindings in self.bindings.over(ranges, self.scope)? {
                        ids.push(bindings.lower(item, self.scope)?);
                    }
                }
                _ if matches!(name, "if" | "where") && !ids.is_empty() => ids.push(self.branch(argument)?),
                _ => ids.push(self.lower(argument)?),
            }
            // A constant condition may guard what has no meaning, such as an index beyond the last.
            if let ("if", &[condition], [_, chosen, otherwise]) = (name, &ids[..], arguments)
                && let Some(condition) = self.scope.graph().fix(condition)
            {
                return self.lower(if condition == 0.0 { otherwise } else { chosen });
            }
        }
        let is_lone = matches!(arguments, [only] if !matches!(only.syntax, Syntax::Repeated(..)));
        let is_refused = is_lone && matches!(function, Function::OfMany(_));
        let id = function.apply(self.scope.graph(), &ids).filter(|_| !is_refused);
        id.ok_or_else(|| {
            let advice = match name {
                "max" | "min" if is_lone => format!("; along a path it is `{name}imum`"),
                "mean" if is_lone => "; an output is a mean already, and one over time is `average`".into(),
                _ => String::new(),
            };
            place.error(format!("`{name}` takes {}{advice}", function.takes()))
        })
    }

    fn unknown(&self, kind: &str, name: &str, place: &Place) -> FormulaError {
        let name: String = name.chars().take(60).collect();
        let own = self.scope.known();
        if Function::named(&name).is_some() {
            return place.error(format!("`{name}` is a function, and needs its argument in round brackets"));
        }
        let is_known = |part: &str| part == "t" || own.iter().any(|known| known == part);
        let mut cuts = name.char_indices().map(|(cut, _)| name.split_at(cut));
        if let Some((left, right)) = cuts.find(|(left, right)| is_known(left) && is_known(right)) {
            return place.error(format!("unknown {kind} `{name}`; to multiply, write `{left}*{right}`"));
        }
        let built_in = FUNCTIONS.iter().flat_map(|(names, _)| *names).filter(|_| kind == "function");
        let candidates = built_in.copied().chain(["pi", "t"]).chain(own.iter().map(String::as_str));
        let likeness = |known: &str| strsim::jaro_winkler(&known.to_lowercase(), &name.to_lowercase());
        let nearest = candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        place.error(match nearest.filter(|known| likeness(known) >= ALIKE) {
            Some(known) => format!("unknown {kind} `{name}`; did you mean `{known}`?"),
            None if kind == "name" => format!("unknown name `{name}`; give it a value, or define it"),
            None => format!("unknown function `{name}`"),
        })
    }
}

fn comparison(graph: &mut Graph, operator: Operator, left: Id, right: Id) -> Option<Id> {
    Some(match operator {
        Operator::Less => graph.binary(Binary::Less, left, right),
        Operator::LessOrEqual => graph.binary(Binary::LessOrEqual, left, right),
        Operator::Greater => graph.binary(Binary::Less, right, left),
        Operator::GreaterOrEqual => graph.binary(Binary::LessOrEqual, right, left),
        Operator::Equal => graph.binary(Binary::Equal, left, right),
        Operator::Unequal => {
            let is_equal = graph.binary(Binary::Equal, left, right);
            graph.not(is_equal)
        }
        _ => return None,
    })
}

/// For an `operator` that is no comparison.
fn combination(graph: &mut Graph, operator: Operator, left: Id, right: Id) -> Id {
    match operator {
        Operator::Or => graph.or(left, right),
        Operator::And => graph.and(left, right),
        Operator::Plus => graph.add(left, right),
        Operator::Minus => graph.sub(left, right),
        Operator::Times => graph.mul(left, right),
        _ => graph.div(left, right),
    }
}
