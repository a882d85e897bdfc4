//! A down-and-out call under three models.

use mlmc_finance::mlmc_core::Estimator;
use mlmc_finance::{Direction, Gbm, Heston, Knock, LocalVolatility, Market, Monitoring, Payoff, Side};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let call = Payoff::european(Side::Call, 100.0, 1.0)?;
    let payoff = call.with_barrier(85.0, Direction::Down, Knock::Out, Monitoring::Continuous)?;
    let markets: [(&str, &dyn Market); 3] = [
        ("Black-Scholes", &Gbm::new(100.0, 0.05, 0.2)?),
        ("local volatility", &LocalVolatility::new(100.0, 0.05, |_, price| 2.0 / price.sqrt())?),
        ("Heston", &Heston::new(100.0, 0.05, 0.04, 5.0, 0.04, 0.25, -0.5)?),
    ];
    for (name, market) in markets {
        println!("{name}\n{}\n", Estimator::absolute(0.01).run(&market.pricer(&payoff)?)?);
    }
    Ok(())
}
