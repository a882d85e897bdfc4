use crate::answer::Description;
use mlmc_core::LevelSampler;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    /// The formula of the output with this number.
    Output(usize),
    State(usize),
}

/// One output of a sampler.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Column {
    pub(crate) source: Source,
    /// When it is taken, if not at the end.
    pub(crate) time: Option<f64>,
    /// The number of its point, if the source is a field.
    pub(crate) place: Option<usize>,
    /// A value, if what is wanted is whether the source is at most that.
    pub(crate) at_most: Option<f64>,
}

impl Column {
    /// How far it can vary, if its source can vary by `of_source`.
    pub(crate) fn width(&self, of_source: Option<f64>) -> Option<f64> {
        if self.at_most.is_some() && of_source != Some(0.0) { Some(1.0) } else { of_source }
    }
}

pub(crate) struct Prepared {
    pub(crate) sampler: Box<dyn LevelSampler>,
    pub(crate) description: Description,
}

/// For the fingerprint of a checkpoint, so it must not change.
impl std::fmt::Display for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.source {
            Source::Output(number) => write!(f, "output {number}")?,
            Source::State(row) => write!(f, "state {row}")?,
        }
        self.time.iter().try_for_each(|time| write!(f, " at {time:?}"))?;
        self.place.iter().try_for_each(|place| write!(f, " in place {place}"))?;
        self.at_most.iter().try_for_each(|most| write!(f, " up to {most:?}"))
    }
}
