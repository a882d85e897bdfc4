//! Multilevel Richardson–Romberg extrapolation (Lemaire and Pagès, 2017).
//!
//! If the bias of level l is a power series in 2^(−αl), the polynomial through the means of levels 0 to L, taken at
//! 0, has a bias of order 2^(−αL(L+1)/2). That value is a weighted sum of the corrections.

use super::assessment::Assessment;
use super::term::Term;
use crate::{Depth, Hierarchy, LevelCost, Method, ParameterError};

/// A bias of second order is not yet a series while the variances fall at under this share of its rate. Steps that pass over a narrow
/// feature of the drift show that way.
const SMOOTH_RATE: f64 = 0.7;

/// What `method` does to an assessment: nothing, unless it extrapolates.
pub(crate) fn for_method(
    method: Method,
    hierarchy: &Hierarchy,
) -> Result<impl Fn(usize, &mut Assessment) + Copy + use<>, ParameterError> {
    let missing =
        || ParameterError::new("estimator", method, "another one for a sampler that states no weak rate");
    // A hierarchy that ends has no series to extrapolate.
    let extrapolates = method == Method::Ml2r && !matches!(hierarchy.depth, Depth::ExactAt(_));
    let alpha = extrapolates.then(|| hierarchy.weak_rate.ok_or_else(missing)).transpose()?;
    let series = alpha.map(|alpha| Series { alpha, has_one_term: hierarchy.is_extrapolated });
    let needs_smoothness = hierarchy.is_extrapolated && !hierarchy.is_loosely_coupled && alpha >= Some(2.0);
    Ok(move |_, state: &mut Assessment| {
        let is_rough =
            |series: &Series| needs_smoothness && state.variance_fall > (-SMOOTH_RATE * series.alpha).exp2();
        if let Some(series) = series.filter(|series| !is_rough(series)) {
            extrapolate(state, series);
        }
    })
}

/// What the bias is taken to be.
#[derive(Clone, Copy)]
struct Series {
    alpha: f64,
    /// Whether only its leading term is known, so that only the last two levels are extrapolated.
    has_one_term: bool,
}

/// The weight of each of `count` terms.
fn weights(count: usize, Series { alpha, has_one_term }: Series) -> Vec<f64> {
    let first = if has_one_term { count.saturating_sub(2) } else { 0 };
    let lagrange = |level: usize| -> f64 {
        let others = (first..count).filter(|&other| other != level);
        others.map(|other| 1.0 / (1.0 - (alpha * (other as f64 - level as f64)).exp2())).product()
    };
    (0..count).map(|term| if term <= first { 1.0 } else { (term..count).map(lagrange).sum() }).collect()
}

/// What the last of `terms` changes in the extrapolated value.
fn last_change(terms: &[Term], series: Series) -> Term {
    let before = weights(terms.len() - 1, series).into_iter().chain([0.0]);
    let changes = weights(terms.len(), series).into_iter().zip(before).map(|(now, before)| now - before);
    changes.zip(terms).fold(Term::default(), |sum, (change, term)| Term {
        mean: sum.mean + change * term.mean,
        error: sum.error.hypot(change * term.error),
    })
}

fn extrapolate(state: &mut Assessment, series: Series) {
    let count = state.terms.len();
    if count < 3 {
        return;
    }
    state.weights = weights(count, series);
    state.value = state.terms.iter().zip(&state.weights).map(|(term, weight)| weight * term.mean).sum();
    for levels in [&mut state.measured, &mut state.guarded] {
        let weighted = levels.iter_mut().zip(&state.weights);
        weighted.for_each(|(level, weight)| {
            *level = LevelCost::from_std_dev(level.std_dev() * weight.abs(), level.cost())
        });
    }
    // The last change is the bias of the value before it. Theory says that the next is 2^(−αL) times that, but
    // the series may not exist, so a slower fall is believed if the changes show one.
    let (last, before) = (last_change(&state.terms, series), last_change(&state.terms[..count - 1], series));
    let clear = |change: Term| change.at_least(state.policy.likely_errors).max(0.0);
    let shown = clear(last) / (before.mean.abs() + before.error + f64::MIN_POSITIVE);
    // If the last corrections fall more slowly than theory says, so will the changes.
    let (earlier, latest) = (state.terms[count - 2], state.terms[count - 1]);
    let plain = clear(latest) / (earlier.mean.abs() + earlier.error + f64::MIN_POSITIVE);
    let ratio = if series.has_one_term { shown.max(plain) } else { shown }.clamp(0.25, 0.9);
    let tail = ratio / (1.0 - ratio);
    // A change can be small by accident, so the one before counts too.
    let order = if series.has_one_term { 2 } else { count - 1 };
    let least = clear(last).max(clear(before) * (-series.alpha * order as f64).exp2());
    state.least_bias = tail * least + state.fixed_bias;
    state.bias = tail * least.max(last.mean.abs() + last.error) + state.fixed_bias;
    state.decay.alpha = -ratio.log2();
}
