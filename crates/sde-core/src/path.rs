use crate::{Brownian, BrownianPath, Components, Driver, Lanes, ParameterError, Scheme};

/// One whole path: a state at each of some times.
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    dimension: usize,
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Path {
    pub(crate) fn new(time: f64, state: &[f64]) -> Self {
        Self { dimension: state.len(), times: vec![time], values: state.to_vec() }
    }

    pub(crate) fn push(&mut self, time: f64, state: &[f64]) {
        self.times.push(time);
        self.values.extend(state);
    }

    /// The path that `scheme` makes from `start` along `brownian`.
    pub fn solve<S>(scheme: &S, start: S::State, brownian: &BrownianPath) -> Result<Self, ParameterError>
    where
        S: Scheme<Driver = Brownian>,
    {
        let (start, times, factors) = (start.components(), brownian.times(), scheme.driver().factors());
        scheme.check(&start, times[times.len() - 1])?;
        ParameterError::check_count("factors", brownian.dimension(), factors..=factors)?;
        let mut path = Self::new(0.0, &start);
        let mut state: Vec<_> = start.into_iter().map(Lanes::splat).collect();
        for (index, ends) in times.windows(2).enumerate() {
            let moves = brownian.state(index + 1).iter().zip(brownian.state(index));
            let increments: Vec<_> = moves.map(|(after, before)| Lanes::splat(after - before)).collect();
            scheme.step(ends[0], ends[1] - ends[0], &state.clone(), &increments, &mut state);
            path.push(ends[1], &state.iter().map(|row| row[0]).collect::<Vec<_>>());
        }
        Ok(path)
    }

    /// How many components a state has.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The times, from 0.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at `times()[index]`. Like a slice, it panics if there is no such time.
    pub fn state(&self, index: usize) -> &[f64] {
        &self.values[index * self.dimension..][..self.dimension]
    }

    /// The last state.
    pub fn end(&self) -> &[f64] {
        self.state(self.times.len() - 1)
    }

    /// Each time with its state.
    pub fn points(&self) -> impl Iterator<Item = (f64, &[f64])> {
        self.times.iter().enumerate().map(|(index, &time)| (time, self.state(index)))
    }
}
