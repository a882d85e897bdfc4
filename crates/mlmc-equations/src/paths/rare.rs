//! Means that rest on a rare event which no shift of the noise reaches reliably: over a long time, by jumps, or by random inputs.

use super::coupling::{Design, Notes, Paths, Span};
use super::request::{Request, formula_of};
use crate::analysis::Analysed;
use crate::options::{Options, Spring};
use crate::system::bank::{PATH, STATE};
use crate::system::{Quantity, System, Wanted};
use mlmc_core::rare::{Mixture, Splitting, Weighted, fresh_chance, is_rare, margins_at, search};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, plan};
use mlmc_couplings::sde_core::{LANES, Stepping};
use mlmc_formula::{Id, Node, Slot};
use mlmc_outputs::approach::{Approach, Motion, Stop};
use mlmc_outputs::{Column, Description, Failure, Prepared, Source};
use std::collections::HashMap;

/// A shift serves for at most so many relaxations of the state. An event along the path can come in any of them, and a shift would show
/// only a few of those ways. An event at the end needs a shift that has a piece for each.
const SHIFTED_ALONG: f64 = 2.0;
const SHIFTED_AT_THE_END: f64 = 32.0;
/// The paths that give the rate of a rare stop last at least so many relaxations.
const RATE_RELAXATIONS: f64 = 32.0;
/// The stop is rare if fewer than this many of a set of such paths meet it.
const SELDOM: usize = 6;
/// The paths that show whether an event is rare take at least so many steps on level 0, and are of the first of these levels that is stable.
const LOOK_STEPS: u64 = 8;
const LOOK_LEVELS: [usize; 3] = [1, 3, 5];
/// Explicit steps are too dear for paths of more relaxations than this.
const MOST_RELAXATIONS: f64 = 2048.0;
/// A swing takes at least so many steps to a radian.
const STEPS_TO_TURN: f64 = 1.5;
/// The level that random inputs are searched on, unless the model needs a finer one.
const SEARCH_LEVEL: usize = 2;
const UNREACHED: &str =
    "no pilot could reach this rare event reliably; if it can happen, give a `score` that rises as it nears";
/// The number of the pilots' stream.
const STREAM: u8 = 12;

/// Whether `output` is 0 short of some threshold.
pub(crate) fn may_be_rare(model: &Analysed, output: usize) -> bool {
    Event::of(model.clone(), &Column::of(Source::Output(output))).is_some()
}

/// The sampler of `request`, unless the usual one serves whether its mean is rare or not.
pub(super) fn prepare(model: &Analysed, request: Request<'_>) -> Option<Result<Prepared, Failure>> {
    let Options { importance_sampling, adaptive, twin, spring, .. } = request.options;
    let is_plain =
        adaptive.is_none() && *twin != Some(true) && spring.is_none_or(|spring| spring == Spring::Off);
    let is_free = *importance_sampling
        && is_plain
        && !request.keeps_law
        && !request.keeps_levels
        && !plan::is_implied();
    let ([column], true) = (request.columns, is_free) else { return None };
    if column.time.is_some() {
        return None;
    }
    if model.system.horizon.is_infinite() {
        return mean_time(model, request).map(Ok);
    }
    let event = Event::of(model.clone(), column).filter(Event::is_beyond_a_shift)?;
    let width = event.model.width(event.model.system.outputs[0].formula, model.system.horizon);
    let is_worthwhile = || !request.need.is_met_plainly(width) && event.is_rare(request);
    plan::choose("rare", is_worthwhile).then(|| event.prepare(request))
}

/// A model with one output, which is 0 short of a threshold.
struct Event {
    model: Analysed,
    approach: Approach,
    /// Whether its stages must all be equally long, as those of a rate are.
    has_even_steps: bool,
}

const FIRST: [Column; 1] = [Column::FIRST];

fn inputs_of(system: &mut System) -> Vec<(Id, Quantity)> {
    let quantities = system.quantities.iter().enumerate();
    quantities.map(|(number, &quantity)| (system.graph.input(Slot::new(PATH, number)), quantity)).collect()
}

fn stop_of(system: &mut System) -> Option<Stop> {
    let condition = system.stop?;
    let horizon = system.graph.constant(system.horizon);
    let mut unstopped = HashMap::from([(Id::TIME, horizon)]);
    for (input, quantity) in inputs_of(system) {
        match quantity {
            Quantity::Stopped => unstopped.insert(input, Id::ZERO),
            Quantity::ExitTime => unstopped.insert(input, horizon),
            _ => None,
        };
    }
    Some(Stop { condition, has_stopped: system.quantity(Quantity::Stopped), unstopped })
}

/// That of a system which only its equations move.
fn motion_of(system: &mut System) -> Option<Motion> {
    let mut noises = vec![Vec::new(); system.changes().next().is_none().then_some(system.noises.count)?];
    for (row, terms) in system.noises.terms.iter().enumerate() {
        for &(noise, coefficient) in terms {
            let Some(correlation) = &system.noises.correlation else {
                noises[noise].push((row, coefficient));
                continue;
            };
            for (own, &weight) in noises.iter_mut().zip(&correlation.factor().row(noise)) {
                own.push((row, system.graph.scale(weight, coefficient)));
            }
        }
    }
    let states = (0..system.drift.len()).map(|row| Slot::new(STATE, row)).collect();
    Some(Motion { states, start: system.usual_start(), drift: system.drift.clone(), noises })
}

/// `prepared`, which follows one kind of randomness. The other alone brings the event about with this `share` of the chance, and that
/// counts as bias.
fn leaving_out(prepared: Prepared, share: f64) -> Prepared {
    /// A smaller share is not worth a warning.
    const NOTABLE: f64 = 0.01;
    const BOTH: &str = "both the noise and the random inputs can bring about this rare event; the likelier way was followed, and the \
                        other counts as bias";
    let share = if share.is_nan() { 0.0 } else { share.min(1.0) };
    prepared.stating(move |hierarchy| {
        if share > NOTABLE { hierarchy.note(BOTH) } else { hierarchy }.rounding(share)
    })
}

fn noting(mut description: Description, technique: String) -> Description {
    description.findings.push("a rare event".into());
    description.techniques.push(technique);
    description
}

impl Event {
    fn of(mut model: Analysed, column: &Column) -> Option<Self> {
        // Paths that have a past or fellows cannot be copied.
        let (Source::Output(output), []) = (column.source, &model.system.feedbacks[..]) else { return None };
        let formula = formula_of(column, &mut model);
        let system = &mut model.system;
        let score = system.outputs[output].score;
        system.outputs = vec![Wanted { score, ..Wanted::mean_of(formula) }];
        let maximum = |(input, quantity): (Id, Quantity)| {
            if let Quantity::Maximum(of) = quantity { Some((input, of)) } else { None }
        };
        let maxima = inputs_of(system).into_iter().filter_map(maximum).collect();
        let stop = stop_of(system);
        let approach = Approach::of(&mut system.graph, formula, &maxima, stop.as_ref(), score)?;
        Some(Self { model, approach, has_even_steps: false })
    }

    /// The same with scores that say where a path is heading, if those say more than where it is.
    fn looking_ahead(&self) -> Option<Self> {
        let mut model = self.model.clone();
        let system = &mut model.system;
        let motion = motion_of(system)?;
        let approach = self.approach.looking_ahead(&mut system.graph, &motion, system.horizon)?;
        Some(Self { model, approach, ..*self })
    }

    fn is_beyond_a_shift(&self) -> bool {
        let System { draws, jumps, walls, horizon, outputs, .. } = &self.model.system;
        let most = if self.approach.is_along_the_path { SHIFTED_ALONG } else { SHIFTED_AT_THE_END };
        // A wall makes a path forget its start as a pull does, and a curved drift may pull far harder than it does at the start.
        let may_pull =
            self.approach.is_along_the_path && !self.model.system.graph.is_affine(&self.model.system.drift);
        let is_long = self.model.structure.fastest_rate * horizon > most
            || may_pull
            || walls.iter().any(|wall| !wall.absorbs);
        *draws > 0 || !jumps.is_empty() || (self.has_noise() && (is_long || outputs[0].score.is_some()))
    }

    fn has_noise(&self) -> bool {
        self.model.system.noises.count + self.model.system.jumps.len() > 0
    }

    fn design<'a>(&'a self, request: Request<'a>) -> Design<'a> {
        Design::new(
            &self.model,
            Request { columns: &FIRST, ..request },
            Span::finite(self.model.system.horizon),
        )
    }

    /// The options for paths of at least so many `steps`, where no pilot can choose a scheme because it would see only outputs of 0.
    /// The chance of a rare event is sensitive to the drift, so the scheme is of second order wherever that can be stable.
    fn blind_options(&self, given: &Options, steps: u64) -> Options {
        let Analysed { structure, system, .. } = &self.model;
        let turning = STEPS_TO_TURN * self.model.turning_rate();
        let relaxations = (structure.fastest_rate.max(turning) * system.horizon).ceil();
        // Split paths have weights of their own, and no others.
        let mut options = Options {
            importance_sampling: false,
            twin: Some(false),
            spring: Some(Spring::Off),
            ..given.clone()
        };
        if given.scheme.is_none() && structure.domains.is_empty() && !self.model.is_brownian() {
            let decaying =
                if relaxations > MOST_RELAXATIONS { Stepping::Exponential } else { Stepping::SecondOrder };
            // Heun's steps would feed a swing with energy.
            options.scheme =
                Some(if turning > structure.fastest_rate { Stepping::RungeKutta } else { decaying });
            options.steps = given.steps.or(Some(steps.max(relaxations.min(MOST_RELAXATIONS) as u64)));
        }
        options
    }

    /// Whether under about one plain path in a thousand meets it.
    fn is_rare(&self, request: Request<'_>) -> bool {
        let options = &self.blind_options(request.options, LOOK_STEPS);
        let design = self.design(Request { options, keeps_law: true, ..request });
        let Ok(paths) = design.graded().prepare() else { return false };
        let noise = &mut Noise::new(plan::key(STREAM));
        let finest = paths.sampler.hierarchy().depth.finest();
        let on_level = |level: usize| is_rare(&paths.sampler, Level::new(level.min(finest)), noise);
        LOOK_LEVELS.into_iter().find_map(on_level) == Some(true)
    }

    fn prepare(&self, request: Request<'_>) -> Result<Prepared, Failure> {
        let Some((mixture, by_inputs, margins)) = self.importance(request) else {
            if let Some((prepared, _)) = self.split(request) {
                return Ok(prepared);
            }
            // A shift would show only a few of the times at which the event can come.
            let importance_sampling = !self.approach.is_along_the_path;
            let options = &Options { importance_sampling, ..request.options.clone() };
            let plain = self.design(Request { options, ..request }).graded().prepare()?;
            return Ok(plain.stating(|hierarchy| hierarchy.note(UNREACHED)));
        };
        let by_noise = self.chance_at_the_medians(request);
        if by_noise > by_inputs
            && let Some((prepared, _)) = self.split(request)
        {
            return Ok(leaving_out(prepared, by_inputs / by_noise));
        }
        let plain = self.design(request).graded().prepare()?;
        let description = noting(plain.description, "importance sampling of the inputs".into());
        let prepared = Prepared::new(Weighted::new(plain.sampler, mixture, &margins), description);
        Ok(leaving_out(prepared, by_noise / by_inputs))
    }

    /// A mixture for the random inputs, with about the chance that its draws account for, and the hierarchy of the margins.
    fn importance(&self, request: Request<'_>) -> Option<(Mixture, f64, Hierarchy)> {
        let mut model = (self.model.system.draws > 0).then(|| self.model.clone())?;
        let system = &mut model.system;
        system.outputs =
            system.graph.margins(system.outputs[0].formula)?.into_iter().map(Wanted::mean_of).collect();
        let columns: Vec<_> = (0..system.outputs.len()).map(|way| Column::of(Source::Output(way))).collect();
        let request = Request { columns: &columns, keeps_law: true, ..request };
        let design = Design::new(&model, request, Span::finite(model.system.horizon));
        let margins = plan::unrecorded(|| design.graded().prepare()).ok()?.sampler;
        let hierarchy = margins.hierarchy();
        let level = SEARCH_LEVEL.max(hierarchy.resolved_from).min(hierarchy.depth.finest());
        let (mixture, chance) = plan::find("importance", || {
            let mut noise = Noise::new(plan::key(STREAM));
            let own_noise = &mut noise.fork();
            let mut evaluate = |points: &[Vec<f64>]| {
                let sets = points
                    .chunks(LANES)
                    .map(|own| Some(margins_at(&margins, level, own, &mut noise).ok()?.0));
                Some(sets.collect::<Option<Vec<_>>>()?.concat())
            };
            let mixture = search(model.system.draws, own_noise, &mut evaluate)?;
            let chance = fresh_chance(&mixture, own_noise, &mut evaluate)?;
            Some((mixture, chance))
        })?;
        Some((mixture, chance, hierarchy))
    }

    /// About the chance of the event if every random input is at its median, or 0 if no path reaches it.
    fn chance_at_the_medians(&self, request: Request<'_>) -> f64 {
        if !self.has_noise() {
            return 0.0;
        }
        let mut model = self.model.clone();
        let system = &mut model.system;
        system.start = system.usual_start().into_iter().map(|value| system.graph.constant(value)).collect();
        system.draws = 0;
        let fixed = Self { model, approach: self.approach.clone(), has_even_steps: false };
        plan::find("chance_by_noise", || fixed.split(request).map_or(0.0, |(_, chance)| chance))
    }

    /// The paths to be split, with their design and its notes.
    fn paths<'a>(&'a self, request: Request<'a>) -> Option<(Paths, Design<'a>, Notes)> {
        let mut design = self.design(request);
        design.approach = Some(&self.approach);
        let design = if self.has_even_steps { design } else { design.graded() };
        let (builder, notes) = design.builder(self.model.clone(), None).ok()?;
        Some((builder.build().ok()?, design, notes))
    }

    /// The sampler that splits the paths, and about the chance of the event.
    fn split(&self, request: Request<'_>) -> Option<(Prepared, f64)> {
        // A model may be far from linear on its way to the event.
        self.looking_ahead()
            .and_then(|event| event.split_by_its_scores(request))
            .or_else(|| self.split_by_its_scores(request))
    }

    fn split_by_its_scores(&self, request: Request<'_>) -> Option<(Prepared, f64)> {
        let options = self.has_noise().then(|| self.blind_options(request.options, 1))?;
        let (paths, design, notes) = self.paths(Request { options: &options, ..request })?;
        let splitting = Splitting::new(paths, self.approach.is_absorbing())?;
        let chance = splitting.rough_chance();
        Some((prepared(splitting, &design, &notes), chance))
    }
}

fn prepared(splitting: Splitting<Paths>, design: &Design<'_>, notes: &Notes) -> Prepared {
    let technique = format!("splitting of {} paths", splitting.particles());
    let description = noting(design.describe(splitting.model(), notes), technique);
    let statements = design.statements(splitting.model(), notes);
    Prepared::new(splitting.stating(statements), description)
}

/// The sampler of the inverse of the mean time to a stop, if that is what is asked for and the stop is rare.
fn mean_time(model: &Analysed, request: Request<'_>) -> Option<Prepared> {
    let system = &model.system;
    let Column { source: Source::Output(output), at_most: None, beyond: None, .. } = request.columns[0]
    else {
        return None;
    };
    let is_exit_time = matches!(system.graph.node(system.outputs[output].formula), Node::Input(slot)
        if slot.bank() == PATH && system.quantities[slot.row()] == Quantity::ExitTime);
    let changes =
        system.jumps.iter().flat_map(|jump| jump.changes.iter().map(|&(_, value)| value).chain([jump.rate]));
    let reads_time = system
        .coefficients()
        .into_iter()
        .chain(changes)
        .chain(system.stop)
        .any(|id| system.graph.reads_time(id));
    let shortest = RATE_RELAXATIONS / model.structure.fastest_rate;
    if !request.need.may_invert
        || !is_exit_time
        || reads_time
        || !system.events.is_empty()
        || !system.rules.is_empty()
        || system.draws > 0
        || shortest.is_infinite()
    {
        return None;
    }
    let event = |horizon: f64| {
        let mut model = model.clone();
        model.system.horizon = horizon;
        model.system.outputs[output].formula = model.system.quantity(Quantity::Stopped);
        let event = Event { has_even_steps: true, ..Event::of(model, &request.columns[0])? };
        Some(event.looking_ahead().unwrap_or(event))
    };
    let first = event(shortest)?;
    let options = first.blind_options(request.options, 1);
    let request = Request { options: &options, ..request };
    let stops_seldom = plan::find("stops_seldom", || {
        let (level, noise) = (Level::single(1), &mut Noise::new(plan::key(STREAM)));
        let Some((paths, ..)) = first.paths(request) else { return false };
        let mut batch = Batch::new(level, LANES, paths.outputs());
        paths.sample(level, noise, &mut batch).is_ok()
            && batch.fine(0).iter().filter(|&&own| own != 0.0).count() < SELDOM
    });
    let paths = |horizon: f64| Some(event(horizon).filter(|_| stops_seldom)?.paths(request)?.0);
    let splitting = Splitting::of_rate(paths, shortest)?;
    let (inverse, last) = (splitting.rough_mean(), event(splitting.model().horizon())?);
    let (_, design, notes) = plan::unrecorded(|| last.paths(request))?;
    let mut prepared = prepared(splitting, &design, &notes);
    prepared
        .description
        .techniques
        .push(format!("the steady rate of stops on paths of length {:.3}", last.model.system.horizon));
    prepared.inverse = Some(inverse);
    Some(prepared)
}
