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
