//! What is watched along a path: all that the functional asks for, and the bridges that the boundaries need.

use crate::field::Field;
use crate::functional::Quantity;
use crate::{BridgeDraw, Functional, LastLaw, Watch, Watchlist};
use mlmc_math::Domain;
use sde_core::ParameterError;
use std::ops::Range;
use std::sync::Arc;

/// Where a point keeps a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    Component(usize),
    Derived(usize),
}

/// A number that is worked out at each point.
#[derive(Clone, Debug)]
pub(crate) enum Derived {
    Linear(Vec<f64>),
    Function(Field),
}

/// An observable, as a point has it.
#[derive(Clone, Debug)]
pub(crate) struct Observed {
    pub(crate) reading: Reading,
    /// If it is linear: numbers, and the range of them that has the weight of each component.
    weights: Option<(Arc<[f64]>, Range<usize>)>,
}

impl Observed {
    pub(crate) fn weights(&self) -> Option<&[f64]> {
        self.weights.as_ref().map(|(numbers, range)| &numbers[range.clone()])
    }
}

/// Who is shown a bridge, and by which number they know it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Observer {
    Wall(usize),
    Functional(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    pub(crate) observed: Observed,
    pub(crate) draw: BridgeDraw,
    pub(crate) observer: Observer,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Monitoring {
    pub(crate) dimension: usize,
    /// A 1 between two runs of zeros. The weights of every single component are a stretch of it.
    units: Arc<[f64]>,
    pub(crate) derived: Vec<Derived>,
    /// Whether the functional is shown the first derived number, and not the state.
    pub(crate) shows_derived: bool,
    /// Whether the functional has anything but the end to see.
    pub(crate) has_start: bool,
    pub(crate) dates: Vec<f64>,
    pub(crate) may_intervene: bool,
    pub(crate) has_steps: bool,
    pub(crate) bridges: Vec<Bridge>,
    /// Whether one output may depend on several bridges.
    pub(crate) has_joint_bridges: bool,
    pub(crate) laws: Vec<(Observed, LastLaw)>,
    /// Whether the laws are all that the functional needs, so that the last step is never taken.
    pub(crate) ends_at_laws: bool,
    /// The row of memory that stops a path.
    pub(crate) stop_row: Option<usize>,
    /// Whether the functional may change the state after each step.
    pub(crate) reacts: bool,
    /// Whether it walks back along the path.
    pub(crate) is_taped: bool,
    /// The row of memory that gets a path's key.
    pub(crate) key_row: Option<usize>,
}

impl Monitoring {
    /// For `functional` on states of this `dimension`, or on their sum with `weights`, with walls on these components.
    pub(crate) fn new(
        functional: &dyn Functional,
        dimension: usize,
        weights: Option<&[f64]>,
        walls: &[usize],
    ) -> Result<Self, ParameterError> {
        let watch = functional.watch();
        let list = Watchlist::from(watch);
        let mut monitoring = Self {
            dimension,
            units: (0..2 * dimension).map(|place| f64::from(place == dimension)).collect(),
            shows_derived: weights.is_some(),
            has_start: watch != Watch::End,
            may_intervene: matches!(watch, Watch::All(_)),
            has_steps: list.has_steps,
            has_joint_bridges: walls.len() + list.bridges.len() > 1
                && !(list.are_bridges_apart && walls.is_empty()),
            ends_at_laws: matches!(watch, Watch::LastStep(_)),
            stop_row: list.stop_row,
            reacts: list.reacts,
            is_taped: list.is_taped,
            key_row: list.key_row,
            dates: list.dates,
            ..Self::default()
        };
        let shown =
            weights.map(|weights| monitoring.resolve(&Quantity::Linear(weights.to_vec()))).transpose()?;
        let shown_dimension = if shown.is_some() { 1 } else { dimension };
        let misfit = || {
            let value = format!("for states of dimension {}", functional.inputs());
            let expected = format!(
                "for dimension {shown_dimension}; `CouplingBuilder::observe` makes a path one-dimensional"
            );
            ParameterError::new("functional", value, expected)
        };
        if functional.inputs() != shown_dimension {
            return Err(misfit());
        }
        let mut resolve = |quantity: &Quantity| match (quantity, &shown) {
            (Quantity::Shown, Some(shown)) => Ok(shown.clone()),
            (Quantity::Shown, None) if dimension > 1 => Err(misfit()),
            _ => monitoring.resolve(quantity),
        };

        let mut bridges = Vec::new();
        for (index, &component) in walls.iter().enumerate() {
            let observed = resolve(&Quantity::Component(component))?;
            bridges.push(Bridge { observed, draw: BridgeDraw::Exponential, observer: Observer::Wall(index) });
        }
        for (index, (observable, draw)) in list.bridges.iter().enumerate() {
            bridges.push(Bridge {
                observed: resolve(&observable.0)?,
                draw: *draw,
                observer: Observer::Functional(index),
            });
        }
        let mut laws = Vec::new();
        for (observable, law) in &list.laws {
            if matches!(observable.0, Quantity::Function(_)) {
                return Err(ParameterError::new(
                    "observable",
                    "a function",
                    "linear for a smoothed last step",
                ));
            }
            laws.push((resolve(&observable.0)?, *law));
        }
        if let Some(row) = list.stop_row.filter(|&row| row >= functional.memory()) {
            return Err(ParameterError::new("stopping row", row, "a row of the functional's memory"));
        }
        Ok(Self { bridges, laws, ..monitoring })
    }

    fn resolve(&mut self, quantity: &Quantity) -> Result<Observed, ParameterError> {
        let next = Reading::Derived(self.derived.len());
        Ok(match quantity {
            Quantity::Shown => return self.resolve(&Quantity::Component(0)),
            &Quantity::Component(index) => {
                ParameterError::check_count("component", index, 0..=self.dimension - 1)?;
                let weights = (self.units.clone(), self.dimension - index..2 * self.dimension - index);
                Observed { reading: Reading::Component(index), weights: Some(weights) }
            }
            Quantity::Linear(weights) => {
                ParameterError::check_length("weights", weights.len(), self.dimension)?;
                weights.iter().try_for_each(|&weight| Domain::Finite.check("weights", weight).map(drop))?;
                self.derived.push(Derived::Linear(weights.clone()));
                Observed { reading: next, weights: Some((weights[..].into(), 0..weights.len())) }
            }
            Quantity::Function(function) => {
                self.derived.push(Derived::Function(function.clone()));
                Observed { reading: next, weights: None }
            }
        })
    }

    /// Whether anything must be done after each step.
    pub(crate) fn follows_steps(&self) -> bool {
        self.has_steps || !self.bridges.is_empty() || self.stop_row.is_some()
    }

    /// Whether the functional takes a conditional expectation in place of what the path does.
    pub(crate) fn is_smoothed(&self) -> bool {
        !self.laws.is_empty() || self.bridges.iter().any(|bridge| bridge.draw == BridgeDraw::None)
    }

    /// Whether paths that are watched as `other` says take the same steps and draws.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        let draws = |monitoring: &Self| {
            monitoring.bridges.iter().map(|bridge| (bridge.draw, bridge.observer)).collect::<Vec<_>>()
        };
        let shape = |monitoring: &Self| {
            (monitoring.dimension, monitoring.follows_steps(), monitoring.laws.len(), monitoring.ends_at_laws)
        };
        self.dates == other.dates && draws(self) == draws(other) && shape(self) == shape(other)
    }
}
