//! Makes formulas out of other formulas, before their names have a meaning.

use super::{Expr, IndexRange, Syntax};
use crate::Place;

impl Expr {
    /// What is repeated and its ranges, or itself and none.
    pub fn repetition(&self) -> (&Self, &[IndexRange]) {
        match &self.syntax {
            Syntax::Repeated(item, ranges) => (item, ranges),
            _ => (self, &[]),
        }
    }

    /// Whether any part of it calls one of these `functions`.
    pub fn calls(&self, functions: &[&str]) -> bool {
        matches!(&self.syntax, Syntax::Call(name, _) if functions.contains(&name.as_str()))
            || self.operands().into_iter().any(|operand| operand.calls(functions))
    }

    /// A copy with the outermost parts that `replace` gives a formula for replaced by that. Indices and ranges are parts too.
    #[must_use]
    pub fn rewritten(&self, replace: &mut dyn FnMut(&Self) -> Option<Self>) -> Self {
        if let Some(replacement) = replace(self) {
            return replacement;
        }
        let mut one = |part: &Self| part.rewritten(replace);
        let syntax = match &self.syntax {
            Syntax::Number(_) | Syntax::Invalid(_) => self.syntax.clone(),
            Syntax::Name(name, indices) => Syntax::Name(name.clone(), indices.iter().map(one).collect()),
            Syntax::Call(name, arguments) => Syntax::Call(name.clone(), arguments.iter().map(one).collect()),
            Syntax::Lowered(node, inputs) => Syntax::Lowered(node.clone(), inputs.iter().map(one).collect()),
            Syntax::Negation(inner) => Syntax::Negation(one(inner).into()),
            Syntax::Not(inner) => Syntax::Not(one(inner).into()),
            Syntax::Power(base, exponent) => Syntax::Power(one(base).into(), one(exponent).into()),
            Syntax::Chain(first, rest) => Syntax::Chain(
                one(first).into(),
                rest.iter().map(|(operator, next)| (*operator, one(next))).collect(),
            ),
            Syntax::Repeated(item, ranges) => {
                let item = one(item);
                let range = |own: &IndexRange| IndexRange {
                    name: own.name.clone(),
                    first: one(&own.first),
                    last: one(&own.last),
                };
                Syntax::Repeated(item.into(), ranges.iter().map(range).collect())
            }
        };
        Self::new(syntax, self.place.clone())
    }

    /// The formula `pattern` with `parts` in the places of the names `a`, `b`, `c` and so on. Its errors point at the first part.
    ///
    /// ```
    /// use mlmc_formula::Expr;
    ///
    /// let excess = Expr::filled("max(a - b, 0)", &[&"X^2".into(), &3.0.into()]);
    /// assert!(excess.calls(&["max"]) && excess.place.excerpt() == "X^2");
    /// ```
    pub fn filled(pattern: &str, parts: &[&Self]) -> Self {
        let pattern = Self::from(pattern);
        parts.first().map_or_else(|| pattern.clone(), |first| pattern.fill(parts, &first.place))
    }

    fn fill(&self, parts: &[&Self], place: &Place) -> Self {
        if let Syntax::Name(name, _) = &self.syntax
            && let &[letter @ b'a'..=b'z'] = name.as_bytes()
            && let Some(&part) = parts.get(usize::from(letter - b'a'))
        {
            return part.clone();
        }
        let filled =
            self.rewritten(&mut |inner| (!std::ptr::eq(inner, self)).then(|| inner.fill(parts, place)));
        Self::new(filled.syntax, place.clone())
    }
}
