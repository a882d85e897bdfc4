use fearless_simd::{dispatch, f64x8, prelude::*};

/// The count, mean and central moments to order 4 of some numbers.
///
/// Sets merge by Pébay's formulas. Deviations are held in units of the largest one, so neither a large
/// mean nor a scale of 10^±150 costs accuracy, and equal numbers have a variance of exactly 0.
///
/// ```
/// use mlmc_core::Moments;
///
/// let mut moments = Moments::of(&[1e9 + 1.0, 1e9 + 2.0]);
/// moments.merge(&Moments::of(&[1e9 + 3.0]));
/// assert!((moments.variance() - 1.0).abs() < 1e-15);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    count: u64,
    mean: f64,
    scale: f64,
    /// Σ((x − mean)/scale)^k for k = 2, 3, 4.
    sums: [f64; 3],
}

/// Calls `add` with each eight of `values`, the last filled up with `padding`. The width is the same on every
/// CPU, so the sums are too.
#[inline(always)]
fn for_each_vector<S: Simd>(simd: S, values: &[f64], padding: f64, mut add: impl FnMut(f64x8<S>)) {
    let (chunks, rest) = values.as_chunks::<8>();
    for chunk in chunks {
        add(f64x8::load_array_ref(simd, chunk));
    }
    let mut last = [padding; 8];
    last[..rest.len()].copy_from_slice(rest);
    add(f64x8::load_array(simd, last));
}

#[inline(always)]
fn measure<S: Simd>(simd: S, values: &[f64], first: f64) -> Moments {
    let zero = f64x8::splat(simd, 0.0);
    let (mut offsets, mut distances) = (zero, zero);
    for_each_vector(
        simd,
        values,
        first,
        #[inline(always)]
        |value| {
            offsets += value - first;
            distances = distances.max((value - first).abs());
        },
    );
    let mean = first + offsets.iter().sum::<f64>() / values.len() as f64;
    let scale = distances.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let (inverse, mut powers) = (1.0 / scale, [zero; 3]);
    for_each_vector(
        simd,
        values,
        mean,
        #[inline(always)]
        |value| {
            let deviation = (value - mean) * inverse;
            let square = deviation * deviation;
            powers = [powers[0] + square, powers[1] + square * deviation, powers[2] + square * square];
        },
    );
    Moments { count: values.len() as u64, mean, scale, sums: powers.map(|parts| parts.iter().sum()) }
}

impl Moments {
    /// The moments of `values`.
    pub fn of(values: &[f64]) -> Self {
        let Some(&first) = values.first() else { return Self::default() };
        dispatch!(fearless_simd::Level::new(), simd => measure(simd, values, first))
    }

    /// Adds the numbers of `other`.
    pub fn merge(&mut self, other: &Self) {
        if other.count == 0 {
            return;
        }
        if self.count == 0 {
            *self = *other;
            return;
        }
        let count = self.count + other.count;
        let (p, q) = (self.count as f64 / count as f64, other.count as f64 / count as f64);
        let gap = other.mean - self.mean;
        let scale = self.scale.max(other.scale).max(gap.abs());
        let ([a2, a3, a4], [b2, b3, b4]) = (self.sums_in(scale), other.sums_in(scale));
        let d = gap / scale;
        let between = count as f64 * p * q * d * d;
        let sums = [
            a2 + b2 + between,
            a3 + b3 + between * d * (p - q) + 3.0 * d * (p * b2 - q * a2),
            a4 + b4
                + between * d * d * (p * p - p * q + q * q)
                + 6.0 * d * d * (p * p * b2 + q * q * a2)
                + 4.0 * d * (p * b3 - q * a3),
        ];
        *self = Self { count, mean: self.mean + q * gap, scale, sums };
    }

    fn sums_in(&self, scale: f64) -> [f64; 3] {
        let ratio = self.scale / scale;
        let square = ratio * ratio;
        [self.sums[0] * square, self.sums[1] * square * ratio, self.sums[2] * square * square]
    }

    /// How many numbers there are.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Their mean, or 0 if there are none.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// Their unbiased variance, or 0 if there are fewer than two.
    pub fn variance(&self) -> f64 {
        self.std_dev().powi(2)
    }

    /// The square root of the variance.
    pub fn std_dev(&self) -> f64 {
        if self.count < 2 { 0.0 } else { self.scale * (self.sums[0] / (self.count - 1) as f64).sqrt() }
    }

    /// The standard deviation of the mean.
    pub fn std_error(&self) -> f64 {
        self.std_dev() / (self.count.max(1) as f64).sqrt()
    }

    /// The third standardised moment, or 0 if the numbers are all equal.
    pub fn skewness(&self) -> f64 {
        let [s2, s3, _] = self.sums;
        if s2 > 0.0 { (self.count as f64).sqrt() * s3 / s2.powf(1.5) } else { 0.0 }
    }

    /// The fourth standardised moment (3 for a normal law), or 0 if the numbers are all equal.
    pub fn kurtosis(&self) -> f64 {
        let [s2, _, s4] = self.sums;
        if s2 > 0.0 { self.count as f64 * s4 / (s2 * s2) } else { 0.0 }
    }

    /// The size of the deviations that make up the variance: for a rare event, the size of the event.
    pub(crate) fn reach(&self) -> f64 {
        self.std_dev() * self.kurtosis().sqrt()
    }

    /// The largest size that a number can have had.
    pub(crate) fn bound(&self) -> f64 {
        self.mean.abs() + self.scale
    }
}
