//! How well some chains agree, from the two halves of each (Gelman and Rubin, 1992).

use crate::stored::planned_fields;
use mlmc_core::Moments;

/// What the chains say of one series of numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agreement {
    pub(crate) mean: f64,
    /// The mean variance within a half.
    within: f64,
    /// The variance of the means of all the halves.
    between: f64,
    /// What the two halves of each chain alone give for that.
    drift: f64,
    /// The steps in a half.
    steps: f64,
}

planned_fields!(Agreement { mean, within, between, drift, steps });

impl Agreement {
    /// Of `chains` that each have an even number of records, spread over so many `steps`.
    pub(crate) fn of(chains: &[Vec<f64>], steps: usize) -> Self {
        let halves: Vec<_> =
            chains.iter().flat_map(|chain| chain.chunks(chain.len() / 2)).map(Moments::of).collect();
        let means: Vec<_> = halves.iter().map(Moments::mean).collect();
        let of_means = Moments::of(&means);
        let count = halves.len() as f64;
        Self {
            mean: of_means.mean(),
            within: halves.iter().map(Moments::variance).sum::<f64>() / count,
            between: of_means.variance(),
            drift: means.chunks(2).map(|pair| (pair[0] - pair[1]).powi(2)).sum::<f64>() / count,
            steps: 0.5 * steps as f64,
        }
    }

    /// What long chains would say of a series with this `mean`, `variance` and autocorrelation `time`.
    pub(crate) fn expected(mean: f64, variance: f64, time: f64) -> Self {
        /// The autocorrelation times in a half.
        const TIMES: f64 = 1000.0;
        let between = variance / TIMES;
        Self { mean, within: variance - between, between, drift: between, steps: TIMES * time }
    }

    fn over_within(self, variance: f64) -> f64 {
        /// Less than this share of the mean is rounding, as of a constant.
        const ROUNDING: f64 = 1e-12;
        if variance.sqrt() <= ROUNDING * self.mean.abs() { 0.0 } else { variance / self.within }
    }

    /// The split R-hat, which tends to 1 as the chains come to agree.
    pub(crate) fn r_hat(self) -> f64 {
        (1.0 + self.over_within(self.between)).sqrt()
    }

    /// The same if each chain is compared only with itself.
    pub(crate) fn own_r_hat(self) -> f64 {
        (1.0 + self.over_within(self.drift)).sqrt()
    }

    /// The integrated autocorrelation time, in steps.
    pub(crate) fn autocorrelation_time(self) -> f64 {
        (self.steps * self.over_within(self.between)).clamp(1.0, self.steps)
    }

    pub(crate) fn std_dev(self) -> f64 {
        (self.within + self.between).sqrt()
    }

    /// N times the variance of the mean of N steps.
    pub(crate) fn asymptotic_variance(self) -> f64 {
        self.steps * self.between
    }
}

pub(crate) fn worst(series: &[Agreement], figure: impl Fn(Agreement) -> f64) -> f64 {
    series.iter().copied().map(figure).fold(1.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use mlmc_core::{Key, Noise};

    #[test]
    fn an_autoregression_has_its_known_time() {
        let correlation = 0.8;
        let chains = 400;
        let steps = 2000;
        let mut noise = Noise::new(Key::new(0));
        let mut chain = || {
            let mut x = noise.normal();
            let step = |_| {
                x = correlation * x + 0.6 * noise.normal();
                x
            };
            (0..steps).map(step).collect()
        };
        let agreement = Agreement::of(&(0..chains).map(|_| chain()).collect::<Vec<_>>(), steps);
        let known = (1.0 + correlation) / (1.0 - correlation);
        let std_error = known / f64::from(chains).sqrt();
        assert!((agreement.autocorrelation_time() - known).abs() < 4.0 * std_error, "{agreement:?}");
    }
}
