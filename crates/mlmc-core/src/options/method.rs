use std::fmt;

/// A way to estimate an expectation.
#[doc(alias("QMC", "MLQMC", "MIMC", "Richardson extrapolation", "Rhee-Glynn"))]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Method {
    /// A pilot drops coarse levels that do not pay, and for a sampler of paths chooses between Monte Carlo and
    /// quasi-Monte Carlo. With several directions and β < γ it takes multi-indices. The result names the choice.
    #[default]
    Auto,
    /// Plain Monte Carlo on one level, which a multilevel pilot chooses so that the bias is known.
    Mc,
    /// The same with randomised quasi-Monte Carlo.
    Qmc,
    /// Multilevel Monte Carlo.
    Mlmc,
    /// Multilevel quasi-Monte Carlo (Giles and Waterhouse, 2009), with 16 randomisations of the points.
    Mlqmc,
    /// The estimator of Rhee and Glynn (2015), which gives every level a chance and so has no bias. It needs β > γ.
    Unbiased,
    /// Multilevel Richardson–Romberg extrapolation (Lemaire and Pagès, 2017), which needs few levels. The bias must
    /// be a power series in the step, whose leading rate the sampler states.
    Ml2r,
    /// Multi-index Monte Carlo (Haji-Ali, Nobile and Tempone, 2016), which refines each of a sampler's directions
    /// apart, over an [`IndexSet`]. With one direction it is multilevel Monte Carlo.
    Mimc,
    /// The same with randomised quasi-Monte Carlo.
    Miqmc,
    /// Multilevel Monte Carlo with a weight for each level, and for [`Models`](crate::Models) a choice of which to use.
    /// [`Auto`](Self::Auto) takes it where it pays.
    Weighted,
    /// The multilevel best linear unbiased estimator of Schaden and Ullmann (2020), for models with no order but that the last
    /// is exact. It evaluates groups of levels, each alone on a copy of the same noise, so all should draw their inputs alike.
    #[doc(alias = "MLBLUE", alias = "approximate control variate")]
    Blue,
}

/// Which multi-indices a run takes, as it grows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexSet {
    /// All up to some largest index.
    Full,
    /// All up to some sum of indices.
    TotalDegree,
    /// Those that promise to remove most bias for their cost.
    #[default]
    Adaptive,
}

impl Method {
    /// Every method.
    pub const KNOWN: &[Self] = &[
        Self::Auto,
        Self::Mc,
        Self::Qmc,
        Self::Mlmc,
        Self::Mlqmc,
        Self::Unbiased,
        Self::Ml2r,
        Self::Mimc,
        Self::Miqmc,
        Self::Weighted,
        Self::Blue,
    ];

    /// Those that need no exact last level, and no weights.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Mc,
        Self::Qmc,
        Self::Mlmc,
        Self::Mlqmc,
        Self::Unbiased,
        Self::Ml2r,
        Self::Mimc,
        Self::Miqmc,
    ];

    /// Whether it is meant for several levels.
    pub fn is_multilevel(self) -> bool {
        !matches!(self, Self::Auto | Self::Mc | Self::Qmc)
    }

    pub(crate) fn is_quasi(self) -> bool {
        matches!(self, Self::Qmc | Self::Mlqmc | Self::Miqmc)
    }

    pub(crate) fn is_multi_index(self) -> bool {
        matches!(self, Self::Mimc | Self::Miqmc)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
