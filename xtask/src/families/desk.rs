//! Rights to end a contract, books, Greeks and losses, against finite differences, closed forms and identities.

use super::contracts::{Plain, black, jumps, variance};
use super::pricing::{Pricing, SPOT};
use super::problem::{Draw, Family, Problem};
use crate::Result;
use mlmc_core::{Estimate, Estimator, LevelSampler, Tolerance};
use mlmc_finance::mlmc_outputs::{Measure, Statistic, estimate};
use mlmc_finance::{Gbm, Heston, Market, Merton, Payoff, Portfolio, Pricer, Side};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

pub(crate) const FAMILIES: &[Family] = &[
    ("convertible", convertible),
    ("collar under Heston", collar),
    ("Asian with a control", asian),
    ("book", book),
    ("American gamma", american_gamma),
    ("Heston barrier's gamma", barrier_gamma),
    ("delta in a mixed basket", mixed_delta),
    ("loss with jumps", loss_with_jumps),
];

/// The pricer of a file whose tables have these insides.
fn pricer(model: &str, payoff: &str, greeks: &str) -> Result<Pricer> {
    let spot = if model.contains("spot") { String::new() } else { format!("spot = {SPOT}, ") };
    let file =
        format!("model = {{ {spot}{model} }}\npayoff = {{ {payoff} }}\nmethod = {{ greeks = [{greeks}] }}");
    Ok(mlmc_problem::Problem::parse(&file)?.pricer()?)
}

fn price(truth: f64, model: String, payoff: String) -> Problem {
    Problem::new(truth, move || pricer(&model, &payoff, ""))
}

/// The first output of a `greek`. The price gets the tolerance that gives it the run's.
fn greek(truth: f64, model: String, payoff: String, greek: &'static str) -> Problem {
    Problem::solved_by(truth, move |mut estimator: Estimator| -> Result<Estimate> {
        let pricer = estimator.prepare(|| pricer(&model, &payoff, &format!("'{greek}'")))?;
        let eps = estimator.tolerance().ok_or("no tolerance")?.at(truth.abs()) / pricer.hierarchy().scales[1];
        Ok(estimator.aiming_at(Tolerance::Absolute(eps)).run_all(&pricer)?.into_vec().swap_remove(1))
    })
}

/// What a bond pays above 90, which its issuer may call, its holder may convert, or both.
fn convertible(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let (coupon, call, ratio) = (
        draw.uniform("coupon", 0.0, 2.0),
        draw.uniform("call", 14.0, 30.0),
        draw.uniform("ratio", 0.85, 1.0),
    );
    let (may_call, may_convert) = draw.pick("rights", &[(true, false), (false, true), (true, true)]);
    let mut dates = plain.dates(draw.one_of("dates", &[2.0, 4.0]) as usize);
    dates.pop();
    let truth = plain.by_differences(|european| {
        let event = &|_, price: f64, after: &dyn Fn(f64) -> f64| {
            let going_on = if may_call { after(price).min(call) } else { after(price) };
            coupon + if may_convert { going_on.max(ratio * price - 90.0) } else { going_on }
        };
        Pricing { payoff: &|price| (ratio * price - 90.0).max(10.0), dates: &dates, event, ..european }
            .solve()
    });
    let mut event = format!("times = {dates:?}, pay = {coupon}");
    event.extend(may_call.then(|| format!(", call = {call}")));
    event.extend(may_convert.then(|| format!(", exercise = '{ratio}*S - 90'")));
    let payoff = format!(
        "kind = 'formula', maturity = {}, pay = 'max({ratio}*S - 90, 10)', events = [{{ {event} }}]",
        plain.maturity
    );
    price(truth, plain.model(), payoff)
}

/// The keys of a random market, and its call at a spot, a strike and a maturity.
fn heston(draw: &mut Draw, rate: f64, rho: f64) -> (String, impl Fn(f64, f64, f64) -> f64 + use<>) {
    let ([v0, kappa, theta, xi], keys) = variance(draw);
    let call = move |spot, strike, maturity| {
        Heston::new(spot, rate, v0, kappa, theta, xi, rho)
            .ok()?
            .closed_form(&Payoff::european(Side::Call, strike, maturity).ok()?)
    };
    (format!("kind = 'heston', {keys}, rho = {rho}"), move |spot, strike, maturity| {
        call(spot, strike, maturity).unwrap_or(f64::NAN)
    })
}

/// With no interest, going on is worth the price less 80. So the rights make it a bond and a spread of two calls.
fn collar(draw: &mut Draw) -> Problem {
    let (rho, date) = (draw.uniform("rho", -0.8, 0.0), draw.one_of("date", &[0.25, 0.5]));
    let (low, high) = (draw.uniform("low", 5.0, 20.0), draw.uniform("high", 25.0, 45.0));
    let (model, call) = heston(draw, 0.0, rho);
    let truth = low + call(SPOT, 80.0 + low, date) - call(SPOT, 80.0 + high, date);
    let events = format!("events = [{{ times = [{date}], exercise = {low}, call = {high} }}]");
    price(
        truth,
        format!("{model}, rate = 0"),
        format!("kind = 'formula', maturity = 1, pay = 'S - 80', {events}"),
    )
}

/// With two fixings it is a mean of Black's formula over the first.
fn asian(draw: &mut Draw) -> Problem {
    const SPACING: f64 = 0.01;
    let plain = Plain::new(draw);
    let (first, variance) = (draw.uniform("first", 0.2, 0.9) * plain.maturity, plain.volatility.powi(2));
    let given = |z: f64| {
        let price = SPOT * (plain.drift() * first + (variance * first).sqrt() * z).exp();
        let (forward, strike) =
            (price * plain.forward(plain.maturity - first) / SPOT, 2.0 * plain.strike - price);
        if strike > 0.0 {
            black(plain.sign, forward, strike, variance * (plain.maturity - first))
        } else {
            (plain.sign * (forward - strike)).max(0.0)
        }
    };
    let mean: f64 =
        (-800..=800).map(|point| SPACING * f64::from(point)).map(|z| SPACING * norm_pdf(z) * given(z)).sum();
    let payoff = format!("{}, fixings = [{first}, {}]", plain.option("asian"), plain.maturity);
    price(0.5 * plain.discount() * mean, plain.model(), payoff).at_least(1.0)
}

/// A few options of either sign, with different maturities.
fn book(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let (mut truth, mut trades) = (0.0, Vec::new());
    for _ in 0..4 {
        let (quantity, strike) = (draw.uniform("quantity", -2.0, 2.0), draw.uniform("strike", 80.0, 120.0));
        let (maturity, (sign, side)) =
            (draw.uniform("maturity", 0.1, 2.0), draw.pick("side", &[(1.0, Side::Call), (-1.0, Side::Put)]));
        truth += quantity
            * (-plain.rate * maturity).exp()
            * black(sign, plain.forward(maturity), strike, plain.volatility.powi(2) * maturity);
        trades.push((quantity, side, strike, maturity));
    }
    let sampler = move || {
        let holding =
            |&(quantity, side, strike, maturity)| Ok((quantity, Payoff::european(side, strike, maturity)?));
        let book = Payoff::book(&trades.iter().map(holding).collect::<Result<Vec<_>>>()?)?;
        Ok(Gbm::new(SPOT, plain.rate, plain.volatility)?.with_dividend(plain.dividend)?.pricer(&book)?)
    };
    Problem::new(truth, sampler).at_least(3.0)
}

/// A price is homogeneous in the spot and the strike, so gamma follows from prices at other strikes.
fn american_gamma(draw: &mut Draw) -> Problem {
    /// In standard deviations.
    const MOVE: f64 = 0.08;
    let plain = Plain { strike: draw.uniform("strike", 94.0, 102.0), sign: -1.0, ..Plain::new(draw) };
    let step = MOVE * plain.volatility * plain.maturity.sqrt();
    let term = |(place, weight): (f64, f64)| {
        let factor = 1.0 + place * step;
        let moved = Plain { strike: plain.strike / factor, ..plain };
        weight * factor * moved.by_differences(|european| Pricing { is_american: true, ..european }.solve())
    };
    let stencil = [(-2.0, -1.0), (-1.0, 16.0), (0.0, -30.0), (1.0, 16.0), (2.0, -1.0)];
    let truth = stencil.into_iter().map(term).sum::<f64>() / (12.0 * (step * SPOT).powi(2));
    greek(truth, plain.model(), plain.option("american"), "gamma").at_least(0.05).may_be_declined()
}

/// With no carry and no correlation, a down-and-in call is K/B puts struck at B²/K (Carr, Ellis and Gupta, 1998).
fn barrier_gamma(draw: &mut Draw) -> Problem {
    const MOVE: f64 = 0.25;
    let plain = Plain { sign: 1.0, ..Plain::new(draw) };
    let (barrier, (model, call)) = (draw.uniform("barrier", 70.0, 88.0), heston(draw, 0.0, 0.0));
    let [low, middle, high] = [SPOT - MOVE, SPOT, SPOT + MOVE].map(|spot| {
        // A put has the gamma of its call.
        call(spot, plain.strike, plain.maturity)
            - plain.strike / barrier * call(spot, barrier * barrier / plain.strike, plain.maturity)
    });
    let payoff =
        format!("{}, barrier = {barrier}, direction = 'down', knock = 'out'", plain.option("barrier"));
    greek((high - 2.0 * middle + low) / (MOVE * MOVE), format!("{model}, rate = 0"), payoff, "gamma")
        .at_least(0.1)
}

/// A digital call on an asset of Heston's, which is correlated with another.
fn mixed_delta(draw: &mut Draw) -> Problem {
    const MOVE: f64 = 0.25;
    let (rho, correlation) = (draw.uniform("rho", -0.7, 0.0), draw.uniform("correlation", -0.3, 0.6));
    let (strike, maturity) = (draw.uniform("K", 92.0, 108.0), draw.one_of("T", &[0.25, 0.5, 1.0]));
    let (asset, call) = heston(draw, 0.0, rho);
    let digital = |spot: f64| {
        (call(spot, strike - MOVE, maturity) - call(spot, strike + MOVE, maturity)) / (2.0 * MOVE)
    };
    let assets = format!("{{ {asset}, spot = {SPOT} }}, {{ kind = 'gbm', spot = {SPOT}, volatility = 0.3 }}");
    let model = format!("kind = 'mixed-basket', rate = 0, correlation = {correlation}, assets = [{assets}]");
    let payoff = format!("kind = 'formula', maturity = {maturity}, pay = 'S[1] > {strike}'");
    greek((digital(SPOT + MOVE) - digital(SPOT - MOVE)) / (2.0 * MOVE), model, payoff, "deltas")
        .at_least(0.06)
}

/// The chance that a share loses more than some amount under Merton, which is a mixture of lognormal laws.
fn loss_with_jumps(draw: &mut Draw) -> Problem {
    let Plain { rate, volatility, .. } = Plain::new(draw);
    let ([jump_rate, mean, std], _) = jumps(draw);
    let (horizon, drift) = (draw.uniform("horizon", 0.1, 0.25), draw.uniform("drift", 0.0, 0.15));
    let log_fall = norm_quantile(draw.uniform("level", 0.25, 0.45)) * volatility * horizon.sqrt();
    let log_drift =
        (drift - rate - jump_rate * (mean + 0.5 * std * std).exp_m1() - 0.5 * volatility * volatility)
            * horizon;
    let (mut truth, mut chance) = (0.0, (-jump_rate * horizon).exp());
    for count in (0..20).map(f64::from) {
        let spread = (volatility * volatility * horizon + count * std * std).sqrt();
        truth += chance * norm_cdf((log_fall - log_drift - count * mean) / spread);
        chance *= jump_rate * horizon / (count + 1.0);
    }
    let solve = move |estimator: Estimator| {
        let market = Merton::new(Gbm::new(SPOT, rate, volatility)?, jump_rate, mean, std)?;
        let wanted = Statistic::new(Measure::Mean, format!("loss > {}", -SPOT * log_fall.exp_m1()).as_str())
            .named("chance");
        let share = Payoff::european(Side::Call, 0.0, 2.0 * horizon)?;
        let portfolio =
            Portfolio::new(&market, horizon, vec![wanted])?.with_drifts(&[drift])?.holding(1.0, &share)?;
        Ok(estimate(&portfolio, &estimator)?["chance"].estimates[0].clone())
    };
    Problem::solved_by(truth, solve).at_least(0.8)
}
