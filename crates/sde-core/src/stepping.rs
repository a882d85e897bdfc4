use std::fmt;

/// How a [`Stepper`](crate::Stepper) takes a step. None needs a derivative of the model.
///
/// All but Euler's have strong order 1 unless the noise is [`General`](crate::NoiseShape::General), and those of weak
/// order 2 need the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stepping {
    /// X + a h + b ΔW.
    Euler,
    /// Euler's step with Milstein's term, as a difference.
    Milstein,
    /// For a drift that grows faster than linearly: a step never moves the state by much more than its own size.
    Tamed,
    /// For a stiff drift: each component decays exactly at its own rate ∂aᵢ/∂xᵢ.
    Exponential,
    /// For a stiff drift that couples the components: the trapezoidal rule, by one linear solve. It takes up to 32
    /// components.
    Implicit,
    /// Heun's drift with Platen's noise, of weak order 2.
    SecondOrder,
    /// The classical Runge–Kutta drift with the same noise. It has weak order 2, and order 4 where the noise is small.
    RungeKutta,
    /// Heun's steps, with Andersen's quadratic-exponential law for each state whose noise is a square root. Equations in formulas take
    /// it where they have such states. It is not in [`ALL`](Self::ALL), since no other model can show them.
    SquareRoot,
}

impl Stepping {
    /// Every stepping that suits any model.
    pub const ALL: &[Self] = &[
        Self::Euler,
        Self::Milstein,
        Self::Tamed,
        Self::Exponential,
        Self::Implicit,
        Self::SecondOrder,
        Self::RungeKutta,
    ];

    /// A step evaluates its coefficients this share of itself inside its ends, so that one which ends where a coefficient
    /// jumps sees only its own side.
    #[doc(hidden)]
    pub const INSET: f64 = 1e-7;

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Euler => "euler",
            Self::Milstein => "milstein",
            Self::Tamed => "tamed",
            Self::Exponential => "exponential",
            Self::Implicit => "implicit",
            Self::SecondOrder => "second-order",
            Self::RungeKutta => "runge-kutta",
            Self::SquareRoot => "square-root",
        }
    }
}

impl fmt::Display for Stepping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
