//! Smoothed indicators and densities (Giles, Nagapetyan and Ritter, 2015), whose widths are narrowed until their bias fits.
//!
//! A kernel of twice the width gives that bias where the law is smooth. But two kernels that are both far wider than a peak or an edge
//! can agree. So each is also held against two far narrower ones, as in Lepski's method.

use super::narrowing::{SAMPLING_SHARE, narrow};
use super::runs::Runs;
use super::sketch::Edge;
use crate::{Error, Estimate, Family, LevelSampler, Tolerance};
use mlmc_math::norm_quantile;

/// The smoothing's bias is a fifteenth of the change from doubling the width if the density is smooth. A larger
/// share is counted, in case it is less so.
const BIAS_SHARE: f64 = 0.25;
/// That bias is itself found to this share of the tolerance.
const BIAS_ERROR_SHARE: f64 = 0.3;
/// The widths of the narrower kernels, as shares.
const CHECKS: [f64; 2] = [1.0 / 4.0, 1.0 / 16.0];
/// The chance that any of those seems to show a bias where there is none. It only costs a round.
const FALSE_ALARMS: f64 = 0.02;
/// If the law may have ripples, they are found to these multiples of the tolerance, which takes five times the work. A ripple that
/// is missed is an error of several tolerances, so there are more false alarms too.
const CHECK_TOLERANCES: [f64; 2] = [0.9, 1.8];
const FALSE_RIPPLES: f64 = 0.15;
const ROUNDS: usize = 16;
/// The height of each kernel of unit width.
const PEAK: f64 = 45.0 / 32.0;
const ONE_SIDED_PEAK: f64 = 7.35;
/// A kernel on one side has less variance than a narrow one on both, if the edge is within this share of its width.
const ONE_SIDED: f64 = 1.0 / 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Probability,
    Density,
    /// A density from the values on one side of the point alone.
    DensityAbove,
    DensityBelow,
}

/// The kernel (15/32)(1 − u²)(3 − 7u²) on [−1, 1], or its integral, about `point`. On one side it is 60u(1 − u)(2 − 8u + 7u²) on
/// [0, 1], which has order 3. Checkpoints know their runs by its `Debug` text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Smoothed {
    pub(super) kind: Kind,
    pub(super) point: f64,
    pub(super) width: f64,
}

impl Smoothed {
    /// Itself at so many `widths`, times `share`.
    fn piece(&self, widths: f64, share: f64) -> Piece {
        let inverse = 1.0 / (widths * self.width);
        let one_sided = [0.0, 2.0, -10.0, 15.0, -7.0, 0.0];
        let (slope, least, scale, powers) = match self.kind {
            Kind::Probability => (inverse, -1.0, 1.0 / 32.0, [16.0, 45.0, 0.0, -50.0, 0.0, 21.0]),
            Kind::Density => (inverse, -1.0, 15.0 / 32.0 * inverse, [3.0, 0.0, -10.0, 0.0, 7.0, 0.0]),
            Kind::DensityAbove => (-inverse, 0.0, 60.0 * inverse, one_sided),
            Kind::DensityBelow => (inverse, 0.0, 60.0 * inverse, one_sided),
        };
        Piece { point: self.point, slope, least, scale: share * scale, powers }
    }

    /// About its greatest value, at so many `widths`.
    fn height(&self, widths: f64) -> f64 {
        match self.kind {
            Kind::Probability => 1.0,
            Kind::Density => PEAK / (widths * self.width),
            Kind::DensityAbove | Kind::DensityBelow => ONE_SIDED_PEAK / (widths * self.width),
        }
    }

    /// The same, with no part of it or of its double beyond the `edges` of the law. It has been narrowed by this `narrowing`.
    fn within(self, edges: &[Edge], narrowing: f64) -> Self {
        let inside = |edge: &Edge| edge.inwards * (self.point - edge.place);
        let nearest = edges.iter().min_by(|a, b| inside(a).abs().total_cmp(&inside(b).abs()));
        let Some(edge) = nearest.filter(|_| self.kind == Kind::Density) else { return self };
        let distance = inside(edge);
        if (-edge.doubt..ONE_SIDED * self.width).contains(&distance) {
            return Self {
                kind: if edge.inwards > 0.0 { Kind::DensityAbove } else { Kind::DensityBelow },
                ..self
            };
        }
        Self { width: self.width.min(0.5 * narrowing * distance.abs()), ..self }
    }
}

/// A kernel on one output of a sampler, to a tolerance.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) kernel: Smoothed,
    pub(super) output: usize,
    pub(super) eps: f64,
}

/// `scale` times a polynomial in u = `slope`·(`point` − x), which is held from `least` to 1. Every kind has this form, so a loop over
/// samples has no branch.
#[derive(Clone, Copy)]
struct Piece {
    point: f64,
    slope: f64,
    least: f64,
    scale: f64,
    powers: [f64; 6],
}

impl Piece {
    #[inline(always)]
    fn at(&self, x: f64) -> f64 {
        let (u, [a, b, c, d, e, f]) = (((self.point - x) * self.slope).max(self.least).min(1.0), self.powers);
        self.scale * (a + u * (b + u * (c + u * (d + u * (e + u * f)))))
    }
}

/// A multiple of a kernel, less a multiple of the same at other widths.
#[derive(Clone, Copy)]
struct Member {
    pieces: [Piece; 2],
    /// About its greatest value.
    height: f64,
}

impl Member {
    /// The value, its bias, and the checks.
    fn all_of(kernel: Smoothed) -> [Self; 2 + CHECKS.len()] {
        let member = |share: f64, other_share: f64, widths: f64| Self {
            pieces: [kernel.piece(1.0, share), kernel.piece(widths, other_share)],
            height: kernel.height(widths.min(1.0)),
        };
        [
            member(1.0, 0.0, 1.0),
            member(BIAS_SHARE, BIAS_SHARE, 2.0),
            member(1.0, 1.0, CHECKS[0]),
            member(1.0, 1.0, CHECKS[1]),
        ]
    }

    #[inline(always)]
    fn at(&self, x: f64) -> f64 {
        self.pieces[0].at(x) - self.pieces[1].at(x)
    }
}

/// The width whose bias, for a normal law of standard deviation `scale`, is a small part of `relative_error`. It is at most `widest`
/// times that scale.
pub(super) fn width(scale: f64, relative_error: f64, widest: f64) -> f64 {
    scale * (10.0 * relative_error).powf(0.25).min(widest)
}

/// The value of `kernel` and its bias, from the `estimates` of its members. A check counts if it differs by so many standard `errors`.
fn checked(kernel: Smoothed, estimates: &[Estimate], errors: f64) -> [Estimate; 2] {
    let (value, mut bias) = (estimates[0].clone(), estimates[1].clone());
    let samples = value.levels.first().map_or(0.0, |base| base.samples as f64);
    for (check, widths) in estimates[2..].iter().zip(CHECKS) {
        // A narrow kernel may have met no sample by chance.
        let error = check.std_error.hypot(kernel.height(widths) / samples);
        if check.value.abs() > (errors * error).max(bias.value.abs()) {
            bias.value = check.value;
        }
    }
    [value, bias]
}

/// Runs kernels on one sampler, and remembers how far they had to be narrowed.
pub(super) struct Smoother<'a, S> {
    pub(super) sampler: &'a S,
    pub(super) runs: Runs<'a>,
    pub(super) edges: Vec<Edge>,
    /// Whether the density may rise and fall many times within its bulk.
    pub(super) may_ripple: bool,
    narrowing: f64,
}

impl<'a, S: LevelSampler> Smoother<'a, S> {
    pub(super) fn new(sampler: &'a S, runs: Runs<'a>) -> Self {
        Self { sampler, runs, edges: Vec::new(), may_ripple: false, narrowing: 1.0 }
    }

    /// Each kernel to its tolerance.
    pub(super) fn estimate(&mut self, requests: &[Request]) -> Result<Vec<Estimate>, Error> {
        let tolerances: Vec<_> = requests.iter().map(|request| Tolerance::Absolute(request.eps)).collect();
        let outputs: Vec<_> = requests.iter().map(|request| request.output).collect();
        let warning = "no kernel is narrow enough here: the output may have no smooth density, so ask for its `cdf`, or loosen the tolerance";
        let mut narrowing = self.narrowing;
        let estimates = narrow(&mut narrowing, &tolerances, (ROUNDS, warning), |narrowing| {
            let narrowed =
                |Request { kernel, .. }: &Request| Smoothed { width: narrowing * kernel.width, ..*kernel };
            self.run_once(requests.iter().map(narrowed).collect(), &outputs, narrowing, &tolerances)
        });
        self.narrowing = narrowing;
        estimates
    }

    /// The value and the bias of each of `kernels`.
    fn run_once(
        &mut self,
        mut kernels: Vec<Smoothed>,
        outputs: &[usize],
        narrowing: f64,
        tolerances: &[Tolerance],
    ) -> Result<Vec<Estimate>, Error> {
        let pairs: Vec<_> = kernels.iter().flat_map(|kernel| [(kernel, false), (kernel, true)]).collect();
        let (mut each, mut function) = (2, format!("{pairs:?}"));
        // An older checkpoint may have such a run, which knows of no edge and has no checks.
        if !self.runs.is_stored(&function)? {
            kernels.iter_mut().for_each(|kernel| *kernel = kernel.within(&self.edges, narrowing));
            (each, function) = (2 + CHECKS.len(), format!("{kernels:?}, checked"));
        }
        let members: Vec<_> =
            kernels.iter().flat_map(|&kernel| Member::all_of(kernel).into_iter().take(each)).collect();
        let heights: Vec<_> = members.iter().map(|member| member.height).collect();
        let family = Family::of_outputs(
            self.sampler,
            outputs.iter().flat_map(|&output| std::iter::repeat_n(output, each)).collect(),
            members,
            #[inline(always)]
            |x, member: &Member| member.at(x),
        )?;
        let shares = |tolerance: &Tolerance| {
            let asked = [SAMPLING_SHARE, BIAS_ERROR_SHARE].map(|share| tolerance.scaled(share));
            let checks = CHECK_TOLERANCES
                .map(|multiple| if self.may_ripple { tolerance.scaled(multiple) } else { Tolerance::ANY });
            asked.into_iter().chain(checks).take(each)
        };
        let tolerances = tolerances.iter().flat_map(shares).collect();
        let estimates = self.runs.run(&family.bounded(heights), &function, tolerances)?;
        let alarms = if self.may_ripple { FALSE_RIPPLES } else { FALSE_ALARMS };
        let errors = -norm_quantile(alarms / (2 * CHECKS.len() * kernels.len().max(1)) as f64);
        Ok(kernels
            .iter()
            .zip(estimates.chunks_exact(each))
            .flat_map(|(&kernel, own)| checked(kernel, own, errors))
            .collect())
    }
}
