//! `rebop-peer NETWORK PATHS SEED` prints the seconds of a path, and the mean and the variance of its output.

use rebop::define_system;
use rebop::gillespie::{Gillespie, Rate};
use std::time::Instant;

define_system! {
    ;
    Dimerisation { m, p, d }
    transcription: => m @ 25.0
    translation: m => m + p @ 1000.0
    pairing: 2 p => d @ 0.001
    messenger_decay: m => @ 0.1
    protein_decay: p => @ 1.0
}

/// A rate constant, the order in each species, and the change of each.
type Reaction = (f64, Vec<u32>, Vec<isize>);
type Path = Box<dyn FnMut() -> f64>;

/// Paths by the run-time API, which give the count of the first species.
fn at_run_time(start: Vec<isize>, reactions: Vec<Reaction>, horizon: f64, seed: u64) -> Path {
    const MOST_DENSE: usize = 5;
    let mut system = Gillespie::new_with_seed(&start, start.len() > MOST_DENSE, seed);
    for (constant, orders, changes) in reactions {
        system.add_reaction(Rate::lma(constant, orders), changes);
    }
    Box::new(move || {
        system.set_time(0.0);
        system.set_species(&start);
        system.advance_until(horizon);
        system.get_species(0) as f64
    })
}

fn ring(size: usize, seed: u64) -> Path {
    let reaction = |from: usize| {
        let (mut orders, mut changes) = (vec![0; size], vec![0; size]);
        orders[from] = 1;
        changes[from] = -1;
        changes[(from + 1) % size] = 1;
        (1.0, orders, changes)
    };
    at_run_time(vec![10; size], (0..size).map(reaction).collect(), 2000.0 / size as f64, seed)
}

fn network(name: &str, seed: u64) -> Option<Path> {
    Some(match name {
        "dimerisation" => {
            let mut system = Dimerisation::new();
            system.seed(seed);
            Box::new(move || {
                (system.t, system.m, system.p, system.d) = (0.0, 0, 0, 0);
                system.advance_until(1.0);
                system.d as f64
            })
        }
        "enzyme" => {
            let reactions = vec![
                (0.0324, vec![1, 1, 0], vec![-1, -1, 1]),
                (3.0, vec![0, 0, 1], vec![1, 1, -1]),
                (1.0, vec![0, 0, 1], vec![0, 1, -1]),
            ];
            at_run_time(vec![150, 15, 0], reactions, 15.0, seed)
        }
        "outbreak" => {
            let reactions = vec![(2.5 / 300.0, vec![1, 1], vec![-1, 1]), (1.0, vec![0, 1], vec![0, -1])];
            at_run_time(vec![297, 3], reactions, 3.0, seed)
        }
        _ => ring(name.strip_prefix("ring of ")?.parse().ok()?, seed),
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, name, paths, seed] = &arguments[..] else {
        return Err("give a network, a count of paths and a seed".into());
    };
    let mut path = network(name, seed.parse()?).ok_or("there is no such network")?;
    let paths: usize = paths.parse()?;
    let start = Instant::now();
    let values: Vec<_> = (0..paths).map(|_| path()).collect();
    let seconds = start.elapsed().as_secs_f64() / paths as f64;
    let mean = values.iter().sum::<f64>() / paths as f64;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (paths - 1) as f64;
    println!("{seconds} {mean} {variance}");
    Ok(())
}
