//! Criterion times one function after another, so a machine whose speed drifts spoils their ratios. A race
//! times its entrants in turn, many times over, and prints the median ratio.

use criterion::Criterion;
use std::time::Instant;

const ROUNDS: usize = 41;

pub(crate) type Entrant<'a> = (&'a str, &'a dyn Fn());

/// Benchmarks each entrant, which does `work` steps, then prints how many times as fast as the first it is.
pub(crate) fn race(criterion: &mut Criterion, name: &str, work: f64, entrants: &[Entrant<'_>]) {
    let has_flag = |flag: &str| std::env::args().any(|argument| argument == flag);
    let mut was_selected = false;
    for (entrant, run) in entrants {
        criterion.bench_function(&format!("{name}/{entrant}"), |bencher| {
            was_selected = true;
            bencher.iter(run);
        });
    }
    if !was_selected || !has_flag("--bench") || has_flag("--profile-time") {
        return;
    }
    let time = |(_, run): &Entrant<'_>| {
        let start = Instant::now();
        run();
        start.elapsed().as_secs_f64()
    };
    let rounds: Vec<Vec<f64>> = (0..ROUNDS).map(|_| entrants.iter().map(time).collect()).collect();
    let median = |figure: &dyn Fn(&[f64]) -> f64| {
        let mut figures: Vec<_> = rounds.iter().map(|round| figure(round)).collect();
        figures.sort_by(f64::total_cmp);
        figures[ROUNDS / 2]
    };
    for (index, (entrant, _)) in entrants.iter().enumerate() {
        let (nanoseconds, ratio) =
            (median(&|round| round[index]) * 1e9 / work, median(&|round| round[0] / round[index]));
        println!("ratio {name}/{entrant}: {nanoseconds:.2} ns a step, {ratio:.2} times {}", entrants[0].0);
    }
    println!();
}
