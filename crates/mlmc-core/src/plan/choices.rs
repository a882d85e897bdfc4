//! The choices of a task, by part and by name.

use super::value::{Planned, Value};

/// Each by its name, in the order in which the pilots ran.
pub(crate) type Entries = Vec<(String, Value)>;

pub(super) fn lookup<'a, T>(entries: &'a [(String, T)], name: &str) -> Option<&'a T> {
    entries.iter().find(|(own, _)| own == name).map(|(_, value)| value)
}

/// The entry called `name`, which starts as `new` if there is none.
pub(super) fn entry<'a, T>(entries: &'a mut Vec<(String, T)>, name: &str, new: T) -> &'a mut T {
    let place = entries.iter().position(|(own, _)| own == name).unwrap_or_else(|| {
        entries.push((name.into(), new));
        entries.len() - 1
    });
    &mut entries[place].1
}

/// The choices of the pilots, for each sampler that a task has built.
///
/// A choice, such as a scheme or its steps, decides how fast the answer comes and never what it is. So a plan may be
/// [followed](crate::Estimator::following) at other parameters too. A choice that is missing or does not suit is left to its pilot.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Plan {
    pub(super) parts: Vec<(String, Entries)>,
}

impl Plan {
    /// This plan, with the `choice` of that `part` pinned to `value`.
    pub fn with(mut self, part: &str, choice: &str, value: impl Planned) -> Self {
        *entry(entry(&mut self.parts, part, Vec::new()), choice, Value::Flag(false)) = value.to_value();
        self
    }

    /// The `choice` of that `part`, if it has been made and is a `T`.
    pub fn get<T: Planned>(&self, part: &str, choice: &str) -> Option<T> {
        T::from_value(lookup(self.choices(part), choice)?)
    }

    /// The name of each part, with its choices.
    pub fn parts(&self) -> impl Iterator<Item = (&str, &[(String, Value)])> {
        self.parts.iter().map(|(name, choices)| (name.as_str(), choices.as_slice()))
    }

    pub(super) fn choices(&self, part: &str) -> &[(String, Value)] {
        lookup(&self.parts, part).map_or(&[], Vec::as_slice)
    }
}

/// As a map from each part to a map of its choices.
#[cfg(feature = "serde")]
impl serde::Serialize for Plan {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Choices<'a>(&'a [(String, Value)]);
        impl serde::Serialize for Choices<'_> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
            }
        }
        serializer.collect_map(self.parts().map(|(name, choices)| (name, Choices(choices))))
    }
}
