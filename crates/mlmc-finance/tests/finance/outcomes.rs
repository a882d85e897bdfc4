//! The law of a payoff, against closed forms of related prices.

use mlmc_core::Estimator;
use mlmc_finance::mlmc_outputs::{Statistic, estimate};
use mlmc_finance::{
    Bates, Direction, Gbm, Heston, Knock, Market, Merton, Monitoring, Outcome, Payoff, SchemeKind, Side,
    Simulation,
};

const RATE: f64 = 0.05;

fn value(market: &dyn Market, payoff: &Payoff, scheme: SchemeKind, statistic: Statistic, eps: f64) -> f64 {
    let outcome =
        Outcome::new(market, payoff, &Simulation::default().scheme(scheme), vec![statistic]).unwrap();
    let results = estimate(&outcome, &Estimator::absolute(eps)).unwrap();
    assert!(results.is_converged(), "{results}");
    results.outputs[0].estimates[0].value
}

/// Parity, conditioning and twins would each keep the mean, and shrink the tail that this measures.
#[test]
fn the_tail_of_a_call_is_the_call_at_a_higher_strike() {
    let gbm = Gbm::new(100.0, RATE, 0.3).unwrap();
    let heston = Heston::new(100.0, RATE, 0.09, 2.0, 0.09, 0.4, -0.6).unwrap();
    let merton = Merton::new(gbm, 0.5, -0.1, 0.2).unwrap();
    let bates = Bates::new(heston, 0.5, -0.1, 0.2).unwrap();
    let cases: [(&dyn Market, SchemeKind); 7] = [
        (&gbm, SchemeKind::Auto),
        (&gbm, SchemeKind::Milstein),
        (&heston, SchemeKind::Auto),
        (&heston, SchemeKind::Milstein),
        (&heston, SchemeKind::Series),
        (&merton, SchemeKind::Auto),
        (&bates, SchemeKind::Auto),
    ];
    let call = |strike: f64| Payoff::european(Side::Call, strike, 1.0).unwrap();
    for (number, (market, scheme)) in cases.into_iter().enumerate() {
        let tail = value(market, &call(60.0), scheme, Statistic::mean("max(payoff - 50, 0)"), 0.05);
        let exact = market.closed_form(&call(60.0 + 50.0 * RATE.exp())).unwrap();
        assert!((tail - exact).abs() < 4.5 * 0.05, "case {number}: {tail}, and not {exact}");
    }
}

#[test]
fn a_digital_and_a_forward_have_their_known_spreads() {
    let market = Gbm::new(100.0, RATE, 0.2).unwrap();
    let digital = Payoff::digital(Side::Call, 110.0, 1.0, 1.0).unwrap();
    let price = market.closed_form(&digital).unwrap();
    let variance = value(&market, &digital, SchemeKind::Milstein, Statistic::variance("payoff"), 0.002);
    assert!((variance - price * ((-RATE).exp() - price)).abs() < 4.5 * 0.002, "{variance}");

    let forward = Payoff::european(Side::Call, 0.0, 1.0).unwrap();
    let median = value(&market, &forward, SchemeKind::Auto, Statistic::quantile("payoff", 0.5), 0.05);
    assert!((median - 100.0 * f64::exp(-0.02)).abs() < 4.5 * 0.05, "{median}");
}

#[test]
fn a_payoff_of_which_only_the_mean_is_sampled_is_refused() {
    let market = Gbm::new(100.0, RATE, 0.2).unwrap();
    let barrier = |monitoring| {
        Payoff::european(Side::Call, 100.0, 1.0)
            .unwrap()
            .with_barrier(85.0, Direction::Down, Knock::Out, monitoring)
            .unwrap()
    };
    let run = |payoff: Payoff| {
        let outcome =
            Outcome::new(&market, &payoff, &Simulation::default(), vec![Statistic::variance("payoff")]);
        estimate(&outcome.unwrap(), &Estimator::relative(0.05))
    };
    let bermudan = Payoff::bermudan(Side::Put, 100.0, 1.0, Monitoring::Evenly(4)).unwrap();
    for payoff in [barrier(Monitoring::Continuous), bermudan] {
        assert!(run(payoff).unwrap_err().to_string().contains("only the mean"));
    }
    assert!(run(barrier(Monitoring::Evenly(4))).unwrap().is_converged());
}
