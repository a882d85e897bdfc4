//! Every statistic that an output can have, on equations whose law is known.

use super::problem::{Draw, Family, Problem};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

pub(crate) const FAMILIES: &[Family] = &[
    ("variance", variance),
    ("standard deviation", std_dev),
    ("quantile", quantile),
    ("shortfall", shortfall),
    ("distribution function", cdf),
    ("density", density),
    ("time course", course),
    ("derivative", derivative),
    ("second derivative", second_derivative),
    ("rare event", rare_event),
    ("exit time", exit_time),
    ("invariant measure", invariant),
    ("jumps", jumps),
    ("random rate", random_rate),
];

/// `model` is the inside of its table, and `output` is TOML.
pub(super) fn file(truth: f64, model: &str, output: &str) -> Problem {
    Problem::of_file(truth, format!("model = {{ kind = 'sde', {model} }}\noutputs = {{ y = {output} }}"))
}

/// Gompertz growth, whose drift is not linear. Its logarithm is an Ornstein–Uhlenbeck process, so its law is lognormal.
pub(super) struct Growth {
    model: String,
    pub(super) start: f64,
    /// The share of the start's logarithm that is left at the horizon.
    pub(super) memory: f64,
    /// The mean and the standard deviation of the logarithm at the horizon.
    centre: f64,
    spread: f64,
}

impl Growth {
    pub(super) fn new(draw: &mut Draw) -> Self {
        let k = draw.log_uniform("k", 0.3, 3.0);
        let s = draw.uniform("s", 0.2, 0.6);
        let start = draw.uniform("X", 0.5, 2.0);
        let horizon = draw.one_of("T", &[0.5, 1.0, 2.0]);
        let memory = (-k * horizon).exp();
        let equation = format!("dX = X*({s}^2/2 - {k}*log(X))*dt + {s}*X*dW");
        Self {
            model: format!("equations = ['{equation}'], start = {{ X = {start} }}, horizon = {horizon}"),
            start,
            memory,
            centre: memory * start.ln(),
            spread: s * ((1.0 - memory * memory) / (2.0 * k)).sqrt(),
        }
    }

    fn mean(&self) -> f64 {
        (self.centre + 0.5 * self.spread.powi(2)).exp()
    }

    fn variance(&self) -> f64 {
        self.mean().powi(2) * self.spread.powi(2).exp_m1()
    }

    /// The value whose logarithm is `z` standard deviations above its mean.
    pub(super) fn at(&self, z: f64) -> f64 {
        (self.centre + self.spread * z).exp()
    }

    /// The output of X that has these further `keys`.
    pub(super) fn problem(&self, truth: f64, keys: &str) -> Problem {
        file(truth, &self.model, &format!("{{ of = 'X', {keys} }}"))
    }
}

fn variance(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    growth.problem(growth.variance(), "statistic = 'variance'").relative()
}

fn std_dev(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    growth.problem(growth.variance().sqrt(), "statistic = 'std'")
}

fn quantile(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let level = draw.one_of("level", &[0.01, 0.1, 0.5, 0.9, 0.99]);
    growth.problem(growth.at(norm_quantile(level)), &format!("statistic = 'quantile', level = {level}"))
}

fn shortfall(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let level = draw.one_of("level", &[0.9, 0.95, 0.99]);
    let truth = growth.mean() * norm_cdf(growth.spread - norm_quantile(level)) / (1.0 - level);
    growth.problem(truth, &format!("statistic = 'shortfall', level = {level}"))
}

fn cdf(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let z = draw.uniform("z", -2.0, 2.0);
    growth.problem(norm_cdf(z), &format!("statistic = 'cdf', at = {}", growth.at(z))).at_least(0.3)
}

fn density(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let z = draw.uniform("z", -1.5, 1.5);
    let density = |z: f64| norm_pdf(z) / (growth.spread * growth.at(z));
    growth
        .problem(density(z), &format!("statistic = 'density', at = {}", growth.at(z)))
        .at_least(density(0.0))
}

/// An answer's own estimate is that at the last time.
fn course(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    growth.problem(growth.mean(), &format!("times = {}", draw.one_of("times", &[3.0, 8.0, 20.0])))
}

/// The mean goes as the start to the power of the memory.
fn derivative(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    growth.problem(growth.memory * growth.mean() / growth.start, "derivative = 'X'").at_least(0.1)
}

fn second_derivative(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let truth = growth.memory * (growth.memory - 1.0) * growth.mean() / growth.start.powi(2);
    growth.problem(truth, "derivative = 'X', order = 2").at_least(0.1)
}

fn rare_event(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let z = draw.uniform("z", 2.5, 5.0);
    let truth = norm_cdf(-z);
    file(truth, &growth.model, &format!("'X > {}'", growth.at(z))).at_least(4.0 * truth).relative()
}

/// Brownian motion with a drift, between −1 and 1. Wald's identity gives the mean time from the chance of each end.
fn exit_time(draw: &mut Draw) -> Problem {
    let drift = draw.uniform("drift", 0.2, 1.5);
    let start = draw.uniform("X", -0.6, 0.6);
    let upper = (-2.0 * drift * (start + 1.0)).exp_m1() / (-4.0 * drift).exp_m1();
    let model = format!(
        "equations = ['dX = {drift}*dt + dW'], start = {{ X = {start} }}, stop = 'abs(X) > 1', horizon = inf"
    );
    file((2.0 * upper - 1.0 - start) / drift, &model, "'tau'")
}

/// The invariant law has the density exp(−2V/s²), where V is the potential.
fn invariant(draw: &mut Draw) -> Problem {
    let k = draw.uniform("k", 0.5, 2.0);
    let s = draw.uniform("s", 0.6, 1.4);
    let weight = |x: f64| (-(k * x * x + 0.5 * x.powi(4)) / (s * s)).exp();
    let points = || (-500..=500).map(|point| 0.01 * f64::from(point));
    let truth = points().map(|x| x * x * weight(x)).sum::<f64>() / points().map(weight).sum::<f64>();
    let model =
        format!("equations = ['dX = -({k}*X + X^3)*dt + {s}*dW'], start = {{ X = 0 }}, horizon = inf");
    file(truth, &model, "'X^2'")
}

/// The jumps add about the same to the mean however rare they are.
fn jumps(draw: &mut Draw) -> Problem {
    let rate = draw.log_uniform("rate", 1e-3, 3.0);
    let size = draw.uniform("added", 0.02, 0.1) / rate;
    let model = format!(
        "equations = ['dX = -X*dt + 0.3*X*dW'], start = {{ X = 1 }}, horizon = 1, \
         jumps = [{{ rate = {rate}, set = {{ X = 'X + {size}' }} }}]"
    );
    let memory = f64::exp(-1.0);
    file(memory + rate * size * (1.0 - memory), &model, "'X'").at_least(1.0)
}

/// An ordinary differential equation with an uncertain input.
fn random_rate(draw: &mut Draw) -> Problem {
    let low = draw.log_uniform("low", 0.1, 10.0);
    let high = low * draw.uniform("ratio", 1.5, 8.0);
    let model = format!(
        "equations = ['dX = -k*X^2*dt'], start = {{ X = 1 }}, parameters = {{ k = 'uniform({low}, {high})' }}, horizon = 1"
    );
    file((high.ln_1p() - low.ln_1p()) / (high - low), &model, "'X'")
}
