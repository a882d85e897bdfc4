//! A batch from the sums of its samples, for codes that keep nothing else.

use super::batch::Batch;

/// Taken where the fourth sum is not known.
const NORMAL_KURTOSIS: f64 = 3.0;

impl Batch {
    /// Fills `output` from the six `sums` of Giles' codes: those of the first four powers of fine − coarse, then of the
    /// fine value and of its square.
    ///
    /// It writes stand-in values with exactly those means and variances, and about that kurtosis. They are no samples, so
    /// they do not serve quasi-Monte Carlo, nor anything that needs the law of the output.
    ///
    /// ```
    /// use mlmc_core::{Batch, Level, Moments};
    ///
    /// // The fine values 1, 2 and 6, each 1 above its coarse one.
    /// let mut batch = Batch::new(Level::new(1), 3, 1);
    /// batch.set_sums(0, [3.0, 3.0, 3.0, 3.0, 9.0, 41.0]);
    /// let coarse = Moments::of(batch.coarse(0));
    /// assert!((coarse.mean() - 2.0).abs() < 1e-12 && (coarse.variance() - 7.0).abs() < 1e-12);
    /// ```
    pub fn set_sums(&mut self, output: usize, sums: [f64; 6]) {
        let count = self.len();
        let [first, second, third, fourth, fine, fine_square] = sums.map(|sum| sum / count as f64);
        let term = TwoValues::with_powers([first, second, third, fourth], count);
        // On level 0 the term is the fine value, whose higher powers are then known too.
        let has_no_coarse = first == fine && second == fine_square;
        let fine = if has_no_coarse {
            term
        } else {
            TwoValues::new(fine, fine_square - fine * fine, NORMAL_KURTOSIS, count)
        };
        for sample in 0..count {
            self.set(sample, output, fine.at(sample), fine.at(sample) - term.at(sample));
        }
    }
}

/// A few samples at one value, and the rest at another.
#[derive(Clone, Copy)]
struct TwoValues {
    few: usize,
    rare: f64,
    usual: f64,
}

impl TwoValues {
    /// From the means of the first four powers.
    fn with_powers([mean, second, third, fourth]: [f64; 4], count: usize) -> Self {
        let variance = second - mean * mean;
        let central_fourth = fourth - mean * (4.0 * third - mean * (6.0 * second - 3.0 * mean * mean));
        Self::new(mean, variance, central_fourth / (variance * variance), count)
    }

    /// With a share p at one value and q at the other, the kurtosis is 1/(pq) − 3.
    fn new(mean: f64, variance: f64, kurtosis: f64, count: usize) -> Self {
        // Rounding can make a variance negative. One that is NaN must stay so.
        if count < 2 || variance <= 0.0 {
            return Self { few: 0, rare: mean, usual: mean };
        }
        let share = 0.5 - (0.25 - 1.0 / (kurtosis.max(1.0) + 3.0)).sqrt();
        let few = ((share * count as f64).round() as usize).clamp(1, count / 2);
        let odds = few as f64 / (count - few) as f64;
        Self { few, rare: mean + (variance / odds).sqrt(), usual: mean - (variance * odds).sqrt() }
    }

    fn at(self, sample: usize) -> f64 {
        if sample < self.few { self.rare } else { self.usual }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Batch, Level, Moments};

    #[test]
    fn a_rare_event_keeps_its_kurtosis() {
        let mut values = vec![0.0; 1000];
        values[..3].fill(5.0);
        let power = |k: i32| values.iter().map(|value: &f64| value.powi(k)).sum::<f64>();
        let mut batch = Batch::new(Level::new(0), values.len(), 1);
        batch.set_sums(0, [1, 2, 3, 4, 1, 2].map(power));
        let (kept, exact) = (Moments::of(batch.fine(0)), Moments::of(&values));
        for figure in [Moments::mean, Moments::variance, Moments::kurtosis] {
            assert!((figure(&kept) / figure(&exact) - 1.0).abs() < 1e-9);
        }
    }
}
