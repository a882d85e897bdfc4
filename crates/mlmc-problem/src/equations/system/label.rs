use std::fmt;

/// A parameter or a start, and what is added to it.
pub(in crate::equations) type Move = (Label, f64);

/// A name with the values of its indices, such as `x[3]`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::equations) struct Label {
    pub(super) name: String,
    pub(super) indices: Vec<i64>,
}

impl Label {
    pub(super) fn new(name: &str, indices: &[i64]) -> Self {
        Self { name: name.into(), indices: indices.into() }
    }

    /// Orders by name, with dW2 before dW10.
    pub(super) fn natural_order(&self) -> (&str, usize, &str, &[i64]) {
        let stem = self.name.trim_end_matches(|character: char| character.is_numeric());
        let number = self.name[stem.len()..].trim_start_matches('0');
        (stem, number.len(), number, &self.indices)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        if self.indices.is_empty() { Ok(()) } else { write!(f, "{:?}", self.indices) }
    }
}
