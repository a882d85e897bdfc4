use crate::Estimate;
use std::fmt;
use std::ops::Deref;

/// An [`Estimate`] of each output of a sampler, in order, from the same samples. It derefs to a slice.
///
/// As text it is the first in full, then a line for each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimates {
    pub(crate) estimates: Vec<Estimate>,
    pub(crate) names: Vec<String>,
    pub(crate) revision: u64,
}

impl Estimates {
    /// The [`revision`](crate::Hierarchy::revision) that was sampled, which is an earlier one if a checkpoint began with that.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Whether every output reached its tolerance.
    pub fn is_converged(&self) -> bool {
        self.iter().all(Estimate::is_converged)
    }

    /// The output that the sampler's [`names`](crate::Hierarchy::names) call so, such as a `Greek` or `"delta"`.
    pub fn named(&self, name: impl ToString) -> Option<&Estimate> {
        self.get(self.names.iter().position(|own| *own == name.to_string())?)
    }

    /// The estimates as a vector.
    pub fn into_vec(self) -> Vec<Estimate> {
        self.estimates
    }
}

impl Deref for Estimates {
    type Target = [Estimate];

    fn deref(&self) -> &[Estimate] {
        &self.estimates
    }
}

impl IntoIterator for Estimates {
    type Item = Estimate;
    type IntoIter = std::vec::IntoIter<Estimate>;

    fn into_iter(self) -> Self::IntoIter {
        self.estimates.into_iter()
    }
}

impl<'a> IntoIterator for &'a Estimates {
    type Item = &'a Estimate;
    type IntoIter = std::slice::Iter<'a, Estimate>;

    fn into_iter(self) -> Self::IntoIter {
        self.estimates.iter()
    }
}

impl fmt::Display for Estimates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self[0].fmt(f)?;
        for (output, estimate) in self.iter().enumerate().skip(1) {
            let name = self.names.get(output).cloned().unwrap_or_else(|| format!("output {output}"));
            write!(f, "\n{name} {}", estimate.brief())?;
            if estimate.status != self[0].status {
                write!(f, ", {}", estimate.status)?;
            }
        }
        Ok(())
    }
}
