//! Functions that are given by their values.

use mlmc_math::{Domain, LANES, ParameterError};

/// Knots are even if none is further than this share of a gap from its place.
const EVEN: f64 = 1e-11;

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
    /// The gap between the knots of each variable, if both are even.
    gaps: Option<[f64; 2]>,
}

impl Table {
    /// Straight lines between `values` at the increasing knots `x`.
    ///
    /// # Errors
    ///
    /// If the knots do not increase, the lengths differ, or a number is not finite.
    pub fn linear(x: Vec<f64>, values: Vec<f64>) -> Result<Self, ParameterError> {
        Self { knots: [x, vec![0.0]], values, variables: 1, has_steps: false, gaps: None }.checked()
    }

    /// Each of `values` up to its knot, and the last beyond that too.
    ///
    /// # Errors
    ///
    /// As [`linear`](Self::linear).
    pub fn steps(x: Vec<f64>, values: Vec<f64>) -> Result<Self, ParameterError> {
        Ok(Self { has_steps: true, gaps: None, ..Self::linear(x, values)? })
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
        Self { knots: [x, y], values: rows.concat(), variables: 2, has_steps: false, gaps: None }.checked()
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
        let gap = |knots: &Vec<f64>| {
            let gap = if knots.len() > 1 {
                (knots[knots.len() - 1] - knots[0]) / (knots.len() - 1) as f64
            } else {
                1.0
            };
            let is_in_place =
                |(place, knot): (usize, &f64)| (knot - knots[0] - place as f64 * gap).abs() <= EVEN * gap;
            knots.iter().enumerate().all(is_in_place).then_some(gap)
        };
        let gaps = gap(&self.knots[0]).zip(gap(&self.knots[1])).map(Into::into);
        Ok(Self { gaps, ..self })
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

    pub(crate) fn is_even(&self) -> bool {
        self.gaps.is_some()
    }

    /// Its values at a point in each lane, if its knots are even. No search is then needed, so only the reading itself is not vectorised.
    #[inline(always)]
    pub(crate) fn read_even(&self, points: [&[f64; LANES]; 2]) -> [f64; LANES] {
        let (gaps, columns) = (self.gaps.unwrap_or([f64::NAN; 2]), self.knots[1].len());
        let (mut shares, mut places) = ([[0.0; LANES]; 2], [0.0; LANES]);
        for (axis, stride) in [columns as f64, 1.0].into_iter().enumerate() {
            let (first, last) = (self.knots[axis][0], (self.knots[axis].len() - 1) as f64);
            for lane in 0..LANES {
                // A NaN goes to the first knot, and stays in the share.
                let place = ((points[axis][lane] - first) / gaps[axis]).max(0.0).min(last);
                shares[axis][lane] =
                    if points[axis][lane].is_nan() { f64::NAN } else { place - place.floor() };
                places[lane] += stride * place.floor();
            }
        }
        // A corner beyond the last knot has no weight.
        let (mut corners, last) = ([[0.0; LANES]; 4], self.values.len() - 1);
        let offsets = [0, columns, 1, columns + 1];
        for (corner, offset) in corners.iter_mut().zip(offsets).take(2 * self.variables) {
            for lane in 0..LANES {
                // A whole number that is added to 2⁵² is the last bits of the sum.
                let place = (places[lane] + f64::EPSILON.recip()).to_bits() as u32 as usize;
                corner[lane] = self.values[(place + offset).min(last)];
            }
        }
        let mut values = [0.0; LANES];
        for lane in 0..LANES {
            let between = |low: f64, high: f64, axis: usize| low + shares[axis][lane] * (high - low);
            let near = between(corners[0][lane], corners[1][lane], 0);
            values[lane] = between(near, between(corners[2][lane], corners[3][lane], 0), 1);
        }
        values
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
