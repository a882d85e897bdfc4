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
    /// Exact transitions: of the prices for geometric Brownian motion, and of the variance for Heston.
    Exact,
}

impl SchemeKind {
    /// Every scheme.
    pub const ALL: &[Self] = &[Self::Auto, Self::Euler, Self::Milstein, Self::Exact];
}

impl fmt::Display for SchemeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Euler => "euler",
            Self::Milstein => "milstein",
            Self::Exact => "exact",
        })
    }
}

/// How the jump of a digital payoff is treated.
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

    /// Keeps [`SchemeKind::Auto`] from choosing a scheme with only one level, as a convergence study must.
    pub fn multilevel(self) -> Self {
        Self { multilevel: true, ..self }
    }
}
