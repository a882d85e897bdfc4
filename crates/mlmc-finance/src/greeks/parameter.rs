use std::fmt;

/// The scale of a parameter that is 0, at the edge of its range.
const SCALE_AT_ZERO: f64 = 0.05;

/// A parameter of a model, for [`Simulation::sensitivities`](crate::Simulation::sensitivities). Each has the name that
/// its model's constructor gives it, and its output is that name after `d_`, such as `d_kappa`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Parameter {
    V0,
    Kappa,
    Theta,
    Xi,
    Rho,
    JumpRate,
    JumpMean,
    JumpStd,
    Sigma,
    Nu,
    Alpha,
    Beta,
    Delta,
    C,
    G,
    M,
    Y,
    Xi0,
    Eta,
    Hurst,
}

impl Parameter {
    /// Those of every model.
    pub const ALL: &[Self] = &[
        Self::V0,
        Self::Kappa,
        Self::Theta,
        Self::Xi,
        Self::Rho,
        Self::JumpRate,
        Self::JumpMean,
        Self::JumpStd,
        Self::Sigma,
        Self::Nu,
        Self::Alpha,
        Self::Beta,
        Self::Delta,
        Self::C,
        Self::G,
        Self::M,
        Self::Y,
        Self::Xi0,
        Self::Eta,
        Self::Hurst,
    ];

    /// A change from `value` over which a price bends noticeably.
    pub(crate) fn scale(self, value: f64) -> f64 {
        match self {
            Self::Rho | Self::Y => 0.5,
            Self::Beta => value.abs().max(0.5),
            Self::JumpMean => 0.2,
            _ if value == 0.0 => SCALE_AT_ZERO,
            _ => value.abs(),
        }
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase().replace("jump", "jump_"))
    }
}
