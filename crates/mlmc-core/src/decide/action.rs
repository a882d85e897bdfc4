//! What a decision asks the driver to do.

use super::ending::Ending;
use super::weights::Weighting;
use crate::Level;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    /// Take the present terms to these total counts, and begin these levels.
    Sample {
        counts: Vec<f64>,
        levels: Vec<Level>,
    },
    /// Make this level the coarsest.
    Rebase {
        base: usize,
        is_unstable: bool,
    },
    /// Weight the levels from now on, and take them to these total counts.
    Weigh {
        weighting: Weighting,
        counts: Vec<f64>,
    },
    /// Go back to plain corrections, with all their samples.
    Unweigh,
    /// Take these levels beyond the sum to these total counts, in order, until one fails.
    Scout(Vec<(Level, u64)>),
    Stop(Verdict),
}

/// How a run ends.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    /// Of each output.
    pub(crate) endings: Vec<Ending>,
    /// What the result should say of its levels.
    pub(crate) notes: Vec<String>,
    /// Whether the rules have given up on every output, so that any samples which are stored might change the verdict.
    pub(crate) has_given_up: bool,
}
