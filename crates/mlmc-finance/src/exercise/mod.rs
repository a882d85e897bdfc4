//! Early exercise.
//!
//! A Bermudan option on constant rates has a lower and an upper bound, in `bounds`, and so has a script, in `rights`. Anything else follows a policy. On
//! each level, dynamic programming on a mesh finds when to exercise among that level's steps, and paths then earn what
//! that policy pays. A finer level has more dates of exercise and a finer mesh, so the corrections show the bias of both.
//! An error in the mesh's values costs only its square, since it changes decisions only where they hardly matter.

mod bounds;
mod functional;
mod hedge;
mod induction;
mod knock_out;
mod mesh;
mod mesh_greeks;
mod policy;
mod rights;
mod schedule;

pub(crate) use bounds::{LogPrices, by_bounds, has_bounds};
pub(crate) use knock_out::KnockOut;
pub(crate) use rights::by_rights;

use crate::assembly::Assembly;
use crate::functional::{AnyFunctional, ExDividend};
use crate::greeks::Input;
use crate::models::{Jumping, LognormalJumps};
use crate::payoff::Known;
use crate::pin::Choices;
use crate::scale::Scale;
use crate::wanted::Wanted;
use crate::{Heston, ParameterError, Pricer, SchemeKind};
use functional::Follower;
use induction::Induction;
use mesh_greeks::with_mesh_greeks;
use mlmc_core::plan::{self, Planned, Value};
use mlmc_core::{Batch, Depth, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_couplings::Coupling;
use policy::Policies;
use schedule::Schedule;
use sde_core::{Brownian, Scheme};
use std::sync::Arc;

/// Level 0 has at least this many steps.
const LEAST_STEPS: f64 = 4.0;
/// The same under Heston, in revisions 1 and 2. On fewer steps the meshes are too coarse for the hedge, so a sample has more
/// variance for its cost, and the corrections do not yet halve.
const LEAST_HESTON_STEPS: [f64; 2] = [32.0, 64.0];
/// An error of the mesh costs the price only its square, but is all in a delta. Most of it is from the nodes in √v.
const DETAIL_FOR_GREEKS: f64 = 2.0;
/// Today's decision is taken from the first level with this many steps.
const PROBED_STEPS: usize = 64;
/// The boundary for exercise on dates lies 0.58 standard deviations of a step inside that for exercise at any time
/// (Broadie, Glasserman and Kou, 1997). A spot that is this many beyond it is beyond both.
const MARGIN: f64 = 1.3;
/// A step takes about as long as this many plain ones.
const STEP_WORK: f64 = 8.0;

/// The hedge leaves a variance that rests on few paths, so it takes this many times the usual search to see.
const PATIENCE: f64 = 64.0;

/// What a policy must know of a model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factors {
    /// That of the first component of the state.
    pub(crate) scale: Scale,
    /// A high σ² of the diffusion.
    pub(crate) variance: f64,
    pub(crate) jumps: Option<LognormalJumps>,
    /// If the second component is its variance.
    pub(crate) heston: Option<Heston>,
    /// What the usual number of nodes in √v is multiplied by.
    pub(crate) volatility_detail: f64,
}

impl Factors {
    /// For a diffusion of the price alone.
    pub(crate) fn of_price(scale: Scale, variance: f64) -> Self {
        Self { scale, variance, jumps: None, heston: None, volatility_detail: 1.0 }
    }
}

/// Learns the policies of a level before it is sampled.
struct Learner<C> {
    coupling: C,
    policies: Arc<Policies>,
}

impl<C: LevelSampler> LevelSampler for Learner<C> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        self.policies.learn(level.index())?;
        if level.is_coupled() {
            self.policies.learn(level.index() - 1)?;
        }
        self.coupling.sample(level, noise, batch)
    }

    fn cost(&self, level: Level) -> f64 {
        self.coupling.cost(level)
    }

    fn hierarchy(&self) -> Hierarchy {
        let hierarchy = self.coupling.hierarchy().depth(Depth::UpTo(self.policies.finest()));
        hierarchy.work_unit(STEP_WORK).patience(PATIENCE).without_scouts().mean_only()
    }
}

/// What today's spot says of the option.
#[derive(Clone, Copy, PartialEq)]
enum Today {
    Exercise,
    Hold,
    /// It is held, though exercise is worth about as much.
    Tie,
    /// It is held, and the differences of gamma reach the boundary of exercise.
    NearBoundary,
}

impl Today {
    const ALL: [Self; 4] = [Self::Exercise, Self::Hold, Self::Tie, Self::NearBoundary];

    fn doubt(self) -> Option<&'static str> {
        match self {
            Self::Exercise | Self::Hold => None,
            Self::Tie => Some("exercise today is worth about as much as waiting, and is left out"),
            Self::NearBoundary => Some("gamma jumps at the boundary of exercise, which is too near the spot"),
        }
    }
}

impl Planned for Today {
    fn to_value(&self) -> Value {
        (*self as usize).to_value()
    }

    fn from_value(value: &Value) -> Option<Self> {
        Self::ALL.get(usize::from_value(value)?).copied()
    }
}

/// A limit that cuts this short leaves the option to be held, which is as right, though slower.
fn decide(assembly: &Assembly<'_>, policies: &Policies) -> Result<Today, SampleError> {
    let request = assembly.request;
    let (payoff, spot) = (&request.payoff, request.setting.spot());
    let is_open_today = payoff.dates().is_none_or(|dates| dates[0] == 0.0);
    let gamma = request.wanted.iter().find(|wanted| wanted.is_second && wanted.input == Input::Spot);
    // Gamma's differences reach an eighth of their scale.
    let reach =
        gamma.and_then(|gamma| gamma.scale(&assembly.underlying, payoff).ok()).unwrap_or(0.0) / (8.0 * spot);
    let may_gain = payoff.side.sign() * (spot - payoff.strike) > -reach * spot;
    if request.pin.is_some() || !is_open_today || !may_gain {
        return Ok(Today::Hold);
    }
    let level = policies.first_with(PROBED_STEPS);
    let policy = policies.learn(level)?;
    if payoff.dates().is_some() {
        let [premium, rougher] = [policy, policies.learn(level - 1)?].map(|policy| policy.premium(0.0, 0.0));
        let is_tie = premium.abs() < 4.0 * (premium - rougher).abs();
        return Ok(match (premium <= 0.0, is_tie) {
            (_, true) => Today::Tie,
            (true, false) => Today::Exercise,
            (false, false) => Today::Hold,
        });
    }
    let corners = |reach: f64| {
        let [of_price, of_variance] = policy.step_spreads().map(|spread| MARGIN * spread);
        let corners = [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]];
        corners.map(|[price, variance]| {
            policy.premium(price * (of_price + reach), variance * of_variance) <= 0.0
        })
    };
    if corners(0.0) == [true; 4] {
        return Ok(Today::Exercise);
    }
    let is_near_boundary = gamma.is_some() && corners(reach).contains(&true);
    Ok(if is_near_boundary { Today::NearBoundary } else { Today::Hold })
}

/// The pricer on the paths of `scheme` from `start`, with the jumps of `factors` added.
pub(crate) fn by_policy<S>(
    mut assembly: Assembly<'_>,
    kind: SchemeKind,
    mut factors: Factors,
    scheme: S,
    start: S::State,
) -> Result<Pricer, ParameterError>
where
    S: Scheme<Driver = Brownian> + Clone + Send + 'static,
{
    let request = assembly.request;
    if assembly.horizon == 0.0 {
        let (payoff, spot) = (&request.payoff, request.setting.spot());
        let is_in_the_money = payoff.side.sign() * (spot - payoff.strike) > 0.0;
        let known = if is_in_the_money { exercised(&assembly) } else { Known::NOTHING };
        return Ok(assembly.known(kind, known));
    }
    if assembly.revises(2, factors.heston.is_some() && request.simulation.has_greeks()) {
        factors.volatility_detail = DETAIL_FOR_GREEKS;
    }
    let hedged_fully = factors.heston.filter(|_| assembly.revises(1, factors.jumps.is_none()));
    let least_steps = match hedged_fully {
        Some(_) => LEAST_HESTON_STEPS[usize::from(assembly.revises(2, true))],
        None => LEAST_STEPS,
    };
    let schedule = Schedule::new(&assembly, assembly.steps(assembly.stable_steps.max(least_steps)))?;
    let landings = schedule.ends().to_vec();
    let policies = Arc::new(Policies::new(Induction::new(schedule, factors, scheme.clone()))?);
    let doubt = match plan::try_find("exercise_today", || decide(&assembly, &policies)) {
        Ok(Today::Exercise) => {
            let known = exercised(&assembly);
            return Ok(assembly.known(kind, known));
        }
        Ok(today) => today.doubt(),
        Err(_) => Some("a limit cut short the choice of whether to exercise today: allow more time or work"),
    };

    let follower: AnyFunctional = Box::new(Follower::new(policies.clone(), hedged_fully));
    let functional = ExDividend::around(follower, &request.setting, factors.scale);
    let scheme = Jumping { diffusion: scheme, jumps: factors.jumps };
    let builder = Coupling::builder(scheme, start, assembly.horizon, functional).landing_on(landings);
    let coupling = builder.refinement(assembly.simulation.refinement).autonomous().build()?;
    let choices = Choices { grid: Some(coupling.grid().clone()), ..Choices::default() };
    assembly.techniques.extend(["exercise by dynamic programming", "a hedge as control"]);
    assembly.rarest_event = factors.jumps.map_or(1.0, |jumps| jumps.chance(assembly.horizon));
    let has_mesh_greeks = assembly.revises(2, request.wanted.iter().any(Wanted::is_of_spot));
    let mut pricer =
        assembly.pricer(kind, coupling.steps(0), Learner { coupling, policies: policies.clone() });
    if hedged_fully.is_some() {
        // The hedge leaves a level as little noise as its correction, so one outlier would look like paths that never draw together.
        pricer.hierarchy = pricer.hierarchy.with_loose_coupling().with_noisy_corrections();
        // What the hedge leaves is spread over all the steps, so a pilot of points would only mislead.
        pricer.hierarchy.begins_paths = pricer.hierarchy.revision < 2;
    }
    pricer.hierarchy.doubts.extend(doubt.map(String::from));
    pricer.choices = choices;
    if !has_mesh_greeks {
        return Ok(pricer);
    }
    with_mesh_greeks(pricer, request, move |level| Ok(policies.learn(level)?.delta_and_gamma()))
}

/// What exercise today gives.
fn exercised(assembly: &Assembly<'_>) -> Known {
    let payoff = &assembly.request.payoff;
    Known { cash: -payoff.side.sign() * payoff.strike, date: 0.0, shares: payoff.side.sign() }
}
