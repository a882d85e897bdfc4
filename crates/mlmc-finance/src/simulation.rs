use crate::{Greek, Parameter};
use std::fmt;

/// How a market model is stepped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchemeKind {
    /// The fastest for the model and the payoff.
    #[default]
    Auto,
    /// Euler–Maruyama.
    Euler,
    /// Milstein, with an antithetic twin where the noise does not commute.
    Milstein,
    /// Exact transitions: of the prices, or for Heston of the variance.
    Exact,
    /// For the models of Heston and Bates, and a payoff that looks only at dates: one step to each, with the series of
    /// Glasserman and Kim for the integrated variance. A level doubles its terms.
    Series,
    /// For the same models, Andersen's quadratic-exponential step of the variance.
    QuadraticExponential,
}

impl SchemeKind {
    /// Every scheme.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::Euler, Self::Milstein, Self::Exact, Self::Series, Self::QuadraticExponential];
}

impl fmt::Display for SchemeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Euler => "euler",
            Self::Milstein => "milstein",
            Self::Exact => "exact",
            Self::Series => "series",
            Self::QuadraticExponential => "qe",
        })
    }
}

/// How the jump of a digital payoff is treated. The triggers of a [`Script`](crate::Script) are smoothed unless it is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Smoothing {
    /// `Conditional` with Milstein's scheme, and `None` with the others.
    #[default]
    Auto,
    /// The bare indicator.
    None,
    /// As [`mlmc_couplings::Digital`].
    Conditional,
    /// As [`mlmc_couplings::Splitting`].
    Splitting,
    /// As [`mlmc_couplings::ChangeOfMeasure`].
    ChangeOfMeasure,
}

impl Smoothing {
    /// Every treatment.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::None, Self::Conditional, Self::Splitting, Self::ChangeOfMeasure];
}

impl fmt::Display for Smoothing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::None => "none",
            Self::Conditional => "conditional",
            Self::Splitting => "splitting",
            Self::ChangeOfMeasure => "change-of-measure",
        })
    }
}

/// How the paths of a price are made. The defaults suit the model and the payoff.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Simulation {
    pub(crate) scheme: SchemeKind,
    pub(crate) steps: Option<u64>,
    pub(crate) refinement: usize,
    pub(crate) smoothing: Smoothing,
    pub(crate) importance_sampling: bool,
    pub(crate) multilevel: bool,
    /// Whether the samples are to have the law of the payoff, and not only its mean.
    pub(crate) keeps_law: bool,
    greeks: [Option<Greek>; Greek::KNOWN.len()],
    /// Whether each of [`Parameter::ALL`] is wanted.
    sensitivities: [bool; Parameter::ALL.len()],
}

impl Default for Simulation {
    fn default() -> Self {
        Self {
            scheme: SchemeKind::Auto,
            steps: None,
            refinement: 2,
            smoothing: Smoothing::Auto,
            importance_sampling: true,
            multilevel: false,
            keeps_law: false,
            greeks: Default::default(),
            sensitivities: Default::default(),
        }
    }
}

impl Simulation {
    /// Chooses the scheme.
    pub fn scheme(self, scheme: SchemeKind) -> Self {
        Self { scheme, ..self }
    }

    /// Sets the steps on level 0. The default is the least power of two that keeps σ²h and |r − q|h under about ¼.
    pub fn steps(self, steps: u64) -> Self {
        Self { steps: Some(steps), ..self }
    }

    /// Sets how many fine steps make a coarse one. The default is 2.
    pub fn refinement(self, refinement: usize) -> Self {
        Self { refinement, ..self }
    }

    /// Chooses the treatment of a digital.
    pub fn smoothing(self, smoothing: Smoothing) -> Self {
        Self { smoothing, ..self }
    }

    /// Allows or forbids a drift shift for a payoff that rests on rare paths. By default it is allowed.
    pub fn importance_sampling(self, importance_sampling: bool) -> Self {
        Self { importance_sampling, ..self }
    }

    /// Follows the price with an output for each of `greeks`, from the same paths. Repeats are left out.
    ///
    /// A tolerance ε is that of the price. Each Greek gets the error that would move the price by ε over a small change
    /// of its parameter: for the spot a quarter of a standard deviation, and for the volatility a quarter of itself.
    pub fn greeks(mut self, greeks: impl IntoIterator<Item = Greek>) -> Self {
        self.greeks = Default::default();
        for greek in greeks {
            let slot = self.greeks.iter_mut().find(|slot| slot.is_none_or(|known| known == greek));
            if let Some(slot) = slot {
                *slot = Some(greek);
            }
        }
        self
    }

    pub(crate) fn wanted_greeks(&self) -> impl Iterator<Item = Greek> + use<> {
        self.greeks.into_iter().flatten()
    }

    /// Follows the Greeks with the derivative with respect to each of these `parameters` of the model, in the order of
    /// [`Parameter::ALL`]. Each costs four more paths. Its tolerance is that of the price over a quarter of the parameter.
    pub fn sensitivities(mut self, parameters: impl IntoIterator<Item = Parameter>) -> Self {
        self.sensitivities = Default::default();
        parameters.into_iter().for_each(|parameter| self.sensitivities[parameter as usize] = true);
        self
    }

    pub(crate) fn wanted_parameters(&self) -> impl Iterator<Item = Parameter> {
        Parameter::ALL.iter().copied().filter(|&parameter| self.sensitivities[parameter as usize])
    }

    /// Whether any derivative is wanted.
    pub(crate) fn has_greeks(&self) -> bool {
        self.greeks[0].is_some() || self.sensitivities.contains(&true)
    }

    /// Whether any is wanted that changes the times or the law of the noise.
    pub(crate) fn moves_model(&self) -> bool {
        self.greeks.contains(&Some(Greek::Theta)) || self.sensitivities.contains(&true)
    }

    /// Without all that would change the law of the payoff, wherever it can be done without.
    pub(crate) fn keeping_law(self) -> Self {
        Self { keeps_law: true, smoothing: Smoothing::None, importance_sampling: false, ..self }
    }

    /// Keeps [`SchemeKind::Auto`] from choosing a scheme with only one level, as a convergence study must.
    pub fn multilevel(self) -> Self {
        Self { multilevel: true, ..self }
    }
}
