//! The policy, by the least squares of Longstaff and Schwartz (2001).

use super::{OptimalStopping, Reward, View};
use crate::mask::assign;
use crate::streams::Stream;
use mlmc_core::check_limits;
use sde_core::nalgebra::{DMatrix, DVector};
use sde_core::{LANES, Lanes, ParameterError, Scheme};

const MOST_PATHS: usize = 1 << 16;
/// The paths' states and features take about this many numbers at most, which is 32 MB.
const MEMORY: usize = 1 << 22;

impl<S: Scheme, R: Reward> OptimalStopping<S, R> {
    /// Fits the value of going on, less the martingale, from the last date back.
    pub(super) fn learn(&mut self) -> Result<(), ParameterError> {
        let (dimension, dates) = (self.start.len(), self.dates.len());
        let sets =
            (MEMORY / (dates * dimension + self.reward.features() + 5)).min(MOST_PATHS).div_ceil(LANES);
        let mut noise = Stream::Policy.noise();
        let mut paths = vec![Lanes::ZERO; sets * dates * dimension];
        paths.chunks_exact_mut(dates * dimension).for_each(|path| self.whole_path(&mut noise, path));
        let (mut views, mut earned) = (vec![View::new(self); sets], vec![Lanes::ZERO; sets]);
        for date in (0..dates).rev() {
            if check_limits((sets * LANES) as f64).is_err() {
                // Any policy gives true bounds, so on the dates that are left it does not stop.
                self.coefficients[..(date + 1).min(dates - 1)].fill(vec![f64::INFINITY]);
                break;
            }
            for (view, path) in views.iter_mut().zip(paths.chunks_exact(dates * dimension)) {
                view.look(self, date, &path[date * dimension..][..dimension]);
                if view.excess.not_finite() != 0 || view.rewards.iter().any(|&reward| reward < 0.0) {
                    return Err(ParameterError::new(
                        "reward",
                        "negative or not finite on some path",
                        "finite, 0 or more",
                    ));
                }
            }
            if date + 1 < dates {
                self.coefficients[date] = fit(&views, &earned)?;
            }
            for (view, earned) in views.iter_mut().zip(&mut earned) {
                view.decide(self, date);
                assign(&view.stops, &view.excess, earned);
            }
        }
        Ok(())
    }
}

/// The constant and the slopes that best explain `earned` on the paths that could stop.
fn fit(views: &[View], earned: &[Lanes]) -> Result<Vec<f64>, ParameterError> {
    let size = views[0].features.len() + 1;
    // Sums over those paths of a product of two columns: the features, then what was earned.
    let column = |set: usize, index: usize| views[set].features.get(index).unwrap_or(&earned[set]);
    let total = |term: &dyn Fn(usize, &mut Lanes)| {
        let mut sum = Lanes::ZERO;
        (0..views.len()).for_each(|set| term(set, &mut sum));
        sum.iter().sum::<f64>()
    };
    let count = total(&|set, sum| sum.add_scaled(1.0, &views[set].candidates)).max(1.0);
    let mean = |index| {
        total(&|set, sum| {
            let (mask, values) = (&views[set].candidates, column(set, index));
            sum.update(
                #[inline(always)]
                move |lane, sum| sum + mask[lane] * values[lane],
            );
        }) / count
    };
    let means: Vec<_> = (0..size).map(mean).collect();
    let mut products = DMatrix::from_fn(size, size, |i, j| {
        let (mean_a, mean_b) = (means[i], means[j]);
        let term = |set: usize, sum: &mut Lanes| {
            let mask = &views[set].candidates;
            let a = column(set, i);
            let b = column(set, j);
            sum.update(
                #[inline(always)]
                move |lane, sum| sum + mask[lane] * (a[lane] - mean_a) * (b[lane] - mean_b),
            );
        };
        if j <= i { total(&term) } else { 0.0 }
    });
    products.fill_upper_triangle_with_lower_triangle();
    if products.iter().any(|product| !product.is_finite()) {
        return Err(ParameterError::new("features", "too large or not finite on some path", "finite"));
    }

    // Features may repeat each other or not vary, so a little is added to the diagonal of their correlations.
    let last = size - 1;
    let varies =
        |i: usize| products[(i, i)] > 1e-20 * count * means[i] * means[i] && count > 4.0 * size as f64;
    let scales = DVector::from_fn(last, |i, _| if varies(i) { products[(i, i)].sqrt().recip() } else { 0.0 });
    let correlations = DMatrix::from_fn(last, last, |i, j| {
        scales[i] * products[(i, j)] * scales[j] + if i == j { 1e-10 } else { 0.0 }
    });
    let targets = DVector::from_fn(last, |i, _| scales[i] * products[(last, i)]);
    let slopes = correlations
        .cholesky()
        .map_or_else(|| DVector::zeros(last), |factor| factor.solve(&targets).component_mul(&scales));
    let constant = means[last] - slopes.iter().zip(&means).map(|(slope, mean)| slope * mean).sum::<f64>();
    Ok([constant].into_iter().chain(slopes.iter().copied()).collect())
}
