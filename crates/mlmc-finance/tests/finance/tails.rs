//! Prices that rest on rare paths, or on none.

use crate::{barrier, european, reference_market};
use mlmc_core::{Estimate, Estimator, LevelSampler, Method, Moments, Status};
use mlmc_finance::{
    Average, Direction, Gbm, Heston, Knock, Market, Merton, Monitoring, Payoff, SchemeKind, Side, Simulation,
};

/// The root-mean-square error of `runs`, and the one that they state.
fn errors(runs: impl Iterator<Item = Estimate>, exact: f64) -> (f64, f64) {
    let squares = runs
        .inspect(|run| assert!(run.is_converged(), "{run}"))
        .map(|run| ((run.value - exact).powi(2), run.rmse.powi(2)));
    let (made, stated): (Vec<_>, Vec<_>) = squares.unzip();
    (Moments::of(&made).mean().sqrt(), Moments::of(&stated).mean().sqrt())
}

/// How far the root mean square of `runs` normal errors may exceed its expectation: four standard errors.
fn slack(runs: u64) -> f64 {
    1.0 + 4.0 / (2.0 * runs as f64).sqrt()
}

#[test]
fn corrections_that_rise_before_they_fall_are_followed() {
    const RUNS: u64 = 200;
    let payoff = Payoff::asian(Side::Call, 2.0, 2.0, Average::Arithmetic, Monitoring::Continuous).unwrap();
    let pricer = Gbm::new(2.0, 0.05, 0.5)
        .unwrap()
        .pricer_with(&payoff, &Simulation::default().scheme(SchemeKind::Milstein))
        .unwrap();
    for method in [Method::Mlqmc, Method::Mlmc] {
        let run = |seed| Estimator::absolute(0.002).method(method).seed(seed).run(&pricer).unwrap();
        let (made, _) = errors((0..RUNS).map(run), 0.350_095);
        assert!(made < 0.002 * slack(RUNS), "{method} {made}");
    }
}

#[test]
fn rare_and_huge_jumps_are_in_the_price_and_its_error() {
    const RUNS: u64 = 100;
    let call = european(Side::Call, 100.0, 1.0);
    let knock_out = barrier(&call, 1e-30, Direction::Down, Knock::Out);
    let moderate = Merton::new(reference_market(), 1e-3, 0.0, 1.9).unwrap();
    let extreme = Merton::new(reference_market(), 1e-8, 5.0, 4.5).unwrap();
    for (market, exact) in [(moderate, moderate.closed_form(&call).unwrap()), (extreme, 11.899)] {
        let pricer = market.pricer(&knock_out).unwrap();
        let (made, stated) =
            errors((0..RUNS).map(|seed| Estimator::relative(0.01).seed(seed).run(&pricer).unwrap()), exact);
        assert!(made < stated * slack(RUNS), "{made} {stated}");
    }
    let plain = extreme.pricer_with(&knock_out, &Simulation::default().importance_sampling(false)).unwrap();
    assert_eq!(Estimator::relative(0.01).run(&plain).unwrap().status, Status::Doubtful);
}

#[test]
fn options_that_never_pay_are_zero_within_the_tolerance() {
    let far_call = Heston::new(100.0, 0.0, 0.007, 0.8, 0.007, 0.1, -0.2).unwrap().pricer(&european(
        Side::Call,
        200.0,
        1.0 / 365.0,
    ));
    let put = european(Side::Put, 95.0, 10.0 / 365.0).with_barrier(
        104.0,
        Direction::Up,
        Knock::In,
        Monitoring::Evenly(52),
    );
    let knock_in = Gbm::new(100.0, 0.0, 0.16).unwrap().pricer(&put.unwrap());
    for (pricer, eps) in [(far_call, 0.01), (knock_in, 0.001)] {
        let estimate = Estimator::absolute(eps).run(&pricer.unwrap()).unwrap();
        assert!(estimate.is_converged() && estimate.value.abs() < eps && estimate.rmse <= eps, "{estimate}");
    }
}

#[test]
fn a_bermudan_that_is_never_exercised_is_its_european() {
    let payoff = Payoff::bermudan(Side::Call, 290.0, 5.0, Monitoring::Evenly(249)).unwrap();
    let estimate =
        Estimator::absolute(1.0).run(&Gbm::new(322.0, 0.01, 0.25).unwrap().pricer(&payoff).unwrap()).unwrap();
    assert!(
        estimate.is_converged() && (estimate.value - 91.311_81).abs() < 1e-5 && estimate.cost < 1e6,
        "{estimate}"
    );
}

#[test]
fn a_ladder_keeps_parity_and_doubts() {
    let (wild, strikes) = (Gbm::new(100.0, 0.05, 4.0).unwrap(), [50.0, 100.0, 200.0]);
    let ladder = wild.ladder(Side::Call, &strikes, 2.0, &Simulation::default()).unwrap();
    for (estimate, strike) in Estimator::absolute(0.01).run_all(&ladder).unwrap().iter().zip(strikes) {
        let exact = wild.closed_form(&european(Side::Call, strike, 2.0)).unwrap();
        assert!(estimate.is_converged() && (estimate.value - exact).abs() < 0.04, "{exact}\n{estimate}");
    }
    let far = wild.ladder(Side::Call, &[1e6], 2.0, &Simulation::default()).unwrap();
    assert!(far.hierarchy().rarest_event < 1e-20);
}
