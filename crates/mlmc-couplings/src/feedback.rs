//! Components that feed a path's past, or the mean of its fellows, back into its equation.

use crate::Field;

/// A component that follows the `source` of the state. Its drift must be the component `slope`, which has none of its own.
#[derive(Clone, Debug)]
pub struct Feedback {
    /// Its number.
    pub row: usize,
    /// That of its slope.
    pub slope: usize,
    /// What it follows.
    pub source: Field,
}

/// A feedback of its source as that was a `lag` ago.
#[derive(Clone, Debug)]
pub(crate) struct Lag {
    pub(crate) feedback: Feedback,
    pub(crate) lag: f64,
    /// The source at a time before 0, from the state at the start.
    pub(crate) history: Field,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Feedbacks {
    pub(crate) lags: Vec<Lag>,
    /// Those of the mean of a source over an ensemble of paths.
    pub(crate) means: Vec<Feedback>,
    /// Whether a sample is one path of its ensemble, and not the average of all.
    pub(crate) keeps_law: bool,
}
