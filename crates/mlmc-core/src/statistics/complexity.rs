use crate::{LevelCost, ParameterError, Rates};
use mlmc_math::Domain;

/// Where the work of a multilevel estimator lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regime {
    /// β > γ: on the coarsest levels. The cost is O(ε⁻²).
    CoarseDominated,
    /// β = γ: on all levels alike. The cost is O(ε⁻² log² ε).
    Balanced,
    /// β < γ: on the finest levels. The cost is O(ε^(−2 − (γ − β)/α)).
    FineDominated,
}

/// What Giles' complexity theorem (Acta Numerica 24, 2015) says of the rates α, β and γ.
///
/// ```
/// use mlmc_core::{Complexity, Regime};
///
/// let euler_digital = Complexity::new(1.0, 0.5, 1.0)?;
/// assert_eq!(euler_digital.regime(), Regime::FineDominated);
/// assert_eq!((euler_digital.exponent(), euler_digital.single_level_exponent()), (2.5, 3.0));
/// # Ok::<(), mlmc_core::ParameterError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Complexity {
    alpha: f64,
    beta: f64,
    gamma: f64,
}

impl Complexity {
    /// Takes positive α and γ, and β of 0 or more.
    pub fn new(alpha: f64, beta: f64, gamma: f64) -> Result<Self, ParameterError> {
        Ok(Self {
            alpha: Domain::Positive.check("alpha", alpha)?,
            beta: Domain::NonNegative.check("beta", beta)?,
            gamma: Domain::Positive.check("gamma", gamma)?,
        })
    }

    /// From fitted rates, if all three are there and in range. β is taken to equal γ when they are within
    /// two standard errors or 5%.
    pub fn from_fit(rates: &Rates) -> Option<Self> {
        let alpha = rates.alpha?;
        let beta = rates.beta?;
        let gamma = rates.gamma?;
        let margin = (2.0 * beta.std_error.hypot(gamma.std_error)).max(0.05 * gamma.value);
        let beta = if (beta.value - gamma.value).abs() <= margin { gamma.value } else { beta.value };
        Self::new(alpha.value, beta, gamma.value).ok()
    }

    /// Which case of the theorem holds.
    pub fn regime(&self) -> Regime {
        match self.beta.total_cmp(&self.gamma) {
            std::cmp::Ordering::Greater => Regime::CoarseDominated,
            std::cmp::Ordering::Equal => Regime::Balanced,
            std::cmp::Ordering::Less => Regime::FineDominated,
        }
    }

    /// The p in cost ∝ ε⁻ᵖ, logarithms aside. It is never below γ/α, for one sample of the finest level.
    pub fn exponent(&self) -> f64 {
        (2.0 + (self.gamma - self.beta).max(0.0) / self.alpha).max(self.gamma / self.alpha)
    }

    /// The same for plain Monte Carlo, 2 + γ/α.
    pub fn single_level_exponent(&self) -> f64 {
        2.0 + self.gamma / self.alpha
    }

    /// The least cost of reaching `std_error` with these levels, (Σ√(Vₗ Cₗ) / `std_error`)².
    pub fn predicted_cost(levels: &[LevelCost], std_error: f64) -> f64 {
        levels.iter().map(|level| level.std_dev() / std_error * level.cost().sqrt()).sum::<f64>().powi(2)
    }

    /// How many times more plain Monte Carlo on the `finest` approximation costs, for the same variance.
    pub fn predicted_saving(levels: &[LevelCost], finest: LevelCost) -> f64 {
        finest.cost() / Self::predicted_cost(levels, finest.std_dev())
    }
}
