//! Room in each variance for an outlier that the samples have missed.

use super::decay::Decay;
use super::evidence::Evidence;
use super::indices;
use crate::Moments;
use crate::sampling::tally::Tally;

/// The standard deviation that one more outlier would add to each term. `output_reach` is the farthest that the output
/// itself has been from its mean.
pub(super) fn std_devs(
    evidence: &Evidence<'_>,
    tallies: &[Tally],
    output: usize,
    output_reach: f64,
    decay: Decay,
) -> Vec<f64> {
    let terms: Vec<_> = tallies.iter().map(|tally| tally.outputs[output].term).collect();
    if !evidence.policy.guards_variances {
        vec![0.0; terms.len()]
    } else if tallies[0].level.is_mixed() {
        indices::unseen_std_devs(tallies, output, output_reach, decay)
    } else if evidence.hierarchy.last_group.is_some() {
        of_groups(&terms, output_reach)
    } else if evidence.hierarchy.has_rare_corrections {
        of_rare_corrections(&terms, output_reach)
    } else {
        of_levels(&terms, output_reach, decay)
    }
}

/// What one more sample would add to each level, if it were as far out as those that this level or its neighbours
/// show. That is little for a well-sampled level, and keeps one that has seen nothing from being left alone.
fn of_levels(terms: &[Moments], output_reach: f64, decay: Decay) -> Vec<f64> {
    let mut reach_below = output_reach;
    let guard = |(index, term): (usize, &Moments)| {
        let inherited = match index {
            _ if term.std_dev() == 0.0 => reach_below,
            0 => output_reach,
            1 => 0.0,
            _ => terms[index - 1].reach() * decay.mean_factor(1),
        };
        reach_below = terms[index..].iter().map(Moments::reach).fold(inherited, f64::max);
        reach_below / (term.count() as f64).sqrt()
    };
    terms.iter().enumerate().map(guard).collect()
}

/// The same if large corrections become rarer on finer levels, but no smaller. The first correction shows best how large they
/// are, and has only the output itself to go by.
fn of_rare_corrections(terms: &[Moments], output_reach: f64) -> Vec<f64> {
    let largest = terms[1..].iter().map(Moments::reach).fold(0.0, f64::max);
    let guard = |(index, term): (usize, &Moments)| {
        let reach = if index <= 1 || largest == 0.0 { output_reach.max(largest) } else { largest };
        reach / (term.count() as f64).sqrt()
    };
    terms.iter().enumerate().map(guard).collect()
}

/// The same for groups of models, which say nothing of each other. One whose models have always agreed may yet part altogether.
fn of_groups(terms: &[Moments], output_reach: f64) -> Vec<f64> {
    /// Weights leave a term that should be 0 at under this share of the output's spread.
    const ROUNDING: f64 = 1e-6;
    let reach =
        |term: &Moments| if term.reach() > ROUNDING * output_reach { term.reach() } else { output_reach };
    terms.iter().map(|term| reach(term) / (term.count() as f64).sqrt()).collect()
}
