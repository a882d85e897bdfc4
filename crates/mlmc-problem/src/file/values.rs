//! The types that TOML values are read as.

use toml::de::DeValue;

/// A type that a TOML value may hold.
pub(crate) trait FromValue: Sized {
    fn from_value(value: &DeValue<'_>) -> Option<Self>;
}

impl FromValue for f64 {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str().parse().ok(),
            _ => None,
        }
    }
}

impl FromValue for u64 {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::Integer(integer) => Self::from_str_radix(integer.as_str(), integer.radix()).ok(),
            _ => f64::from_value(value)
                .filter(|float| float.fract() == 0.0 && (0.0..9e15).contains(float))
                .map(|float| float as Self),
        }
    }
}

impl FromValue for usize {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        u64::from_value(value)?.try_into().ok()
    }
}

impl FromValue for bool {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_bool()
    }
}

impl FromValue for String {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_str().map(Self::from)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_array()?.iter().map(|item| T::from_value(item.get_ref())).collect()
    }
}

/// One value for all, or one for each.
pub(crate) enum OneOrEach<T> {
    One(f64),
    Each(Vec<T>),
}

impl<T: FromValue> FromValue for OneOrEach<T> {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        f64::from_value(value).map(Self::One).or_else(|| Vec::from_value(value).map(Self::Each))
    }
}
