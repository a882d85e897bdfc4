//! The other estimators and outputs, on the same pricers.

use crate::{european, payoffs_with_closed_forms, reference_market};
use mlmc_core::{Construction, Distribution, Estimator, Method, PointSet, Quasi, Tail};
use mlmc_finance::{Basket, Correlation, Heston, Market, SchemeKind, Side, Simulation};

#[test]
fn every_estimator_prices_every_payoff() {
    let market = reference_market();
    for payoff in payoffs_with_closed_forms(Side::Call, 100.0, 1.0) {
        let pricer =
            market.pricer_with(&payoff, &Simulation::default().scheme(SchemeKind::Milstein)).unwrap();
        for method in [Method::Auto, Method::Qmc, Method::Mlmc, Method::Mlqmc, Method::Unbiased, Method::Ml2r]
        {
            let estimate = Estimator::absolute(0.02).method(method).run(&pricer).unwrap();
            assert!(
                estimate.is_converged()
                    && (estimate.value - market.closed_form(&payoff).unwrap()).abs() < 0.09,
                "{payoff:?}\n{estimate}"
            );
        }
    }
}

#[test]
fn every_point_set_and_construction_serves_several_factors_and_odd_steps() {
    let (call, simulation) =
        (european(Side::Call, 100.0, 1.0), Simulation::default().scheme(SchemeKind::Milstein).steps(3));
    let basket = Basket::new(vec![reference_market(); 3], Correlation::constant(3, 1.0).unwrap()).unwrap();
    let heston = Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5).unwrap();
    for (pricer, exact) in [
        (basket.pricer_with(&call, &simulation), 10.450_583_6),
        (heston.pricer_with(&call, &simulation), 10.459_671_7),
        (heston.pricer(&call), 10.459_671_7),
    ] {
        let pricer = pricer.unwrap();
        for &points in PointSet::ALL {
            for &construction in Construction::ALL {
                let estimate = Estimator::absolute(0.005)
                    .method(Method::Mlqmc)
                    .quasi(Quasi::new(points, construction))
                    .run(&pricer)
                    .unwrap();
                assert!(
                    estimate.is_converged() && (estimate.value - exact).abs() < 0.02,
                    "{points} {construction}\n{estimate}"
                );
            }
        }
    }
}

#[test]
fn a_ladder_is_its_options() {
    let (market, strikes) = (reference_market(), [60.0, 95.0, 100.0, 140.0]);
    for simulation in [Simulation::default(), Simulation::default().multilevel()] {
        let ladder = market.ladder(Side::Put, &strikes, 2.0, &simulation).unwrap();
        for (strike, estimate) in strikes.iter().zip(Estimator::absolute(0.005).run_all(&ladder).unwrap()) {
            let exact = market.closed_form(&european(Side::Put, *strike, 2.0)).unwrap();
            assert!(estimate.is_converged() && (estimate.value - exact).abs() < 0.02, "{estimate}");
        }
    }
}

#[test]
fn the_quantiles_and_the_shortfall_of_a_lognormal_price() {
    for simulation in [Simulation::default(), Simulation::default().multilevel()] {
        let law = Distribution::new(reference_market().final_price(1.0, &simulation).unwrap()).unwrap();
        let quantiles = [(0.01, 64.709_020), (0.5, 103.045_453), (0.99, 164.094_054)]
            .map(|(p, exact)| (law.quantile(p, 0.05), exact));
        for (estimate, exact) in
            quantiles.into_iter().chain([(law.shortfall(0.01, Tail::Lower, 0.05), 60.582_279)])
        {
            let estimate = estimate.unwrap();
            assert!(
                estimate.is_converged() && estimate.rmse <= 0.05 && (estimate.value - exact).abs() < 0.2,
                "{estimate}"
            );
        }
    }
}
