//! Functions that are given by their values.

use mlmc_math::{Domain, ParameterError};

/// A function of one or two variables, from its values at knots. Beyond the knots it keeps the nearest value.
///
/// ```
/// use mlmc_formula::Table;
///
/// let ramp = Table::linear(vec![0.0, 2.0], vec![1.0, 5.0])?;
/// assert_eq!([ramp.at([0.5, 0.0]), ramp.at([9.0, 0.0])], [2.0, 5.0]);
/// # Ok::<(), mlmc_math::ParameterError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// In one variable the second has the one knot 0.
    knots: [Vec<f64>; 2],
    /// Row by row, with a row for each knot of the first variable.
    values: Vec<f64>,
    variables: usize,
    has_steps: bool,
}

impl Table {
    /// Straight lines between `values` at the increasing knots `x`.
    ///
    /// # Errors
    ///
    /// If the knots do not increase, the lengths differ, or a number is not finite.
    pub fn linear(x: Vec<f64>, values: Vec<f64>) -> Result<Self, ParameterError> {
        Self { knots: [x, vec![0.0]], values, variables: 1, has_steps: false }.checked()
    }

    /// Each of `values` up to its knot, and the last beyond that too.
    ///
    /// # Errors
    ///
    /// As [`linear`](Self::linear).
    pub fn steps(x: Vec<f64>, values: Vec<f64>) -> Result<Self, ParameterError> {
        Ok(Self { has_steps: true, ..Self::linear(x, values)? })
    }

    /// Bilinear between `rows`, of which there is one for each of `x`, with a value for each of `y`.
    ///
    /// # Errors
    ///
    /// As [`linear`](Self::linear).
    pub fn bilinear(x: Vec<f64>, y: Vec<f64>, rows: &[Vec<f64>]) -> Result<Self, ParameterError> {
        ParameterError::check_length("values", rows.len(), x.len())?;
        for row in rows {
            ParameterError::check_length("values", row.len(), y.len())?;
        }
        Self { knots: [x, y], values: rows.concat(), variables: 2, has_steps: false }.checked()
    }

    fn checked(self) -> Result<Self, ParameterError> {
        for (name, knots) in ["x", "y"].into_iter().zip(&self.knots) {
            if knots.is_empty() {
                return Err(ParameterError::new(name, "empty", "a list of increasing numbers"));
            }
            for &knot in knots {
                Domain::Finite.check(name, knot)?;
            }
            if let Some(pair) = knots.windows(2).find(|pair| pair[0] >= pair[1]) {
                return Err(ParameterError::new(
                    name,
                    format!("{} and then {}", pair[0], pair[1]),
                    "increasing",
                ));
            }
        }
        ParameterError::check_length("values", self.values.len(), self.knots[0].len() * self.knots[1].len())?;
        for &value in &self.values {
            Domain::Finite.check("values", value)?;
        }
        Ok(self)
    }

    /// How many variables it has.
    pub fn variables(&self) -> usize {
        self.variables
    }

    /// The knots of each variable.
    pub fn knots(&self) -> [&[f64]; 2] {
        [&self.knots[0], &self.knots[1]]
    }

    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn has_steps(&self) -> bool {
        self.has_steps
    }

    /// Its value at `point`. In one variable the second number does not matter.
    pub fn at(&self, point: [f64; 2]) -> f64 {
        self.read(point, [false; 2])
    }

    /// Its derivative in the variables that `slopes` marks.
    pub(crate) fn read(&self, point: [f64; 2], slopes: [bool; 2]) -> f64 {
        if point[0].is_nan() || point[1].is_nan() {
            return f64::NAN;
        }
        let columns = self.weights(1, point[1], slopes[1]);
        let mut sum = 0.0;
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for (row, row_weight) in self.weights(0, point[0], slopes[0]) {
            for (column, weight) in columns {
                let value = self.values[row * self.knots[1].len() + column];
                sum += row_weight * weight * value;
                (least, greatest) = (least.min(value), greatest.max(value));
            }
        }
        // The weights are rounded, and a flat piece must still have its exact value.
        if slopes == [false; 2] { sum.clamp(least, greatest) } else { sum }
    }

    /// The two knots of `axis` that count at `x`, with their weights.
    fn weights(&self, axis: usize, x: f64, is_slope: bool) -> [(usize, f64); 2] {
        let knots = &self.knots[axis];
        let above = knots.partition_point(|&knot| knot < x);
        if self.has_steps || above == 0 || above == knots.len() {
            let nearest = above.min(knots.len() - 1);
            return [(nearest, f64::from(!is_slope)), (nearest, 0.0)];
        }
        let width = knots[above] - knots[above - 1];
        let share = (x - knots[above - 1]) / width;
        if is_slope {
            [(above - 1, -1.0 / width), (above, 1.0 / width)]
        } else {
            [(above - 1, 1.0 - share), (above, share)]
        }
    }
}
