//! Several quantities of the same samples, each in a run of its own, so that loops over the samples are vectorised.

use std::ops::{Index, IndexMut};

#[derive(Clone)]
pub(super) struct Columns {
    values: Vec<f64>,
    samples: usize,
}

impl Columns {
    /// Of `values` that have so many `samples` of each quantity in turn.
    pub(super) fn new(values: Vec<f64>, samples: usize) -> Self {
        Self { values, samples }
    }

    pub(super) fn zeros(quantities: usize, samples: usize) -> Self {
        Self::new(vec![0.0; quantities * samples], samples)
    }

    pub(super) fn samples(&self) -> usize {
        self.samples
    }

    pub(super) fn into_values(self) -> Vec<f64> {
        self.values
    }

    #[inline(always)]
    pub(super) fn less(mut self, other: &Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(own, other)| *own -= other);
        self
    }

    /// Itself with these `quantities` from `other`.
    pub(super) fn mixed_with(&self, other: &Self, quantities: &[usize]) -> Self {
        let mut mixture = self.clone();
        quantities.iter().for_each(|&quantity| mixture[quantity].copy_from_slice(&other[quantity]));
        mixture
    }
}

impl Index<usize> for Columns {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, quantity: usize) -> &[f64] {
        &self.values[quantity * self.samples..][..self.samples]
    }
}

impl IndexMut<usize> for Columns {
    #[inline(always)]
    fn index_mut(&mut self, quantity: usize) -> &mut [f64] {
        &mut self.values[quantity * self.samples..][..self.samples]
    }
}
