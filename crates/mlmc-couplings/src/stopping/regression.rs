//! The policy, by the least squares of Longstaff and Schwartz (2001).

use super::policy::{Policy, View};
use super::process::{Offer, Stoppable};
use crate::mask::assign;
use crate::streams::Stream;
use mlmc_core::{Level, check_limits};
use sde_core::nalgebra::{DMatrix, DVector};
use sde_core::{LANES, Lanes, ParameterError};

const MOST_PATHS: usize = 1 << 16;
const SETS_AT_ONCE: usize = 4;
/// About the rows that a view has beside its features and its hedge.
const VIEW_ROWS: usize = 5;
/// Paths that are not exact are those of this level. Their error costs a policy only its square.
const REFINED_LEVEL: usize = 3;

/// Fits the hedge and the value of going on, from the last date back.
pub(super) fn learn(process: &impl Stoppable) -> Result<Policy, ParameterError> {
    let shape = process.shape();
    let (length, hedge_rows) = (shape.dates * shape.rows, shape.martingales * shape.holdings);
    let sets = (shape.memory / (length + shape.features + 3 * hedge_rows + VIEW_ROWS))
        .clamp(1, MOST_PATHS)
        .div_ceil(LANES);
    let mut policy = Policy::empty(shape.dates);
    // Any policy gives true bounds, so one that a limit cuts short keeps this for the dates that are left.
    policy.values[..shape.dates - 1].fill(vec![f64::INFINITY]);

    let (mut noise, mut paths) = (Stream::Policy.noise(), vec![Lanes::ZERO; sets * length]);
    let mut maker = process.paths(Level::single(if shape.is_exact { 0 } else { REFINED_LEVEL }));
    // A path that fails here will fail in the run too, which says why.
    if paths.chunks_exact_mut(length).any(|path| maker.whole(&mut noise, [path, &mut []]).is_err()) {
        return Ok(policy);
    }
    let (mut views, mut earned) = (vec![View::new(&shape); sets], vec![Lanes::ZERO; sets]);
    let mut later = Offer::new(&shape);
    for date in (0..shape.dates).rev() {
        if check_limits((sets * LANES) as f64).is_err() {
            break;
        }
        let later_martingales: Vec<_> = views.iter().map(|view| view.offer.martingales.clone()).collect();
        for (view, path) in views.iter_mut().zip(paths.chunks_exact(length)) {
            process.look(date, &path[date * shape.rows..][..shape.rows], &mut view.offer);
            process.check(&view.offer)?;
        }
        if date + 1 < shape.dates {
            if shape.martingales > 0 {
                policy.hedges[date] = fit_hedge(&views, &later_martingales, &earned)?;
                for ((view, martingales), earned) in views.iter().zip(later_martingales).zip(&mut earned) {
                    later.martingales = martingales;
                    policy.add_gains(date, [&view.offer, &later], -1.0, earned);
                }
            }
            policy.values[date] = fit_value(&views, &earned)?;
        }
        for (view, earned) in views.iter_mut().zip(&mut earned) {
            policy.decide(date, view);
            assign(&view.stops, &view.value, earned);
        }
    }
    Ok(policy)
}

/// What is `earned` after the date of these `views`.
fn still_to_come(views: &[View], earned: &[Lanes]) -> Vec<Lanes> {
    let mut rest = earned.to_vec();
    rest.iter_mut().zip(views).for_each(|(rest, view)| rest.add_scaled(-1.0, &view.offer.paid));
    rest
}

/// The constant and the slopes that best explain what is still to come, on the paths that could stop.
fn fit_value(views: &[View], earned: &[Lanes]) -> Result<Vec<f64>, ParameterError> {
    let could_stop = |View { offer, .. }: &View| {
        let mut mask = offer.may_hold;
        mask.update(|lane, may_hold| may_hold.max(offer.may_call[lane]));
        mask
    };
    let features: Vec<_> = views.iter().map(|view| &view.offer.features[..]).collect();
    fit(&features, &still_to_come(views, earned), &views.iter().map(could_stop).collect::<Vec<_>>())
}

/// The slopes of the holdings whose gains best explain what is still to come. `later` has the martingales of the next date.
fn fit_hedge(views: &[View], later: &[Vec<Lanes>], earned: &[Lanes]) -> Result<Vec<f64>, ParameterError> {
    let gains = |(View { offer, .. }, later): (&View, &Vec<Lanes>)| {
        let (mut gains, each) = (offer.holdings.clone(), offer.holdings.len() / later.len());
        for (number, gain) in gains.iter_mut().enumerate() {
            let [before, after] = [&offer.martingales[number / each], &later[number / each]];
            gain.update(|lane, holding| holding * (after[lane] - before[lane]));
        }
        gains
    };
    let gains: Vec<_> = views.iter().zip(later).map(gains).collect();
    let gains: Vec<_> = gains.iter().map(Vec::as_slice).collect();
    Ok(fit(&gains, &still_to_come(views, earned), &vec![Lanes::splat(1.0); views.len()])?.split_off(1))
}

/// The constant and the slopes of `features` that best explain `targets`, on the lanes whose `masks` are 1. Each has an entry for each
/// set of lanes.
fn fit(features: &[&[Lanes]], targets: &[Lanes], masks: &[Lanes]) -> Result<Vec<f64>, ParameterError> {
    let size = features[0].len() + 1;
    // Sums over those lanes of a product of two columns: the features, then the target.
    let column = |set: usize, index: usize| features[set].get(index).unwrap_or(&targets[set]);
    let count = masks.iter().flat_map(|mask| mask.iter()).sum::<f64>().max(1.0);
    let mean = |index| {
        let mut sum = Lanes::ZERO;
        for (set, mask) in masks.iter().enumerate() {
            let values = column(set, index);
            sum.update(
                #[inline(always)]
                move |lane, sum| sum + mask[lane] * values[lane],
            );
        }
        sum.iter().sum::<f64>() / count
    };
    let means: Vec<_> = (0..size).map(mean).collect();
    // A few sets at a time stay in the cache, while all the products of their columns are taken.
    let (mut products, mut centred) =
        (DMatrix::<f64>::zeros(size, size), DMatrix::zeros(size, SETS_AT_ONCE * LANES));
    for first in (0..masks.len()).step_by(SETS_AT_ONCE) {
        centred.fill(0.0);
        for (place, set) in (first..masks.len()).take(SETS_AT_ONCE).enumerate() {
            for (index, mean) in means.iter().enumerate() {
                for (lane, value) in column(set, index).iter().enumerate() {
                    centred[(index, place * LANES + lane)] = masks[set][lane] * (value - mean);
                }
            }
        }
        products.gemm(1.0, &centred, &centred.transpose(), 1.0);
    }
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
