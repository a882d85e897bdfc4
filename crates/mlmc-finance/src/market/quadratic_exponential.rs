use mlmc_math::{ln, norm_cdf};

/// Above this variance over squared mean, the law has an atom at 0.
const SWITCH: f64 = 1.5;

/// A number of 0 or more with this `mean` and `variance`, from a standard `normal` (Andersen, 2008).
///
/// Far from 0 it is the square of a normal, which is Milstein's step for a square-root diffusion. Near 0 it is either 0 or
/// exponential.
#[inline(always)]
pub(super) fn quadratic_exponential(mean: f64, variance: f64, normal: f64) -> f64 {
    let ratio = variance / (mean * mean + f64::MIN_POSITIVE);
    let half = 0.5 * ratio.min(SWITCH);
    let random_share = half / (1.0 + (1.0 - half).sqrt());
    let root = (1.0 - random_share).sqrt() + random_share.sqrt() * normal;
    let chance_positive = 2.0 / (ratio + 1.0);
    let exponential = ln(chance_positive / norm_cdf(-normal)).max(0.0) / chance_positive;
    mean * if ratio <= SWITCH { root * root } else { exponential }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mlmc_math::norm_pdf;

    #[test]
    fn both_branches_have_the_mean_and_the_variance() {
        const WIDTH: f64 = 1e-3;
        for variance in [0.0, 0.1, 5.9, 6.1, 100.0] {
            let moment = |power: i32| -> f64 {
                let nodes = (-9000..9000).map(|node| WIDTH * f64::from(node));
                nodes.map(|z| WIDTH * norm_pdf(z) * quadratic_exponential(2.0, variance, z).powi(power)).sum()
            };
            assert!((moment(1) - 2.0).abs() + (moment(2) - 4.0 - variance).abs() < 1e-4, "{variance}");
        }
    }
}
