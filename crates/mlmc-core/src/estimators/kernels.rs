//! Smoothed indicators and densities (Giles, Nagapetyan and Ritter, 2015), whose widths are narrowed until their bias fits.
//!
//! A kernel of twice the width gives that bias where the law is smooth. But two kernels that are both far wider than a peak or an edge
//! can agree. So each is also held against two far narrower ones, as in Lepski's method.

use super::narrowing::{SAMPLING_SHARE, narrow};
use super::runs::Runs;
use crate::{Error, Estimate, Family, LevelSampler, Tolerance};

/// The smoothing's bias is a fifteenth of the change from doubling the width if the density is smooth. A larger
/// share is counted, in case it is less so.
const BIAS_SHARE: f64 = 0.25;
/// That bias is itself found to this share of the tolerance.
const BIAS_ERROR_SHARE: f64 = 0.3;
/// The widths of the narrower kernels, as shares.
const CHECKS: [f64; 2] = [1.0 / 4.0, 1.0 / 16.0];
/// One of those shows a bias if it differs by this many standard errors.
const CHECK_ERRORS: f64 = 4.0;
const ROUNDS: usize = 16;
/// The height of the kernel of unit width.
const PEAK: f64 = 45.0 / 32.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Probability,
    Density,
}

/// The kernel (15/32)(1 − u²)(3 − 7u²) on [−1, 1], or its integral, about `point`. Checkpoints know their runs by its `Debug` text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Smoothed {
    pub(super) kind: Kind,
    pub(super) point: f64,
    pub(super) width: f64,
}

impl Smoothed {
    #[inline(always)]
    fn at(&self, x: f64, widths: f64) -> f64 {
        let inverse = 1.0 / (widths * self.width);
        let u = ((self.point - x) * inverse).clamp(-1.0, 1.0);
        match self.kind {
            Kind::Probability => 0.5 + u * (45.0 - u * u * (50.0 - 21.0 * u * u)) / 32.0,
            Kind::Density => 15.0 / 32.0 * inverse * (1.0 - u * u) * (3.0 - 7.0 * u * u),
        }
    }

    /// About its greatest value, at so many `widths`.
    fn height(&self, widths: f64) -> f64 {
        if self.kind == Kind::Density { PEAK / (widths * self.width) } else { 1.0 }
    }
}

/// `share` times a kernel, less `other_share` times the same at `other_widths`.
#[derive(Clone, Copy)]
struct Member {
    kernel: Smoothed,
    share: f64,
    other_share: f64,
    other_widths: f64,
}

impl Member {
    /// The value, its bias, and the checks.
    fn all_of(kernel: Smoothed) -> [Self; 2 + CHECKS.len()] {
        let change = |share, other_widths| Self { kernel, share, other_share: 1.0, other_widths };
        let value = Self { other_share: 0.0, ..change(1.0, 1.0) };
        [value, change(BIAS_SHARE, 2.0), change(1.0, CHECKS[0]), change(1.0, CHECKS[1])]
    }

    #[inline(always)]
    fn at(&self, x: f64) -> f64 {
        self.share * (self.kernel.at(x, 1.0) - self.other_share * self.kernel.at(x, self.other_widths))
    }
}

/// The width whose bias, for a normal law of standard deviation `scale`, is a small part of `relative_error`. It is at most `widest`
/// times that scale.
pub(super) fn width(scale: f64, relative_error: f64, widest: f64) -> f64 {
    scale * (10.0 * relative_error).powf(0.25).min(widest)
}

/// The value of `kernel` and its bias, from the `estimates` of its members.
fn checked(kernel: Smoothed, estimates: &[Estimate]) -> [Estimate; 2] {
    let (value, mut bias) = (estimates[0].clone(), estimates[1].clone());
    let samples = value.levels.first().map_or(0.0, |base| base.samples as f64);
    for (check, widths) in estimates[2..].iter().zip(CHECKS) {
        // A narrow kernel may have met no sample by chance.
        let error = check.std_error.hypot(kernel.height(widths) / samples);
        if check.value.abs() > (CHECK_ERRORS * error).max(bias.value.abs()) {
            bias.value = check.value;
        }
    }
    [value, bias]
}

/// Runs kernels on one sampler, and remembers how far they had to be narrowed.
pub(super) struct Smoother<'a, S> {
    pub(super) sampler: &'a S,
    pub(super) runs: Runs<'a>,
    narrowing: f64,
}

impl<'a, S: LevelSampler> Smoother<'a, S> {
    pub(super) fn new(sampler: &'a S, runs: Runs<'a>) -> Self {
        Self { sampler, runs, narrowing: 1.0 }
    }

    /// Each kernel to its tolerance.
    pub(super) fn estimate(&mut self, requests: &[(Smoothed, f64)]) -> Result<Vec<Estimate>, Error> {
        let tolerances: Vec<_> = requests.iter().map(|&(_, eps)| Tolerance::Absolute(eps)).collect();
        let warning = "no kernel is narrow enough here: the output may have no smooth density, so ask for its `cdf`, or loosen the tolerance";
        narrow(&mut self.narrowing, &tolerances, (ROUNDS, warning), |narrowing| {
            let narrowed =
                |(kernel, _): &(Smoothed, f64)| Smoothed { width: narrowing * kernel.width, ..*kernel };
            let kernels: Vec<_> = requests.iter().map(narrowed).collect();
            run_once(&mut self.runs, self.sampler, &kernels, &tolerances)
        })
    }
}

/// The value and the bias of each of `kernels`.
fn run_once(
    runs: &mut Runs<'_>,
    sampler: &impl LevelSampler,
    kernels: &[Smoothed],
    tolerances: &[Tolerance],
) -> Result<Vec<Estimate>, Error> {
    let pairs: Vec<_> = kernels.iter().flat_map(|kernel| [(kernel, false), (kernel, true)]).collect();
    let unchecked = format!("{pairs:?}");
    // An older checkpoint may have such a run without the checks.
    let (each, function) = if runs.is_stored(&unchecked)? {
        (2, unchecked)
    } else {
        (2 + CHECKS.len(), format!("{kernels:?}, checked"))
    };
    let members: Vec<_> =
        kernels.iter().flat_map(|&kernel| Member::all_of(kernel).into_iter().take(each)).collect();
    let heights: Vec<_> =
        members.iter().map(|member| member.kernel.height(member.other_widths.min(1.0))).collect();
    let family = Family::new(
        sampler,
        members,
        #[inline(always)]
        |x, member: &Member| member.at(x),
    )?;
    let shares = |tolerance: &Tolerance| {
        let asked = [SAMPLING_SHARE, BIAS_ERROR_SHARE].map(|share| tolerance.scaled(share));
        asked.into_iter().chain(std::iter::repeat(Tolerance::ANY)).take(each)
    };
    let estimates =
        runs.run(&family.bounded(heights), &function, tolerances.iter().flat_map(shares).collect())?;
    Ok(kernels
        .iter()
        .zip(estimates.chunks_exact(each))
        .flat_map(|(&kernel, own)| checked(kernel, own))
        .collect())
}
