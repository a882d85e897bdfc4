use std::fmt;

/// Whether cheap samples may stand in for most of the exact ones.
///
/// In mixed precision a large level takes its samples on approximate normals, and in `f32` where the model has such steps. A few exact
/// samples on the same random bits correct their mean, so the answer has no further bias, and its error bar counts the correction
/// (Giles and Sheridan-Methven, 2022). It never applies to quasi-Monte Carlo, nor where a pilot finds that rounding or the tails matter.
///
/// ```
/// use mlmc_core::{Estimator, Method, Precision};
///
/// let estimator = Estimator::absolute(0.001).method(Method::Mlmc).precision(Precision::Mixed);
/// ```
#[doc(alias = "f32", alias = "single precision", alias = "approximate random variables")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Precision {
    /// Mixed if [`Method::Auto`](crate::Method::Auto) runs to a tolerance or a budget, and otherwise double.
    #[default]
    Auto,
    /// Exact normals and `f64` throughout.
    Double,
    /// Mixed on each level where it pays.
    Mixed,
}

impl Precision {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Auto, Self::Double, Self::Mixed];
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}
