//! Poisson variates by inversion, so that each takes one uniform and quasi-random points serve them.
//!
//! A small mean is searched from 0. A large one takes the expansion of the quantile about the normal one, whose error bound
//! settles all but a few draws (Giles, 2016, "Approximation of the inverse Poisson cumulative distribution function").

use crate::Noise;
use mlmc_math::{LANES, Lanes, vectorize};
use std::slice::from_mut;

/// From this mean the expansion is faster than the search.
const LARGE_MEAN: f64 = 10.0;
/// Its bound holds while the square of the normal quantile is under this share of the mean.
const EXPANSION_REACH: f64 = 0.9;
/// A smaller mean gives more than this with a chance that no uniform can resolve.
const LONGEST_SEARCH: u32 = 56;
/// Lanes that are searched together, and stay in registers.
const PART: usize = 32;
/// Up to this mean, the chance of 0 is a safe place to start a sum.
const SUMMED_FROM_ZERO: f64 = 300.0;
/// Beyond this, an `f64` cannot hold every count.
const LARGEST_MEAN: f64 = 4e15;

impl Noise {
    /// Fills `row` with Poisson variates of these `means`. A mean that is not from 0 to 4·10¹⁵ gives NaN.
    pub fn poissons(&mut self, means: &Lanes, row: &mut Lanes) {
        let mut uniforms = Lanes::ZERO;
        self.uniforms(from_mut(&mut uniforms));
        invert(means, &uniforms, row);
    }
}

#[inline(always)]
fn is_small(mean: f64) -> bool {
    (0.0..LARGE_MEAN).contains(&mean)
}

fn invert(means: &Lanes, uniforms: &Lanes, counts: &mut Lanes) {
    let small: usize = vectorize(
        #[inline(always)]
        || means.iter().map(|&mean| usize::from(is_small(mean))).sum(),
    );
    if small > 0 {
        search(means, uniforms, counts);
    }
    if small == LANES {
        return;
    }
    let mut normals = *uniforms;
    normals.invert_norm_cdf();
    counts.update(
        #[inline(always)]
        |lane, searched| {
            let expanded = expand(means[lane], normals[lane]);
            if is_small(means[lane]) { searched } else { expanded }
        },
    );
    let mut unsettled = counts.not_finite();
    while unsettled != 0 {
        let lane = unsettled.trailing_zeros() as usize;
        counts[lane] = quantile(means[lane], uniforms[lane]);
        unsettled &= unsettled - 1;
    }
}

/// The quantiles of the small means, and 0 for the others.
fn search(means: &Lanes, uniforms: &Lanes, counts: &mut Lanes) {
    let mut chances = Lanes::ZERO;
    chances.set(|lane| if is_small(means[lane]) { -means[lane] } else { 0.0 });
    chances.exponentiate();
    vectorize(
        #[inline(always)]
        || {
            for first in (0..LANES).step_by(PART) {
                let mut mean = [0.0; PART];
                let mut chance = [0.0; PART];
                let mut excess = [0.0; PART];
                let mut count = [0.0; PART];
                for offset in 0..PART {
                    let lane = first + offset;
                    mean[offset] = if is_small(means[lane]) { means[lane] } else { 0.0 };
                    chance[offset] = chances[lane];
                    excess[offset] = uniforms[lane] - chances[lane];
                }
                for next in 1..=LONGEST_SEARCH {
                    let inverse = 1.0 / f64::from(next);
                    let mut signs = u64::MAX;
                    for offset in 0..PART {
                        count[offset] += f64::from(excess[offset] > 0.0);
                        chance[offset] *= mean[offset] * inverse;
                        excess[offset] -= chance[offset];
                        signs &= excess[offset].to_bits();
                    }
                    // Every excess is negative.
                    if signs >> 63 == 1 {
                        break;
                    }
                }
                counts[first..][..PART].copy_from_slice(&count);
            }
        },
    );
}

/// The quantile at the standard normal quantile `w`, or NaN if the expansion cannot tell it.
#[inline(always)]
fn expand(mean: f64, w: f64) -> f64 {
    let root = mean.sqrt();
    let inverse = 1.0 / root;
    let square = w * w;
    let excess = root * w + (2.0 + square) * (1.0 / 6.0) - w * (2.0 + square) * (1.0 / 72.0) * inverse;
    let error = (4.0 + square * (2.0 + square)) * (1.0 / 160.0) * inverse * inverse;
    let count = (mean + (excess + error)).floor();
    let is_settled =
        (mean + (excess - error) >= count) & (square < EXPANSION_REACH * mean) & (mean <= LARGEST_MEAN);
    if is_settled { count } else { f64::NAN }
}

/// The least count whose distribution function reaches `uniform`, by adding up the chances.
fn quantile(mean: f64, uniform: f64) -> f64 {
    /// Counts further than this many standard deviations from the mean have no chance that matters.
    const REACH: f64 = 10.0;
    if !(0.0..=LARGEST_MEAN).contains(&mean) {
        return f64::NAN;
    }
    let reach = REACH * (mean.sqrt() + 2.0);
    let least = if mean <= SUMMED_FROM_ZERO { 0.0 } else { (mean - reach).floor() };
    let terms = (mean + reach - least) as u64;
    // Each is relative to the chance of the least count.
    let chances = || {
        (1..=terms).scan(1.0, |chance, above| {
            let own = *chance;
            *chance *= mean / (least + above as f64);
            Some(own)
        })
    };
    let total = if least == 0.0 { mean.exp() } else { chances().sum() };
    let mut excess = uniform * total;
    let below = chances().take_while(|chance| {
        excess -= chance;
        excess > 0.0
    });
    least + below.count() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Key;

    /// The chance of `count`, from its formula.
    fn chance(mean: f64, count: f64) -> f64 {
        (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp()
    }

    #[test]
    fn the_count_steps_up_just_where_the_distribution_function_does() {
        let mut noise = Noise::new(Key::new(0));
        for _ in 0..300 {
            let mean = 1e-3 * 1e7f64.powf(noise.uniform());
            let mut below = 0.0;
            for count in (0..).map(f64::from) {
                let own = chance(mean, count);
                if own > 1e-7 {
                    let mut uniforms = Lanes::ZERO;
                    let mut means = Lanes::splat(mean);
                    let mut counts = Lanes::ZERO;
                    // The shares crowd towards both ends of the step.
                    uniforms.set(|lane| below + own / (1.0 + (0.17 * (lane as f64 - 32.0)).exp()));
                    means[32] = 0.0;
                    invert(&means, &uniforms, &mut counts);
                    let mut expected = Lanes::splat(count);
                    expected[32] = 0.0;
                    assert_eq!(counts, expected, "at the mean {mean}");
                } else if count > mean {
                    break;
                }
                below += own;
            }
        }
    }

    #[test]
    fn a_mean_out_of_range_gives_no_number() {
        let (mut means, mut counts) = (Lanes::splat(1e15), Lanes::ZERO);
        means[..4].copy_from_slice(&[-1.0, f64::NAN, f64::INFINITY, 1e17]);
        Noise::new(Key::new(0)).poissons(&means, &mut counts);
        assert_eq!(counts.not_finite(), 0b1111);
        assert!(counts[4..].iter().all(|count| (count - 1e15).abs() < 5.0 * 1e15f64.sqrt()));
    }
}
