//! The name of a group of models.

use std::fmt;

/// Some models, which are evaluated on the same inputs. As text it is their numbers, as in `2+4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group(pub(crate) u64);

impl Group {
    /// The numbers of its models, from the least.
    pub fn models(self) -> impl Iterator<Item = usize> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let model = (rest != 0).then_some(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(model)
        })
    }

    pub(crate) const EMPTY: Self = Self(0);

    /// The group of all the other models.
    pub(crate) fn complement(self) -> Self {
        Self(!self.0)
    }

    pub(crate) fn of(models: impl IntoIterator<Item = usize>) -> Self {
        Self(models.into_iter().fold(0, |mask, model| mask | 1 << model))
    }

    pub(crate) fn has(self, model: usize) -> bool {
        self.0 >> model & 1 == 1
    }

    /// Its last model, whose random stream it takes.
    pub(crate) fn leader(self) -> usize {
        self.0.ilog2() as usize
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.models().map(|model| model.to_string()).collect::<Vec<_>>().join("+"))
    }
}

/// As a list of its models.
#[cfg(feature = "serde")]
impl serde::Serialize for Group {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.models())
    }
}
