//! Contracts in problem files, against finite differences, closed forms and identities.

use super::pricing::{Pricing, SPOT};
use super::problem::{Draw, Family, Problem};
use mlmc_finance::{Gbm, Heston, Market, Payoff, Side};
use mlmc_math::{norm_cdf, norm_pdf};

pub(crate) const FAMILIES: &[Family] = &[
    ("curves", curves),
    ("cash dividends", cash_dividends),
    ("local volatility", local_volatility),
    ("seasoned Asian", seasoned_asian),
    ("average strike", average_strike),
    ("seasoned lookback", seasoned_lookback),
    ("lookback on dates", lookback_on_dates),
    ("rebate", rebate),
    ("double barrier", double_barrier),
    ("touch", touch),
    ("rainbow", rainbow),
    ("autocallable", autocallable),
    ("American", american),
    ("American with jumps", american_with_jumps),
    ("Bates", bates),
    ("Heston barrier", heston_barrier),
    ("SABR", sabr),
    ("rough Bergomi", rough_bergomi),
];

/// The least price that a tolerance is a share of.
const LEAST_PRICE: f64 = 1.0;

/// `model` and `payoff` are the insides of their tables, but for the spot.
fn contract(truth: f64, model: &str, payoff: &str) -> Problem {
    let spot = if model.contains("spot") { String::new() } else { format!("spot = {SPOT}, ") };
    Problem::of_file(truth, format!("model = {{ {spot}{model} }}\npayoff = {{ {payoff} }}"))
        .at_least(LEAST_PRICE)
}

/// E (sign·(X − strike))⁺ for a lognormal X with the mean `forward`, whose logarithm has this `variance`.
pub(super) fn black(sign: f64, forward: f64, strike: f64, variance: f64) -> f64 {
    let spread = variance.sqrt();
    let d = (forward / strike).ln() / spread + 0.5 * spread;
    sign * (forward * norm_cdf(sign * d) - strike * norm_cdf(sign * (d - spread)))
}

/// An option in the market of Black and Scholes, which each family varies.
pub(super) struct Plain {
    pub(super) rate: f64,
    pub(super) dividend: f64,
    pub(super) volatility: f64,
    pub(super) maturity: f64,
    pub(super) strike: f64,
    /// 1 for a call, and −1 for a put.
    pub(super) sign: f64,
}

impl Plain {
    pub(super) fn new(draw: &mut Draw) -> Self {
        Self {
            rate: draw.uniform("r", -0.01, 0.08),
            dividend: draw.uniform("q", 0.0, 0.05),
            volatility: draw.uniform("sigma", 0.12, 0.45),
            maturity: draw.one_of("T", &[0.25, 0.5, 1.0, 2.0]),
            strike: draw.uniform("K", 88.0, 112.0),
            sign: draw.one_of("sign", &[1.0, -1.0]),
        }
    }

    pub(super) fn carry(&self) -> String {
        format!("rate = {}, dividend = {}", self.rate, self.dividend)
    }

    pub(super) fn model(&self) -> String {
        format!("kind = 'gbm', {}, volatility = {}", self.carry(), self.volatility)
    }

    /// The keys of a payoff of this `kind`, with no strike.
    pub(super) fn floating(&self, kind: &str) -> String {
        let side = if self.sign > 0.0 { "call" } else { "put" };
        format!("kind = '{kind}', side = '{side}', maturity = {}", self.maturity)
    }

    pub(super) fn option(&self, kind: &str) -> String {
        format!("{}, strike = {}", self.floating(kind), self.strike)
    }

    pub(super) fn pays(&self, price: f64) -> f64 {
        (self.sign * (price - self.strike)).max(0.0)
    }

    pub(super) fn discount(&self) -> f64 {
        (-self.rate * self.maturity).exp()
    }

    pub(super) fn forward(&self, time: f64) -> f64 {
        SPOT * ((self.rate - self.dividend) * time).exp()
    }

    /// The growth of the mean of ln S.
    pub(super) fn drift(&self) -> f64 {
        self.rate - self.dividend - 0.5 * self.volatility.powi(2)
    }

    /// `count` even dates, up to maturity.
    pub(super) fn dates(&self, count: usize) -> Vec<f64> {
        (1..=count).map(|date| self.maturity * date as f64 / count as f64).collect()
    }

    /// What `solve` makes of the European option's equation.
    pub(super) fn by_differences(&self, solve: impl FnOnce(Pricing<'_>) -> f64) -> f64 {
        let carry: (&dyn Fn(f64) -> f64, _) = (&|_| self.rate, self.dividend);
        solve(Pricing::european(carry, &|_, _| self.volatility, self.maturity, &|price| self.pays(price)))
    }

    /// The means of ln S over `dates`, summed, and the variance of that sum.
    pub(super) fn log_sum(&self, dates: &[f64]) -> (f64, f64) {
        let mean = dates.iter().map(|date| SPOT.ln() + self.drift() * date).sum();
        let shared: f64 = dates.iter().flat_map(|one| dates.iter().map(|other| one.min(*other))).sum();
        (mean, self.volatility.powi(2) * shared)
    }
}

/// The kind of an option that is American half of the time.
fn exercise(draw: &mut Draw) -> (bool, &'static str) {
    let is_american = draw.one_of("American", &[0.0, 1.0]) == 1.0;
    (is_american, if is_american { "american" } else { "european" })
}

fn curves(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let rates = [(); 3].map(|()| draw.uniform("r", 0.0, 0.08));
    let volatilities = [(); 3].map(|()| draw.uniform("sigma", 0.15, 0.5));
    let (is_american, kind) = exercise(draw);
    let times = [0.2, 0.5, 0.8].map(|share| share * plain.maturity);
    let piece = |time: f64| times[..2].partition_point(|&knot| knot <= time);
    let truth = plain.by_differences(|european| {
        let (rate, volatility) = (&|time| rates[piece(time)], &|time, _| volatilities[piece(time)]);
        Pricing { rate, volatility, is_american, ..european }.solve()
    });
    let [rate, volatility] =
        [rates, volatilities].map(|values| format!("{{ times = {times:?}, values = {values:?} }}"));
    let model =
        format!("kind = 'gbm', rate = {rate}, dividend = {}, volatility = {volatility}", plain.dividend);
    contract(truth, &model, &plain.option(kind))
}

fn cash_dividends(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let amount = draw.uniform("cash", 0.5, 4.0);
    let (is_american, kind) = exercise(draw);
    let dates = [0.3, 0.8].map(|share| share * plain.maturity);
    let truth = plain.by_differences(|european| {
        let event = &|_, price: f64, after: &dyn Fn(f64) -> f64| {
            after(price - amount).max(if is_american { plain.pays(price) } else { 0.0 })
        };
        Pricing { dates: &dates, event, is_american, ..european }.solve()
    });
    let cash = format!("cash_dividends = {{ times = {dates:?}, amounts = [{amount}, {amount}] }}");
    contract(truth, &format!("{}, {cash}", plain.model()), &plain.option(kind))
}

fn local_volatility(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let [below, above, later] =
        [draw.uniform("below", 1.0, 1.6), draw.uniform("above", 0.7, 1.2), draw.uniform("later", 0.7, 1.3)];
    let (is_american, kind) = exercise(draw);
    let volatility = &|time: f64, price: f64| {
        let away = ((price - SPOT) / 40.0).clamp(-1.0, 1.0);
        let smile = 1.0 + away.abs() * (if away < 0.0 { below } else { above } - 1.0);
        plain.volatility * smile * (1.0 + (later - 1.0) * time / plain.maturity)
    };
    let truth = plain.by_differences(|european| Pricing { volatility, is_american, ..european }.solve());
    let (times, prices) = ([0.0, plain.maturity], [60.0, 100.0, 140.0]);
    let values = times.map(|time| prices.map(|price| volatility(time, price)));
    let surface = format!("{{ times = {times:?}, prices = {prices:?}, values = {values:?} }}");
    contract(
        truth,
        &format!("kind = 'local-volatility', {}, volatility = {surface}", plain.carry()),
        &plain.option(kind),
    )
}

fn seasoned_asian(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let past: Vec<_> = (0..draw.one_of("past", &[1.0, 3.0, 9.0]) as usize)
        .map(|_| draw.uniform("fixed", 85.0, 115.0))
        .collect();
    let dates = plain.dates(draw.one_of("fixings", &[1.0, 4.0, 12.0]) as usize);
    let count = (past.len() + dates.len()) as f64;
    let (mean, variance) = plain.log_sum(&dates);
    let mean = (mean + past.iter().map(|price| price.ln()).sum::<f64>()) / count;
    let variance = variance / (count * count);
    let truth = plain.discount() * black(plain.sign, (mean + 0.5 * variance).exp(), plain.strike, variance);
    let keys = format!("average = 'geometric', fixings = {dates:?}, past_fixings = {past:?}");
    contract(truth, &plain.model(), &format!("{}, {keys}", plain.option("asian")))
}

/// An exchange of two lognormal amounts (Margrabe, 1978).
fn average_strike(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let count = draw.one_of("fixings", &[2.0, 4.0, 12.0]);
    let dates = plain.dates(count as usize);
    let (mean, variance) = plain.log_sum(&dates);
    let variance = variance / (count * count);
    let average = (mean / count + 0.5 * variance).exp();
    let apart =
        variance + plain.volatility.powi(2) * (plain.maturity - 2.0 * dates.iter().sum::<f64>() / count);
    let truth = plain.discount() * black(plain.sign, plain.forward(plain.maturity), average, apart);
    contract(
        truth,
        &plain.model(),
        &format!("{}, average = 'geometric', fixings = {count}", plain.floating("average-strike")),
    )
}

/// A forward, and a new lookback that is struck at the extremum so far.
fn seasoned_lookback(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let extremum = SPOT - plain.sign * draw.uniform("distance", 0.0, 25.0);
    let side = if plain.sign > 0.0 { Side::Put } else { Side::Call };
    let market =
        Gbm::new(SPOT, plain.rate, plain.volatility).and_then(|market| market.with_dividend(plain.dividend));
    let beyond = market.ok().zip(Payoff::fixed_lookback(side, extremum, plain.maturity).ok());
    let beyond = beyond.and_then(|(market, payoff)| market.closed_form(&payoff)).unwrap_or(f64::NAN);
    let truth = plain.discount() * plain.sign * (plain.forward(plain.maturity) - extremum) + beyond;
    contract(truth, &plain.model(), &format!("{}, extremum = {extremum}", plain.floating("lookback")))
}

/// By Spitzer's identity, n times the mean extremum of n dates is Σ aₖ times that of n − k, where aₖ is that of date k alone.
fn lookback_on_dates(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let count = draw.one_of("dates", &[2.0, 12.0, 50.0]) as usize;
    let alone = |date: f64| {
        1.0 - plain.sign
            * black(-plain.sign, plain.forward(date) / SPOT, 1.0, plain.volatility.powi(2) * date)
    };
    let alone: Vec<_> = plain.dates(count).into_iter().map(alone).collect();
    let mut extrema = vec![1.0];
    for n in 1..=count {
        extrema.push((1..=n).map(|k| alone[k - 1] * extrema[n - k]).sum::<f64>() / n as f64);
    }
    let truth = plain.discount() * plain.sign * (plain.forward(plain.maturity) - SPOT * extrema[count]);
    contract(truth, &plain.model(), &format!("{}, monitoring = {count}", plain.floating("lookback")))
}

/// A barrier below the spot or above it, or both, and their keys.
fn barriers(draw: &mut Draw, count: usize) -> ([Option<f64>; 2], String) {
    let (lower, upper) = (draw.uniform("lower", 65.0, 92.0), draw.uniform("upper", 108.0, 150.0));
    if count == 2 {
        ([Some(lower), Some(upper)], format!("lower = {lower}, upper = {upper}"))
    } else if draw.one_of("down", &[0.0, 1.0]) == 1.0 {
        ([Some(lower), None], format!("barrier = {lower}, direction = 'down'"))
    } else {
        ([None, Some(upper)], format!("barrier = {upper}, direction = 'up'"))
    }
}

fn knocked(draw: &mut Draw, kind: &str, count: usize) -> Problem {
    let plain = Plain::new(draw);
    let (barriers, keys) = barriers(draw, count);
    let rebate = draw.one_of("rebate", &[0.0, 2.0, 9.0]);
    let is_out = draw.one_of("out", &[0.0, 1.0]) == 1.0;
    let truth = plain.by_differences(|european| {
        if is_out {
            return Pricing { barriers, rebate, ..european }.solve();
        }
        european.solve()
            - Pricing { barriers, payoff: &|price| plain.pays(price) - rebate, ..european }.solve()
    });
    let knock = if is_out { "out" } else { "in" };
    contract(
        truth,
        &plain.model(),
        &format!("{}, {keys}, knock = '{knock}', rebate = {rebate}", plain.option(kind)),
    )
}

fn rebate(draw: &mut Draw) -> Problem {
    knocked(draw, "barrier", 1)
}

fn double_barrier(draw: &mut Draw) -> Problem {
    knocked(draw, "double-barrier", 2)
}

fn touch(draw: &mut Draw) -> Problem {
    const CASH: f64 = 20.0;
    let plain = Plain::new(draw);
    let count = draw.one_of("barriers", &[1.0, 2.0]) as usize;
    let (barriers, keys) = barriers(draw, count);
    let (kind, rebate) =
        if draw.one_of("touch", &[0.0, 1.0]) == 1.0 { ("touch", CASH) } else { ("no-touch", 0.0) };
    let truth = plain.by_differences(|european| {
        Pricing { barriers, rebate, payoff: &|_| CASH - rebate, ..european }.solve()
    });
    contract(
        truth,
        &plain.model(),
        &format!("kind = '{kind}', cash = {CASH}, maturity = {}, {keys}", plain.maturity),
    )
}

/// Given the first asset, a call on the best or the worst of two is a sum of calls on the second.
fn rainbow(draw: &mut Draw) -> Problem {
    const SPACING: f64 = 2e-3;
    let plain = Plain { sign: 1.0, ..Plain::new(draw) };
    let (other, rho) = (draw.uniform("other", 0.12, 0.45), draw.uniform("rho", -0.7, 0.9));
    let is_best = draw.one_of("best", &[0.0, 1.0]) == 1.0;
    let spreads = [plain.volatility, rho * other].map(|volatility| volatility * plain.maturity.sqrt());
    let given = |z: f64| {
        let [first, second] =
            spreads.map(|spread| plain.forward(plain.maturity) * (spread * (z - 0.5 * spread)).exp());
        let call = |strike| black(1.0, second, strike, (1.0 - rho * rho) * other * other * plain.maturity);
        let beyond = call(plain.strike.max(first));
        if is_best { plain.pays(first) + beyond } else { call(plain.strike) - beyond }
    };
    let normals = (-4000..=4000).map(|point| SPACING * f64::from(point));
    let truth = plain.discount() * normals.map(|z| SPACING * norm_pdf(z) * given(z)).sum::<f64>();
    let model = format!(
        "kind = 'basket', spot = [{SPOT}, {SPOT}], {}, volatility = [{}, {other}], correlation = {rho}",
        plain.carry(),
        plain.volatility
    );
    contract(truth, &model, &plain.option(if is_best { "best-of" } else { "worst-of" }))
}

/// Less 90, so that the tolerance is a share of what is at stake.
fn autocallable(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let (coupon, protection) = (draw.uniform("coupon", 2.0, 12.0), draw.uniform("protection", 55.0, 85.0));
    let mut dates = plain.dates(draw.one_of("dates", &[2.0, 4.0, 12.0]) as usize);
    dates.pop();
    let trigger = plain.strike;
    let truth = plain.by_differences(|european| {
        let payoff = &|price: f64| if price >= protection { 10.0 } else { price - 90.0 };
        let event = &|time: f64, price: f64, after: &dyn Fn(f64) -> f64| {
            if price >= trigger { 10.0 + coupon * time } else { after(price) }
        };
        Pricing { payoff, dates: &dates, event, ..european }.solve()
    });
    let event =
        format!("times = {dates:?}, pay = '(S >= {trigger}) * (10 + {coupon}*t)', stop = 'S >= {trigger}'");
    let pay = format!("10 if S >= {protection} else S - 90");
    let payoff =
        format!("kind = 'formula', maturity = {}, pay = '{pay}', events = [{{ {event} }}]", plain.maturity);
    contract(truth, &plain.model(), &payoff).at_least(5.0)
}

fn american(draw: &mut Draw) -> Problem {
    let plain = Plain { strike: draw.uniform("strike", 75.0, 130.0), ..Plain::new(draw) };
    let truth = plain.by_differences(|european| Pricing { is_american: true, ..european }.solve());
    contract(truth, &plain.model(), &plain.option("american"))
}

pub(super) fn jumps(draw: &mut Draw) -> ([f64; 3], String) {
    let jumps = [
        draw.log_uniform("lambda", 0.1, 2.0),
        draw.uniform("mu", -0.2, 0.05),
        draw.uniform("delta", 0.05, 0.25),
    ];
    (jumps, format!("jump_rate = {}, jump_mean = {}, jump_std = {}", jumps[0], jumps[1], jumps[2]))
}

fn american_with_jumps(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let (jumps, keys) = jumps(draw);
    let truth = plain.by_differences(|european| Pricing { is_american: true, jumps, ..european }.solve());
    contract(truth, &format!("{}, {keys}", plain.model().replace("gbm", "merton")), &plain.option("american"))
}

/// v0, κ, θ and ξ, and their keys.
pub(super) fn variance(draw: &mut Draw) -> ([f64; 4], String) {
    let values = [
        draw.uniform("v0", 0.02, 0.1),
        draw.uniform("kappa", 1.0, 4.0),
        draw.uniform("theta", 0.03, 0.1),
        draw.uniform("xi", 0.2, 0.6),
    ];
    let [v0, kappa, theta, xi] = values;
    (values, format!("v0 = {v0}, kappa = {kappa}, theta = {theta}, xi = {xi}"))
}

/// Against the Fourier integral.
fn bates(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    let rho = draw.uniform("rho", -0.8, 0.0);
    let model =
        format!("kind = 'bates', {}, {}, rho = {rho}, {}", plain.carry(), variance(draw).1, jumps(draw).1);
    let mut problem = contract(f64::NAN, &model, &plain.option("european"));
    let exact = mlmc_problem::Problem::parse(&problem.file).ok().and_then(|parsed| parsed.closed_form());
    problem.truth = exact.unwrap_or(f64::NAN);
    problem
}

/// With no carry and no correlation, a down-and-in call is K/B puts struck at B²/K (Carr, Ellis and Gupta, 1998).
fn heston_barrier(draw: &mut Draw) -> Problem {
    let plain = Plain { sign: 1.0, ..Plain::new(draw) };
    let Plain { rate, strike, maturity, .. } = plain;
    let barrier = draw.uniform("barrier", 70.0, 88.0);
    let ([v0, kappa, theta, xi], keys) = variance(draw);
    let price = |side, strike| {
        let market = Heston::new(SPOT, rate, v0, kappa, theta, xi, 0.0).ok()?.with_dividend(rate).ok()?;
        market.closed_form(&Payoff::european(side, strike, maturity).ok()?)
    };
    let [call, put] = [price(Side::Call, strike), price(Side::Put, barrier * barrier / strike)]
        .map(|price| price.unwrap_or(f64::NAN));
    contract(
        call - strike / barrier * put,
        &format!("kind = 'heston', rate = {rate}, dividend = {rate}, {keys}, rho = 0"),
        &format!("{}, barrier = {barrier}, direction = 'down', knock = 'out'", plain.option("barrier")),
    )
}

/// A log contract, which pays the integral of the variance on average. Its cap is out of reach, and gives it a variance.
fn variance_swap(model: &str, maturity: f64, integral: f64) -> Problem {
    let pay = format!("200*(min(S/{SPOT}, 100) - 1 - log(S/{SPOT}))");
    contract(
        100.0 * integral,
        &format!("{model}, rate = 0"),
        &format!("kind = 'formula', maturity = {maturity}, pay = '{pay}'"),
    )
}

/// With a constant α it is a local volatility, and with β = 1 the variance has a known mean.
fn sabr(draw: &mut Draw) -> Problem {
    let plain = Plain::new(draw);
    if draw.one_of("lognormal", &[0.0, 1.0]) == 1.0 {
        let (nu, rho) = (draw.uniform("nu", 0.1, 0.4), draw.uniform("rho", -0.7, 0.0));
        let model = format!("kind = 'sabr', alpha = {}, beta = 1, nu = {nu}, rho = {rho}", plain.volatility);
        let integral = (plain.volatility / nu).powi(2) * (nu * nu * plain.maturity).exp_m1();
        return variance_swap(&model, plain.maturity, integral);
    }
    let beta = draw.uniform("beta", 0.2, 0.9);
    let alpha = plain.volatility * SPOT.powf(1.0 - beta);
    let volatility = &|_, price: f64| alpha * price.powf(beta - 1.0);
    let truth = plain.by_differences(|european| Pricing { volatility, ..european }.solve());
    let model = format!("kind = 'sabr', {}, alpha = {alpha}, beta = {beta}, nu = 0, rho = 0", plain.carry());
    contract(truth, &model, &plain.option("european"))
}

fn rough_bergomi(draw: &mut Draw) -> Problem {
    let (xi0, maturity) = (draw.uniform("xi0", 0.02, 0.1), draw.one_of("T", &[0.25, 0.5, 1.0]));
    let eta = draw.uniform("eta", 0.3, 1.2);
    let hurst = draw.uniform("H", 0.05, 0.45);
    let rho = draw.uniform("rho", -0.9, 0.0);
    let model = format!("kind = 'rough-bergomi', xi0 = {xi0}, eta = {eta}, hurst = {hurst}, rho = {rho}");
    variance_swap(&model, maturity, xi0 * maturity)
}
