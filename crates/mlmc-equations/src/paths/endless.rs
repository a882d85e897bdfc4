//! An infinite horizon: paths that run until they stop, or else the invariant measure.

use super::coupling::{Design, Span, describe};
use super::dynamics::{field, stepper};
use super::request::{Request, formula_of};
use super::{jumps, memory, rewriting};
use crate::analysis::Analysed;
use crate::options::Spring;
use crate::system::bank::PATH;
use crate::system::{Quantity, Rule, Wanted};
use mlmc_core::{Batch, Error, Level, LevelSampler, Noise, check_limits, plan};
use mlmc_couplings::Invariant;
use mlmc_formula::Id;
use mlmc_outputs::Failure;
use mlmc_outputs::{Column, Prepared, Source};

const PILOT_PATHS: usize = 1024;
/// Its level is the first of these that has so many steps, or else the last.
const PILOT_LEVELS: [usize; 3] = [1, 2, 3];
const PILOT_STEPS: u64 = 256;
/// The trial horizon changes by this factor, at most this often.
const GROWTH: f64 = 4.0;
const MOST_TRIALS: usize = 16;
/// The paths are followed this many times longer than the pilot's longest. An exponential tail then has 10⁻¹⁵ left.
const MARGIN: f64 = 5.0;
/// Where only a few paths last long, they are followed for so many scales of their tail, as the longest so many show it.
/// The most that any of those counts shows is taken, since a few paths can show half of it by chance.
const TAIL_SCALES: f64 = 32.0;
const TAIL_PATHS: [usize; 3] = [4, 16, 64];
/// The tail may not be exponential if the longest is this many times the time by which nine in ten have stopped.
const HEAVY_TAIL: f64 = 50.0;
/// It is not if that goes on for this many horizons, or if one of so many times the paths lasts `GROWTH` times as long.
const MOST_SUSPICIONS: usize = 6;
const MORE_PATHS: usize = 32;
/// Level 0 has this many steps in that time.
const STEPS_TO_STOP: f64 = 4.0;
/// The pilot that finds a stable step lasts one unit of time, if that is within these multiples of the fastest time scale.
const RELAXATIONS: [f64; 2] = [2.0, 200.0];
/// That step is cut by `GROWTH` this often while paths blow up.
const MOST_CUTS: usize = 3;
/// For a pilot that needs no particular tolerance.
const ROUGH_EPS: f64 = 1e-3;

/// Where a limit has left no time to measure the mixing, paths last this many times as long as those of the first pilot.
const GUESSED_BURN_IN: f64 = 32.0;

fn is_cut_short() -> bool {
    check_limits(0.0).is_err()
}

fn guess(horizon: f64) -> Span {
    let doubt = "a limit ended the pilot that finds how long paths must be, so they may be too short: raise it, or give \
                 a finite `horizon` if the equation settles slowly";
    Span { doubt: Some(doubt), ..Span::finite(horizon) }
}

/// The model's own horizon, or one by which all its paths will have stopped.
pub(super) fn span(model: &Analysed, request: Request<'_>) -> Result<Span, Failure> {
    if model.system.horizon.is_finite() {
        return Ok(Span::finite(model.system.horizon));
    }
    // The inner error is a guess, which must not be kept.
    let pilot = || match search(model, request).map_err(Err)? {
        Span { horizon, endless_steps: Some(steps), .. } => Ok((horizon, steps)),
        guess => Err(Ok(guess)),
    };
    plan::try_find("horizon", pilot)
        .map_or_else(|other| other, |(horizon, steps)| Ok(Span::endless(horizon, steps)))
}

/// Tries horizons until the paths of a pilot have all stopped well within one.
fn search(model: &Analysed, request: Request<'_>) -> Result<Span, Failure> {
    let last_date = |quantity: &Quantity| if let Quantity::At(_, date) = *quantity { date } else { 0.0 };
    let dates = model
        .system
        .quantities
        .iter()
        .map(last_date)
        .chain(request.columns.iter().filter_map(|column| column.time));
    let last_date = dates.fold(0.0, f64::max);
    let mut horizon =
        if model.structure.fastest_rate > 0.0 { model.structure.fastest_rate.recip().min(1.0) } else { 1.0 };
    let mut has_grown = false;
    let mut suspicions = 0;
    for _ in 0..MOST_TRIALS {
        let times = match exit_times(model, request, horizon, PILOT_PATHS) {
            Err(_) if is_cut_short() => return Ok(guess(horizon.max(last_date))),
            times => times?,
        };
        let [usual, longest] = [times[PILOT_PATHS * 9 / 10], times[PILOT_PATHS - 1]];
        if longest == 0.0 {
            return Ok(Span::endless(last_date, 1));
        }
        if usual < horizon && longest > HEAVY_TAIL * usual && has_grown {
            // Most paths may also stop at once because they start beside a boundary. Many more then last hardly longer.
            suspicions += 1;
            let wider = || exit_times(model, request, GROWTH * longest, MORE_PATHS * PILOT_PATHS);
            let lasts = |times: Vec<f64>| times[times.len() - 1] >= GROWTH * longest;
            if suspicions > MOST_SUSPICIONS || (longest < horizon && wider().map_or(!is_cut_short(), lasts)) {
                break;
            }
        }
        if longest >= horizon {
            horizon *= GROWTH;
            has_grown = true;
        } else if GROWTH * GROWTH * longest < horizon && !has_grown {
            horizon /= GROWTH;
        } else {
            let step = usual.max(longest / HEAVY_TAIL) / STEPS_TO_STOP;
            let step = 2f64.powf(step.min(relaxing_step(model, longest)).log2().floor());
            let reach = if plan::is_implied() { 0.0 } else { longest + TAIL_SCALES * tail_scale(&times) };
            let steps = ((MARGIN * longest).max(reach).max(last_date) / step).ceil();
            return Ok(Span::endless(steps * step, steps as u64));
        }
    }
    Err(Failure::Input(
        "some paths never stop, or take far longer than the rest; give a finite `horizon`".into(),
    ))
}

/// The longest step over which the drift changes little beside the stop, on paths that last this `time`.
fn relaxing_step(model: &Analysed, time: f64) -> f64 {
    /// It is this share of the fastest relaxation, but the time has at most so many steps.
    const SHARE: f64 = 0.5;
    const MOST_STEPS: f64 = 4096.0;
    // A checkpoint from before there were plans has steps from the times of the stops alone.
    let stop = model.system.stop.filter(|_| !plan::is_implied());
    let rows = model.system.graph.inputs(stop.as_slice()).into_iter().map(|slot| slot.row());
    (SHARE / model.felt_rate(&[], rows, time)).max(time / MOST_STEPS)
}

/// The mean time by which the longest of these sorted `times` outlast the next.
fn tail_scale(times: &[f64]) -> f64 {
    let scale = |count: usize| {
        let (others, longest) = times.split_at(times.len() - count);
        longest.iter().sum::<f64>() / count as f64 - others[others.len() - 1]
    };
    TAIL_PATHS.into_iter().map(scale).fold(0.0, f64::max)
}

/// The model's own horizon, or about the time of the last stop in a pilot.
pub(crate) fn last_time(model: &Analysed, request: Request<'_>) -> Result<f64, Failure> {
    let span = span(model, request)?;
    Ok(if span.endless_steps.is_some() { (span.horizon / MARGIN).log2().ceil().exp2() } else { span.horizon })
}

/// Those of a pilot, in order. A path that has not stopped counts as `horizon`.
fn exit_times(
    model: &Analysed,
    request: Request<'_>,
    horizon: f64,
    paths: usize,
) -> Result<Vec<f64>, Failure> {
    let mut model = model.clone();
    let formula = model.system.quantity(Quantity::ExitTime);
    model.system.outputs = vec![Wanted::mean_of(formula)];
    let columns = [Column::of(Source::Output(0))];
    let request = Request { columns: &columns, keeps_law: true, ..request };
    let (builder, _) = Design::new(&model, request, Span::finite(horizon)).builder(model.clone(), None)?;
    let coupling = builder.build()?;
    let [.., last] = PILOT_LEVELS;
    let is_enough = |&level: &usize| coupling.steps(level) >= PILOT_STEPS && !plan::is_implied();
    let level = Level::single(PILOT_LEVELS.into_iter().find(is_enough).unwrap_or(last));
    let mut batch = Batch::new(level, paths, 1);
    let sampled = coupling.sample(level, &mut Noise::new(plan::key(0)), &mut batch);
    sampled.map_err(|error| {
        Failure::Other(format!(
            "the pilot that finds how long paths last failed, so give a finite `horizon`: {error}"
        ))
    })?;
    let mut times = batch.fine(0).to_vec();
    times.sort_by(f64::total_cmp);
    Ok(times)
}

/// The sampler of one column under the invariant measure.
pub(crate) fn invariant(
    model: &Analysed,
    request: Request<'_>,
    eps: Option<f64>,
) -> Result<Prepared, Failure> {
    let mut model = model.clone();
    let formula = formula_of(&request.columns[0], &mut model);
    let system = &model.system;
    let mut all =
        [system.coefficients(), system.jumps.iter().map(|jump| jump.rate).collect(), vec![formula]].concat();
    all.extend(system.rules.iter().filter_map(Rule::condition));
    let obstacles = [
        (all.iter().any(|&id| system.graph.reads_time(id)), "formulas that depend on time"),
        (
            !system.graph.inputs_from(PATH, &[formula]).is_empty() || request.columns[0].time.is_some(),
            "outputs that look along the path",
        ),
        (!system.events.is_empty(), "events at set times"),
        (system.start.len() > system.states, "random parameters"),
        (system.walls.iter().any(|wall| wall.absorbs), "absorbing boundaries"),
        (system.has_mean_field(), "`expect` in an equation"),
        (!system.has_randomness(), "equations with no noise"),
    ];
    if let Some((_, obstacle)) = obstacles.iter().find(|(applies, _)| *applies) {
        return Err(Failure::Input(format!(
            "with no `stop`, `horizon = inf` means the invariant measure, which excludes {obstacle}"
        )));
    }

    if !model.is_plain() {
        model.system.horizon = burn_in(&model, request, formula)?;
        let mut prepared = rewriting::finite(&model, request)?;
        prepared.description.techniques.push(format!("burn-in of {:.3}", model.system.horizon));
        return Ok(prepared);
    }
    if let Some(time) = request.may_rewrite().then(|| model.forgetting_time()).flatten() {
        let mut forgetful = model.clone();
        forgetful.system.horizon = time;
        if let Some(prepared) = rewriting::by_normals(&forgetful, request) {
            return prepared;
        }
    }

    let [shortest, longest] = RELAXATIONS.map(|count| count / model.structure.fastest_rate);
    let horizon = if shortest.is_finite() { 1f64.clamp(shortest, longest) } else { 1.0 };
    let trial = Design::new(&model, Request { keeps_law: true, ..request }, Span::finite(horizon));
    let trial = trial.builder(model.clone(), None)?.0.build()?;
    let mut step = horizon / (2 * trial.steps(0)) as f64;
    let scheme = stepper(&mut model, &[], Some(trial.scheme().stepping()));
    let rows = model.system.start.len();
    let jumps = jumps::compile(&mut model, rows, f64::INFINITY, true, None);

    let system = &model.system;
    let build = |step: f64, has_spring: bool| {
        let mut invariant =
            Invariant::on_rows(scheme.clone(), system.usual_start(), step, field(&system.graph, formula));
        for wall in &system.walls {
            invariant = invariant.reflected(wall.row, wall.ends[0], wall.ends[1]);
        }
        if let Some(compiled) = &jumps {
            invariant = invariant.jumps(compiled.jumps.clone());
        }
        if has_spring { invariant } else { invariant.without_spring() }.sampler(eps.unwrap_or(ROUGH_EPS))
    };
    // Paths of a linear equation draw together by themselves. So do those of one state, which cannot pass each other.
    let contracts = system.graph.is_affine(&system.drift) || (system.states == 1 && !plan::is_implied());
    let mut has_spring =
        !request.keeps_law && request.options.spring.map_or(!contracts, |spring| spring != Spring::Off);
    let mut cuts = 0;
    let coupling = loop {
        match build(step, has_spring) {
            Ok(coupling) => break coupling,
            Err(_) if is_cut_short() => {
                return Design::new(&model, request, guess(GUESSED_BURN_IN * horizon)).prepare();
            }
            Err(Error::Parameter(_)) if has_spring => has_spring = false,
            Err(Error::Sampler { .. } | Error::NotFinite { .. }) if cuts < MOST_CUTS => {
                cuts += 1;
                step /= GROWTH;
            }
            Err(error) => return Err(error.into()),
        }
    };
    let mut description = describe(&model, &coupling);
    description.techniques.push(format!("burn-in of {:.3}", coupling.horizon()));
    let widths = vec![model.width(formula, f64::INFINITY)];
    let doubt = memory::doubt(&model, request, &coupling, eps.unwrap_or(ROUGH_EPS));
    Ok(Prepared::new(coupling, description).within(widths, doubt))
}

/// The time by which `formula` has forgotten the start, for a model whose paths cannot be drawn together from two starts.
fn burn_in(model: &Analysed, request: Request<'_>, formula: Id) -> Result<f64, Failure> {
    let mut model = model.clone();
    let system = &mut model.system;
    let (rows, rates) = system.influences(formula);
    let mut formulas: Vec<_> = rows.iter().map(|&row| system.state(row)).collect();
    formulas.extend(rates.iter().map(|&rate| system.quantity(Quantity::Integral(rate))));
    system.outputs = formulas.into_iter().map(Wanted::mean_of).collect();
    let longest_lag = system.feedbacks.iter().filter_map(|own| own.lag).fold(0.0, f64::max);
    let first = model.structure.fastest_rate.recip().min(1.0).max(longest_lag);
    mlmc_outputs::burn_in::find(first, [rows.len(), rates.len()], |columns, horizon| {
        model.system.horizon = horizon;
        let request = Request { columns, keeps_law: true, ..request };
        Ok(Design::new(&model, request, Span::finite(horizon)).prepare()?.sampler)
    })
}
