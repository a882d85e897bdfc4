//! Fits a polynomial to ever more evaluations, while that saves more of them than it takes.

use super::polynomial::{Basis, Polynomial};
use super::sampler::Subject;
use crate::estimators::trials::Trials;
use crate::{Estimator, plan};

/// The points of the first fit and of the last. They double in between.
const FIRST_POINTS: usize = 64;
const MOST_POINTS: usize = 2048;
/// With more normals than this, so many points would show too little.
const MOST_NORMALS: usize = 128;
/// The points double only while the run would take this many times as many evaluations more than it must.
const PAYBACK: f64 = 2.0;
/// They may always take this share of what it must, up to so many.
const TRIFLE: f64 = 0.2;
const FEW_POINTS: usize = 256;
/// A basis is given up once it misses this many times as much as the other.
const OUTDONE: f64 = 2.0;
/// A sampler of paths or grids is fitted this many levels up, where it is near its limit.
const REFINEMENTS: usize = 2;
/// A run takes at least this many draws over its tolerance, however good the fit seems. A rare feature that they all miss, and that
/// moves the output by three standard deviations, is then worth about one tolerance.
const DRAWS_OVER_EPS: f64 = 10.0;
/// It also takes at least this many, which leave a feature that has one draw in 200 a chance under 1% to go unseen.
const LEAST_DRAWS: f64 = 1000.0;
/// A fit that misses this many tolerances of the variance leaves the run little more than those draws.
const CLOSE_ENOUGH: f64 = 0.5;
/// The block of the pilots' stream.
const BLOCK: u64 = 2;

/// The samples that suit a polynomial which misses some share of the variance.
#[derive(Clone, Copy)]
pub(super) struct Design {
    /// The independent draws in a sample. They show the error of first order in what is missed, and the mixtures only that of second.
    pub(super) draws: usize,
    pub(super) least_samples: f64,
    /// About how many evaluations the run will take beyond those.
    further_evaluations: f64,
    least_evaluations: f64,
}

impl Design {
    pub(super) const PLAIN: Self =
        Self { draws: 2, least_samples: 0.0, further_evaluations: 0.0, least_evaluations: 0.0 };

    fn new(missed: f64, inputs: usize, eps: f64) -> Self {
        let draws = ((inputs as f64 / missed).sqrt() as usize).clamp(2, inputs + 4);
        let least_samples = (LEAST_DRAWS.max(DRAWS_OVER_EPS / eps) / draws as f64).ceil();
        let samples = (missed / draws as f64 + 0.5 * missed * missed) / (eps * eps);
        let [all, least_evaluations] =
            [samples, least_samples].map(|samples| samples * (inputs + draws) as f64);
        Self { draws, least_samples, further_evaluations: all - least_evaluations, least_evaluations }
    }

    /// Whether a fit to so many `points` may pay, half of which are new. One to few points may be far worse than it seems, so those are
    /// taken anyway while they are few beside the run's.
    fn is_worth(self, points: usize) -> bool {
        let is_few =
            points > FIRST_POINTS && points <= FEW_POINTS && points as f64 <= TRIFLE * self.least_evaluations;
        points <= MOST_POINTS && (is_few || self.further_evaluations > PAYBACK * points as f64)
    }
}

fn share_missed(polynomial: &Polynomial) -> f64 {
    polynomial.unexplained / (polynomial.unexplained + polynomial.variance())
}

/// A polynomial for the indices of `subject` to within `eps`, and its design, if one is found that pays. The work comes with it, and has
/// been taken from the limits of `estimator`.
pub(super) fn train(
    subject: Subject<'_>,
    inputs: &[Vec<usize>],
    eps: f64,
    estimator: &mut Estimator,
) -> (Option<(Polynomial, Design)>, f64) {
    let normals = inputs.iter().map(Vec::len).sum();
    // Samples that replace failed ones have another law than the polynomial's.
    let replaces_samples = matches!(subject, Subject::Models(models, _) if models.tolerates_failures);
    if normals > MOST_NORMALS
        || replaces_samples
        || !estimator.samples_as_needed()
        || estimator.prepare(plan::is_implied)
    {
        return (None, 0.0);
    }
    let (sampler, output) = subject.output();
    let mut trials = Trials::new(estimator, sampler, BLOCK);
    let level = trials.first_level(REFINEMENTS);
    let mut noise = trials.fork();
    let (mut points, mut values) = (Vec::new(), Vec::new());
    let mut bases = vec![Basis::Legendre, Basis::Hermite];
    let (mut best, mut design) = (None, Design::new(1.0, inputs.len(), eps));
    let mut count = FIRST_POINTS;
    while design.is_worth(count) {
        let draw = |_| (0..normals).map(|_| noise.normal()).collect();
        let fresh: Vec<Vec<f64>> = (points.len()..count).map(draw).collect();
        let Some(outputs) = trials.at(level, &fresh) else { break };
        points.extend(fresh);
        values.extend(outputs.iter().map(|own| own[output]));
        // A failed evaluation is left for the run to report.
        if !values.iter().all(|value| (value * value).is_finite()) {
            break;
        }
        let mut fits: Vec<_> =
            bases.iter().map(|&basis| Polynomial::fit(basis, &points, &values, CLOSE_ENOUGH * eps)).collect();
        fits.sort_by(|a, b| a.unexplained.total_cmp(&b.unexplained));
        let is_close = |fit: &&Polynomial| fit.unexplained <= OUTDONE * fits[0].unexplained;
        bases = fits.iter().filter(is_close).map(|fit| fit.basis).collect();
        if !fits[0].terms.is_empty() {
            design = Design::new(share_missed(&fits[0]), inputs.len(), eps);
            best = Some((fits.swap_remove(0), design));
        }
        count *= 2;
    }
    (best, trials.finish())
}
