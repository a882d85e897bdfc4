//! The results of pilots, in a form that JSON, TOML and a checkpoint can all hold.

use crate::codec::{Reader, Writer};

/// Lists in a checkpoint may be this deep.
const MOST_NESTING: usize = 16;

/// One entry of a [`Plan`](super::Plan).
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(untagged))]
#[non_exhaustive]
pub enum Value {
    /// Whether something is used. `false` also stands for `None`.
    Flag(bool),
    /// A count.
    Count(u64),
    /// A finite number. The others are written as names.
    Number(f64),
    /// A name, such as that of a scheme.
    Name(String),
    /// Several values.
    List(Vec<Self>),
}

/// What a pilot can give.
pub trait Planned: Sized {
    /// As an entry of a plan.
    fn to_value(&self) -> Value;

    /// Nothing if `value` is not one of these. It may be a user's, so it must be checked.
    fn from_value(value: &Value) -> Option<Self>;
}

impl Planned for Value {
    fn to_value(&self) -> Value {
        self.clone()
    }
    fn from_value(value: &Value) -> Option<Self> {
        Some(value.clone())
    }
}

impl Planned for bool {
    fn to_value(&self) -> Value {
        Value::Flag(*self)
    }
    fn from_value(value: &Value) -> Option<Self> {
        if let Value::Flag(flag) = value { Some(*flag) } else { None }
    }
}

impl Planned for u64 {
    fn to_value(&self) -> Value {
        Value::Count(*self)
    }
    fn from_value(value: &Value) -> Option<Self> {
        if let Value::Count(count) = value { Some(*count) } else { None }
    }
}

impl Planned for usize {
    fn to_value(&self) -> Value {
        Value::Count(*self as u64)
    }
    fn from_value(value: &Value) -> Option<Self> {
        u64::from_value(value)?.try_into().ok()
    }
}

impl Planned for f64 {
    fn to_value(&self) -> Value {
        if self.is_finite() { Value::Number(*self) } else { Value::Name(self.to_string()) }
    }
    fn from_value(value: &Value) -> Option<Self> {
        match value {
            Value::Number(number) => Some(*number),
            Value::Count(count) => Some(*count as Self),
            Value::Name(name) => name.parse().ok(),
            _ => None,
        }
    }
}

impl Planned for String {
    fn to_value(&self) -> Value {
        Value::Name(self.clone())
    }
    fn from_value(value: &Value) -> Option<Self> {
        if let Value::Name(name) = value { Some(name.clone()) } else { None }
    }
}

impl<T: Planned> Planned for Vec<T> {
    fn to_value(&self) -> Value {
        Value::List(self.iter().map(T::to_value).collect())
    }
    fn from_value(value: &Value) -> Option<Self> {
        if let Value::List(items) = value { items.iter().map(T::from_value).collect() } else { None }
    }
}

/// `T` must never be `false` itself.
impl<T: Planned> Planned for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Flag(false), T::to_value)
    }
    fn from_value(value: &Value) -> Option<Self> {
        if *value == Value::Flag(false) { Some(None) } else { T::from_value(value).map(Some) }
    }
}

macro_rules! planned_tuple {
    ($($kind:ident $item:ident),+) => {
        impl<$($kind: Planned),+> Planned for ($($kind,)+) {
            fn to_value(&self) -> Value {
                let ($($item,)+) = self;
                Value::List(vec![$($item.to_value()),+])
            }
            fn from_value(value: &Value) -> Option<Self> {
                let Value::List(items) = value else { return None };
                let [$($item),+] = &items[..] else { return None };
                Some(($($kind::from_value($item)?,)+))
            }
        }
    };
}
planned_tuple!(A a, B b);
planned_tuple!(A a, B b, C c);
planned_tuple!(A a, B b, C c, D d);

impl Value {
    /// The number of its kind, and then its content. `docs/clusters.md` has the layout.
    pub(super) fn encode(&self, writer: &mut Writer) {
        match self {
            Self::Flag(flag) => writer.integers(&[0, (*flag).into()]),
            Self::Count(count) => writer.integers(&[1, *count]),
            Self::Number(number) => writer.integers(&[2, number.to_bits()]),
            Self::Name(name) => {
                writer.integers(&[3]);
                writer.text(name);
            }
            Self::List(items) => {
                writer.integers(&[4, items.len() as u64]);
                items.iter().for_each(|item| item.encode(writer));
            }
        }
    }

    pub(super) fn decode(reader: &mut Reader<'_>, depth: usize) -> Option<Self> {
        let [kind] = reader.integers()?;
        if kind == 3 {
            return Some(Self::Name(reader.text()?.into()));
        }
        let [content] = reader.integers()?;
        match kind {
            0 => Some(Self::Flag(content != 0)),
            1 => Some(Self::Count(content)),
            2 => Some(Self::Number(f64::from_bits(content))),
            4 if depth < MOST_NESTING => {
                (0..content).map(|_| Self::decode(reader, depth + 1)).collect::<Option<_>>().map(Self::List)
            }
            _ => None,
        }
    }
}
