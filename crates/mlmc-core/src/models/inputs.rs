//! The joint law of a model's inputs.

use super::input::Input;
use super::tabulated::Tabulated;
use crate::statistics::cholesky::{Cholesky, dot};
use crate::{Noise, ParameterError};
use std::sync::Arc;

const MOST_CORRELATED: usize = 1000;

/// The laws of all the inputs of a model, in order. They are independent, but for those that are added as correlated.
///
/// ```
/// use mlmc_core::{Input, Inputs};
///
/// let pair = [Input::normal(0.0, 1.0)?, Input::lognormal(0.0, 0.3)?];
/// let inputs = Inputs::default().with(Input::weibull(2.0, 1.0)?).with_correlated(pair, &[vec![1.0, 0.6], vec![0.6, 1.0]])?;
/// assert_eq!(inputs.len(), 3);
/// # Ok::<(), mlmc_core::ParameterError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Inputs {
    laws: Vec<Input>,
    /// The first input of each correlated run, and the factor of its correlation.
    factors: Vec<(usize, Cholesky)>,
    /// The inputs that a table makes of a standard normal.
    tables: Vec<(usize, Arc<Tabulated>)>,
}

impl FromIterator<Input> for Inputs {
    fn from_iter<I: IntoIterator<Item = Input>>(laws: I) -> Self {
        Self { laws: laws.into_iter().collect(), ..Self::default() }
    }
}

impl Inputs {
    /// Adds an independent input.
    pub fn with(mut self, law: Input) -> Self {
        self.laws.push(law);
        self
    }

    /// Adds an independent input with the law of a `table`.
    pub fn with_table(mut self, table: impl Into<Arc<Tabulated>>) -> Self {
        self.tables.push((self.laws.len(), table.into()));
        self.with(Input::STANDARD)
    }

    /// Adds inputs with a Gaussian copula: each is the quantile of a normal, and those normals have this `correlation`.
    ///
    /// # Errors
    ///
    /// If there are over 1000, or the matrix is no correlation of as many.
    pub fn with_correlated(
        self,
        laws: impl IntoIterator<Item = Input>,
        correlation: &[Vec<f64>],
    ) -> Result<Self, ParameterError> {
        let first = self.laws.len();
        laws.into_iter().fold(self, Self::with).correlated_from(first, correlation)
    }

    /// Gives such a `correlation` to all its inputs from the `first` on, which must have none yet.
    ///
    /// # Errors
    ///
    /// As [`with_correlated`](Self::with_correlated), or if one of them is correlated already.
    pub fn correlated_from(mut self, first: usize, correlation: &[Vec<f64>]) -> Result<Self, ParameterError> {
        let size =
            ParameterError::check_count("count", self.len().saturating_sub(first), 1..=MOST_CORRELATED)?;
        let refuse = |expected: &str| Err(ParameterError::new("correlation", "as given", expected));
        if (first..self.len()).any(|input| self.is_correlated(input)) {
            return refuse("given once for each input");
        }
        if correlation.len() != size || correlation.iter().any(|row| row.len() != size) {
            return refuse(&format!("a matrix of {size} by {size}"));
        }
        let is_symmetric = (0..size)
            .all(|i| correlation[i][i] == 1.0 && (0..i).all(|j| correlation[i][j] == correlation[j][i]));
        let factor = Cholesky::new(correlation);
        if !is_symmetric || !factor.is_faithful {
            return refuse("symmetric and positive semi-definite, with 1 on its diagonal");
        }
        self.factors.push((first, factor));
        Ok(self)
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.laws.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.laws.is_empty()
    }

    pub(super) fn are_independent(&self) -> bool {
        self.factors.is_empty()
    }

    /// One value of each.
    pub fn draw(&self, noise: &mut Noise) -> Vec<f64> {
        self.draw_first(noise).0
    }

    /// The same, and any normals that were given to `noise` beyond those of these inputs.
    #[doc(hidden)]
    pub fn draw_first(&self, noise: &mut Noise) -> (Vec<f64>, Vec<f64>) {
        let mut given = noise.take_given();
        let further =
            given.as_mut().map(|given| given.split_off(self.len().min(given.len()))).unwrap_or_default();
        let is_given = given.is_some();
        let draw = |(input, law): (usize, &Input)| {
            if self.is_correlated(input) { noise.normal() } else { law.draw(noise) }
        };
        let mut values = given.unwrap_or_else(|| self.laws.iter().enumerate().map(draw).collect());
        self.correlate(&mut values);
        for (input, (law, value)) in self.laws.iter().zip(&mut values).enumerate() {
            *value = match law.at_normal(*value) {
                Some(own) => own,
                None if self.is_correlated(input) => law.at_rank_of(*value),
                None if is_given => law.at_far_normal(*value),
                None => *value,
            };
        }
        self.look_up(&mut values);
        (values, further)
    }

    /// One value of each of some independent inputs, and the standard normals behind those.
    pub(super) fn draw_with_normals(&self, noise: &mut Noise) -> (Vec<f64>, Vec<f64>) {
        let (mut values, normals): (Vec<_>, _) =
            self.laws.iter().map(|law| law.draw_with_normal(noise)).unzip();
        self.look_up(&mut values);
        (values, normals)
    }

    /// Turns `values`, an independent standard normal for each input, into the inputs. It returns the log of the weight that
    /// gives them their law, up to a constant, which is 0 unless one is beta or gamma.
    ///
    /// # Panics
    ///
    /// If there is not one value for each input.
    pub fn transform_normals(&self, values: &mut [f64]) -> f64 {
        assert_eq!(values.len(), self.len());
        self.correlate(values);
        let mut log_weight = 0.0;
        for (input, (law, value)) in self.laws.iter().zip(&mut *values).enumerate() {
            let (own, own_weight) = if self.is_correlated(input) {
                (law.at_rank_of(*value), 0.0)
            } else {
                law.weighted_at_normal(*value)
            };
            *value = own;
            log_weight += own_weight;
        }
        self.look_up(values);
        log_weight
    }

    fn is_correlated(&self, input: usize) -> bool {
        let before = self.factors.partition_point(|(first, _)| *first <= input);
        self.factors[..before].last().is_some_and(|(first, factor)| input < first + factor.rows.len())
    }

    fn look_up(&self, values: &mut [f64]) {
        self.tables.iter().for_each(|(input, table)| values[*input] = table.at_normal(values[*input]));
    }

    fn correlate(&self, values: &mut [f64]) {
        for (first, factor) in &self.factors {
            for (offset, row) in factor.rows.iter().enumerate().rev() {
                values[first + offset] = dot(row, &values[*first..]);
            }
        }
    }
}
