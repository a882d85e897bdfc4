//! What a functional asks to be shown.

use crate::field::Field;
use sde_core::Exactness;

/// How much of a path a [`Functional`](crate::Functional) needs. Nothing more is drawn or computed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Watch<'a> {
    /// The last state.
    End,
    /// The state on each of these increasing dates, which the steps then land on.
    Dates(&'a [f64]),
    /// Every step.
    Steps,
    /// Every step of a one-dimensional path, as a Brownian bridge with the volatility of the step's start.
    ///
    /// A coarse step is shown in as many parts as the fine path takes, cut where the fine Brownian path puts
    /// it and with the same draws. That leaves its law alone and keeps it close to the fine path (Giles, 2008).
    Bridge(BridgeDraw),
    /// The law of the end of a one-dimensional path, given all but the last fine increment. The state to finish
    /// from is the a, b ≥ 0 and c of a + bZ + cZ², for a standard normal Z.
    LastStep(LastLaw),
    /// Any set of those.
    All(&'a Watchlist),
}

/// How the last step of a [`Watch::LastStep`] is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LastLaw {
    /// By Euler's scheme, so c is 0.
    Normal,
    /// With Milstein's term too, if the scheme has one and there is a single Brownian motion. The fine and the
    /// coarse law are then several times closer.
    Quadratic,
}

impl Watch<'_> {
    /// Whether a scheme of this `exactness` shows it without error, however long the steps.
    pub fn is_exact_with(self, exactness: Exactness) -> bool {
        match self {
            Self::End | Self::Dates(_) => exactness >= Exactness::InLaw,
            Self::Bridge(_) | Self::LastStep(_) => exactness >= Exactness::BetweenSteps,
            Self::Steps => false,
            Self::All(list) if list.has_steps || !list.laws.is_empty() => false,
            Self::All(list) => match &list.bridges[..] {
                [] => exactness >= Exactness::InLaw,
                [(Observable(Quantity::Function(_)), _)] => false,
                [_] => exactness >= Exactness::BetweenSteps,
                _ => false,
            },
        }
    }
}

/// The extra random number that each step of a [`Watch::Bridge`] comes with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BridgeDraw {
    /// None.
    None,
    /// A standard normal.
    Normal,
    /// An exponential of mean 1.
    Exponential,
}

/// A number that depends on the whole state, whatever [`observe`](crate::CouplingBuilder::observe) shows.
#[derive(Clone, Debug, PartialEq)]
pub struct Observable(pub(crate) Quantity);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Quantity {
    /// The one-dimensional path that the functional is shown.
    Shown,
    Component(usize),
    Linear(Vec<f64>),
    Function(Field),
}

impl Observable {
    /// The component with this number.
    pub fn component(index: usize) -> Self {
        Self(Quantity::Component(index))
    }

    /// `weights`·X.
    pub fn linear(weights: impl IntoIterator<Item = f64>) -> Self {
        Self(Quantity::Linear(weights.into_iter().collect()))
    }

    /// Any smooth function. Its volatility is a difference, which takes a step for each Brownian motion.
    pub fn function(function: Field) -> Self {
        Self(Quantity::Function(function))
    }
}

/// Any set of things to watch, for [`Watch::All`]. [`Step::kind`](crate::Step::kind) tells them apart.
///
/// ```
/// use mlmc_couplings::{BridgeDraw, Observable, Watchlist};
///
/// // Two dates, and what it takes to sample the extremes of two components.
/// let list = Watchlist::default()
///     .dates([0.5, 1.0])
///     .bridge(Observable::component(0), BridgeDraw::Exponential)
///     .bridge(Observable::component(1), BridgeDraw::Exponential);
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Watchlist {
    pub(crate) dates: Vec<f64>,
    pub(crate) has_steps: bool,
    pub(crate) bridges: Vec<(Observable, BridgeDraw)>,
    pub(crate) laws: Vec<(Observable, LastLaw)>,
    pub(crate) are_bridges_apart: bool,
    pub(crate) stop_row: Option<usize>,
    pub(crate) reacts: bool,
    pub(crate) is_taped: bool,
    pub(crate) key_row: Option<usize>,
}

impl Watchlist {
    /// The state on each of these increasing dates, where [`Functional::intervene`](crate::Functional::intervene) may
    /// also change it.
    pub fn dates(self, dates: impl IntoIterator<Item = f64>) -> Self {
        Self { dates: dates.into_iter().collect(), ..self }
    }

    /// The [`dates`](Self::dates) that have been set.
    pub fn watched_dates(&self) -> &[f64] {
        &self.dates
    }

    /// Every step. It comes after the step's bridges.
    pub fn steps(self) -> Self {
        Self { has_steps: true, ..self }
    }

    /// One more bridge, as [`Watch::Bridge`].
    ///
    /// Given the ends of a step, bridges are independent, on fine and coarse paths alike. So one that shares its noise
    /// with an earlier one is less closely coupled, and has a level variance of O(h).
    pub fn bridge(mut self, observable: Observable, draw: BridgeDraw) -> Self {
        self.bridges.push((observable, draw));
        self
    }

    /// States that no output depends on two bridges, so that each can be coupled as if it were alone.
    pub fn bridges_apart(self) -> Self {
        Self { are_bridges_apart: true, ..self }
    }

    /// One more law of an end, as [`Watch::LastStep`], for [`Functional::finish_smoothed`](crate::Functional::finish_smoothed).
    /// The observable must be linear.
    pub fn last_step(mut self, observable: Observable, law: LastLaw) -> Self {
        self.laws.push((observable, law));
        self
    }

    /// Stops a path at the end of the step or on the date at which this `row` of its memory is first other than 0. Its
    /// state, and its memory up to and with that row, then stay as they are.
    pub fn stopping_on(self, row: usize) -> Self {
        Self { stop_row: Some(row), ..self }
    }

    /// Has [`Functional::react`](crate::Functional::react) called.
    #[doc(hidden)]
    pub fn reacting(self) -> Self {
        Self { reacts: true, has_steps: true, ..self }
    }

    /// Has the path kept, and [`Functional::walk_back`](crate::Functional::walk_back) called at its end.
    #[doc(hidden)]
    pub fn taped(self) -> Self {
        Self { is_taped: true, has_steps: true, ..self }
    }

    /// Puts a uniform number in this `row` of the memory before the start. Coupled paths get the same, so draws that are derived from it
    /// agree whenever each path makes them.
    #[doc(hidden)]
    pub fn key_in(self, row: usize) -> Self {
        Self { key_row: Some(row), ..self }
    }
}

impl From<Watch<'_>> for Watchlist {
    fn from(watch: Watch<'_>) -> Self {
        let (list, shown) = (Self::default(), Observable(Quantity::Shown));
        match watch {
            Watch::End => list,
            Watch::Dates(dates) => list.dates(dates.iter().copied()),
            Watch::Steps => list.steps(),
            Watch::Bridge(draw) => list.bridge(shown, draw),
            Watch::LastStep(law) => list.last_step(shown, law),
            Watch::All(list) => list.clone(),
        }
    }
}
