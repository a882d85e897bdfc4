use mlmc_core::Tail;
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
    /// What is wanted of a far tail of the source, if anything is.
    pub beyond: Option<Beyond>,
}

/// What is taken of the part of a source beyond a threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exceedance {
    /// 1 if it is beyond, and otherwise 0.
    Chance,
    /// How far beyond it is, or 0.
    Excess,
    /// The same, but negative short of the threshold.
    Margin,
}

/// A function of a source that is about one of its tails.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Beyond {
    /// Where the tail begins.
    pub threshold: f64,
    /// Which it is.
    pub tail: Tail,
    /// What is taken of it.
    pub taken: Exceedance,
}

impl Beyond {
    /// The two sides of the inequality that holds in the tail, the lesser first.
    pub fn sides<T>(self, source: T, threshold: T) -> [T; 2] {
        if self.tail == Tail::Upper { [threshold, source] } else { [source, threshold] }
    }
}

impl Column {
    /// The first output at the end.
    pub const FIRST: Self =
        Self { source: Source::Output(0), time: None, place: None, at_most: None, beyond: None };

    /// `source` at the end.
    pub fn of(source: Source) -> Self {
        Self { source, time: None, place: None, at_most: None, beyond: None }
    }

    /// The same at `time`.
    pub fn at(self, time: f64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// How far it can vary, if its source can vary by `of_source`.
    pub fn width(&self, of_source: Option<f64>) -> Option<f64> {
        let is_chance =
            self.at_most.is_some() || self.beyond.is_some_and(|beyond| beyond.taken == Exceedance::Chance);
        if is_chance && of_source != Some(0.0) { Some(1.0) } else { of_source }
    }

    /// Its value where its source has this one. One that is not finite stays so.
    pub fn value(&self, source: f64) -> f64 {
        match (self.at_most, self.beyond) {
            _ if !source.is_finite() => source,
            (Some(most), _) => f64::from(source <= most),
            (_, Some(beyond)) => {
                let [low, high] = beyond.sides(source, beyond.threshold);
                match beyond.taken {
                    Exceedance::Chance => f64::from(low < high),
                    Exceedance::Excess => (high - low).max(0.0),
                    Exceedance::Margin => high - low,
                }
            }
            _ => source,
        }
    }

    /// If it compares its source with a threshold, the column of its margin.
    pub fn margin(self) -> Option<Self> {
        let below =
            self.at_most.map(|threshold| Beyond { threshold, tail: Tail::Lower, taken: Exceedance::Chance });
        let beyond = Beyond { taken: Exceedance::Margin, ..self.beyond.or(below)? };
        Some(Self { at_most: None, beyond: Some(beyond), ..self })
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
        self.beyond
            .iter()
            .try_for_each(|own| write!(f, ", {:?} {:?} of {:?}", own.taken, own.tail, own.threshold))?;
        self.at_most.iter().try_for_each(|most| write!(f, " up to {most:?}"))
    }
}
