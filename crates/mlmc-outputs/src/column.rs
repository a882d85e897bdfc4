use std::fmt;

/// What a [`Column`] is of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// The formula of the statistic with this number.
    Output(usize),
    /// The state with this number.
    State(usize),
}

/// One output of a sampler.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Column {
    /// What it is of.
    pub source: Source,
    /// When it is taken, if not at the end.
    pub time: Option<f64>,
    /// The number of its point, if the source is a field.
    pub place: Option<usize>,
    /// A value, if what is wanted is whether the source is at most that.
    pub at_most: Option<f64>,
}

impl Column {
    /// `source` at the end.
    pub fn of(source: Source) -> Self {
        Self { source, time: None, place: None, at_most: None }
    }

    /// The same at `time`.
    pub fn at(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// How far it can vary, if its source can vary by `of_source`.
    pub fn width(&self, of_source: Option<f64>) -> Option<f64> {
        if self.at_most.is_some() && of_source != Some(0.0) { Some(1.0) } else { of_source }
    }
}

/// For the fingerprint of a checkpoint, so it must not change.
impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source {
            Source::Output(number) => write!(f, "output {number}")?,
            Source::State(row) => write!(f, "state {row}")?,
        }
        self.time.iter().try_for_each(|time| write!(f, " at {time:?}"))?;
        self.place.iter().try_for_each(|place| write!(f, " in place {place}"))?;
        self.at_most.iter().try_for_each(|most| write!(f, " up to {most:?}"))
    }
}
