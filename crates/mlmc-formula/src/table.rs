//! Functions that are given by their values.

use mlmc_math::{Domain, LANES, ParameterError};
use std::sync::Arc;

/// Knots are even if none is further than this share of a gap from its place.
const EVEN: f64 = 1e-11;

/// The most variables of a table.
const MOST_VARIABLES: usize = 4;

/// A function of up to four variables, from its values at knots. Beyond the knots it keeps the nearest value.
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
    /// In more than two variables: for each after the first, the table of its place among its knots. The second of `knots` then counts
    /// through all their combinations, with the last variable changing fastest.
    places: Vec<Arc<Self>>,
}

impl Table {
    /// Straight lines between `values` at the increasing knots `x`.
    ///
    /// # Errors
    ///
    /// If the knots do not increase, the lengths differ, or a number is not finite.
    pub fn linear(x: Vec<f64>, values: Vec<f64>) -> Result<Self, ParameterError> {
        Self::on_grid(vec![x], values)?.complete()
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
        Self::on_grid(vec![x, y], rows.concat())?.complete()
    }

    /// Linear in each of up to four variables, between `values` at every combination of their `knots`. The last variable changes fastest.
    ///
    /// A NaN is a missing value, and the function has no value in the cells around it.
    ///
    /// # Errors
    ///
    /// If the knots do not increase, the count of values is wrong, or one is infinite.
    pub fn on_grid(mut knots: Vec<Vec<f64>>, values: Vec<f64>) -> Result<Self, ParameterError> {
        let variables = ParameterError::check_count("variables", knots.len(), 1..=MOST_VARIABLES)?;
        for (name, own) in ["x", "y", "z", "t"].into_iter().zip(&knots) {
            check_knots(name, own)?;
        }
        let count = knots.iter().map(Vec::len).fold(1, usize::saturating_mul);
        ParameterError::check_length("values", values.len(), count)?;
        for &value in values.iter().filter(|value| !value.is_nan()) {
            Domain::Finite.check("values", value)?;
        }
        let counting = |count: usize| (0..count).map(|place| place as f64).collect::<Vec<_>>();
        let first = knots.remove(0);
        let mut places = Vec::new();
        let second = if variables == 2 {
            knots.remove(0)
        } else {
            for own in knots {
                let numbers = counting(own.len());
                places.push(Self::linear(own, numbers)?.into());
            }
            counting(count / first.len())
        };
        let mut table =
            Self { knots: [first, second], values, variables, has_steps: false, gaps: None, places };
        if table.is_complete() {
            table.gaps = even_gap(&table.knots[0]).zip(even_gap(&table.knots[1])).map(Into::into);
        }
        Ok(table)
    }

    /// Whether no value is missing.
    pub fn is_complete(&self) -> bool {
        !self.values.iter().any(|value| value.is_nan())
    }

    fn complete(self) -> Result<Self, ParameterError> {
        self.values.iter().try_for_each(|&value| Domain::Finite.check("values", value).map(drop))?;
        Ok(self)
    }

    pub(crate) fn places(&self) -> &[Arc<Self>] {
        &self.places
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

    /// For each entry: its indices from 1, its value, and the table that is 1 there and 0 at every other. There are none if it has gaps,
    /// or more than two variables.
    #[doc(hidden)]
    pub fn entries(&self) -> impl ExactSizeIterator<Item = (Vec<i64>, f64, Self)> {
        let count = if self.is_complete() && self.variables <= 2 { self.values.len() } else { 0 };
        let columns = self.knots[1].len();
        (0..count).map(move |entry| {
            let indices = [entry / columns, entry % columns].map(|index| index as i64 + 1);
            let values = (0..count).map(|own| f64::from(own == entry)).collect();
            (indices[..self.variables].into(), self.values[entry], Self { values, ..self.clone() })
        })
    }

    pub(crate) fn has_steps(&self) -> bool {
        self.has_steps
    }

    /// Its value at `point`, if it has one or two variables. In one the second number does not matter.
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
            // A missing value does no harm where it has no weight.
            for (column, weight) in columns.into_iter().filter(|(_, weight)| row_weight * weight != 0.0) {
                let value = self.values[row * self.knots[1].len() + column];
                sum += row_weight * weight * value;
                (least, greatest) = (least.min(value), greatest.max(value));
            }
        }
        // The weights are rounded, and a flat piece must still have its exact value.
        if slopes == [false; 2] && !sum.is_nan() { sum.clamp(least, greatest) } else { sum }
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

fn check_knots(name: &'static str, knots: &[f64]) -> Result<(), ParameterError> {
    if knots.is_empty() {
        return Err(ParameterError::new(name, "empty", "a list of increasing numbers"));
    }
    for &knot in knots {
        Domain::Finite.check(name, knot)?;
    }
    match knots.windows(2).find(|pair| pair[0] >= pair[1]) {
        Some(pair) => {
            Err(ParameterError::new(name, format!("{} and then {}", pair[0], pair[1]), "increasing"))
        }
        None => Ok(()),
    }
}

/// The gap between `knots`, if they are even.
fn even_gap(knots: &[f64]) -> Option<f64> {
    let gap =
        if knots.len() > 1 { (knots[knots.len() - 1] - knots[0]) / (knots.len() - 1) as f64 } else { 1.0 };
    let is_in_place =
        |(place, knot): (usize, &f64)| (knot - knots[0] - place as f64 * gap).abs() <= EVEN * gap;
    knots.iter().enumerate().all(is_in_place).then_some(gap)
}
