use std::fmt::{Debug, Display};
use std::ops::RangeInclusive;

/// A parameter outside its valid range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{name}` is {value}, but must be {expected}")]
#[non_exhaustive]
pub struct ParameterError {
    /// The parameter's name.
    pub name: &'static str,
    /// The value that was given.
    pub value: String,
    /// What the parameter accepts.
    pub expected: String,
}

impl ParameterError {
    /// Reads as "`name` is `value`, but must be `expected`".
    pub fn new(name: &'static str, value: impl Display, expected: impl Display) -> Self {
        Self { name, value: value.to_string(), expected: expected.to_string() }
    }

    /// Checks that a list of `length` items has the `wanted` length.
    pub fn check_length(name: &'static str, length: usize, wanted: usize) -> Result<(), Self> {
        if length == wanted {
            return Ok(());
        }
        Err(Self::new(name, format_args!("a list of {length}"), format_args!("a list of {wanted}")))
    }

    /// Returns the count `value` if `range` holds it.
    pub fn check_count<T: PartialOrd + Debug>(
        name: &'static str,
        value: T,
        range: RangeInclusive<T>,
    ) -> Result<T, Self> {
        if range.contains(&value) {
            return Ok(value);
        }
        let (low, high) = range.into_inner();
        let expected =
            if low == high { format!("{low:?}") } else { format!("a whole number from {low:?} to {high:?}") };
        Err(Self::new(name, format_args!("{value:?}"), expected))
    }
}

/// A set of finite numbers that a parameter must lie in.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Domain {
    /// Any finite number.
    Finite,
    /// Above zero.
    Positive,
    /// Zero or above.
    NonNegative,
    /// A closed interval.
    Between(f64, f64),
}

impl Domain {
    /// Returns `value` if it lies in this set.
    pub fn check(self, name: &'static str, value: f64) -> Result<f64, ParameterError> {
        let inside = match self {
            Self::Finite => true,
            Self::Positive => value > 0.0,
            Self::NonNegative => value >= 0.0,
            Self::Between(low, high) => (low..=high).contains(&value),
        };
        if inside && value.is_finite() {
            Ok(value)
        } else {
            Err(ParameterError::new(name, format_args!("{value:?}"), self))
        }
    }
}

impl Display for Domain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Finite => write!(f, "a finite number"),
            Self::Positive => write!(f, "a finite number above 0"),
            Self::NonNegative => write!(f, "a finite number, 0 or more"),
            Self::Between(low, high) => write!(f, "a number from {low:?} to {high:?}"),
        }
    }
}
