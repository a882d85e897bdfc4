use mlmc_math::{LANES, Lanes, ln, norm_cdf};

/// Above this variance over squared mean, the law has an atom at 0.
const SWITCH: f64 = 1.5;
/// Up to so many lanes with such a law are taken one by one.
const FEW_LANES: u32 = 10;

/// Numbers of 0 or more with these `means` and `variances`, from standard `normals` (Andersen, 2008).
///
/// Far from 0 one is the square of a normal, which is Milstein's step for a square-root diffusion. Near 0 it is either 0 or
/// exponential.
#[doc(hidden)]
pub fn quadratic_exponential(means: &Lanes, variances: &Lanes, normals: &Lanes) -> Lanes {
    let mut values = Lanes::ZERO;
    values.set(
        #[inline(always)]
        move |lane| {
            let (mean, normal) = (means[lane], normals[lane]);
            // The mean is shared between a constant and the square of the normal.
            let constant = (mean * mean - 0.5 * variances[lane]).sqrt();
            let random = 0.5 * variances[lane] / (mean + constant + f64::MIN_POSITIVE);
            let square = constant + normal * (2.0 * (constant * random).sqrt() + random * normal);
            if variances[lane] <= SWITCH * mean * mean { square.max(0.0) } else { f64::NAN }
        },
    );
    let near_zero = values.not_finite();
    if near_zero.count_ones() > FEW_LANES {
        values.update(
            #[inline(always)]
            |lane, value| {
                let other = exponential(means[lane], variances[lane], normals[lane]);
                if value.is_nan() { other } else { value }
            },
        );
        return values;
    }
    for lane in (0..LANES).take_while(|lane| near_zero >> lane != 0).filter(|lane| near_zero >> lane & 1 == 1)
    {
        values[lane] = exponential(means[lane], variances[lane], normals[lane]);
    }
    values
}

/// The law near 0.
#[inline(always)]
fn exponential(mean: f64, variance: f64, normal: f64) -> f64 {
    let chance_positive = 2.0 * mean * mean / (variance + mean * mean);
    let chance_above = norm_cdf(-normal);
    let value = mean * ln(chance_positive / chance_above) / chance_positive;
    if chance_above >= chance_positive { 0.0 } else { value }
}

#[cfg(test)]
mod tests {
    use super::*;
    use mlmc_math::norm_pdf;

    #[test]
    fn both_branches_have_the_mean_and_the_variance() {
        const WIDTH: f64 = 1e-3;
        for variance in [0.0, 0.1, 5.9, 6.1, 100.0] {
            let mut moments = [0.0; 2];
            for normal in (-9000..9000).map(|node| WIDTH * f64::from(node)) {
                let [means, variances, normals] = [2.0, variance, normal].map(Lanes::splat);
                let value = quadratic_exponential(&means, &variances, &normals)[LANES - 1];
                moments[0] += WIDTH * norm_pdf(normal) * value;
                moments[1] += WIDTH * norm_pdf(normal) * value * value;
            }
            assert!((moments[0] - 2.0).abs() + (moments[1] - 4.0 - variance).abs() < 1e-4, "{variance}");
        }
    }
}
