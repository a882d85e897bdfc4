//! What a set of multi-indices leaves out. The set always holds every index below one of its own.

use super::bias::Remainder;
use super::decay::Decay;
use super::evidence::Evidence;
use super::term::{Term, chains};
use crate::sampling::tally::Tally;
use crate::{Depth, Level};
use std::collections::HashMap;

fn places(tallies: &[Tally]) -> HashMap<Level, usize> {
    tallies.iter().enumerate().map(|(place, tally)| (tally.level, place)).collect()
}

/// Each index just outside the set is predicted from its neighbours inside, at the rate along their axis, and stands
/// for all beyond it in that direction.
pub(super) fn remainder(evidence: &Evidence<'_>, tallies: &[Tally], output: usize) -> Remainder {
    let hierarchy = evidence.hierarchy;
    let (places, directions) = (places(tallies), hierarchy.directions);
    let find = |level: Option<Level>| places.get(&level?).copied();
    let chains = chains(tallies);
    let axes: Vec<_> = chains.iter().map(|chain| Decay::of(evidence, chain, output)).collect();
    let is_needed =
        |level: Level, direction: usize| hierarchy.depth != Depth::ExactAt(level.along(direction));

    let (mut outside, mut edge) = (Vec::new(), Vec::new());
    for (place, tally) in tallies.iter().enumerate() {
        for direction in (0..directions).filter(|&direction| is_needed(tally.level, direction)) {
            let finer = tally.level.finer(direction);
            if find(Some(finer)).is_none() {
                edge.extend((edge.last() != Some(&place)).then_some(place));
                outside.extend((!outside.contains(&finer)).then_some(finer));
            }
        }
    }

    // What each term is multiplied by in the sum of the predictions, and how much each direction adds to it.
    let (mut weights, mut by_direction) = (vec![0.0; tallies.len()], vec![0.0; directions]);
    let (mut least_bias, mut margin) = (0.0, Vec::new());
    let term = |place: usize| Term::of(&tallies[place], output);
    let clear = |place: usize| term(place).at_least(evidence.policy.likely_errors).max(0.0);
    for level in outside {
        let mut sources: Vec<_> = (0..directions)
            .filter_map(|direction| Some((direction, find(level.coarser(direction))?)))
            .collect();
        // A neighbour that is already a difference in the direction says more than one that is not.
        if sources.iter().any(|&(direction, _)| level.depth(direction) > 1) {
            sources.retain(|&(direction, _)| level.depth(direction) > 1);
        }
        let mut size = 0.0;
        for &(direction, place) in &sources {
            let decay = axes[direction];
            let weight = decay.tail() / sources.len() as f64;
            // A term may be small by accident, so the one before it counts too.
            let before = find(tallies[place].level.coarser(direction)).filter(|_| level.depth(direction) > 2);
            let least = clear(place).max(before.map_or(0.0, |before| clear(before) * decay.mean_factor(1)));
            let likely = weight * least.max(term(place).mean.abs().hypot(term(place).error));
            weights[place] += weight;
            least_bias += weight * least;
            by_direction[direction] += likely;
            size += likely;
        }
        margin.push((level, size));
    }
    let (sum, error) = weights.iter().enumerate().fold((0.0, 0.0f64), |(sum, error), (place, weight)| {
        (sum + weight * term(place).mean, error.hypot(weight * term(place).error))
    });
    let worst =
        (0..directions).max_by(|&a, &b| f64::total_cmp(&by_direction[a], &by_direction[b])).unwrap_or(0);
    let knows = |direction: usize| {
        chains[direction].len() > 2
            || chains[direction].iter().any(|tally| !is_needed(tally.level, direction))
    };
    Remainder {
        least_bias,
        bias: least_bias.max(sum.abs()) + error,
        knows_bias: (0..directions).all(knows),
        decay: axes[worst],
        edge,
        margin,
    }
}

/// What one more sample would add to each term, if it were as far out as its own, or as its neighbours' suggest.
pub(crate) fn unseen_std_devs(tallies: &[Tally], output: usize, output_reach: f64, decay: Decay) -> Vec<f64> {
    let (places, mut reaches) = (places(tallies), Vec::<f64>::new());
    for tally in tallies {
        let (term, level) = (&tally.outputs[output].term, tally.level);
        let below = (0..level.directions())
            .filter_map(|direction| reaches.get(*places.get(&level.coarser(direction)?)?));
        let reach = match below.copied().reduce(f64::min) {
            None => output_reach,
            Some(below) if term.std_dev() == 0.0 => below * decay.mean_factor(1),
            Some(_) => term.reach(),
        };
        reaches.push(reach);
    }
    reaches.iter().zip(tallies).map(|(reach, tally)| reach / (tally.samples() as f64).sqrt()).collect()
}
