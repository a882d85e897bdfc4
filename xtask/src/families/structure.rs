//! Equations whose structure the planner reads, and derivatives that are more than one moved parameter.

use super::problem::{Draw, Family, Problem};
use super::statistics::{Growth, file};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

pub(crate) const FAMILIES: &[Family] = &[
    ("barrier under a curved drift", barrier),
    ("discounted square", discount),
    ("one mode of many", mode),
    ("derivative of a quantile", quantile_slope),
    ("derivative of a ratio", ratio_slope),
    ("derivative by a time", time_slope),
    ("derivative by a table", table_slope),
    ("gradient of a network", network_slope),
];

/// With the drift k·tanh(kx), a path from 0 is a Brownian motion whose drift is k or −k by the toss of a coin.
fn barrier(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 0.3, 4.0);
    let level = draw.uniform("beyond", -0.2, 1.5) + k;
    let touches =
        |drift: f64| norm_cdf(drift - level) + (2.0 * drift * level).exp() * norm_cdf(-drift - level);
    let model = format!("equations = ['dX = {k}*tanh({k}*X)*dt + dW'], start = {{ X = 0 }}, horizon = 1");
    file(0.5 * (touches(k) + touches(-k)), &model, &format!("'maximum(X) > {level}'")).at_least(0.3)
}

/// Cameron and Martin's formula.
fn discount(draw: &mut Draw) -> Problem {
    let rate = draw.log_uniform("rate", 0.2, 4.0);
    let start = draw.uniform("X", 0.0, 1.0);
    let truth = (-0.5 * rate * start * start * rate.tanh()).exp() / rate.cosh().sqrt();
    let model = format!("equations = ['dX = dW'], start = {{ X = {start} }}, horizon = 1");
    file(truth, &model, &format!("'exp(-{rate}^2*integral(X^2)/2)'"))
}

/// The scaled sum of the states is the path of [`barrier`], and each is also pulled towards their mean.
fn mode(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 0.3, 3.0);
    let pull = draw.log_uniform("pull", 0.1, 100.0);
    let n = draw.one_of("n", &[2.0, 7.0, 30.0]);
    let sum = format!("M = sum(x[j] for j in 1..{n})/sqrt({n})");
    let each =
        format!("dx[i] = (({k}*tanh({k}*M) + {pull}*M)/sqrt({n}) - {pull}*x[i])*dt + dW[i] for i in 1..{n}");
    file(1.0 + k * k, &format!("equations = ['{sum}', '{each}'], start = {{ x = 0 }}, horizon = 1"), "'M^2'")
}

/// Every quantile goes as the start to the power of the memory.
fn quantile_slope(draw: &mut Draw) -> Problem {
    let growth = Growth::new(draw);
    let level = draw.one_of("level", &[0.1, 0.5, 0.9]);
    let quantile = growth.at(norm_quantile(level));
    let keys = format!("statistic = 'quantile', level = {level}, derivative = 'X'");
    growth.problem(growth.memory * quantile / growth.start, &keys).at_least(3.0 * quantile / growth.start)
}

/// The mean of a normal beyond a level is a ratio of two means.
fn ratio_slope(draw: &mut Draw) -> Problem {
    let start = draw.uniform("X", -1.0, 1.0);
    let hazard = norm_pdf(start) / norm_cdf(start);
    let model = format!("equations = ['dX = dW'], start = {{ X = {start} }}, horizon = 1");
    file(1.0 - hazard * (start + hazard), &model, "{ of = 'X', given = 'X > 0', derivative = 'X' }")
        .at_least(2.0)
}

/// An infusion that ends at a given time, under proportional noise.
fn time_slope(draw: &mut Draw) -> Problem {
    let k = draw.log_uniform("k", 0.2, 5.0);
    let end = draw.uniform("end", 0.1, 0.9);
    let model = format!(
        "equations = ['dX = (if(t < end, 1, 0) - {k}*X)*dt + 0.4*X*dW'], start = {{ X = 0 }}, parameters = {{ end = {end} }}, horizon = 1"
    );
    file((-k * (1.0 - end)).exp(), &model, "{ of = 'X', derivative = 'end' }").at_least(0.1)
}

/// The logarithm of the mean is the area under the table, to which its middle entry adds half the horizon.
fn table_slope(draw: &mut Draw) -> Problem {
    let [knot, first, middle, last] =
        ["knot", "first", "middle", "last"].map(|name| draw.uniform(name, 0.1, 0.9));
    let area = 0.5 * (knot * first + middle + (1.0 - knot) * last);
    let model = format!(
        "equations = ['dX = u(t)*X*dt + 0.3*X*dW'], start = {{ X = 1 }}, horizon = 1, \
         tables = {{ u = {{ x = [0, {knot}, 1], values = [{first}, {middle}, {last}] }} }}"
    );
    file(0.5 * area.exp(), &model, "{ of = 'X', derivative = 'u[2]' }")
}

/// Births and deaths, whose count is Poisson's.
fn network_slope(draw: &mut Draw) -> Problem {
    let birth = draw.log_uniform("birth", 0.5, 30.0);
    let death = draw.log_uniform("death", 0.3, 3.0);
    let text = format!(
        "model = {{ kind = 'reactions', reactions = ['-> X; b', 'X ->; d*X'], start = {{ X = 0 }}, horizon = 1, \
         parameters = {{ b = {birth}, d = {death} }} }}\noutputs = {{ y = {{ of = 'X', derivative = ['d'] }} }}"
    );
    let truth = birth * ((-death).exp() + (-death).exp_m1() / death) / death;
    Problem::of_file(truth, text).at_least(birth)
}
