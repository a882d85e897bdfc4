//! Prices against closed forms, published tables and identities.

mod bermudans;
mod closed_forms;
mod estimators;
mod greeks;
mod jumps;
mod limits;
mod outcomes;
mod prices;
mod published;
mod rough;
mod tails;

use mlmc_core::{Estimate, Estimator};
use mlmc_finance::{
    Average, Direction, Gbm, Knock, Market, Monitoring, Payoff, SchemeKind, Side, Simulation,
};

const SIDES: [Side; 2] = [Side::Call, Side::Put];
const SCHEMES: [SchemeKind; 3] = [SchemeKind::Euler, SchemeKind::Milstein, SchemeKind::Exact];

fn reference_market() -> Gbm {
    Gbm::new(100.0, 0.05, 0.2).unwrap()
}

fn european(side: Side, strike: f64, maturity: f64) -> Payoff {
    Payoff::european(side, strike, maturity).unwrap()
}

fn barrier(vanilla: &Payoff, level: f64, direction: Direction, knock: Knock) -> Payoff {
    vanilla.clone().with_barrier(level, direction, knock, Monitoring::Continuous).unwrap()
}

/// One of each payoff that has a closed form, for a spot of 100.
fn payoffs_with_closed_forms(side: Side, strike: f64, maturity: f64) -> Vec<Payoff> {
    let vanilla = european(side, strike, maturity);
    let mut payoffs = vec![
        Payoff::digital(side, strike, maturity, 10.0).unwrap(),
        Payoff::asian(side, strike, maturity, Average::Geometric, Monitoring::Continuous).unwrap(),
        Payoff::asian(side, strike, maturity, Average::Geometric, Monitoring::Evenly(3)).unwrap(),
        Payoff::floating_lookback(side, maturity).unwrap(),
        Payoff::fixed_lookback(side, strike, maturity).unwrap(),
    ];
    for knock in [Knock::In, Knock::Out] {
        payoffs.extend([
            barrier(&vanilla, 88.0, Direction::Down, knock),
            barrier(&vanilla, 117.0, Direction::Up, knock),
        ]);
    }
    payoffs.push(vanilla);
    payoffs
}

#[track_caller]
fn price(market: &dyn Market, payoff: &Payoff, simulation: Simulation, eps: f64) -> Estimate {
    let pricer = market.pricer_with(payoff, &simulation).unwrap();
    let estimate = Estimator::absolute(eps).max_work(4e9).run(&pricer).unwrap();
    assert!(estimate.is_converged(), "{payoff:?}\n{pricer:?}\n{estimate}");
    estimate
}

/// Allows 4.5 times the tolerance, since some hundreds of prices are compared.
#[track_caller]
fn assert_price(market: &dyn Market, payoff: &Payoff, scheme: SchemeKind, exact: f64, eps: f64) {
    let estimate = price(market, payoff, Simulation::default().scheme(scheme), eps);
    assert!((estimate.value - exact).abs() < 4.5 * eps, "{payoff:?} by {scheme} is {exact}\n{estimate}");
}
