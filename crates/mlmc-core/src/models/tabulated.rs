//! Laws that are given by numbers, and by no formula.

use crate::ParameterError;
use mlmc_math::{Domain, norm_quantile};

/// The law of an input, from a table. [`Inputs::with_table`](crate::Inputs::with_table) takes it.
///
/// ```
/// use mlmc_core::{Inputs, Key, Noise, Tabulated};
///
/// let die = Inputs::default().with_table(Tabulated::discrete(&[1.0, 2.0, 6.0], &[1.0, 0.0, 3.0])?);
/// assert!([1.0, 6.0].contains(&die.draw(&mut Noise::new(Key::new(1)))[0]));
/// # Ok::<(), mlmc_core::ParameterError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tabulated {
    /// In increasing order.
    values: Vec<f64>,
    /// The normal up to which each value holds, or at which the line through the values has it.
    normals: Vec<f64>,
    is_discrete: bool,
}

fn check_values(values: &[f64], least: usize) -> Result<(), ParameterError> {
    ParameterError::check_count("values", values.len(), least..=1 << 24)?;
    values.iter().try_for_each(|&value| Domain::Between(-1e300, 1e300).check("values", value).map(drop))
}

impl Tabulated {
    /// Each of `values`, with a chance in proportion to its entry of `weights`.
    ///
    /// # Errors
    ///
    /// If there are none, the lengths differ, a number is not finite, or the weights are negative or all 0.
    pub fn discrete(values: &[f64], weights: &[f64]) -> Result<Self, ParameterError> {
        check_values(values, 1)?;
        ParameterError::check_length("weights", weights.len(), values.len())?;
        weights
            .iter()
            .try_for_each(|&weight| Domain::Between(0.0, 1e290).check("weights", weight).map(drop))?;
        let total = Domain::Positive.check("weights", weights.iter().sum())?;
        let mut pairs: Vec<_> = values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0).collect();
        pairs.sort_by(|a, b| a.0.total_cmp(b.0));
        let end = |sum: &mut f64, (_, weight): &(&f64, &f64)| {
            *sum += **weight / total;
            Some(norm_quantile(sum.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON)))
        };
        Ok(Self {
            normals: pairs.iter().scan(0.0, end).collect(),
            values: pairs.iter().map(|(value, _)| **value).collect(),
            is_discrete: true,
        })
    }

    /// The continuous law whose quantile at the chance of each of the standard `normals` is the entry of `values`. It is linear in the
    /// normal between them, and constant beyond.
    ///
    /// # Errors
    ///
    /// If there are fewer than two, the lengths differ, a number is not finite, or either list falls.
    pub fn of_quantiles(normals: &[f64], values: &[f64]) -> Result<Self, ParameterError> {
        check_values(values, 2)?;
        ParameterError::check_length("normals", normals.len(), values.len())?;
        if !(normals.is_sorted_by(|a, b| a < b)
            && normals.iter().all(|own| own.is_finite())
            && values.is_sorted())
        {
            return Err(ParameterError::new("values", "as given", "increasing, at increasing `normals`"));
        }
        Ok(Self { values: values.into(), normals: normals.into(), is_discrete: false })
    }

    pub(super) fn at_normal(&self, z: f64) -> f64 {
        let above = self.normals.partition_point(|&normal| normal < z).min(self.values.len() - 1);
        if self.is_discrete || above == 0 {
            return self.values[above];
        }
        let share = (z - self.normals[above - 1]) / (self.normals[above] - self.normals[above - 1]);
        self.values[above - 1] + share.min(1.0) * (self.values[above] - self.values[above - 1])
    }
}
