//! The limit, the telescoping identity and the variance rate, and the choice of levels.

use crate::{ERRORS, assert_near, check, formula, network, queue};
use mlmc_reactions::mlmc_core::{Convergence, Estimator, Key, LevelSampler, Noise, Study};
use mlmc_reactions::{Network, Sampler, Scheme, Simulation};

fn sampler(network: &Network, output: &str) -> Sampler {
    Simulation::new(network).output(formula(output)).sampler().unwrap()
}

fn study(network: &Network, output: &str, steps: u64, samples: u64) -> Convergence {
    let sampler =
        Simulation::new(network).output(formula(output)).steps(steps).refinement(2).sampler().unwrap();
    let study = Study::new(sampler.hierarchy().depth.finest(), samples).run(&sampler).unwrap();
    assert!(study.levels.len() > 1 && study.levels.iter().all(|level| level.mismatch < ERRORS), "{study}");
    study
}

/// Molecules hop along it at the rate 1.
fn chain(length: usize, molecules: f64, horizon: f64) -> Network {
    let mut chain = Network::new(horizon).species("X0", molecules);
    for link in 1..=length {
        let hop = format!("X{} -> X{link}; X{}", link - 1, link - 1);
        chain = chain.species(&format!("X{link}"), 0.0).reaction(hop.parse().unwrap());
    }
    chain
}

#[test]
fn random_genes_have_the_means_of_their_linear_equations() {
    let mut noise = Noise::new(Key::new(0));
    for _ in 0..6 {
        let (made, burst, decay) =
            (2.0 + 30.0 * noise.uniform(), 300f64.powf(noise.uniform()), 0.8 * noise.uniform());
        let reactions = [
            &format!("-> M; {made}"),
            "M ->; M",
            &format!("M -> M + P; {burst}*M"),
            &format!("P ->; {decay}*P"),
        ];
        let mean =
            made * burst * (-(-decay).exp_m1() / decay - ((-decay).exp() - f64::exp(-1.0)) / (1.0 - decay));
        check(&network(1.0, &[("M", 0.0), ("P", 0.0)], &reactions), "P", 0.004 * mean, mean);
    }
}

#[test]
fn levels_telescope_and_their_variance_falls_as_the_step() {
    // With large counts, two paths differ in the firings between their propensities, whose number goes as the step.
    let study = study(&network(1.0, &[("X", 1e5)], &["X ->; X"]), "X", 4, 512);
    let [finer, coarser] = [3, 1].map(|level| study.levels[level].variance);
    let rate = (coarser / finer).log2() / 2.0;
    // Each variance has a relative error of √(2/512).
    assert!((rate - 1.0).abs() < ERRORS * 0.064, "{study}");
}

#[test]
fn overdrafts_keep_the_sum_telescoping_and_are_never_seen() {
    // One leap takes several times the enzyme that there is.
    let species = [("E", 3.0), ("S", 20.0), ("C", 0.0)];
    let binding = network(2.0, &species, &["E + S -> C; 0.2*E*S", "C -> E + S; C"]);
    study(&binding, "C", 1, 20_000);
    let shortfall = "abs(E) - E + abs(S) - S + abs(C) - C";
    assert!(study(&binding, shortfall, 1, 2000).levels.iter().all(|level| level.fine_mean == 0.0));
    check(&network(1.0, &[("X", 4.0)], &["X ->; 3*X"]), "X", 0.003, 4.0 * f64::exp(-3.0));
}

#[test]
fn a_long_chain_is_searched_in_a_tree_with_the_same_law() {
    // Each molecule has made a Poisson number of hops.
    let long = chain(600, 50.0, 3.0);
    check(&long, "X2", 0.1, 50.0 * 4.5 * f64::exp(-3.0));
    let forced = long.species("Y", 0.0).reaction("-> Y; 2*t*X0".parse().unwrap());
    check(&forced, "Y", 0.5, 100.0 * (1.0 - 4.0 * f64::exp(-3.0)));
}

#[test]
fn small_counts_take_exact_paths_and_large_ones_leap() {
    assert_eq!(sampler(&queue(3.0), "X").choices().steps, None);
    let choices = sampler(&queue(1e4), "X").choices();
    assert!(choices.steps.is_some() && choices.exact_level > Some(0), "{choices}");
}

#[test]
fn a_stiff_network_starts_where_its_leaps_are_stable() {
    let stiff = network(1.0, &[("X", 0.0), ("Y", 0.0)], &["-> X; 3e4", "X -> Y; 60*X"]);
    let sampler = Simulation::new(&stiff).output(formula("X")).scheme(Scheme::TauLeaping).sampler().unwrap();
    assert!(sampler.choices().steps >= Some(30), "{sampler:?}");
    assert_near(&Estimator::absolute(1.0).run(&sampler).unwrap(), 500.0);
}

#[test]
fn too_many_events_for_exact_paths_leave_an_estimated_bias() {
    let sampler = sampler(&queue(1e9), "X");
    assert_eq!(sampler.choices().exact_level, None);
    let estimate = Estimator::absolute(1e3).run(&sampler).unwrap();
    assert_near(&estimate, -1e9 * f64::exp_m1(-1.0));
    assert!(estimate.bias > 0.0);
}

#[test]
fn a_rare_parting_is_in_the_error_bar() {
    // The gene's fate decides the output, and a fine and a coarse path seldom disagree on it.
    let gene = network(
        1.0,
        &[("G", 1.0), ("P", 0.0), ("C", 0.0)],
        &["-> C; 100", "G ->; 0.02*G*C", "G -> G + P; 2000*G"],
    );
    let sampler = sampler(&gene, "P");
    // Given the arrivals of C, the gene lasts to s with the chance exp(−0.02 ∫ C).
    let lasting = |s: f64| (-100.0 * (s + (-0.02 * s).exp_m1() / 0.02)).exp();
    let exact = (0..1000).map(|cell| 2.0 * lasting((f64::from(cell) + 0.5) / 1000.0)).sum::<f64>();
    let error = |seed: u64| {
        ((Estimator::absolute(12.0).seed(seed).run(&sampler).unwrap().value - exact) / 12.0).powi(2)
    };
    let mean_square = (0..60).map(error).sum::<f64>() / 60.0;
    assert!(
        sampler.choices().steps.is_some() && mean_square < 1.0 + ERRORS * (2.0f64 / 60.0).sqrt(),
        "{mean_square}"
    );
}
