//! The `[model]` table of a contract.

use crate::failure::with_line;
use crate::file::{Fault, Kind, OneOrEach, Table};
use crate::model::Model;
use mlmc_core::ParameterError;
use mlmc_finance::{
    Basket, Cgmy, Correlation, ExponentialLevy, Gbm, Heston, Levy, Market, Merton, NormalInverseGaussian,
    SmallJumps, VarianceGamma,
};

fn market(market: impl Market + Sync + 'static) -> Result<Model, Fault> {
    Ok(Model::Market(Box::new(market)))
}

pub(crate) const KINDS: &[(&str, Kind<Model>)] = &[
    ("gbm", Kind { keys: &["spot", "rate", "volatility", "dividend"], read: gbm }),
    (
        "basket",
        Kind { keys: &["spot", "rate", "volatility", "dividend", "correlation", "weights"], read: basket },
    ),
    (
        "heston",
        Kind { keys: &["spot", "rate", "dividend", "v0", "kappa", "theta", "xi", "rho"], read: heston },
    ),
    (
        "merton",
        Kind {
            keys: &["spot", "rate", "volatility", "dividend", "jump_rate", "jump_mean", "jump_std"],
            read: merton,
        },
    ),
    (
        "variance-gamma",
        Kind { keys: &["spot", "rate", "dividend", "sigma", "nu", "theta"], read: variance_gamma },
    ),
    ("nig", Kind { keys: &["spot", "rate", "dividend", "alpha", "beta", "delta"], read: nig }),
    ("cgmy", Kind { keys: &["spot", "rate", "dividend", "c", "g", "m", "y", "small_jumps"], read: cgmy }),
];

impl OneOrEach<f64> {
    fn for_assets(self, key: &'static str, assets: usize) -> Result<Vec<f64>, ParameterError> {
        match self {
            Self::One(value) => Ok(vec![value; assets]),
            Self::Each(values) => ParameterError::check_length(key, values.len(), assets).map(|()| values),
        }
    }
}

fn lognormal(table: &Table<'_>) -> Result<Gbm, Fault> {
    let model = Gbm::new(table.required("spot")?, table.required("rate")?, table.required("volatility")?)?;
    Ok(model.with_dividend(table.optional("dividend")?.unwrap_or(0.0))?)
}

fn gbm(table: &Table<'_>) -> Result<Model, Fault> {
    market(lognormal(table)?)
}

fn merton(table: &Table<'_>) -> Result<Model, Fault> {
    let [rate, mean, std] = ["jump_rate", "jump_mean", "jump_std"].map(|key| table.required(key));
    market(Merton::new(lognormal(table)?, rate?, mean?, std?)?)
}

fn exponential(table: &Table<'_>, process: impl Levy + PartialEq + Send + 'static) -> Result<Model, Fault> {
    let model = ExponentialLevy::new(table.required("spot")?, table.required("rate")?, process)?;
    market(model.with_dividend(table.optional("dividend")?.unwrap_or(0.0))?)
}

fn variance_gamma(table: &Table<'_>) -> Result<Model, Fault> {
    let [sigma, nu, theta] = ["sigma", "nu", "theta"].map(|key| table.required(key));
    exponential(table, VarianceGamma::new(sigma?, nu?, theta?)?)
}

fn nig(table: &Table<'_>) -> Result<Model, Fault> {
    let [alpha, beta, delta] = ["alpha", "beta", "delta"].map(|key| table.required(key));
    exponential(table, NormalInverseGaussian::new(alpha?, beta?, delta?)?)
}

fn cgmy(table: &Table<'_>) -> Result<Model, Fault> {
    let [c, g, m, y] = ["c", "g", "m", "y"].map(|key| table.required(key));
    let small_jumps = table.optional_choice("small_jumps", SmallJumps::ALL)?.unwrap_or_default();
    exponential(table, Cgmy::new(c?, g?, m?, y?)?.small_jumps(small_jumps))
}

fn basket(table: &Table<'_>) -> Result<Model, Fault> {
    let (spots, rate): (Vec<f64>, _) = (table.required("spot")?, table.required("rate")?);
    let count = spots.len();
    if !(1..=Correlation::MAX_SIZE).contains(&count) {
        let expected = format!("a list of 1 to {} prices", Correlation::MAX_SIZE);
        return Err(ParameterError::new("spot", format!("a list of {count}"), expected).into());
    }
    let volatilities = table.required::<OneOrEach<f64>>("volatility")?.for_assets("volatility", count)?;
    let dividends =
        table.optional("dividend")?.unwrap_or(OneOrEach::One(0.0)).for_assets("dividend", count)?;
    let assets = (0..count).map(|i| Gbm::new(spots[i], rate, volatilities[i])?.with_dividend(dividends[i]));
    let correlation = match table.required::<OneOrEach<Vec<f64>>>("correlation")? {
        OneOrEach::One(rho) => Correlation::constant(count, rho)?,
        OneOrEach::Each(rows) => Correlation::new(&rows)?,
    };
    let basket = Basket::new(assets.collect::<Result<_, _>>()?, correlation)?;
    market(table.optional("weights")?.into_iter().try_fold(basket, Basket::with_weights)?)
}

fn heston(table: &Table<'_>) -> Result<Model, Fault> {
    let [spot, rate, v0, kappa, theta, xi, rho] =
        ["spot", "rate", "v0", "kappa", "theta", "xi", "rho"].map(|key| table.required(key));
    let model = Heston::new(spot?, rate?, v0?, kappa?, theta?, xi?, rho?)?;
    market(model.with_dividend(table.optional("dividend")?.unwrap_or(0.0))?)
}

/// Values that are valid, but are more likely percentages than fractions.
pub(crate) fn warnings(table: &Table<'_>) -> Vec<String> {
    let suspicious = [
        ("volatility", 3.0),
        ("rate", 0.5),
        ("dividend", 0.5),
        ("v0", 2.0),
        ("theta", 2.0),
        ("sigma", 3.0),
        ("jump_std", 2.0),
    ];
    let warning = |(key, limit): (&'static str, f64)| {
        let values = match table.optional::<OneOrEach<f64>>(key).ok()?? {
            OneOrEach::One(value) => vec![value],
            OneOrEach::Each(values) => values,
        };
        let value = values.into_iter().find(|value| value.abs() >= limit)?;
        let (line, percent, fraction) =
            (table.line(key), (value * 1e8).round() / 1e6, (value * 1e8).round() / 1e10);
        Some(with_line(
            line,
            format!("`{key}` is {value}, which means {percent}%; for {value}%, write {fraction}"),
        ))
    };
    suspicious.into_iter().filter_map(warning).collect()
}
