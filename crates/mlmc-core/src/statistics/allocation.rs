use crate::ParameterError;
use mlmc_math::Domain;

/// More samples than this on a level cannot be counted exactly in an `f64`.
pub(crate) const MAX_SAMPLES: u64 = 1 << 53;

/// The variance Vₗ and the cost Cₗ of one sample of a level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LevelCost {
    std_dev: f64,
    cost: f64,
}

impl LevelCost {
    /// Takes a variance of 0 or more and a positive cost.
    pub fn new(variance: f64, cost: f64) -> Result<Self, ParameterError> {
        let std_dev = Domain::NonNegative.check("variance", variance)?.sqrt();
        Ok(Self { std_dev, cost: Domain::Positive.check("cost", cost)? })
    }

    pub(crate) fn from_std_dev(std_dev: f64, cost: f64) -> Self {
        Self { std_dev, cost }
    }

    pub(crate) fn cost(&self) -> f64 {
        self.cost
    }

    pub(crate) fn std_dev(&self) -> f64 {
        self.std_dev
    }
}

/// The best sample counts, Nₗ ∝ √(Vₗ/Cₗ), with at least one sample on each level.
///
/// ```
/// use mlmc_core::{Allocation, LevelCost};
///
/// let levels = [LevelCost::new(16.0, 1.0)?, LevelCost::new(1.0, 4.0)?];
/// assert_eq!(Allocation::for_variance(&levels, 0.25)?.samples, [96, 12]);
/// # Ok::<(), mlmc_core::ParameterError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Allocation {
    /// Nₗ.
    pub samples: Vec<u64>,
    /// The estimator's variance, Σ Vₗ/Nₗ.
    pub variance: f64,
    /// Its cost, Σ Nₗ Cₗ.
    pub cost: f64,
}

impl Allocation {
    /// The cheapest counts whose variance is at most `variance`.
    pub fn for_variance(levels: &[LevelCost], variance: f64) -> Result<Self, ParameterError> {
        let std_error = Domain::Positive.check("variance", variance)?.sqrt();
        let counts = cheapest_counts(levels, &vec![1.0; levels.len()], std_error);
        Self::new(levels, counts.into_iter().map(f64::ceil)).ok_or_else(|| {
            ParameterError::new("variance", format_args!("{variance:?}"), "reachable with 2^53 samples")
        })
    }

    /// The counts of least variance whose cost is at most `budget`.
    pub fn for_budget(levels: &[LevelCost], budget: f64) -> Result<Self, ParameterError> {
        let invalid = |expected: String| ParameterError::new("budget", format_args!("{budget:?}"), expected);
        let least: f64 = levels.iter().map(|level| level.cost).sum();
        if Domain::Positive.check("budget", budget)? < least {
            return Err(invalid(format!("at least {least:?}, the cost of one sample of each level")));
        }
        let counts = fill(levels, &vec![1.0; levels.len()], |weight, held| {
            (budget - held.iter().map(|(level, count)| level.cost * count).sum::<f64>()) / weight
        });
        Self::new(levels, counts.into_iter().map(f64::floor))
            .ok_or_else(|| invalid("less than 2^53 samples".into()))
    }

    /// The cost as a number of evaluations of a model that costs `finest_cost`.
    pub fn equivalent_evaluations(&self, finest_cost: f64) -> f64 {
        self.cost / finest_cost
    }

    fn new(levels: &[LevelCost], counts: impl Iterator<Item = f64>) -> Option<Self> {
        let samples: Vec<_> = counts
            .map(|count| (count <= MAX_SAMPLES as f64).then_some(count as u64))
            .collect::<Option<_>>()?;
        let pairs = || levels.iter().zip(&samples).map(|(level, &count)| (level, count as f64));
        let variance = pairs().map(|(level, count)| level.std_dev.powi(2) / count).sum();
        let cost = pairs().map(|(level, count)| level.cost * count).sum();
        Some(Self { samples, variance, cost })
    }
}

/// The cheapest real counts, none below its floor, that reach `std_error`.
pub(crate) fn cheapest_counts(levels: &[LevelCost], floors: &[f64], std_error: f64) -> Vec<f64> {
    // In units of the target, so that the scale of the outputs cannot overflow.
    let scaled: Vec<_> =
        levels.iter().map(|level| LevelCost { std_dev: level.std_dev / std_error, ..*level }).collect();
    fill(&scaled, floors, |weight, held| {
        weight / (1.0 - held.iter().map(|(level, count)| level.std_dev.powi(2) / count).sum::<f64>())
    })
}

/// Sets Nₗ = μ√(Vₗ/Cₗ), holding at its floor any level that would fall below it.
///
/// `multiplier` gives μ from Σ√(Vₗ Cₗ) over the free levels, and from the levels held.
fn fill(
    levels: &[LevelCost],
    floors: &[f64],
    multiplier: impl Fn(f64, &[(LevelCost, f64)]) -> f64,
) -> Vec<f64> {
    let mut free: Vec<_> = (0..levels.len()).collect();
    let mut held = Vec::new();
    let mut counts = floors.to_vec();
    loop {
        let weight = free.iter().map(|&l| levels[l].std_dev * levels[l].cost.sqrt()).sum();
        let mu = multiplier(weight, &held);
        let before = held.len();
        free.retain(|&l| {
            let count = mu * levels[l].std_dev / levels[l].cost.sqrt();
            let stays_free = count > floors[l];
            counts[l] = if stays_free { count } else { floors[l] };
            held.extend((!stays_free).then_some((levels[l], floors[l])));
            stays_free
        });
        if held.len() == before {
            return counts;
        }
    }
}

/// The counts that reach `std_error` by doubling, each time, the level that gains most for its cost (Giles and
/// Waterhouse). Doubling divides the variance of a level's mean by its entry of `gains`, or else by 2.
pub(crate) fn cheapest_doublings(
    levels: &[LevelCost],
    floors: &[f64],
    gains: &[f64],
    std_error: f64,
) -> Vec<f64> {
    let mut counts = floors.to_vec();
    let share = |(level, count): (&LevelCost, &f64)| ((level.std_dev / std_error).powi(2) / count).min(1e100);
    let mut shares: Vec<_> =
        levels.iter().zip(floors).map(|pair| if pair.0.std_dev == 0.0 { 0.0 } else { share(pair) }).collect();
    let gain = |l: usize| gains.get(l).copied().unwrap_or(2.0);
    let worth = |l: usize, share: f64, count: f64| share * (1.0 - 1.0 / gain(l)) / (count * levels[l].cost);
    let mut worths: Vec<_> = (0..shares.len()).map(|l| worth(l, shares[l], counts[l])).collect();
    while shares.iter().sum::<f64>() > 1.0 {
        let Some(best) = (0..worths.len()).max_by(|&a, &b| worths[a].total_cmp(&worths[b])) else { break };
        counts[best] *= 2.0;
        shares[best] /= gain(best);
        worths[best] = worth(best, shares[best], counts[best]);
    }
    counts
}
