use std::fmt;

/// How the paths of a network are made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Whichever of the others a pilot finds cheaper.
    #[default]
    Auto,
    /// Gillespie's direct method alone.
    #[doc(alias = "SSA", alias = "Gillespie")]
    Exact,
    /// Levels of midpoint tau-leaping, and a last one that is exact.
    TauLeaping,
}

impl Scheme {
    /// Every one.
    pub const ALL: &[Self] = &[Self::Auto, Self::Exact, Self::TauLeaping];
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Exact => "exact",
            Self::TauLeaping => "tau-leaping",
        })
    }
}
