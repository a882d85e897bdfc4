//! Results as text.

use super::number::{Short, decade};
use crate::{Complexity, Convergence, Estimate, LevelSummary, Rates, Regime};
use std::fmt::{self, Display, Formatter};

/// `value ± error`, with two digits of the error and the value to the same place.
fn write_with_error(f: &mut Formatter<'_>, value: f64, error: f64) -> fmt::Result {
    if error == 0.0 || !error.is_finite() {
        return write!(f, "{value:?} ± {error}");
    }
    let place = decade(error) - 1;
    if (-8..=3).contains(&place) && decade(value) < 15 {
        write!(f, "{value:.0$} ± {error:.0$}", (-place).max(0) as usize)
    } else {
        write!(f, "{value:.*e} ± {error:.1e}", (decade(value) - place).clamp(1, 16) as usize)
    }
}

impl Display for Rates {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let named = [("alpha", self.alpha), ("beta", self.beta), ("gamma", self.gamma)];
        let parts = named.map(|(name, rate)| match rate {
            Some(rate) => format!("{name} {:.2} ± {:.2}", rate.value, rate.std_error),
            None => format!("{name} unknown"),
        });
        f.write_str(&parts.join(", "))
    }
}

const LEVEL_HEADER: &str = "level      samples         mean     variance  kurtosis       cost";

fn write_level(f: &mut Formatter<'_>, level: &LevelSummary) -> fmt::Result {
    let LevelSummary { level, indices, models, samples, mean, variance, kurtosis, cost, .. } = *level;
    let name = indices.map(|indices| indices.to_string()).or(models.map(|models| models.to_string()));
    let level = name.unwrap_or_else(|| level.to_string());
    write!(f, "\n{level:>5} {samples:>12} {:>12.5} {:>12.5}", Short(mean), Short(variance))?;
    write!(
        f,
        " {:>9.3} {:>10}",
        Short(kurtosis),
        if cost < 1e9 { (cost * 1e3).round() / 1e3 } else { cost.round() }
    )
}

fn write_warnings(f: &mut Formatter<'_>, warnings: &[String]) -> fmt::Result {
    warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
}

struct WithError(f64, f64);

impl Display for WithError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_with_error(f, self.0, self.1)
    }
}

impl Estimate {
    /// The value and its root-mean-square error, as in `10.4512 ± 0.0049`.
    pub fn brief(&self) -> impl Display + use<> {
        WithError(self.value, self.rmse)
    }
}

impl Display for Estimate {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "value {}\n{LEVEL_HEADER}", self.brief())?;
        self.levels.iter().try_for_each(|level| write_level(f, level))?;
        if let Some(bounds) = self.bounds {
            let digits = (decade(self.value) - decade(self.rmse) + 2).clamp(2, 17) as usize;
            write!(f, "\nbounds {:.digits$} to {:.digits$}", Short(bounds[0]), Short(bounds[1]))?;
        }
        write!(f, "\nstatus {}: standard error {:.2}, ", self.status, Short(self.std_error))?;
        write!(f, "bias {:.2}, cost {:.4}", Short(self.bias), Short(self.cost))?;
        if self.rates != Rates::default() {
            write!(f, "\nrates {}", self.rates)?;
        }
        write!(f, "\nestimator {}, seed {}", self.estimator, self.seed)?;
        if self.precision == crate::Precision::Mixed {
            write!(f, ", mixed precision")?;
        }
        write_warnings(f, &self.warnings)
    }
}

impl Display for Convergence {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{LEVEL_HEADER}    fine mean fine variance mismatch")?;
        for level in &self.levels {
            write_level(f, level)?;
            let [mean, variance, mismatch] =
                [level.fine_mean, level.fine_variance, level.mismatch].map(Short);
            write!(f, " {mean:>12.5} {variance:>13.5} {mismatch:>8.2}")?;
        }
        write!(f, "\nrates {}", self.rates)?;
        if let Some(complexity) = Complexity::from_fit(&self.rates) {
            let logarithm = if complexity.regime() == Regime::Balanced { " log²(eps)" } else { "" };
            write!(f, "\ncost grows as eps^-{:.2}{logarithm}", complexity.exponent())?;
            write!(f, ", against eps^-{:.2} on a single level", complexity.single_level_exponent())?;
        }
        if !self.costs.is_empty() {
            f.write_str("\n\n       eps        value       cost single-level   saving  status")?;
        }
        for row in &self.costs {
            let (estimate, single) = (&row.estimate, row.single_level_cost);
            write!(
                f,
                "\n{:>10.3} {:>12.6} {:>10.4}",
                Short(row.eps),
                Short(estimate.value),
                Short(estimate.cost)
            )?;
            write!(
                f,
                " {:>12.4} {:>8.3}  {}",
                Short(single),
                Short(single / estimate.cost),
                estimate.status
            )?;
        }
        write_warnings(f, &self.warnings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_written_to_the_place_of_its_error() {
        let text = |value, error| WithError(value, error).to_string();
        assert_eq!(text(10.451_234, 0.004_91), "10.4512 ± 0.0049");
        assert_eq!(text(-12_345.6, 210.0), "-12346 ± 210");
        assert_eq!(text(4.671_328e-58, 4.6e-60), "4.671e-58 ± 4.6e-60");
        assert_eq!(text(1.5e100, 1e98), "1.500e100 ± 1.0e98");
        assert_eq!(text(0.0, 0.0), "0.0 ± 0");
    }
}
