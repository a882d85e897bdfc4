use crate::ensemble::{Ensemble, Purpose};
use crate::model::{Model, Variation};
use crate::paths::{SplitPaths, Stepping};
use crate::plan::{Choices, MAX_STEPS, PAIR_COST, Plan};
use crate::rare::RareGroup;
use mlmc_core::rare::is_rare;
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError, plan};
use mlmc_math::LANES;
use mlmc_outputs::Need;
use std::fmt;
use std::panic::UnwindSafe;
use std::sync::{Arc, LazyLock};

/// A path is thousands of events, so a rare one takes this many times the usual work to show.
const PATIENCE: f64 = 32.0;

/// The revision of levels whose leaps land on the switches of their propensities.
const LANDING: u64 = 2;

/// Runs the pilot of a sampler that only an old checkpoint needs.
type Deferred = Box<dyn FnOnce() -> Option<Sampler> + Send + UnwindSafe>;

/// The levels of a network's outputs, for any estimator of `mlmc-core`. [`Simulation`](crate::Simulation) makes one.
///
/// Its unit of cost is about 2 ns. A sample fails, with a [`FormulaError`](crate::FormulaError) as its cause, if an exact path
/// meets a negative propensity or count. It also fails after 30 million events.
pub struct Sampler {
    ensemble: Arc<Ensemble>,
    plan: Plan,
    /// Of each output. One that is a constant is given as that, free of rounding and of what a leap overdraws.
    variations: Vec<Variation>,
    /// If that changes its leaps: the sampler that leaves those outputs as the paths have them, as release 0.1 did.
    earlier: Option<Box<Self>>,
    /// If its leaps land on switches: the sampler whose leaps do not.
    unlanded: Option<Box<LazyLock<Option<Self>, Deferred>>>,
    rare: Vec<RareGroup>,
}

impl Sampler {
    pub(crate) fn new(ensemble: Ensemble, plan: Plan, rare: Vec<RareGroup>) -> Self {
        let ensemble = Arc::new(ensemble);
        let variations: Vec<_> = (0..ensemble.outputs()).map(|output| ensemble.variation(output)).collect();
        let is_changed = |variation: &Variation| {
            let leaps = plan.stepping(0) != Stepping::Exact;
            matches!(variation, Variation::Constant(constant) if leaps && constant.needs_exact_paths)
        };
        let earlier = (variations.iter().any(is_changed) && !ensemble.models[0].is_revised).then(|| {
            let variations =
                variations.iter().map(|own| if is_changed(own) { Variation::Unknown } else { *own });
            Box::new(Self {
                ensemble: ensemble.clone(),
                plan,
                variations: variations.collect(),
                earlier: None,
                unlanded: None,
                rare: rare.clone(),
            })
        });
        Self { ensemble, plan, variations, earlier, unlanded: None, rare }
    }

    pub(crate) fn after(self, unlanded: impl FnOnce() -> Option<Self> + Send + UnwindSafe + 'static) -> Self {
        Self { unlanded: Some(Box::new(LazyLock::new(Box::new(unlanded)))), ..self }
    }

    /// What its pilot chose.
    pub fn choices(&self) -> Choices {
        let steps = self.plan.stepping(0).depth().map(|depth| self.ensemble.grid.total(depth));
        Choices { steps, exact_level: self.plan.exact_level }
    }

    pub(crate) fn is_implicit(&self) -> bool {
        self.ensemble.models[0].stiff.is_some()
    }

    /// The exact paths of a `scored` model, to be split, if they are affordable and its one output rests on a rare event.
    pub(crate) fn split_paths(&self, scored: Model, need: Need) -> Option<SplitPaths> {
        let varies = !matches!(self.variations[0], Variation::Constant(_));
        let is_affordable = !self.plan.is_dear && self.plan.exact_level.is_some();
        let paths = SplitPaths::new(scored, self.plan.exact_cost, self.hierarchy())
            .filter(|_| varies && is_affordable)?;
        let width = if let Variation::Within(width) = self.variations[0] { Some(width) } else { None };
        let is_worthwhile = || {
            !need.is_met_plainly(width)
                && is_rare(self, Level::new(0), &mut Noise::new(plan::key(2))) == Some(true)
        };
        plan::choose("may_split", is_worthwhile).then_some(paths)
    }

    fn with_branches(&self, mut hierarchy: Hierarchy) -> Hierarchy {
        let model = &self.ensemble.models[0];
        if self.ensemble.stencils.is_none() {
            let effects = model.outputs.iter().map(|reading| reading.branch_effect);
            hierarchy = hierarchy.branch("a threshold that this output depends on", 1.0, effects);
        }
        for (reaction, chance, effects) in &self.rare {
            let Some(channel) = model.kinetics.channels.get(*reaction) else { continue };
            let name = format!("the rare reaction `{}`", channel.place.excerpt());
            hierarchy = hierarchy.branch(name, *chance, effects.iter().copied());
        }
        hierarchy
    }

    fn steppings(&self, level: Level) -> Vec<Stepping> {
        level.corners().map(|(corner, _)| self.plan.stepping(corner.index())).collect()
    }
}

/// What leaps can miss on every level, where no exact level follows them.
fn with_doubts_of_leaps(mut hierarchy: Hierarchy, model: &Model) -> Hierarchy {
    if !model.kinetics.switches.1 || !model.undated_switches().is_empty() {
        hierarchy = hierarchy.doubt("leaps do not land on every time at which a propensity jumps, so the bias may be larger than it seems");
    }
    if let Some(rule) = model.events.on_one_count {
        let condition = model.events.rules[rule].place.excerpt();
        hierarchy = hierarchy.doubt(format!(
            "a leap can pass over the one count that {condition} waits for: write it with >= or <="
        ));
    }
    hierarchy
}

impl LevelSampler for Sampler {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let steppings = self.steppings(level);
        if self.variations.iter().any(|variation| !matches!(variation, Variation::Constant(_))) {
            self.ensemble.sample(&steppings, Purpose::Run, noise, batch)?;
        }
        for (output, variation) in self.variations.iter().enumerate() {
            let Variation::Constant(constant) = variation else { continue };
            batch.fine_mut(output).fill(constant.value);
            if steppings.len() > 1 {
                batch.coarse_mut(output).fill(constant.value);
            }
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        let steppings = self.steppings(level);
        let depths: Vec<_> = steppings.iter().filter_map(|stepping| stepping.depth()).collect();
        match (steppings[0], depths.is_empty()) {
            (Stepping::Exact, true) => self.plan.exact_cost,
            (Stepping::Exact, false) => {
                PAIR_COST * self.plan.exact_cost + self.ensemble.leaping_cost(&depths)
            }
            (Stepping::Leaps(_), _) => self.ensemble.leaping_cost(&depths),
        }
    }

    fn outputs(&self) -> usize {
        self.ensemble.outputs()
    }

    fn hierarchy(&self) -> Hierarchy {
        let grid = &self.ensemble.grid;
        let bounds = self.variations.iter().map(|variation| match *variation {
            Variation::Constant(_) => Some(0.0),
            Variation::Within(width) => Some(width),
            Variation::Unknown => None,
        });
        let hierarchy =
            self.with_branches(Hierarchy::default()).lanes(LANES).bounds(bounds).patience(PATIENCE);
        let model = &self.ensemble.models[0];
        let is_revised = model.is_revised || self.earlier.is_some();
        let revision = if self.unlanded.is_some() { LANDING } else { is_revised.into() };
        let hierarchy = model.notes.iter().fold(hierarchy, Hierarchy::note).revision(revision);
        match self.plan.exact_level {
            Some(0) => hierarchy.depth(Depth::ExactAt(0)),
            Some(level) => hierarchy.depth(Depth::ExactAt(level)).with_rare_corrections(),
            None => {
                let finer =
                    (1..).take_while(|level| grid.total(self.plan.first_grid + level) <= MAX_STEPS).count();
                let refinement = grid.refinement as f64;
                let step = grid.longest_step / refinement.powi(self.plan.first_grid as i32);
                let hierarchy = hierarchy.depth(Depth::UpTo(finer)).weak_rate(refinement.log2());
                let hierarchy = match model.stiff {
                    Some(_) => hierarchy.mean_only().extrapolated().rounding(self.plan.damped_share),
                    None => hierarchy,
                };
                with_doubts_of_leaps(
                    hierarchy.resolving(step * model.kinetics.rate_in_time, refinement),
                    model,
                )
            }
        }
    }

    fn earlier_revision(&self) -> Option<&dyn LevelSampler> {
        let earlier = match &self.unlanded {
            Some(unlanded) => LazyLock::force(unlanded).as_ref(),
            None => self.earlier.as_deref(),
        };
        earlier.map(|earlier| earlier as &dyn LevelSampler)
    }
}

impl fmt::Debug for Sampler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sampler").field("choices", &self.choices()).finish_non_exhaustive()
    }
}
