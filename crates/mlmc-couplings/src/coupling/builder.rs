use super::{Coupling, MAX_FINE_STEPS};
use crate::{DriftShift, Functional, Watch};
use mlmc_math::Domain;
use sde_core::{Brownian, Components, Driver, ParameterError, Scheme, TimeGrid};

/// The options of a [`Coupling`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CouplingBuilder<S, F> {
    scheme: S,
    functional: F,
    start: Vec<f64>,
    horizon: f64,
    steps: u64,
    refinement: usize,
    weights: Option<Vec<f64>>,
    twin: bool,
    shift: Option<DriftShift>,
    auto_shift: bool,
}

impl<S: Scheme, F: Functional> CouplingBuilder<S, F> {
    pub(super) fn new(scheme: S, start: S::State, horizon: f64, functional: F) -> Self {
        let start = start.components();
        Self {
            scheme,
            functional,
            start,
            horizon,
            steps: 1,
            refinement: 2,
            weights: None,
            twin: false,
            shift: None,
            auto_shift: false,
        }
    }

    /// The number of steps on level 0. The default is 1. A functional's dates may add more.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps, ..self }
    }

    /// How many fine steps make a coarse one. The default is 2.
    pub fn refinement(self, refinement: usize) -> Self {
        Self { refinement, ..self }
    }

    /// Shows the functional the one-dimensional path `weights`·X, and not the whole state.
    pub fn observe(self, weights: impl IntoIterator<Item = f64>) -> Self {
        Self { weights: Some(weights.into_iter().collect()), ..self }
    }

    /// Averages the fine path with a twin that takes each coarse step's increments in reverse order.
    ///
    /// The Lévy areas of the two cancel, so [`Milstein::without_levy_areas`](sde_core::Milstein) has a level
    /// variance of O(h²) for a smooth functional, and O(h^(3/2)) for one with a kink (Giles and Szpruch, 2014).
    pub fn reversed_twin(self) -> Self
    where
        S: Scheme<Driver = Brownian>,
    {
        Self { twin: true, ..self }
    }

    /// Samples with `shift` added to the drift of the Brownian motions, and weights the outputs to match.
    pub fn shift(self, shift: DriftShift) -> Self {
        Self { shift: Some(shift), auto_shift: false, ..self }
    }

    /// Runs a small pilot, and if the first output rests on rare paths, finds a [`DriftShift`] that makes them
    /// common. Level 0 then gets as many more steps as the shifted paths need.
    pub fn auto_shift(self) -> Self {
        Self { shift: None, auto_shift: true, ..self }
    }

    /// Checks the options against each other.
    pub fn build(self) -> Result<Coupling<S, F>, ParameterError> {
        let Self { scheme, functional, start, horizon, steps, refinement, weights, twin, shift, auto_shift } =
            self;
        scheme.check(&start, horizon)?;
        functional.check()?;
        ParameterError::check_count("refinement", refinement, 2..=256)?;
        ParameterError::check_count("outputs", functional.outputs(), 1..=usize::MAX)?;
        if let Some(weights) = &weights {
            ParameterError::check_length("weights", weights.len(), scheme.dimension())?;
            weights.iter().try_for_each(|&weight| Domain::Finite.check("weights", weight).map(drop))?;
        }
        let shown = if weights.is_some() { 1 } else { scheme.dimension() };
        let needs_scalar = matches!(functional.watch(), Watch::Bridge(_) | Watch::LastStep(_));
        if functional.inputs() != shown || (needs_scalar && shown != 1) {
            let value = format!("for states of dimension {}", functional.inputs());
            let expected = format!("for dimension {shown}; `observe` makes a path one-dimensional");
            return Err(ParameterError::new("functional", value, expected));
        }
        if let Some(shift) = &shift {
            ParameterError::check_length("shift", shift.factors(), scheme.driver().brownian_factors())?;
        }
        let grid = grid_for(&functional, horizon, steps)?;
        let driver = scheme.driver();
        let mut coupling = Coupling {
            scheme,
            driver,
            functional,
            start,
            grid,
            refinement,
            weights,
            twin,
            shift,
            hierarchy: Default::default(),
        };
        if auto_shift {
            crate::shift::apply_if_rare(&mut coupling, steps)?;
        }
        Ok(coupling)
    }
}

/// The steps of level 0.
pub(crate) fn grid_for(
    functional: &impl Functional,
    horizon: f64,
    steps: u64,
) -> Result<TimeGrid, ParameterError> {
    ParameterError::check_count("steps", steps, 1..=MAX_FINE_STEPS)?;
    TimeGrid::through(horizon, steps, if let Watch::Dates(dates) = functional.watch() { dates } else { &[] })
}
