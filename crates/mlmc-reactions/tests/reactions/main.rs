//! Networks against closed forms. Bounds are 4.5 standard errors.

mod bounds;
mod couplings;
mod features;
mod mistakes;
mod sbml;
mod statistics;

use mlmc_reactions::mlmc_core::{Estimate, Estimator};
use mlmc_reactions::{Expr, Network, Scheme, Simulation};

const ERRORS: f64 = 4.5;

fn formula(text: &str) -> Expr {
    text.parse().unwrap()
}

fn network(horizon: f64, species: &[(&str, f64)], reactions: &[&str]) -> Network {
    let network =
        species.iter().fold(Network::new(horizon), |network, &(name, start)| network.species(name, start));
    reactions.iter().fold(network, |network, reaction| network.reaction(reaction.parse().unwrap()))
}

/// Its count at the time 1 is Poisson, with the mean `rate` (1 − 1/e).
fn queue(rate: f64) -> Network {
    network(1.0, &[("X", 0.0)], &["-> X; rate", "X ->; k*X"]).parameter("rate", rate).parameter("k", 1.0)
}

#[track_caller]
fn assert_near(estimate: &Estimate, exact: f64) {
    assert!(
        estimate.is_converged() && (estimate.value - exact).abs() <= ERRORS * estimate.rmse + 1e-9,
        "it is not {exact}:\n{estimate}"
    );
}

/// With exact paths alone, and with levels.
#[track_caller]
fn check(network: &Network, output: &str, eps: f64, exact: f64) {
    for scheme in [Scheme::Exact, Scheme::TauLeaping] {
        let sampler = Simulation::new(network).output(formula(output)).scheme(scheme).sampler().unwrap();
        assert_near(&Estimator::absolute(eps).run(&sampler).unwrap(), exact);
    }
}
