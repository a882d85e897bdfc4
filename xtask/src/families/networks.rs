//! Reaction networks, against closed forms or their master equations.

use super::problem::{Draw, Family, Problem};
use std::collections::HashMap;

pub(crate) const FAMILIES: &[Family] = &[
    ("immigration", immigration),
    ("gene", gene),
    ("forced", forced),
    ("doses", doses),
    ("sensitivity", sensitivity),
    ("spread", spread),
    ("dimers", dimers),
    ("enzyme", enzyme),
    ("outbreak", outbreak),
    ("extinction", extinction),
    ("bistable", bistable),
];

type State = [i32; 2];
/// A change of the state, and its propensity.
type Channel<'a> = (State, &'a dyn Fn([f64; 2]) -> f64);

/// E `output` at `horizon`, by uniformisation of the master equation on the states that can be reached.
fn master_equation(
    start: State,
    channels: &[Channel<'_>],
    horizon: f64,
    output: impl Fn([f64; 2]) -> f64,
) -> f64 {
    let mut states = vec![start];
    let mut numbers = HashMap::from([(start, 0)]);
    let mut moves = Vec::new();
    let mut fastest: f64 = 1.0;
    let mut from = 0;
    while let Some(&state) = states.get(from) {
        let mut total = 0.0;
        for (change, propensity) in channels {
            let rate = propensity(state.map(f64::from));
            if rate > 0.0 {
                let next = [state[0] + change[0], state[1] + change[1]];
                let to = *numbers.entry(next).or_insert_with(|| {
                    states.push(next);
                    states.len() - 1
                });
                moves.push((from, to, rate));
                total += rate;
            }
        }
        fastest = fastest.max(total);
        from += 1;
    }
    // The mean after each number of ticks of the fastest clock, weighted by the Poisson chance of that number.
    let mut means: Vec<_> = states.iter().map(|state| output(state.map(f64::from))).collect();
    let ticks = fastest * horizon;
    let mut log_chance = -ticks;
    let mut sum = 0.0;
    for tick in 1..(ticks + 10.0 * ticks.sqrt() + 20.0) as u32 {
        sum += log_chance.exp() * means[0];
        log_chance += (ticks / f64::from(tick)).ln();
        let before = means.clone();
        moves
            .iter()
            .for_each(|&(from, to, rate)| means[from] += rate / fastest * (before[to] - before[from]));
    }
    sum
}

/// `rest` has further keys of the model, and `output` is TOML.
fn network(truth: f64, reactions: &[String], rest: &str, output: &str) -> Problem {
    Problem::of_file(
        truth,
        format!(
            "model = {{ kind = 'reactions', reactions = {reactions:?}, {rest} }}\noutputs = {{ y = {output} }}"
        ),
    )
}

/// Arrivals at a rate and deaths at the rate 1, with the horizon and the count's Poisson mean.
fn queue(draw: &mut Draw, most_rate: f64) -> ([String; 2], f64, f64) {
    let (rate, horizon) = (draw.log_uniform("rate", 2.0, most_rate), draw.uniform("T", 0.3, 4.0));
    ([format!("-> X; {rate}"), "X ->; k*X".into()], horizon, -rate * (-horizon).exp_m1())
}

fn immigration(draw: &mut Draw) -> Problem {
    let (reactions, horizon, mean) = queue(draw, 3000.0);
    // The generating function of a Poisson law, at a point where the output's spread is about its mean.
    let decay = mean.sqrt().recip();
    let truth = (mean * ((-decay).exp_m1() + decay)).exp();
    let rest = format!("start = {{ X = 0 }}, parameters = {{ k = 1 }}, horizon = {horizon}");
    network(truth, &reactions, &rest, &format!("'exp(-{decay}*(X - {mean}))'"))
}

fn spread(draw: &mut Draw) -> Problem {
    let (reactions, horizon, mean) = queue(draw, 1000.0);
    let rest = format!("start = {{ X = 0 }}, parameters = {{ k = 1 }}, horizon = {horizon}");
    network(mean.sqrt(), &reactions, &rest, "{ of = 'X', statistic = 'std' }")
}

fn sensitivity(draw: &mut Draw) -> Problem {
    let (start, k) = (draw.log_uniform("start", 20.0, 3000.0).round(), draw.uniform("k", 0.3, 2.0));
    let rest = format!("start = {{ X = {start} }}, parameters = {{ k = {k} }}, horizon = 1");
    network(-start * (-k).exp(), &["X ->; k*X".into()], &rest, "{ of = 'X', derivative = 'k' }")
}

fn gene(draw: &mut Draw) -> Problem {
    let made = draw.log_uniform("transcription", 2.0, 50.0);
    let burst = draw.log_uniform("translation", 3.0, 1000.0);
    let (decay, horizon) = (draw.uniform("decay", 0.1, 0.8), draw.uniform("T", 0.5, 4.0));
    let truth = made
        * burst
        * (-(-decay * horizon).exp_m1() / decay
            - ((-decay * horizon).exp() - (-horizon).exp()) / (1.0 - decay));
    let reactions = [
        format!("-> M; {made}"),
        "M ->; M".into(),
        format!("M -> M + P; {burst}*M"),
        format!("P ->; {decay}*P"),
    ];
    network(truth, &reactions, &format!("start = {{ M = 0, P = 0 }}, horizon = {horizon}"), "'P'")
}

fn forced(draw: &mut Draw) -> Problem {
    let rate = draw.log_uniform("rate", 3.0, 3000.0);
    let turns = draw.log_uniform("omega", 1.0, 60.0);
    let horizon = draw.uniform("T", 1.0, 4.0);
    let wave = ((turns * horizon).sin() - turns * (turns * horizon).cos() + turns * (-horizon).exp())
        / (1.0 + turns * turns);
    let reactions = [format!("-> X; {rate}*(1 + sin({turns}*t))"), "X ->; X".into()];
    network(
        rate * (wave - (-horizon).exp_m1()),
        &reactions,
        &format!("start = {{ X = 0 }}, horizon = {horizon}"),
        "'X'",
    )
}

fn doses(draw: &mut Draw) -> Problem {
    let (dose, every) = (draw.log_uniform("dose", 3.0, 3000.0).round(), draw.uniform("every", 0.21, 0.9));
    let truth =
        (1..=(2.0 / every) as u32).map(|number| -dose * (f64::from(number) * every - 2.0).exp_m1()).sum();
    let rest = format!(
        "start = {{ X = 0 }}, events = [{{ every = {every}, set = {{ X = 'X + {dose}' }} }}], horizon = 2"
    );
    network(truth, &["X ->; X".into()], &rest, "'integral(X)'")
}

fn dimers(draw: &mut Draw) -> Problem {
    let (start, back) = (draw.log_uniform("start", 20.0, 2000.0).round(), draw.log_uniform("back", 0.1, 5.0));
    let k = draw.log_uniform("speed", 0.3, 5.0) / start;
    let channels: [Channel<'_>; 2] = [([-2, 1], &|[p, _]| k * p * (p - 1.0)), ([2, -1], &|[_, d]| back * d)];
    let reactions = [format!("2 P -> D; {k}*P*(P - 1)"), format!("D -> 2 P; {back}*D")];
    let truth = master_equation([start as i32, 0], &channels, 1.0, |[p, _]| p);
    network(truth, &reactions, &format!("start = {{ P = {start}, D = 0 }}, horizon = 1"), "'P'")
}

fn enzyme(draw: &mut Draw) -> Problem {
    let (enzymes, substrate) = (draw.uniform("E", 3.0, 25.0).round(), draw.uniform("S", 50.0, 300.0).round());
    let (on, off) = (draw.log_uniform("on", 0.005, 0.1), draw.log_uniform("off", 0.5, 10.0));
    let horizon = draw.uniform("turnovers", 0.3, 1.2) * substrate / enzymes;
    let channels: [Channel<'_>; 3] =
        [([-1, 1], &|[s, c]| on * (enzymes - c) * s), ([1, -1], &|[_, c]| off * c), ([0, -1], &|[_, c]| c)];
    let reactions = [format!("E + S -> C; {on}*E*S"), format!("C -> E + S; {off}*C"), "C -> E; C".into()];
    let truth = master_equation([substrate as i32, 0], &channels, horizon, |[s, _]| s);
    network(
        truth,
        &reactions,
        &format!("start = {{ E = {enzymes}, S = {substrate}, C = 0 }}, horizon = {horizon}"),
        "'S'",
    )
}

fn outbreak(draw: &mut Draw) -> Problem {
    let (people, first) = (draw.uniform("S", 50.0, 250.0).round(), draw.uniform("I", 1.0, 6.0).round());
    let (contact, horizon) = (draw.uniform("R0", 1.2, 4.0) / people, draw.uniform("T", 1.0, 6.0));
    let channels: [Channel<'_>; 2] = [([-1, 1], &|[s, i]| contact * s * i), ([0, -1], &|[_, i]| i)];
    let truth = master_equation([people as i32, first as i32], &channels, horizon, |[s, _]| s);
    let rest = format!("start = {{ S = {people}, I = {first} }}, horizon = {horizon}");
    network(truth, &[format!("S + I -> 2 I; {contact}*S*I"), "I ->; I".into()], &rest, "'S'")
}

/// The last of n deaths comes after a sum of exponential times.
fn extinction(draw: &mut Draw) -> Problem {
    let start = draw.log_uniform("start", 2.0, 2000.0).round();
    let truth = (1..=start as u32).map(|left| 1.0 / f64::from(left)).sum();
    network(
        truth,
        &["X ->; X".into()],
        &format!("start = {{ X = {start} }}, stop = 'X == 0', horizon = 40"),
        "'tau'",
    )
}

/// Schlögl's network, in a smaller volume. The count never nears the end of the master equation's states.
fn bistable(draw: &mut Draw) -> Problem {
    let volume = draw.uniform("volume", 0.1, 0.5);
    let start = (volume * draw.uniform("start", 240.0, 300.0)).round();
    let horizon = draw.uniform("T", 0.5, 2.0);
    let grow = 0.015 / volume;
    let shrink = 1e-4 / 6.0 / volume.powi(2);
    let arrive = 200.0 * volume;
    let channels: [Channel<'_>; 2] = [
        ([1, 0], &|[x, _]| if x < 1500.0 * volume { arrive + grow * x * (x - 1.0) } else { 0.0 }),
        ([-1, 0], &|[x, _]| 3.5 * x + shrink * x * (x - 1.0) * (x - 2.0)),
    ];
    let reactions = [
        format!("2 X -> 3 X; {grow}*X*(X - 1)"),
        format!("3 X -> 2 X; {shrink}*X*(X - 1)*(X - 2)"),
        format!("-> X; {arrive}"),
        "X ->; 3.5*X".into(),
    ];
    let truth =
        master_equation([start as i32, 0], &channels, horizon, |[x, _]| f64::from(x > 300.0 * volume));
    network(
        truth,
        &reactions,
        &format!("start = {{ X = {start} }}, horizon = {horizon}"),
        &format!("'X > {}'", 300.0 * volume),
    )
    .at_least(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_master_equation_gives_the_binomial_law_of_decay() {
        let all_gone =
            master_equation([7, 0], &[([-1, 0], &|[x, _]| 1.3 * x)], 2.0, |[x, _]| f64::from(x == 0.0));
        assert!((all_gone - (1.0 - f64::exp(-2.6)).powi(7)).abs() < 1e-12);
    }
}
