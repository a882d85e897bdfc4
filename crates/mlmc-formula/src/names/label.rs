//! Names with indices, and the lists that declare them.

use crate::Expr;
use std::fmt;

/// A name with the values of its indices, such as `x[3]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Label {
    /// What stands before the brackets.
    pub name: String,
    /// None, if there are no brackets.
    pub indices: Vec<i64>,
}

impl Label {
    /// `name` with these `indices`.
    pub fn new(name: &str, indices: &[i64]) -> Self {
        Self { name: name.into(), indices: indices.into() }
    }
}

/// Text that does not end in whole numbers in square brackets is all name.
impl From<&str> for Label {
    fn from(text: &str) -> Self {
        let indexed = || {
            let (name, list) = text.strip_suffix(']')?.split_once('[')?;
            let indices = list.split(',').map(|index| index.trim().parse().ok()).collect::<Option<_>>()?;
            Some(Self { name: name.into(), indices })
        };
        indexed().unwrap_or_else(|| Self::new(text, &[]))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.indices.is_empty() { Ok(()) } else { write!(f, "{:?}", self.indices) }
    }
}

/// A number or a formula, or a list of such. Numbers, text, arrays and vectors convert to it.
#[derive(Clone, Debug)]
pub enum Given {
    /// One value.
    One(Expr),
    /// Several, which are indexed from 1.
    List(Vec<Self>),
}

impl Given {
    /// Each formula in it, with its label if the whole has this `label`.
    pub fn elements(&self, label: Label) -> Vec<(Label, &Expr)> {
        match self {
            Self::One(formula) => vec![(label, formula)],
            Self::List(items) => {
                let indexed = |index| Label::new(&label.name, &[&label.indices[..], &[index]].concat());
                (1..).zip(items).flat_map(|(index, item)| item.elements(indexed(index))).collect()
            }
        }
    }
}

impl From<Expr> for Given {
    fn from(formula: Expr) -> Self {
        Self::One(formula)
    }
}

impl From<f64> for Given {
    fn from(number: f64) -> Self {
        Self::One(number.into())
    }
}

impl From<&str> for Given {
    fn from(text: &str) -> Self {
        Self::One(text.into())
    }
}

impl<T: Into<Self>> From<Vec<T>> for Given {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(T::into).collect())
    }
}

impl<T: Into<Self>, const N: usize> From<[T; N]> for Given {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}
