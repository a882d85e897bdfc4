//! Networks whose means have closed forms.

use crate::families::Family;
use crate::families::problem::{Draw, Problem};

pub(super) const FAMILIES: &[Family] = &[
    ("daily births", daily_births),
    ("rare seed", rare_seed),
    ("overflow", overflow),
    ("concentration", concentration),
];

fn network(reactions: &[String], start: &str, horizon: f64, output: &str) -> String {
    format!(
        "model = {{ kind = 'reactions', reactions = {reactions:?}, start = {{ {start} }}, horizon = {horizon} }}
         outputs = {{ y = {output} }}"
    )
}

/// P(X ≤ k) for each k, where X has Poisson's law with this `mean`.
fn poisson_cdf(mean: f64) -> impl Iterator<Item = f64> {
    (0..1000).scan((0.0, (-mean).exp()), move |(sum, chance), count| {
        *sum += *chance;
        *chance *= mean / f64::from(count + 1);
        Some(*sum)
    })
}

/// So many events that there is no exact level, at a rate that is in step with the leaps.
fn daily_births(draw: &mut Draw) -> Problem {
    let (days, rate) =
        (draw.one_of("days", &[9.0, 27.0, 54.0, 81.0, 108.0, 243.0]), draw.log_uniform("rate", 1e5, 1e7));
    let shape =
        draw.pick("shape", &["1 + cos(2*pi*t)", "10*(mod(t, 1) < 0.1)", "2*sin(pi*t)^2", "2*(t - floor(t))"]);
    Problem::of_file(rate * days, network(&[format!("-> X; {rate}*({shape})")], "X = 0", days, "'X'"))
}

/// A gene that seldom turns on, and then makes more than all the rest. It is also written as an equation with jumps.
fn rare_seed(draw: &mut Draw) -> Problem {
    const BIRTHS: f64 = 4.0;
    let chance = draw.log_uniform("chance", 1e-4, 3e-3);
    let rate = draw.uniform("gain", 0.5, 1.5) / chance;
    let truth = BIRTHS + 0.5 * chance * rate;
    let file = if draw.pick("as jumps", &[false, true]) {
        format!(
            "model = {{ kind = 'sde', equations = ['dG = 0*dt', 'dX = {rate}*G*dt'], start = {{ G = 0, X = 0 }}, horizon = 1, jumps = [
                {{ rate = {chance}, set = {{ G = 'G + 1' }} }}, {{ rate = {BIRTHS}, set = {{ X = 'X + 1' }} }}] }}
             outputs = {{ y = 'X' }}"
        )
    } else {
        let reactions =
            [format!("-> G; {chance}"), format!("G -> G + X; {rate}*G"), format!("-> X; {BIRTHS}")];
        network(&reactions, "G = 0, X = 0", 1.0, "'X'")
    };
    Problem::of_file(truth, file)
}

/// A fine for a count that is seldom reached.
fn overflow(draw: &mut Draw) -> Problem {
    let (mean, rough_chance) = (draw.uniform("mean", 2.0, 8.0), draw.log_uniform("chance", 3e-4, 3e-3));
    let (limit, below) =
        poisson_cdf(mean).enumerate().find(|(_, below)| 1.0 - below < rough_chance).unwrap_or_default();
    let output = format!("'X + {}*(X > {limit})'", 0.5 / (1.0 - below));
    Problem::of_file(mean + 0.5, network(&[format!("-> X; {mean}")], "X = 0", 1.0, &output))
}

/// A quantile of a count over a volume, which is all atoms but no whole number.
fn concentration(draw: &mut Draw) -> Problem {
    let (mean, volume) = (draw.uniform("mean", 3.0, 30.0), draw.uniform("volume", 3.0, 30.0));
    let count = (mean + draw.uniform("z", -0.5, 1.5) * mean.sqrt()) as usize;
    let [below, above] = [count - 1, count].map(|count| poisson_cdf(mean).nth(count).unwrap_or(1.0));
    let level = below + draw.uniform("place", 0.2, 0.8) * (above - below);
    let output = format!("{{ of = 'X/{volume}', statistic = 'quantile', level = {level} }}");
    Problem::of_file(count as f64 / volume, network(&[format!("-> X; {mean}")], "X = 0", 1.0, &output))
}
