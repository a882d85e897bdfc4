//! Chooses the features of a coupling, from the form of the equations and of the outputs.

mod prepared;

pub(super) use prepared::describe;

use super::demands::{boundaries, bridges, is_continuous, is_stepwise, resting_until, suspects, watched};
use super::dynamics::{Dynamics, stepper};
use super::functional::Outputs;
use super::grading::Grading;
use super::layout::Layout;
use super::request::{Request, at_time_of, formula_of};
use super::smoothing::{Thresholds, with_barriers};
use super::{branches, feedback, jumps, large};
use crate::analysis::Analysed;
use crate::options::{Options, Spring};
use crate::system::Quantity;
use crate::system::bank::STATE;
use mlmc_core::plan;
use mlmc_couplings::sde_core::{NoiseShape, Root, Stepper, Stepping};
use mlmc_couplings::{Coupling, CouplingBuilder, Functional};
use mlmc_formula::{Id, Program};
use mlmc_outputs::Failure;
use mlmc_outputs::approach::Approach;

pub(super) type Paths = Coupling<Stepper<Dynamics>, Outputs>;
pub(super) type Builder = CouplingBuilder<Stepper<Dynamics>, Outputs>;

/// Square-root steps begin about one relaxation long, up to so many. The driver finds any finer ones that pay.
const MOST_ROOT_STEPS: f64 = 64.0;
/// The first samples of any run meet a branch that is commoner than this.
const RARE_BRANCH: f64 = 0.02;

/// How long the paths are.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) horizon: f64,
    /// Where the horizon stands for an infinite one, by which every path must have stopped: the steps of level 0.
    pub(super) endless_steps: Option<u64>,
    /// Why it may be too short to stand for an infinite one.
    pub(super) doubt: Option<&'static str>,
}

impl Span {
    pub(super) fn finite(horizon: f64) -> Self {
        Self { horizon, endless_steps: None, doubt: None }
    }

    pub(super) fn endless(horizon: f64, steps: u64) -> Self {
        Self { horizon, endless_steps: Some(steps), doubt: None }
    }
}

/// What was found while a builder was made.
#[derive(Default)]
pub(super) struct Notes {
    techniques: Vec<&'static str>,
    /// The dates, and the times at which a coefficient jumps.
    pub(super) landings: Vec<f64>,
    /// How far each output can vary.
    pub(super) widths: Vec<Option<f64>>,
    /// Whether each path's outputs move continuously with the parameters.
    pub(super) is_continuous: bool,
    /// The fastest change that the outputs feel, as a rate that the steps must come to follow.
    felt_rate: f64,
    /// The chance of the rarest branch that the model states, if it has any.
    rarest_branch: Option<f64>,
    /// How many times as often as they should the samples jump, if they are weighted towards that.
    oversampling: Option<f64>,
    /// Whether no coefficient jumps.
    is_smooth: bool,
    /// Whether level 0 has no bias.
    is_exact: bool,
    /// For each output, whether that level gives its mean on every path.
    is_settled: Vec<bool>,
}

impl Notes {
    fn note(&mut self, technique: &'static str, is_used: bool) {
        self.techniques.extend(is_used.then_some(technique));
    }
}

/// The choices that all copies of a path share, whatever their parameters.
pub(super) struct Design<'a> {
    model: &'a Analysed,
    request: Request<'a>,
    /// Those of the request, and any that the size of the model settles.
    options: Options,
    pub(super) span: Span,
    /// Whether paths go on past the `stop`, with their chance of survival.
    pub(super) is_stop_a_weight: bool,
    /// How the paths are led to a rare event, if they are to be split.
    pub(super) approach: Option<&'a Approach>,
    grading: Grading,
    /// Whether the paths are Brownian motions with drift, and may be sampled as such.
    may_be_exact: bool,
    /// Whether they take square-root steps, and reach an edge of their domain.
    touches_an_edge: bool,
}

impl<'a> Design<'a> {
    pub(super) fn new(model: &'a Analysed, request: Request<'a>, span: Span) -> Self {
        let mut options = request.options.clone();
        let may_have_roots = !model.structure.domains.is_empty() && request.is_free() && model.is_plain();
        let roots = if may_have_roots { model.clone().roots(span.horizon) } else { Vec::new() };
        if !roots.is_empty() {
            let relaxations = (model.structure.fastest_rate * span.horizon).clamp(1.0, MOST_ROOT_STEPS);
            options.scheme = Some(Stepping::SquareRoot);
            options.steps = span.endless_steps.or(Some((relaxations as u64).next_power_of_two()));
        }
        if !model.is_plain() {
            options.twin.get_or_insert(false);
            options.spring.get_or_insert(Spring::Off);
            options.importance_sampling &= !model.system.has_mean_field();
        }
        // The pilot of the schemes has no ensembles, and each level of one costs four times the last, so the higher order pays.
        if model.system.has_mean_field() && !model.is_stiff(span.horizon) {
            options.scheme.get_or_insert(Stepping::RungeKutta);
        }
        let options = large::options(model, &options, span.horizon);
        let may_be_exact = request.may_rewrite() && options.scheme.is_none() && model.is_brownian();
        Self {
            model,
            request,
            options,
            span,
            may_be_exact,
            touches_an_edge: roots.iter().any(Root::may_touch_an_edge),
            is_stop_a_weight: false,
            approach: None,
            grading: Grading::default(),
        }
    }

    /// With short steps where the model needs them, unless the user has placed the steps, or a checkpoint from before there were plans.
    pub(super) fn graded(mut self) -> Self {
        let Options { landings, adaptive, .. } = &self.options;
        if landings.is_none() && adaptive.is_none() && self.span.horizon > 0.0 && !plan::is_implied() {
            let mut model = self.model.clone();
            let (formulas, _) = self.formulas(&mut model, &mut Notes::default());
            self.grading = Grading::new(model, &formulas, self.span.horizon, self.is_stop_a_weight);
        }
        self
    }

    /// With steps that land on these `switches`, and on no others that a copy seems to have.
    pub(super) fn land_on(&mut self, switches: Vec<f64>) {
        self.options.landings.get_or_insert(switches);
    }

    fn may_smooth(&self) -> bool {
        !self.request.keeps_law && self.request.options.smoothing && self.model.is_plain()
    }

    /// The last step is taken as Milstein's, so it must be stable as that, and nothing else may happen in it.
    fn may_smooth_the_end(&self) -> bool {
        let system = &self.model.system;
        let horizon = self.span.horizon;
        let ends_with_event = system
            .events
            .iter()
            .any(|event| event.dates(horizon).is_ok_and(|dates| dates.contains(&horizon)));
        let is_free = system.stop.is_none() && system.walls.is_empty() && !ends_with_event;
        self.may_smooth()
            && is_free
            && self.approach.is_none()
            && horizon > 0.0
            && !self.model.is_stiff(horizon)
            && self.request.options.adaptive.is_none()
    }

    /// The formula of each output, and how its end is smoothed.
    fn formulas(&self, model: &mut Analysed, notes: &mut Notes) -> (Vec<Id>, Vec<Option<Thresholds>>) {
        let horizon = self.span.horizon;
        let may_smooth_the_end = self.may_smooth_the_end();
        let mut formulas = Vec::new();
        let mut all_thresholds = Vec::new();
        // The times of a course share one formula, and so its barriers.
        let mut last = None;
        let first_move = resting_until(&model.system, horizon);
        for column in self.request.columns {
            let plain = formula_of(column, model);
            let dated = at_time_of(column, plain, model);
            let is_at_rest = column.time.is_some_and(|time| time < first_move);
            notes.widths.push(if is_at_rest { Some(0.0) } else { model.width(dated, horizon) });
            let thresholds = if may_smooth_the_end && column.time.is_none() {
                Thresholds::of(model, plain, horizon)
            } else {
                None
            };
            let smooth = match last {
                _ if thresholds.is_some() => Id::ZERO,
                Some((earlier, smooth)) if earlier == plain => smooth,
                _ if self.may_smooth() => with_barriers(model, plain, horizon),
                _ => plain,
            };
            last = thresholds.is_none().then_some((plain, smooth));
            let mut formula = at_time_of(column, smooth, model);
            if self.span.endless_steps.is_some() && column.time.is_none() {
                let stopped = model.system.quantity(Quantity::Stopped);
                let unknown = model.system.graph.constant(f64::NAN);
                formula = model.system.graph.select(stopped, formula, unknown);
            }
            formulas.push(formula);
            all_thresholds.push(thresholds);
        }
        if let Some(approach) = self.approach {
            formulas = approach.formulas(&mut model.system.graph, formulas[0]);
            all_thresholds.resize(formulas.len(), None);
        }
        (formulas, all_thresholds)
    }

    /// The coupling of `model`, which is the design's own or one with a parameter moved.
    pub(super) fn builder(
        &self,
        mut model: Analysed,
        jump_bound: Option<f64>,
    ) -> Result<(Builder, Notes), Failure> {
        let (keeps_law, options) = (self.request.keeps_law, &self.options);
        let horizon = self.span.horizon;
        let mut notes = Notes::default();
        let (formulas, thresholds) = self.formulas(&mut model, &mut notes);
        notes.is_continuous = is_continuous(&model, &formulas)
            && jump_bound.is_none()
            && (model.system.stop.is_none() || self.is_stop_a_weight);
        let are_bridges_apart = formulas.iter().all(|&formula| bridges(&model, formula) <= 1);

        let watched = watched(&model, &formulas);
        let bending = boundaries(&mut model, &formulas)
            .into_iter()
            .map(|own| model.bending_rate(own))
            .fold(0.0, f64::max);
        let mut rarest_branch = branches::of_a_path(&model, &formulas);
        let has_timed_jumps = model.has_timed_jumps();
        if has_timed_jumps {
            rarest_branch = rarest_branch.min(jumps::rarest(&mut model, horizon, 1.0, f64::INFINITY));
        }
        let is_stepwise = is_stepwise(&model, &formulas);
        let layout = Layout::new(&mut model, &formulas, horizon, self.is_stop_a_weight)?;
        let (integrands, rows) = (layout.integrands.clone(), layout.state_rows());
        let outputs = layout.into_outputs(&formulas, thresholds, are_bridges_apart)?;
        notes.note("events inside the steps", !self.model.system.rules.is_empty());
        notes.note("jumps by the integrals of their rates", has_timed_jumps);
        notes.note("antithetic halves of an ensemble", model.system.has_mean_field());
        notes.note("lumped states", model.is_lumped);
        notes.note("logarithms", !model.logged.is_empty());
        notes.note("noise added up", model.has_sums);
        notes.note("Brownian bridge", outputs.watchers.iter().any(|watcher| !watcher.duty.keeps_chances()));
        notes.note(
            "barrier probabilities",
            outputs.watchers.iter().any(|watcher| watcher.duty.keeps_chances()),
        );
        notes.note("conditional expectation", outputs.thresholds.iter().any(Option::is_some));

        let coefficients = [model.system.coefficients(), integrands.clone()].concat();
        let landings =
            options.landings.clone().unwrap_or_else(|| model.switching_times(&coefficients, horizon));
        notes.note("steps that land where a coefficient jumps", !landings.is_empty());
        notes.landings = outputs.dates.iter().map(|date| date.time).chain(landings.iter().copied()).collect();
        let known = [&notes.landings[..], &self.grading.landings].concat();
        let lagged = feedback::landings(&model.system, &known, horizon);
        notes.landings.extend(model.system.feedbacks.iter().filter_map(|own| own.lag));
        let read = model.system.graph.inputs(&watched).into_iter().filter(|slot| slot.bank() == STATE);
        let bridged = read.map(|slot| slot.row()).chain(model.system.walls.iter().map(|wall| wall.row));
        notes.felt_rate = model.felt_rate(&[coefficients.clone(), watched].concat(), bridged, horizon);
        notes.felt_rate = notes.felt_rate.max(bending).max(model.crossing_rate());
        let mut start = model.system.usual_start();
        start.resize(rows, 0.0);
        let has_one_output = outputs.outputs() == 1;
        let is_free =
            model.system.stop.is_none() && model.system.walls.is_empty() && model.system.jumps.is_empty();
        // Steps that end at the jumps are exact between them, and no level of zeros then takes whole populations to believe.
        let has_exact_jumps =
            self.approach.is_some() && model.system.stop.is_none() && model.system.walls.is_empty();
        notes.is_exact = self.may_be_exact
            && (is_free || has_exact_jumps)
            && integrands.is_empty()
            && are_bridges_apart
            && outputs.is_linear();
        notes.is_exact |= is_stepwise;
        let has_steady_bridges = is_free
            && self.model.is_plain()
            && outputs.is_linear()
            && model.structure.noise_shape == Some(NoiseShape::Additive);
        let is_one_step = notes.is_exact && model.system.draws == 0 && notes.landings.is_empty();
        notes.is_settled = outputs.thresholds.iter().map(|own| is_one_step && own.is_some()).collect();
        let scheme = stepper(
            &mut model,
            &integrands,
            if notes.is_exact { Some(Stepping::Euler) } else { options.scheme },
        );
        let mut builder = Coupling::builder(scheme, start, horizon, outputs).landing_on(landings);
        builder = builder.landing_on(self.grading.landings.iter().copied()).landing_on(lagged);
        builder = feedback::add(builder, &model.system, keeps_law);
        builder = suspects(&model.system, has_timed_jumps).into_iter().fold(builder, Builder::suspecting);
        notes.note("short steps where the model is quick", !self.grading.landings.is_empty());

        if has_steady_bridges {
            builder = builder.steady_bridges();
        }
        let system = &model.system;
        if self.grading.resolves_time
            || !coefficients.iter().any(|&coefficient| system.graph.reads_time(coefficient))
        {
            builder = builder.autonomous();
        }
        if system.draws > 0 {
            let scatter = Program::new(&system.graph, &system.start);
            builder = builder
                .random_start(system.draws, move |draws, state| scatter.run(0.0, &[&[], &[], draws], state));
        }
        for wall in &system.walls {
            let [low, high] = wall.ends;
            builder = if wall.absorbs {
                builder.absorbed(wall.row, low, high)
            } else {
                builder.reflected(wall.row, low, high)
            };
        }
        if let Some(compiled) =
            jumps::compile(&mut model, rows, horizon, keeps_law || !options.importance_sampling, jump_bound)
        {
            notes.note("jump-adapted steps", true);
            notes.note("thinning", compiled.is_thinned);
            notes.oversampling = Some(compiled.oversampling).filter(|&factor| factor > 1.0);
            notes.note("oversampled jumps", notes.oversampling.is_some());
            rarest_branch = rarest_branch.min(compiled.rarest);
            builder = builder.jumps(compiled.jumps);
        }
        notes.rarest_branch = Some(rarest_branch).filter(|&chance| chance < RARE_BRANCH);
        let may_shift = options.importance_sampling && self.span.endless_steps.is_none();
        if has_one_output && !keeps_law && may_shift && !notes.is_settled[0] {
            builder = builder.auto_shift();
        }
        // A grid of states cannot follow a coefficient that jumps, and a control would hide the few paths that feel it.
        notes.is_smooth = !model.system.graph.may_jump(&coefficients);
        if has_one_output && !keeps_law && !notes.is_exact && notes.is_smooth && self.request.may_rewrite() {
            builder = builder.auto_control();
        }
        Ok((self.with_options(builder), notes))
    }

    fn with_options(&self, mut builder: Builder) -> Builder {
        let (keeps_law, options) = (self.request.keeps_law, &self.options);
        if let Some(steps) = options.steps.or(self.span.endless_steps) {
            builder = builder.steps(steps);
        }
        if let Some(refinement) = options.refinement {
            builder = builder.refinement(refinement);
        }
        if let Some(tolerance) = options.adaptive {
            builder = builder.adaptive_to(tolerance);
        }
        // A checkpoint from before there were plans has plain pairs.
        if !plan::is_implied() && !self.request.keeps_levels {
            builder = builder.close_pairs();
        }
        if keeps_law {
            return builder.without_twin().without_spring();
        }
        builder = match options.twin {
            Some(true) => builder.reversed_twin(),
            Some(false) => builder.without_twin(),
            None => builder,
        };
        match options.spring {
            Some(Spring::Off) => builder.without_spring(),
            Some(Spring::On) => builder.auto_spring(),
            Some(Spring::Stiffness(stiffness)) => builder.spring(stiffness),
            None => builder,
        }
    }
}
