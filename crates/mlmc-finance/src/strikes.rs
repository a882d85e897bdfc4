//! European options at many strikes, from the same final prices.

use crate::functional::Terms;
use crate::{ParameterError, Payoff, Pricer};
use mlmc_core::{Family, LevelSampler};

/// The pricer of `payoffs`, on the `prices` at their `maturity`. Each is treated as it would be alone, but for a shift.
pub(crate) fn pricer(
    payoffs: &[Payoff],
    maturity: f64,
    prices: impl Fn() -> Result<Pricer, ParameterError>,
) -> Result<Pricer, ParameterError> {
    let plain = on_prices(payoffs, maturity, prices()?, false)?;
    if !payoffs.iter().any(|payoff| plain.underlying.prefers_parity(payoff)) {
        return Ok(plain);
    }
    let mut by_parity = on_prices(payoffs, maturity, prices()?, true)?;
    by_parity.techniques.push("put-call parity");
    Ok(by_parity.succeeding(|| Some(plain)))
}

fn on_prices(
    payoffs: &[Payoff],
    maturity: f64,
    prices: Pricer,
    allows_parity: bool,
) -> Result<Pricer, ParameterError> {
    let underlying = &prices.underlying;
    let discount = underlying.setting.discount(maturity);
    let is_by_parity = |payoff: &Payoff| allows_parity && underlying.prefers_parity(payoff);
    let terms = |payoff: &Payoff| {
        let strike = payoff.strike;
        match underlying.mean(payoff).filter(|_| is_by_parity(payoff)) {
            Some(mean) => Terms { sign: -1.0, strike, discount, offset: discount * (mean - strike) },
            None => Terms { sign: payoff.side.sign(), strike, discount, offset: 0.0 },
        }
    };
    let options = Family::new(prices.sampler, payoffs.iter().map(terms).collect(), |price, terms| {
        terms.vanilla(price)
    })?;

    let bound = payoffs
        .iter()
        .try_fold(0.0, |most: f64, payoff| Some(most.max(discount * underlying.bound(payoff)?)));
    let mut hierarchy = options.hierarchy().scout_work(0.0).bound(bound);
    if payoffs.iter().any(|payoff| payoff.is_unbounded() && !is_by_parity(payoff)) {
        hierarchy = underlying.own_up_to_tail(hierarchy, maturity, false);
    }
    Ok(Pricer { sampler: Box::new(options), hierarchy, earlier: None, ..prices })
}
