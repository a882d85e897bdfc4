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

/// The largest size of (x − `origin`)·`inverse` over `values`, and the sums of its first four powers.
#[inline(always)]
fn power_sums<S: Simd>(simd: S, values: &[f64], origin: f64, inverse: Option<f64>) -> (f64, [f64; 4]) {
    let zero = f64x8::splat(simd, 0.0);
    let (mut largest, mut sums) = (zero, [zero; 4]);
    for_each_vector(
        simd,
        values,
        origin,
        #[inline(always)]
        |value| {
            let offset =
                if let Some(inverse) = inverse { (value - origin) * inverse } else { value - origin };
            let square = offset * offset;
            largest = largest.max(offset.abs());
            sums = [sums[0] + offset, sums[1] + square, sums[2] + square * offset, sums[3] + square * square];
        },
    );
    (largest.iter().copied().fold(0.0, f64::max), sums.map(|parts| parts.iter().sum()))
}

/// In one pass, about the first value. That lies within √n standard deviations of the mean, so little cancels.
#[inline(always)]
fn measure<S: Simd>(simd: S, values: &[f64]) -> Moments {
    let (first, count) = (values[0], values.len() as f64);
    let (largest, [a, b, c, d]) = power_sums(simd, values, first, None);
    let scale = largest.max(f64::MIN_POSITIVE);
    let inverse = 1.0 / scale;
    let [s1, s2, s3, s4] = if (1e-70..1e70).contains(&largest) {
        [a * inverse, b * inverse.powi(2), c * inverse.powi(3), d * inverse.powi(4)]
    } else {
        power_sums(simd, values, first, Some(inverse)).1
    };
    let m = s1 / count;
    let sums = [
        s2 - m * s1,
        s3 - m * (3.0 * s2 - 2.0 * m * s1),
        s4 - m * (4.0 * s3 - m * (6.0 * s2 - 3.0 * m * s1)),
    ];
    Moments { count: values.len() as u64, mean: first + scale * m, scale, sums }
}

impl Moments {
    /// The moments of `values`.
    pub fn of(values: &[f64]) -> Self {
        let mut moments = Self::default();
        for chunk in values.chunks(8192) {
            moments.merge(&dispatch!(fearless_simd::Level::new(), simd => measure(simd, chunk)));
        }
        moments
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

    /// All but the count.
    pub(crate) fn parts(&self) -> [f64; 5] {
        [self.mean, self.scale, self.sums[0], self.sums[1], self.sums[2]]
    }

    pub(crate) fn from_parts(count: u64, [mean, scale, sums @ ..]: [f64; 5]) -> Option<Self> {
        // No deviation is more than a few times the scale.
        let is_sound =
            (scale > 0.0 || count == 0) && sums[0] >= 0.0 && sums.iter().all(|sum| sum.abs() < 1e40);
        (is_sound && mean.abs() + scale < 1e305).then_some(Self { count, mean, scale, sums })
    }

    /// The largest size that a number can have had.
    pub(crate) fn bound(&self) -> f64 {
        self.mean.abs() + self.scale
    }
}
