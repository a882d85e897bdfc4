use mlmc_math::{Domain, ParameterError};

const MAX_STEPS: u64 = 1 << 32;

/// A stretch of time in equal steps.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// When it starts.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// How many steps it has: none for a date at time 0.
    pub steps: u64,
    /// Whether it ends on one of the grid's dates.
    pub ends_on_date: bool,
}

/// Steps from time 0 to a horizon. Its size in memory depends on its dates, not on its steps.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeGrid {
    segments: Vec<Segment>,
    steps: u64,
}

/// How many steps of at most `step` cover `length`. A remainder that is only rounding adds none.
fn steps_to_cover(length: f64, step: f64) -> u64 {
    ((length / step * (1.0 - 1e-12)).ceil() as u64).max(1)
}

impl TimeGrid {
    /// `steps` equal steps up to `horizon`.
    pub fn uniform(horizon: f64, steps: u64) -> Result<Self, ParameterError> {
        Self::through(horizon, steps, &[])
    }

    /// The fewest equal steps of at most `step`, so ten for a horizon of 1 and a step of 0.1.
    pub fn with_step(horizon: f64, step: f64) -> Result<Self, ParameterError> {
        Self::uniform(horizon, steps_to_cover(horizon, Domain::Positive.check("step", step)?))
    }

    /// Steps of at most `horizon / steps` that land on each of the increasing `dates`.
    pub fn through(horizon: f64, steps: u64, dates: &[f64]) -> Result<Self, ParameterError> {
        Domain::NonNegative.check("horizon", horizon)?;
        ParameterError::check_count("steps", steps, 1..=MAX_STEPS)?;
        Self::check_dates("dates", dates, horizon)?;
        let segment = |start: f64, end: f64, ends_on_date| {
            let steps = match (start, end) {
                _ if start == end && ends_on_date => 0,
                (0.0, end) if end == horizon => steps,
                _ => steps_to_cover(end - start, horizon / steps as f64),
            };
            Segment { start, end, steps, ends_on_date }
        };
        let starts = std::iter::once(&0.0).chain(dates);
        let mut segments: Vec<_> =
            starts.zip(dates).map(|(&start, &end)| segment(start, end, true)).collect();
        if horizon == 0.0 || dates.last() != Some(&horizon) {
            segments.push(segment(dates.last().copied().unwrap_or(0.0), horizon, false));
        }
        Ok(Self { steps: segments.iter().map(|segment| segment.steps).sum(), segments })
    }

    /// Checks that `dates`, known to the user as `name`, increase and lie between 0 and `horizon`.
    pub fn check_dates(name: &'static str, dates: &[f64], horizon: f64) -> Result<(), ParameterError> {
        dates.iter().try_for_each(|&date| Domain::Between(0.0, horizon).check(name, date).map(drop))?;
        match dates.windows(2).find(|pair| pair[0] >= pair[1]) {
            Some(pair) => {
                Err(ParameterError::new(name, format!("{:?} then {:?}", pair[0], pair[1]), "increasing"))
            }
            None => Ok(()),
        }
    }

    /// The stretches between the dates.
    #[inline]
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The last time.
    #[inline]
    pub fn horizon(&self) -> f64 {
        self.segments.last().map_or(0.0, |segment| segment.end)
    }

    /// The number of steps.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Every time, from 0 to the horizon.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        let ends = self.segments.iter().flat_map(|&Segment { start, end, steps, .. }| {
            (1..=steps)
                .map(move |k| if k == steps { end } else { start + (end - start) * k as f64 / steps as f64 })
        });
        std::iter::once(0.0).chain(ends)
    }
}
