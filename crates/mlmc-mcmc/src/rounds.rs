//! Runs the chains of one plan: once for plain means, and in rounds for other statistics.

use crate::pilot::CHAINS;
use crate::plan::Plan;
use crate::probe::Probe;
use crate::search::{Asked, Search};
use mlmc_core::{Error, Estimate, Estimator, Level, LevelSampler, Moments, Status, Tolerance};
use std::time::Instant;

/// The run's chains may vary this many times as much as the pilot's autocorrelation time allows.
const MOST_SLOWDOWN: f64 = 4.0;

/// The estimates, whose cost leaves out the pilot's, and the chains of their last run.
pub(crate) struct Outcome<'a> {
    pub(crate) estimates: Vec<Estimate>,
    pub(crate) effective_samples: Vec<f64>,
    pub(crate) plan: Plan<'a>,
    /// One of that run, for its levels.
    pub(crate) last: Estimate,
}

/// The mean of each quantity.
pub(crate) fn means<'a>(plan: &Plan<'a>, estimator: &Estimator) -> Result<Outcome<'a>, Error> {
    let mut plan = plan.averaging(Probe::plain(plan.outputs()), estimator);
    // A checkpoint of an earlier release has chains that were never lengthened, and goes on with those.
    if !estimator.has_part(&plan.identity())? {
        plan.lengthen(estimator);
    }
    let estimates = run(&plan, estimator.clone(), &plan.identity())?;
    let terms = estimates.iter().zip(&plan.levels[0].terms);
    let effective_samples =
        terms.map(|(estimate, term)| (term.std_dev() / estimate.std_error).powi(2)).collect();
    Ok(Outcome { last: estimates[0].clone(), estimates, effective_samples, plan })
}

/// Each of the statistics that are `asked` for, of which there is one or more.
pub(crate) fn statistics<'a>(
    whole: &Plan<'a>,
    estimator: &Estimator,
    asked: &[Asked],
) -> Result<Outcome<'a>, Error> {
    let top = &whole.levels[whole.levels.len() - 1];
    let mut searches: Vec<_> = asked.iter().map(|&own| Search::new(own, top.values(own.quantity))).collect();
    let mut effective_samples = vec![0.0; asked.len()];
    let (start, mut work) = (Instant::now(), 0.0);
    loop {
        // Those that are near their end wait for the rest, so that all share the one dear round.
        let are_all_near = searches.iter().all(|search| search.is_over || search.is_near());
        let takes_part = |search: &Search| !search.is_over && (are_all_near || !search.is_near());
        let numbers: Vec<_> = (0..searches.len()).filter(|&number| takes_part(&searches[number])).collect();
        let requests: Vec<_> =
            numbers.iter().map(|&number| searches[number].requests(searches[number].aim())).collect();
        let (probes, tolerances): (Vec<_>, Vec<_>) = requests.iter().flatten().copied().unzip();
        let mut options = estimator.clone().tolerances(tolerances);
        options.deduct(work, start.elapsed());
        let part = format!("{probes:?} after {work:?}");
        let mut plan = whole.averaging(probes, &options);
        plan.lengthen(&options);
        let means = run(&plan, options, &format!("{}, of {part}", plan.identity()))?;
        work += means[0].cost;

        let mut rest = &means[..];
        for (number, requests) in numbers.into_iter().zip(requests) {
            let (own, later) = rest.split_at(requests.len());
            searches[number].advance(own);
            let Probe { quantity, shape } = requests[0].0;
            let values: Vec<_> = top.values(quantity).into_iter().map(|x| shape.at(x)).collect();
            effective_samples[number] = Moments::of(&values).variance() / own[0].std_error.powi(2);
            rest = later;
        }
        if let Some(limit) = means.iter().map(|mean| mean.status).find(|status| status.is_limit()) {
            let open = searches.iter_mut().filter(|search| !search.is_over);
            open.for_each(|search| search.end(estimator.unfinished(limit)));
        }
        if searches.iter().all(|search| search.is_over) {
            let mut estimates: Vec<_> = searches.into_iter().filter_map(|search| search.found).collect();
            estimates.iter_mut().for_each(|estimate| estimate.cost = work);
            return Ok(Outcome { estimates, effective_samples, plan, last: means[0].clone() });
        }
    }
}

/// The means of the probes of `plan`, with any doubts. A checkpoint knows the run as this `part`.
fn run(plan: &Plan<'_>, options: Estimator, part: &str) -> Result<Vec<Estimate>, Error> {
    let mut options = options.coarsest_level(plan.rules.base).for_part(part)?;
    // More chains would not mend those that disagree, so such a run takes the fewest.
    if !plan.has_agreed {
        options = options.tolerances(vec![Tolerance::ANY; plan.outputs()]);
    }
    let mut estimates = options.run_all(plan)?.into_vec();
    for (output, estimate) in estimates.iter_mut().enumerate() {
        if let Some(doubt) = doubt(plan, output, estimate) {
            if !estimate.status.is_limit() {
                estimate.status = Status::Doubtful;
            }
            estimate.warnings.insert(0, doubt);
        }
    }
    Ok(estimates)
}

/// Why the chains of `output` may not have the posterior's mean.
fn doubt(plan: &Plan<'_>, output: usize, estimate: &Estimate) -> Option<String> {
    let base = &plan.levels[0];
    if !plan.has_agreed {
        return Some(format!(
            "chains from different starts disagree (R-hat {:.2}), so the error may be far larger: the posterior may have several \
             modes; narrow the prior to one of them",
            base.r_hat
        ));
    }
    let first = estimate
        .levels
        .first()
        .filter(|first| first.level == plan.rules.base && first.samples >= CHAINS as u64)?;
    let kept = plan.length(Level::single(first.level)).kept as f64;
    let allowed = MOST_SLOWDOWN * base.terms[output].std_dev().powi(2) * base.mixing_time / kept;
    // An event that the pilot has hardly seen varies more than it showed, and is no sign of slow chains.
    let is_plain = first.kurtosis < MOST_SLOWDOWN;
    (first.variance > allowed && is_plain).then(|| {
        "the chains mix far more slowly than their pilot did, so their burn-in may be too short".into()
    })
}
