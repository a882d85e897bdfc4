//! The `[model]` table of a contract.

use super::assets;
use super::curves::{self, constants};
use super::dates::Dates;
use crate::Failure;
use crate::file::{Fault, Item, Kind, OneOrEach, Reader, Table};
use mlmc_core::ParameterError;
use mlmc_finance::{
    Basket, Bates, Cgmy, Correlation, ExponentialLevy, Gbm, Heston, Levy, LocalVolatility, Market, Merton,
    NormalInverseGaussian, RoughBergomi, Sabr, SmallJumps, VarianceGamma,
};

pub(super) type Boxed = Box<dyn Market + Send + Sync>;
type Read = Result<Boxed, Fault>;

/// A kind of market with its `read`er, and its own keys beside those that all have.
macro_rules! kind {
    ($name:literal, $read:expr, $($key:literal),+) => {
        ($name, Kind {
            keys: &["spot", "rate", $($key,)+ "dividend", "cash_dividends", "valuation_date", "day_count"],
            read: $read,
        })
    };
}

pub(crate) const KINDS: &[(&str, Kind<Reader<Boxed>>)] = &[
    kind!("gbm", |table| with_volatility(table, lognormal(table)?), "volatility"),
    kind!("basket", basket, "volatility", "correlation", "weights"),
    kind!("local-volatility", local_volatility, "volatility"),
    kind!("heston", |table| market(table, heston(table)?), "v0", "kappa", "theta", "xi", "rho"),
    kind!("merton", merton, "volatility", "jump_rate", "jump_mean", "jump_std"),
    kind!("bates", bates, "v0", "kappa", "theta", "xi", "rho", "jump_rate", "jump_mean", "jump_std"),
    kind!("sabr", sabr, "alpha", "beta", "nu", "rho"),
    kind!("rough-bergomi", rough_bergomi, "xi0", "eta", "hurst", "rho"),
    kind!("variance-gamma", variance_gamma, "sigma", "nu", "theta"),
    kind!("nig", nig, "alpha", "beta", "delta"),
    kind!("cgmy", cgmy, "c", "g", "m", "y", "small_jumps"),
    ("mixed-basket", Kind { keys: assets::KEYS, read: assets::read }),
];

/// `market` with the curves of `table`.
fn market(table: &Table<'_>, market: impl Market + Send + Sync + 'static) -> Read {
    Ok(Box::new(market.with_curves(curves::read(table, false)?)))
}

/// The same, if its volatility can be a curve too.
fn with_volatility(table: &Table<'_>, market: impl Market + Send + Sync + 'static) -> Read {
    Ok(Box::new(market.with_curves(curves::read(table, true)?)))
}

fn dividends(table: &Table<'_>, assets: usize) -> Result<Vec<f64>, Failure> {
    table.item("dividend").map_or(Ok(vec![0.0; assets]), |_| constants(table, "dividend", assets))
}

/// The spot, the rate and the dividend of a single asset.
fn forward(table: &Table<'_>) -> Result<[f64; 3], Failure> {
    Ok([table.required("spot")?, constants(table, "rate", 1)?[0], dividends(table, 1)?[0]])
}

fn lognormal(table: &Table<'_>) -> Result<Gbm, Fault> {
    let [spot, rate, dividend] = forward(table)?;
    Ok(Gbm::new(spot, rate, constants(table, "volatility", 1)?[0])?.with_dividend(dividend)?)
}

fn local_volatility(table: &Table<'_>) -> Read {
    let (dates, [spot, rate, dividend]) = (Dates::read(table)?, forward(table)?);
    let model = surface(table, dates, |times, prices, values| {
        LocalVolatility::from_table(spot, rate, times, prices, values)
    })?;
    market(table, model.with_dividend(dividend)?)
}

/// What `make` gives for the times, the prices and the values of the local volatility of `table`.
pub(super) fn surface<T>(
    table: &Table<'_>,
    dates: Dates,
    make: impl FnOnce(&[f64], &[f64], &[Vec<f64>]) -> Result<T, ParameterError>,
) -> Result<T, Fault> {
    let item = table.required_item("volatility")?;
    let example =
        "a surface such as { times = [0, 1], prices = [80, 120], values = [[0.3, 0.2], [0.27, 0.21]] }";
    let surface = item.table().ok_or_else(|| item.refuse(example))?;
    surface.allow(&["times", "prices", "values"])?;
    let times = dates.times(&surface, "times")?;
    let (prices, values): (Vec<f64>, Vec<Vec<f64>>) =
        (surface.required("prices")?, surface.required("values")?);
    let model = make(&times, &prices, &values).map_err(|error| {
        if surface.item(error.name).is_some() { surface.reject(error) } else { table.reject(error) }
    })?;
    Ok(model)
}

const JUMPS: [&str; 3] = ["jump_rate", "jump_mean", "jump_std"];

fn merton(table: &Table<'_>) -> Read {
    let [rate, mean, std] = JUMPS.map(|key| table.required(key));
    with_volatility(table, Merton::new(lognormal(table)?, rate?, mean?, std?)?)
}

fn heston(table: &Table<'_>) -> Result<Heston, Fault> {
    heston_on(table, forward(table)?)
}

pub(super) fn heston_on(table: &Table<'_>, [spot, rate, dividend]: [f64; 3]) -> Result<Heston, Fault> {
    let [v0, kappa, theta, xi, rho] = ["v0", "kappa", "theta", "xi", "rho"].map(|key| table.required(key));
    Ok(Heston::new(spot, rate, v0?, kappa?, theta?, xi?, rho?)?.with_dividend(dividend)?)
}

fn bates(table: &Table<'_>) -> Read {
    let [rate, mean, std] = JUMPS.map(|key| table.required(key));
    market(table, Bates::new(heston(table)?, rate?, mean?, std?)?)
}

fn sabr(table: &Table<'_>) -> Read {
    let [spot, rate, dividend] = forward(table)?;
    let [alpha, beta, nu, rho] = ["alpha", "beta", "nu", "rho"].map(|key| table.required(key));
    market(table, Sabr::new(spot, rate, alpha?, beta?, nu?, rho?)?.with_dividend(dividend)?)
}

fn rough_bergomi(table: &Table<'_>) -> Read {
    let [spot, rate, dividend] = forward(table)?;
    let [xi0, eta, hurst, rho] = ["xi0", "eta", "hurst", "rho"].map(|key| table.required(key));
    market(table, RoughBergomi::new(spot, rate, xi0?, eta?, hurst?, rho?)?.with_dividend(dividend)?)
}

fn exponential(table: &Table<'_>, process: impl Levy + PartialEq + Send + 'static) -> Read {
    let [spot, rate, dividend] = forward(table)?;
    market(table, ExponentialLevy::new(spot, rate, process)?.with_dividend(dividend)?)
}

fn variance_gamma(table: &Table<'_>) -> Read {
    let [sigma, nu, theta] = ["sigma", "nu", "theta"].map(|key| table.required(key));
    exponential(table, VarianceGamma::new(sigma?, nu?, theta?)?)
}

fn nig(table: &Table<'_>) -> Read {
    let [alpha, beta, delta] = ["alpha", "beta", "delta"].map(|key| table.required(key));
    exponential(table, NormalInverseGaussian::new(alpha?, beta?, delta?)?)
}

fn cgmy(table: &Table<'_>) -> Read {
    let [c, g, m, y] = ["c", "g", "m", "y"].map(|key| table.required(key));
    let small_jumps = table.optional_choice("small_jumps", SmallJumps::ALL)?.unwrap_or_default();
    exponential(table, Cgmy::new(c?, g?, m?, y?)?.small_jumps(small_jumps))
}

fn basket(table: &Table<'_>) -> Read {
    let spots: Vec<f64> = table.required("spot")?;
    let count = spots.len();
    if !(1..=Correlation::MAX_SIZE).contains(&count) {
        let expected = format!("a list of 1 to {} prices", Correlation::MAX_SIZE);
        return Err(ParameterError::new("spot", format!("a list of {count}"), expected).into());
    }
    let rate = constants(table, "rate", 1)?[0];
    let (volatilities, dividends) = (constants(table, "volatility", count)?, dividends(table, count)?);
    let assets = (0..count).map(|i| Gbm::new(spots[i], rate, volatilities[i])?.with_dividend(dividends[i]));
    let correlation = correlation(table, count)?;
    let basket = Basket::new(assets.collect::<Result<_, _>>()?, correlation)?;
    with_volatility(table, table.optional("weights")?.into_iter().try_fold(basket, Basket::with_weights)?)
}

/// That of so many `assets`.
pub(super) fn correlation(table: &Table<'_>, assets: usize) -> Result<Correlation, Fault> {
    Ok(match table.required::<OneOrEach<Vec<f64>>>("correlation")? {
        OneOrEach::One(rho) => Correlation::constant(assets, rho)?,
        OneOrEach::Each(rows) => Correlation::new(&rows)?,
    })
}

/// Those of a value, a list, a curve or a surface.
fn numbers(item: &Item<'_>) -> Vec<f64> {
    let parts = match item.table() {
        Some(curve) => {
            ["values", "implied_volatilities"].into_iter().filter_map(|key| curve.item(key)).collect()
        }
        None => item.list().unwrap_or_default(),
    };
    item.get().into_iter().chain(parts.iter().flat_map(numbers)).collect()
}

/// Values that are valid, but are more likely percentages than fractions.
pub(crate) fn warnings(table: &Table<'_>) -> Vec<String> {
    let suspicious = [
        ("volatility", 3.0),
        ("rate", 0.5),
        ("dividend", 0.5),
        ("v0", 2.0),
        ("xi0", 2.0),
        ("theta", 2.0),
        ("sigma", 3.0),
        ("jump_std", 2.0),
    ];
    let warning = |(key, limit): (&'static str, f64)| {
        let value = numbers(&table.item(key)?).into_iter().find(|value| value.abs() >= limit)?;
        let line = table.line(key);
        let percent = (value * 1e8).round() / 1e6;
        let fraction = (value * 1e8).round() / 1e10;
        let advice = format!("`{key}` is {value}, which means {percent}%; for {value}%, write {fraction}");
        Some(Failure::at_line(line, advice).to_string())
    };
    let assets = table.tables("assets").unwrap_or_default();
    suspicious.into_iter().filter_map(warning).chain(assets.iter().flat_map(warnings)).collect()
}
