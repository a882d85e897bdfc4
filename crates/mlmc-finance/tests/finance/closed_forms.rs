//! The formulas, against values from other software and against identities.

use crate::{SIDES, barrier, european, payoffs_with_closed_forms, reference_market};
use approx::{assert_relative_eq, relative_eq};
use mlmc_finance::{Direction, Gbm, Heston, Knock, Market, Payoff, Side};
use proptest::prelude::*;

/// Lookbacks, barriers and Heston are from the analytic engines of QuantLib 1.44.
#[test]
fn reference_values() {
    let (market, call) = (reference_market(), european(Side::Call, 100.0, 1.0));
    let (paying, near) = (
        Gbm::new(100.0, 0.03, 0.35).unwrap().with_dividend(0.02).unwrap(),
        Gbm::new(50.0, 0.095_310_18, 0.5).unwrap(),
    );
    let far = Gbm::new(1.0, 0.05, 0.2).unwrap();
    let cases: [(&dyn Market, Payoff, f64); 12] = [
        (&market, call.clone(), 10.450_583_6),
        (&paying, european(Side::Put, 110.0, 2.0), 23.493_266),
        (&market, Payoff::digital(Side::Call, 100.0, 1.0, 100.0).unwrap(), 53.232_481_5),
        (&market, Payoff::floating_lookback(Side::Call, 1.0).unwrap(), 17.216_802_2),
        (&market, Payoff::floating_lookback(Side::Put, 1.0).unwrap(), 14.290_567_7),
        (&market, barrier(&call, 85.0, Direction::Down, Knock::Out), 9.949_270_31),
        (&near, barrier(&european(Side::Call, 50.0, 1.0), 45.0, Direction::Down, Knock::Out), 5.476_827_38),
        (&market, barrier(&european(Side::Put, 105.0, 1.0), 115.0, Direction::Up, Knock::In), 1.027_428_64),
        (&far, european(Side::Call, 25.0, 1.0), 4.671_328_04e-58),
        (&far, Payoff::digital(Side::Call, 25.0, 1.0, 1.0).unwrap(), 1.482_599_52e-57),
        (&Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5).unwrap(), call, 10.459_671_7),
        (
            &Heston::new(100.0, 0.0, 0.04, 0.5, 0.04, 1.0, -0.9).unwrap(),
            european(Side::Call, 100.0, 10.0),
            13.084_670_1,
        ),
    ];
    for (market, payoff, value) in cases {
        assert_relative_eq!(market.closed_form(&payoff).unwrap() / value, 1.0, max_relative = 2e-8);
    }
}

#[test]
fn the_formulas_are_continuous_at_their_special_cases() {
    for side in SIDES {
        for payoff in payoffs_with_closed_forms(side, 103.0, 1.0) {
            let value =
                |rate, volatility| Gbm::new(100.0, rate, volatility).unwrap().closed_form(&payoff).unwrap();
            for rate in [1e-9, -1e-7, 1e-6] {
                assert_relative_eq!(value(0.0, 0.2), value(rate, 0.2), epsilon = 2e-4);
            }
            for (rate, volatility) in [(0.05, 1e-5), (-0.2, 1e-5), (0.0, 1e-5), (0.2, 1e-9)] {
                assert_relative_eq!(value(rate, 0.0), value(rate, volatility), epsilon = 2e-3);
            }
        }
        for payoff in [european(side, 103.0, 1.0), Payoff::digital(side, 103.0, 1.0, 1.0).unwrap()] {
            let value = |xi| {
                Heston::new(100.0, 0.05, 0.09, 2.0, 0.04, xi, -0.5).unwrap().closed_form(&payoff).unwrap()
            };
            assert_relative_eq!(value(0.0), value(1e-5), epsilon = 1e-4);
        }
    }
}

proptest! {
    #[test]
    fn parities(rate in -0.1..0.2f64, dividend in 0.0..0.1f64, volatility in 0.0..1.5, strike in 0.0..250.0, maturity in 0.0..5.0f64, level in 30.0..200.0) {
        let market = Gbm::new(100.0, rate, volatility).unwrap().with_dividend(dividend).unwrap();
        let value = |payoff: &Payoff| market.closed_form(payoff).unwrap();
        let [call, put] = SIDES.map(|side| european(side, strike, maturity));
        let forward = 100.0 * (-dividend * maturity).exp() - strike * (-rate * maturity).exp();
        prop_assert!(relative_eq!(value(&call) - value(&put), forward, epsilon = 1e-10));
        for vanilla in [call, put] {
            for direction in [Direction::Down, Direction::Up] {
                let both: f64 = [Knock::In, Knock::Out].iter().map(|&knock| value(&barrier(&vanilla, level, direction, knock))).sum();
                prop_assert!(relative_eq!(both, value(&vanilla), epsilon = 1e-9));
            }
        }
    }
}
