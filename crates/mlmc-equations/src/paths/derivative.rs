//! Derivatives of a mean, from copies of the paths whose equations have one parameter moved.

use super::coupling::Design;
use super::request::Request;
use super::{endless, jumps, retiming, rewriting, score, survival};
use crate::analysis::{Analysed, with_constants_folded};
use crate::compiled::{Compiled, shifted};
use crate::system::{Settings, System, at_medians};
use mlmc_core::{Batch, Level, LevelSampler, Moments, Noise, ParameterError, plan};
use mlmc_couplings::sde_core::Stepping;
use mlmc_couplings::{Coupling, Derivative};
use mlmc_formula::Id;
use mlmc_outputs::{Column, Failure, Prepared, Source};
use std::cell::RefCell;

/// The mean is taken to bend over these shares of the parameter, or of 1 if that is 0. A wide difference has less variance,
/// so the next is tried only if one leaves the parameter's range. The coupling narrows it further if the mean is not smooth.
const SCALES: [f64; 4] = [1.0, 0.25, 0.03, 0.002];
/// The share by which a first copy is moved, to see what the parameter changes.
const TRIAL_MOVE: f64 = 1e-4;
/// No copy is moved by more than this share of what would put the start on a boundary.
const ROOM_SHARE: f64 = 0.9;
/// Paths that linger on a ridge have derivatives of any size. With this kurtosis in so many of them, other methods are tried.
const WILD_KURTOSIS: f64 = 100.0;
const PILOT_PATHS: usize = 2048;
/// That pilot keeps no more values than this.
const MOST_VALUES: usize = 1 << 20;

/// With no noise to smooth it, the switch comes at the end of a step, and a difference sees only whether that step changes.
const STAIRCASE: &str = "the drift jumps where a state passes a threshold, and with no noise its derivative cannot be trusted: let an \
    event with `when` set a flag, and read that flag in the drift";

const REORDERED: &str = "with respect to a time at which something else happens too";
const UNTIMED: &str = "with respect to a time, in a model with a stop, a jump, a lag, a mean field, an event on a condition or an `argmax`";

const PATHWISE: &str = "pathwise derivative";
const DIFFERENCE: &str = "common random numbers";
const SCORE: &str = "likelihood ratio";

/// The sampler of `request`, followed by the derivatives that `output` asks for. `own` is the `compiled` model under `settings`.
pub(crate) fn with_derivatives(
    (compiled, settings): (&Compiled, &Settings),
    own: &Analysed,
    request: Request<'_>,
    output: usize,
) -> Result<Prepared, Failure> {
    let asked = &compiled.statement.outputs[output].derivative;
    let (Some((label, at_start)), Some(derivative)) = (&own.system.outputs[output].parameter, asked) else {
        return Err(Failure::Other("this output is no derivative".into()));
    };
    let value = at_medians(&own.system.graph, &[*at_start])[0];
    let refuse = |reason: &str| {
        Err(derivative.parameter.place.error(format!("there is no derivative {reason}")).into())
    };
    if own.system.is_invariant() {
        return refuse("under an invariant measure; give a long finite horizon");
    }
    let size = if value == 0.0 { 1.0 } else { value.abs() };
    let system_at = |to: f64| compiled.system(&shifted(settings, label, to - value));
    // A checkpoint from before there were plans has samples of differences across the boundaries.
    let reads_boundaries = request.options.smoothing && !plan::is_implied();
    // What is constant at one value need not be at the next, so the copies of a path fold nothing.
    let analysed = |mut system: System| {
        if reads_boundaries {
            survival::absorb_by_stopping(&mut system, output);
        }
        compiled.analyse(system)
    };
    let (common, trial) = (system_at(value)?, system_at(value + TRIAL_MOVE * size)?);
    let is_a_time = retiming::moments(&common, output) != retiming::moments(&trial, output);
    if is_a_time && !retiming::suits(&common, output) {
        return refuse(UNTIMED);
    }
    let written = |to: f64| {
        let system = system_at(to)?;
        if !is_a_time || to == value {
            return Ok(analysed(system));
        }
        let retimed = retiming::retimed(&common, system, output);
        retimed.map(analysed).ok_or_else(|| Failure::Input(format!("there is no derivative {REORDERED}")))
    };
    let (model, nearby) = match (written(value)?, written(value + TRIAL_MOVE * size)) {
        (_, Err(_)) if is_a_time => return refuse(REORDERED),
        (model, nearby) => (model, nearby?),
    };
    let folded = with_constants_folded(model.system.clone());
    let changes_nothing = |side: f64| {
        system_at(value + side * TRIAL_MOVE * size).is_ok_and(|system| {
            let there = analysed(system).system;
            with_constants_folded(there).has_same_law(&folded, output)
        })
    };
    if changes_nothing(1.0) && changes_nothing(-1.0) {
        return zeros(own, request, output);
    }
    // All copies must step the same coordinates, or their errors would not cancel.
    let logged = [&model, &nearby]
        .map(|own| (request.may_rewrite() && own.is_plain()).then(|| own.in_logarithms()).flatten());
    let (model, nearby) = match logged {
        [Some(model), Some(nearby)] if model.logged == nearby.logged => (model, nearby),
        _ => (model, nearby),
    };
    let moved = |to: f64| {
        let written = written(to)?;
        if model.logged.is_empty() {
            return Ok(written);
        }
        let alike = written.in_logarithms().filter(|own| own.logged == model.logged);
        alike.ok_or_else(|| Failure::Input("a state would no longer stay above 0".into()))
    };
    // The copies that a derivative compares must all take the same kind of step.
    let mut options = request.options.clone();
    if is_a_time && !model.structure.domains.is_empty() {
        // Square-root steps need coefficients that do not change with time.
        options.scheme.get_or_insert(Stepping::Milstein);
    }
    let request = Request { keeps_levels: true, options: &options, ..request };
    let mut design = Design::new(&model, request, endless::span(&model, request)?);
    design.is_stop_a_weight =
        reads_boundaries && survival::suits(&model, model.system.outputs[output].formula);
    let mut design = design.graded();
    if is_a_time {
        design.land_on(retiming::switches(&common, output));
    }
    let room = if reads_boundaries {
        room(&model.system, &nearby.system) * TRIAL_MOVE * size
    } else {
        f64::INFINITY
    };
    let jump_bound = jumps::bound_for_derivative(&model, &nearby, design.span.horizon);
    let (_, notes) = design.builder(model.clone(), jump_bound)?;
    let (_, nearby_notes) = design.builder(nearby, jump_bound)?;
    if nearby_notes.landings != notes.landings {
        return refuse(UNTIMED);
    }

    let (kind, mut technique): (fn(usize, f64) -> Derivative, _) =
        match (derivative.is_second, notes.is_continuous) {
            (true, _) => (Derivative::second, DIFFERENCE),
            (false, true) => (Derivative::pathwise, PATHWISE),
            (false, false) => (Derivative::difference, DIFFERENCE),
        };

    // The coupling's closure can fail only with its own kind of error, so the real one is kept aside.
    let cause = RefCell::new(None);
    let make = |parameters: &[f64]| {
        let built = moved(parameters[0]).and_then(|model| design.builder(model, jump_bound));
        built.map(|(builder, _)| builder).map_err(|failure| {
            cause.replace(Some(failure));
            ParameterError::new("derivative", label, "a parameter that can move a little each way")
        })
    };
    let differentiated = |kind: fn(usize, f64) -> Derivative| {
        let attempt =
            |share: f64| Coupling::differentiated_by(&[value], &[kind(0, share * size).within(room)], make);
        let mut outcome = attempt(SCALES[0]);
        for &share in &SCALES[1..] {
            outcome = outcome.or_else(|_| attempt(share));
        }
        outcome.map_err(|error| match cause.take() {
            Some(cause) => Failure::Input(format!("{error}: {cause}")),
            None => error.into(),
        })
    };
    let mut coupling = differentiated(kind)?;
    let may_part = !model.system.graph.is_affine(&model.system.drift);
    let by_score = |centre: f64| {
        let add = |system: &mut System, parameter: Id| score::add_score(system, parameter, output, centre);
        // A parameter that decides a time or a boundary cannot be bound to another value.
        compiled.changed(&shifted(settings, label, TRIAL_MOVE * size), label, add)?;
        let scored = compiled.analyse(compiled.changed(settings, label, add).filter(score::is_finite)?);
        let of = |output: usize| {
            let plain = Column::of(Source::Output(output));
            request.columns.iter().map(move |column| column.time.map_or(plain, |time| plain.at(time)))
        };
        let columns: Vec<_> = of(0).chain(of(1)).collect();
        let mut prepared = rewriting::finite(&scored, Request { columns: &columns, ..request }).ok()?;
        prepared.description.techniques.push(SCORE.into());
        Some(prepared)
    };
    if !derivative.is_second && (may_part || technique == DIFFERENCE) && !plan::is_implied() {
        let centre = plan::find("centre", || {
            spread(&coupling, request.columns.len() - 1).map_or(0.0, |own| own.0.mean())
        });
        let best = || {
            let own = spread(&coupling, coupling.outputs() - 1)?;
            let is_wild = technique == PATHWISE && own.0.kurtosis() > WILD_KURTOSIS;
            let mut others = Vec::new();
            if is_wild && let Ok(difference) = differentiated(Derivative::difference) {
                others.extend(spread(&difference, difference.outputs() - 1).map(|own| (DIFFERENCE, own)));
            }
            if (is_wild || technique == DIFFERENCE)
                && let Some(Prepared { sampler, .. }) = by_score(centre)
            {
                others.extend(spread(&sampler, sampler.outputs() - 1).map(|own| (SCORE, own)));
            }
            // The samples that a variance needs, before it can be believed, grow with the kurtosis too.
            let work = |(moments, cost): &(Moments, f64)| {
                moments.variance() * moments.kurtosis().max(WILD_KURTOSIS) * cost
            };
            let all = [(technique, own)].into_iter().chain(others);
            all.min_by(|(_, a), (_, b)| work(a).total_cmp(&work(b))).map(|(name, _)| name)
        };
        let chosen = plan::choose("derivative", || best().unwrap_or(technique).to_owned());
        if let Some(prepared) = (chosen == SCORE).then(|| by_score(centre)).flatten() {
            return Ok(prepared);
        }
        if chosen == DIFFERENCE && technique == PATHWISE {
            (coupling, technique) = (differentiated(Derivative::difference)?, DIFFERENCE);
        }
    }

    let mut description = design.describe(&coupling, &notes);
    description.techniques.push(technique.into());
    let is_fixed = |(here, there): (&Option<f64>, &Option<f64>)| [*here, *there] == [Some(0.0); 2];
    let of_derivatives =
        notes.widths.iter().zip(&nearby_notes.widths).map(|widths| is_fixed(widths).then_some(0.0));
    let widths = notes.widths.iter().copied().chain(of_derivatives).collect();
    let system = &model.system;
    let doubt = design
        .span
        .doubt
        .or((!system.has_randomness() && system.graph.may_jump(&system.drift)).then_some(STAIRCASE));
    Ok(design.prepared(coupling, description, &notes).within(widths, doubt))
}

/// The moments of one `output` of `sampler` in a pilot, and the cost of a sample.
fn spread(sampler: &impl LevelSampler, output: usize) -> Option<(Moments, f64)> {
    let (level, outputs) = (Level::single(0), sampler.outputs());
    let mut batch = Batch::new(level, PILOT_PATHS.min(MOST_VALUES / outputs).max(1), outputs);
    sampler.sample(level, &mut Noise::new(plan::key(0)), &mut batch).ok()?;
    Some((Moments::of(batch.fine(output)), sampler.cost(level)))
}

/// How many times the move from `system` to `nearby` a parameter can go, either way, with the start still inside its boundaries.
fn room(system: &System, nearby: &System) -> f64 {
    let clearances = survival::clearances(system).into_iter().zip(survival::clearances(nearby));
    let moves = clearances.map(|(here, there)| (here / (there - here)).abs());
    ROOM_SHARE * moves.filter(|&moves| moves > 0.0).fold(f64::INFINITY, f64::min)
}

/// What stands for the sampler of derivatives, if the parameter does not reach `output`.
fn zeros(model: &Analysed, request: Request<'_>, output: usize) -> Result<Prepared, Failure> {
    let mut model = model.clone();
    model.system.outputs[output].formula = Id::ZERO;
    rewriting::finite(&model, Request { columns: &request.columns.repeat(2), ..request })
}
