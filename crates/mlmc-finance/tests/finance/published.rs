//! Level means, variances, sample counts and costs that others have published.

use crate::{barrier, european, reference_market};
use mlmc_core::{Allocation, Estimator, LevelCost, Method, Study};
use mlmc_finance::{
    Average, Direction, Gbm, Knock, Market, Monitoring, Payoff, SchemeKind, Side, Simulation,
};

fn payoff(name: &str) -> Payoff {
    let call = european(Side::Call, 100.0, 1.0);
    match name {
        "asian" => {
            Payoff::asian(Side::Call, 100.0, 1.0, Average::Arithmetic, Monitoring::Continuous).unwrap()
        }
        "lookback" => Payoff::floating_lookback(Side::Call, 1.0).unwrap(),
        "digital" => Payoff::digital(Side::Call, 100.0, 1.0, 100.0).unwrap(),
        "barrier" => barrier(&call, 85.0, Direction::Down, Knock::Out),
        _ => call,
    }
}

#[test]
fn level_tables_are_matched_or_beaten() {
    const SAMPLES: f64 = 200_000.0;
    let mut rows = 0;
    for line in include_str!("../data/level_tables.csv").lines().filter(|line| !line.starts_with('#')).skip(1)
    {
        let cells: Vec<_> = line.split(',').collect();
        let [scheme, refinement, name, samples, column] = cells[..5] else { panic!() };
        let published: Vec<f64> = cells[5..].iter().map_while(|cell| cell.parse().ok()).collect();
        let must_match = name == "european" || (scheme, name) == ("euler", "digital");
        let scheme = if scheme == "euler" { SchemeKind::Euler } else { SchemeKind::Milstein };
        let simulation = Simulation::default().scheme(scheme).refinement(refinement.parse().unwrap());
        let pricer = reference_market().pricer_with(&payoff(name), &simulation).unwrap();
        let study = Study::new(published.len() - 1, SAMPLES as u64).run(&pricer).unwrap();
        let both = 1.0 / SAMPLES + 1.0 / samples.parse::<f64>().unwrap();
        for (level, published) in study.levels.iter().zip(published) {
            let (ours, std_error) = match column {
                "mean" => (level.mean, (level.variance * both).sqrt()),
                _ => (level.variance, level.variance * ((level.kurtosis - 1.0).max(0.0) * both).sqrt()),
            };
            let excess = if must_match { (ours - published).abs() } else { ours - published };
            assert!(excess <= 4.0 * std_error, "{line}\nlevel {}: {ours} ± {std_error}", level.level);
        }
        rows += 1;
    }
    assert_eq!(rows, 12);
}

/// The costs are from the same manual as the tables.
#[test]
fn costs_are_near_the_published_ones() {
    for (name, eps, published) in [
        ("european", 0.005, 1.355e7),
        ("asian", 0.005, 4.736e6),
        ("lookback", 0.005, 2.198e7),
        ("barrier", 0.005, 1.928e7),
        ("digital", 0.01, 2.958e6),
    ] {
        let pricer = reference_market()
            .pricer_with(&payoff(name), &Simulation::default().scheme(SchemeKind::Milstein))
            .unwrap();
        let cost: f64 = (0..10)
            .map(|seed| {
                Estimator::absolute(eps).method(Method::Mlmc).seed(seed).run(&pricer).unwrap().cost / 10.0
            })
            .sum();
        assert!(cost <= 1.2 * published, "{name}: {cost:e}");
    }
}

/// A worked example of the method, whose cost counts coarse steps too.
#[test]
fn four_euler_levels_get_the_known_sample_counts() {
    let simulation = Simulation::default().scheme(SchemeKind::Euler).steps(16).refinement(4);
    let pricer =
        Gbm::new(1.0, 0.05, 0.2).unwrap().pricer_with(&european(Side::Call, 1.0, 1.0), &simulation).unwrap();
    let levels = Estimator::samples([400_000; 4]).run(&pricer).unwrap().levels;
    let costs: Vec<_> = levels
        .iter()
        .zip([16.0, 80.0, 320.0, 1280.0])
        .map(|(level, cost)| LevelCost::new(level.variance, cost).unwrap())
        .collect();
    for (ours, known) in Allocation::for_variance(&costs, 1e-8).unwrap().samples.iter().zip([
        2_653_380.0,
        42_486.0,
        10_689.0,
        2674.0,
    ]) {
        assert!((*ours as f64 / known - 1.0).abs() < 0.05, "{ours} against {known}");
    }
}
