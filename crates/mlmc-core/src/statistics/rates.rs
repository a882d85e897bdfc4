use std::f64::consts::LN_2;

/// How far, in log₂, a level may lie off the line apart from sampling error. It keeps the best-sampled
/// levels, which are the least asymptotic, from deciding a fit alone.
const MISFIT: f64 = 0.1;

/// A fitted exponent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// The exponent.
    pub value: f64,
    /// Its standard error: from the errors of the points or from their scatter, whichever is larger.
    pub std_error: f64,
}

impl Rate {
    /// Fits |y| ∝ 2^(−rate·x) to points `(x, y, standard error of y)`, by weighted least squares on log₂|y|.
    ///
    /// Points with y = 0 are left out. There is no fit unless two with different x remain.
    pub fn fit(points: impl IntoIterator<Item = (f64, f64, f64)>) -> Option<Self> {
        struct Point {
            x: f64,
            y: f64,
            error: f64,
            weight: f64,
        }
        let mut points: Vec<_> = (points.into_iter())
            .map(|(x, y, error)| (x, -y.abs().log2(), error / (y.abs() * LN_2)))
            .filter(|(_, y, error)| y.is_finite() && error.is_finite())
            .map(|(x, y, error)| Point { x, y, error, weight: 1.0 / (error * error + MISFIT * MISFIT) })
            .collect();
        if points.iter().all(|point| point.x == points[0].x) {
            return None;
        }
        let sum = |points: &[Point], term: &dyn Fn(&Point) -> f64| -> f64 {
            points.iter().map(|point| point.weight * term(point)).sum()
        };
        let total = sum(&points, &|_| 1.0);
        let centre = (sum(&points, &|p| p.x) / total, sum(&points, &|p| p.y) / total);
        points.iter_mut().for_each(|p| (p.x, p.y) = (p.x - centre.0, p.y - centre.1));
        let spread = sum(&points, &|p| p.x * p.x);
        let value = sum(&points, &|p| p.x * p.y) / spread;
        let sampling = sum(&points, &|p| p.weight * (p.x * p.error).powi(2)) / (spread * spread);
        let scatter =
            sum(&points, &|p| (p.y - value * p.x).powi(2)) / (spread * (points.len() - 2).max(1) as f64);
        value.is_finite().then(|| Self { value, std_error: sampling.max(scatter).sqrt() })
    }

    pub(crate) fn times(self, factor: f64) -> Self {
        // Adding zero turns −0 into 0.
        Self { value: factor * self.value + 0.0, std_error: factor.abs() * self.std_error }
    }
}

/// The exponents of the complexity theorem, per level, fitted to the finer half of the corrections and to
/// at least four of them. Each is absent if too few levels show it.
#[doc(alias("weak order", "strong order"))]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rates {
    /// |E(Pₗ − Pₗ₋₁)| ∝ 2^(−αl), from the levels whose mean stands out from its sampling error.
    pub alpha: Option<Rate>,
    /// Var(Pₗ − Pₗ₋₁) ∝ 2^(−βl).
    pub beta: Option<Rate>,
    /// Cₗ ∝ 2^(γl).
    pub gamma: Option<Rate>,
}

/// As `alpha`, `beta` and `gamma`, each a number or null, and the same with `_std_error`.
#[cfg(feature = "serde")]
impl serde::Serialize for Rates {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let named = [("alpha", self.alpha), ("beta", self.beta), ("gamma", self.gamma)];
        let values = named.map(|(name, rate)| (name.to_owned(), rate.map(|rate| rate.value)));
        let errors = named.map(|(name, rate)| (format!("{name}_std_error"), rate.map(|rate| rate.std_error)));
        serializer.collect_map(values.into_iter().chain(errors))
    }
}
