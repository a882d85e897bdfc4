//! The law of a count.

use crate::{assert_near, formula, network};
use mlmc_reactions::mlmc_core::{Distribution, Status, Tail};
use mlmc_reactions::{Network, Sampler, Simulation};

fn law(network: &Network) -> Distribution<Sampler> {
    Distribution::new(Simulation::new(network).output(formula("X")).sampler().unwrap()).unwrap().of_counts()
}

/// The law of a Poisson count, and the chance of each value.
fn poisson(mean: f64) -> (Distribution<Sampler>, Vec<f64>) {
    let next = |logarithm: &mut f64, count: u32| {
        Some(std::mem::replace(logarithm, *logarithm + (mean / f64::from(count)).ln()).exp())
    };
    let chances = (1..2 * mean as u32 + 50).scan(-mean, next).collect();
    (law(&network(1.0, &[("X", 0.0)], &[&format!("-> X; {mean}")])), chances)
}

fn quantile(chances: &[f64], level: f64) -> usize {
    (0..chances.len()).find(|&count| chances[..=count].iter().sum::<f64>() >= level).unwrap()
}

#[test]
fn quantiles_shortfalls_and_chances_are_those_of_a_poisson_law() {
    for (mean, level, eps) in [(0.5, 0.3, 0.01), (7.0, 0.93, 0.03), (4000.0, 0.05, 2.0)] {
        let (law, chances) = poisson(mean);
        let exact = quantile(&chances, level);
        assert_near(&law.quantile(level, eps).unwrap(), exact as f64);
        let excess: f64 =
            chances[exact..].iter().zip(0..).map(|(chance, above)| chance * f64::from(above)).sum();
        assert_near(&law.shortfall(level, Tail::Upper, eps).unwrap(), exact as f64 + excess / (1.0 - level));
        assert_near(&law.density(&[exact as f64], 0.03 * chances[exact]).unwrap()[0], chances[exact]);
        assert_near(&law.cdf(&[exact as f64], 0.01).unwrap()[0], chances[..=exact].iter().sum());
    }
}

#[test]
fn a_quantile_on_a_tie_is_doubtful() {
    let coin = network(std::f64::consts::LN_2, &[("X", 1.0)], &["X ->; X"]);
    let median = law(&coin).quantile(0.5, 0.01).unwrap();
    assert!(median.status == Status::Doubtful && median.interval[0] <= 0.0, "{median}");
}
