//! The calibration set: quick problems of every kind, on which the driver's error bars must hold.
//!
//! Every limit is in work, so a seed gives the same figures however busy the machine is. Each bound lies a fixed number of
//! standard errors from what the product claims, and therefore tightens as more problems are drawn.

mod ablation;

use crate::Result;
use crate::families::{
    Conditions, Door, Family, Limit, Summary, Trial, contracts, deceptive, desk, equations, hierarchies,
    inputs, language, networks, pdes, samplers, simulators, statistics, structure,
};
use crate::markdown::{header, row};
use mlmc_math::{norm_cdf, norm_quantile};
use rayon::prelude::*;

/// How many standard errors a figure may lie on the wrong side of its claim.
const ERRORS: f64 = 3.5;
/// The claims, beside a root-mean-square error of at most one tolerance.
const COVERAGE: f64 = 0.95;
const CONVERGED: f64 = 0.99;

/// Families that are run alike.
struct Kind {
    name: &'static str,
    families: &'static [&'static [Family]],
    conditions: Conditions,
}

const fn kind(
    name: &'static str,
    families: &'static [&'static [Family]],
    door: Door,
    looseness: f64,
    work: f64,
) -> Kind {
    Kind { name, families, conditions: Conditions { door, looseness, limit: Limit::Work(work) } }
}

const KINDS: &[Kind] = &[
    kind("equations", &[equations::FAMILIES, deceptive::FAMILIES], Door::File, 2.0, 3e8),
    kind("Euler's scheme", &[equations::FAMILIES, deceptive::FAMILIES], Door::EulerFile, 4.0, 3e8),
    kind("statistics", &[statistics::FAMILIES], Door::File, 2.0, 3e8),
    kind("wider language", &[language::FAMILIES], Door::File, 4.0, 3e8),
    kind("structure and derivatives", &[structure::FAMILIES], Door::File, 4.0, 3e8),
    kind("contracts", &[contracts::FAMILIES], Door::File, 2.0, 3e8),
    kind("desk", &[desk::FAMILIES], Door::Plain, 3.0, 3e8),
    kind("networks", &[networks::FAMILIES], Door::File, 2.0, 3e8),
    kind("PDEs", &[pdes::FAMILIES], Door::File, 3.0, 3e8),
    kind("own samplers", &[samplers::FAMILIES, hierarchies::FAMILIES], Door::Plain, 2.0, 1e8),
    kind("simulators", &[simulators::FAMILIES], Door::Plain, 6.0, 1e8),
    kind("random inputs", &[inputs::FAMILIES], Door::Plain, 12.0, 1e8),
    kind("posteriors", &[inputs::POSTERIORS], Door::File, 12.0, 3e8),
];

/// What the figures of some trials must keep to.
struct Bounds {
    rms: f64,
    worst: f64,
    coverage: f64,
    converged: f64,
}

impl Bounds {
    /// For so many `trials`, of which so many gave `answers`.
    fn new(trials: usize, answers: usize) -> Self {
        let [trials, answers] = [trials, answers].map(|count| count.max(1) as f64);
        let least_share = |share: f64, count: f64| share - ERRORS * (share * (1.0 - share) / count).sqrt();
        Self {
            // The square of a standard normal has the variance 2.
            rms: (1.0 + ERRORS * (2.0 / answers).sqrt()).sqrt(),
            // Any of the answers is this far out, on either side, no more often than another bound fails.
            worst: -norm_quantile(norm_cdf(-ERRORS) / (2.0 * answers)),
            coverage: least_share(COVERAGE, answers),
            converged: least_share(CONVERGED, trials),
        }
    }

    fn admit(&self, summary: &Summary) -> bool {
        summary.failed == 0
            && summary.rms <= self.rms
            && summary.worst <= self.worst
            && summary.coverage >= self.coverage
            && summary.converged >= self.converged
    }
}

/// Prints the row of `trials`, with each figure beside its bound, and returns whether they pass.
fn check(name: &str, trials: &[&Trial]) -> bool {
    let summary = Summary::of(trials);
    let bounds = Bounds::new(trials.len(), summary.answers);
    let passed = bounds.admit(&summary);
    let cells = format!(
        "{name} | {} | {:.1}% ≥ {:.1} | {:.2} ≤ {:.2} | {:.1} ≤ {:.1} | {:.1}% ≥ {:.1} | {:.2e} | {:.1} | {}",
        trials.len(),
        100.0 * summary.converged,
        100.0 * bounds.converged,
        summary.rms,
        bounds.rms,
        summary.worst,
        bounds.worst,
        100.0 * summary.coverage,
        100.0 * bounds.coverage,
        summary.work,
        trials.iter().map(|trial| trial.seconds).sum::<f64>(),
        if passed { "ok" } else { "FAILED" },
    );
    print!("{}", row(&cells));
    passed
}

/// The number of a problem. It depends on the names alone, so that a new family changes no other's problems.
fn number(kind: &str, family: &str, draw: u16) -> u64 {
    let hash =
        kind.bytes().chain(family.bytes()).fold(0u16, |hash, byte| hash.wrapping_mul(31) ^ u16::from(byte));
    u64::from(hash) << u16::BITS | u64::from(draw)
}

/// With any rules named in `without`, it shows what each of those is for, and checks nothing.
pub(crate) fn run(names: &[String], draws: u16, seed: u64, without: &[String]) -> Result<()> {
    let mut wanted = Vec::new();
    for kind in KINDS {
        for family in kind.families.iter().copied().flatten() {
            let title = format!("{}: {}", kind.name, family.0);
            if names.is_empty() || names.iter().any(|name| title.contains(name)) {
                let title = if names.is_empty() { kind.name.into() } else { title };
                wanted.extend((0..draws).map(|draw| (title.clone(), kind, family, draw)));
            }
        }
    }
    if wanted.is_empty() {
        return Err("no family has such a name".into());
    }
    if !without.is_empty() {
        let draw = |(_, kind, family, draw): &(String, &Kind, &'static Family, u16)| {
            (*family, kind.conditions, number(kind.name, family.0, *draw))
        };
        return ablation::run(&wanted.iter().map(draw).collect::<Vec<_>>(), seed, without);
    }
    let trial = |(title, kind, family, draw): (String, &Kind, &Family, u16)| {
        (title, Trial::new(family, kind.conditions, seed, number(kind.name, family.0, draw)))
    };
    let trials: Vec<_> = wanted.into_par_iter().with_max_len(1).map(trial).collect();

    print!(
        "{}",
        header(
            "kind | problems | converged | RMS error / ε | worst / ε | coverage | work | seconds | result"
        )
    );
    let mut passed = true;
    for group in trials.chunk_by(|(one, _), (other, _)| one == other) {
        passed &= check(&group[0].0, &group.iter().map(|(_, trial)| trial).collect::<Vec<_>>());
    }
    let all: Vec<_> = trials.iter().map(|(_, trial)| trial).collect();
    passed &= check("all", &all);
    if passed {
        return Ok(());
    }
    let is_suspect = |trial: &&Trial| trial.error().is_none() || trial.fault(ERRORS).is_some();
    all.into_iter().filter(is_suspect).for_each(|trial| println!("\n{trial}"));
    Err("the calibration failed".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bounds_admit_the_claims_and_refuse_each_kind_of_miss() {
        let bounds = Bounds::new(1000, 1000);
        let honest = Summary {
            answers: 1000,
            converged: CONVERGED,
            failed: 0,
            rms: 1.0,
            worst: 4.0,
            coverage: COVERAGE,
            work: 1.0,
        };
        assert!(bounds.admit(&honest));
        for missed in [
            Summary { converged: 0.97, ..honest },
            Summary { failed: 1, ..honest },
            Summary { rms: 1.1, ..honest },
            Summary { rms: f64::NAN, ..honest },
            Summary { worst: 5.5, ..honest },
            Summary { coverage: 0.92, ..honest },
        ] {
            assert!(!bounds.admit(&missed));
        }
    }
}
