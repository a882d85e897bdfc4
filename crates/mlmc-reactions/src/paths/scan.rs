//! Finds the reaction of each lane's event by going through them all, on vector instructions. That suits up to about fifty.

use super::{Path, lanes_of, lanes_where};
use mlmc_core::SampleError;
use mlmc_math::{LANES, Lanes, vectorize};

/// The greatest propensity that any of `paths` has for `reaction`.
#[inline(always)]
fn greatest(paths: &[Path<'_>], reaction: usize) -> Lanes {
    let mut most = Lanes::ZERO;
    for path in paths {
        let rates = &path.rates[reaction];
        for lane in 0..LANES {
            most[lane] = if rates[lane] > most[lane] { rates[lane] } else { most[lane] };
        }
    }
    most
}

pub(super) fn totals(paths: &[Path<'_>], totals: &mut Lanes) {
    vectorize(
        #[inline(always)]
        || {
            let mut sums = Lanes::ZERO;
            for reaction in 0..paths[0].rates.len() {
                let most = greatest(paths, reaction);
                (0..LANES).for_each(|lane| sums[lane] += most[lane]);
            }
            *totals = sums;
        },
    );
}

/// Fires the events at `times`, whose `heights` are under the totals, or negative in a lane that has none.
pub(super) fn fire(paths: &mut [Path<'_>], times: &Lanes, heights: &Lanes) -> Result<(), SampleError> {
    let kinetics = &paths[0].model.kinetics;
    for path in paths.iter_mut().filter(|path| !path.thinned.is_empty()) {
        path.model.kinetics.propensities.run_each(times, &[&path.state], &mut path.thinned);
        if let Some((reaction, lane)) = path.find_unsound(&path.thinned) {
            return Err(path.unsound(reaction, lane, path.thinned[reaction][lane]));
        }
    }
    let lowest = vectorize(
        #[inline(always)]
        || {
            let mut heights = *heights;
            for (reaction, channel) in kinetics.channels.iter().enumerate() {
                for path in paths.iter_mut() {
                    let rates = path.thinned.get(reaction).unwrap_or(&path.rates[reaction]);
                    let mut fired = Lanes::ZERO;
                    (0..LANES).for_each(|lane| {
                        fired[lane] = f64::from((heights[lane] >= 0.0) & (heights[lane] < rates[lane]))
                    });
                    for &(species, change) in &channel.changes {
                        let counts = &mut path.state[species];
                        (0..LANES).for_each(|lane| counts[lane] += change * fired[lane]);
                    }
                }
                let most = greatest(paths, reaction);
                (0..LANES).for_each(|lane| heights[lane] -= most[lane]);
            }
            let mut lowest = Lanes::ZERO;
            for path in paths.iter().filter(|path| path.is_exact()) {
                for &species in &kinetics.consumed {
                    let counts = &path.state[species];
                    (0..LANES).for_each(|lane| {
                        lowest[lane] = if counts[lane] < lowest[lane] { counts[lane] } else { lowest[lane] }
                    });
                }
            }
            lowest
        },
    );
    let overdrawn = lanes_of(lanes_where(|lane| lowest[lane] < 0.0)).next();
    overdrawn.and_then(|lane| overdraft(paths, lane)).map_or(Ok(()), Err)
}

/// Blames the reaction that could fire and takes most of a species that is now negative. If another fired, both are at fault.
#[cold]
fn overdraft(paths: &[Path<'_>], lane: usize) -> Option<SampleError> {
    paths.iter().filter(|path| path.is_exact()).find_map(|path| {
        let kinetics = &path.model.kinetics;
        let species = *kinetics.consumed.iter().find(|&&species| path.state[species][lane] < 0.0)?;
        let change = |reaction: usize| {
            let own = kinetics.channels[reaction].changes.iter().find(|(own, _)| *own == species);
            own.filter(|_| path.rates[reaction][lane] > 0.0).map_or(0.0, |&(_, change)| change)
        };
        let reaction = (0..kinetics.channels.len()).min_by(|&a, &b| change(a).total_cmp(&change(b)))?;
        Some(path.overdrawn(reaction, species, lane))
    })
}
