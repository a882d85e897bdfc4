//! Dear simulators as lists of models, where a run has few samples to judge by.

use super::problem::{Draw, Family, Problem};
use crate::Result;
use mlmc_core::{Budget, Distribution, Estimator, Fidelity, Input, Method, Models, Spread, Tolerance};
use mlmc_math::norm_quantile;

pub(crate) const FAMILIES: &[Family] = &[
    ("powers", powers),
    ("meshes", meshes),
    ("budget", budget),
    ("variance", variance),
    ("quantile", quantile),
    ("Sobol index", sobol_index),
];

/// Powers of a uniform input. A high one has most of its mean in a tail that a small pilot can miss.
fn powers(draw: &mut Draw) -> Problem {
    let step = draw.pick("step", &[1, 2]);
    let ratio = draw.uniform("ratio", 4.0, 10.0);
    let models = move || {
        let power = |n: i32| {
            Fidelity::new(n.to_string(), move |x| Ok(vec![x[0].powi(step * n)])).cost(ratio.powi(n - 1))
        };
        Ok(Models::new([Input::uniform(0.0, 1.0)?].into_iter().collect(), 1, (1..=5).map(power))?)
    };
    Problem::new(1.0 / f64::from(5 * step + 1), models)
        .by(draw.pick("method", &[Method::Auto, Method::Auto, Method::Blue]))
}

/// Three models, each of which adds a smaller independent term to the one before, and costs eight times as much.
#[derive(Clone, Copy)]
struct Sums {
    sizes: [f64; 3],
    is_skewed: bool,
}

impl Sums {
    fn normal(draw: &mut Draw) -> Self {
        let fall = draw.uniform("fall", 0.1, 0.4);
        Self { sizes: [1.0, fall, fall * fall], is_skewed: false }
    }

    fn any(draw: &mut Draw) -> Self {
        Self { is_skewed: draw.pick("skewed", &[false, true]), ..Self::normal(draw) }
    }

    /// Each input has the mean 1 and the variance 1.
    fn models(self) -> Result<Models> {
        let law = if self.is_skewed { Input::weibull(1.0, 1.0)? } else { Input::normal(1.0, 1.0)? };
        let model = |level: usize| {
            let sum = move |x: &[f64]| Ok(vec![(0..=level).map(|term| self.sizes[term] * x[term]).sum()]);
            Fidelity::new(level.to_string(), sum).cost(8f64.powi(level as i32))
        };
        Ok(Models::new([law; 3].into_iter().collect(), 1, (0..3).map(model))?)
    }

    fn mean(self) -> f64 {
        self.sizes.iter().sum()
    }

    fn variance(self) -> f64 {
        self.sizes.iter().map(|size| size * size).sum()
    }
}

fn meshes(draw: &mut Draw) -> Problem {
    let sums = Sums::any(draw);
    Problem::new(sums.mean(), move || sums.models()).by(draw.pick("method", &[Method::Auto, Method::Mlmc]))
}

fn budget(draw: &mut Draw) -> Problem {
    let sums = Sums::any(draw);
    let work = draw.log_uniform("budget", 500.0, 20_000.0);
    let seed = draw.uniform("seed", 0.0, 1e9) as u64;
    Problem::solved_by(sums.mean(), move |_| {
        Ok(Estimator::budget(Budget::Work(work)).seed(seed).threads(1).run(&sums.models()?)?)
    })
}

/// The absolute tolerance of `estimator`.
pub(super) fn eps_of(estimator: &Estimator) -> Result<f64> {
    match estimator.tolerance() {
        Some(Tolerance::Absolute(eps)) => Ok(eps),
        _ => Err("this family needs an absolute tolerance".into()),
    }
}

fn variance(draw: &mut Draw) -> Problem {
    let sums = Sums::any(draw);
    let solve = move |estimator| {
        let tolerance = Tolerance::Absolute(eps_of(&estimator)?);
        Ok(Spread::new(sums.models()?)?.with_options(estimator).variances(tolerance)?.swap_remove(0))
    };
    Problem::solved_by(sums.variance(), solve).at_least(2.0)
}

fn quantile(draw: &mut Draw) -> Problem {
    let sums = Sums::normal(draw);
    let level = draw.uniform("level", 0.5, 0.95);
    let solve = move |estimator| {
        let eps = eps_of(&estimator)?;
        Ok(Distribution::new(sums.models()?)?.with_options(estimator).quantile(level, eps)?)
    };
    Problem::solved_by(sums.mean() + sums.variance().sqrt() * norm_quantile(level), solve).at_least(2.5)
}

/// The terms are independent, so each explains its own variance.
fn sobol_index(draw: &mut Draw) -> Problem {
    let sums = Sums::normal(draw);
    let input = draw.pick("input", &[0, 1]);
    let solve = move |estimator| {
        Ok(sums.models()?.sobol(0, eps_of(&estimator)?, &estimator)?.first_order.swap_remove(input))
    };
    Problem::solved_by(sums.sizes[input].powi(2) / sums.variance(), solve).at_least(1.5)
}
