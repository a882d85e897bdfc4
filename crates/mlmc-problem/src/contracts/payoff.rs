//! The `[payoff]` table.

use crate::Failure;
use crate::file::{Fault, FromValue, Kind, Table, choose};
use mlmc_finance::{Average, Direction, Knock, Monitoring, Payoff, Side};
use toml::de::DeValue;

const KINDS: &[(&str, Kind<Payoff>)] = &[
    ("european", Kind { keys: &["side", "strike", "maturity"], read: european }),
    ("digital", Kind { keys: &["side", "strike", "maturity", "cash"], read: digital }),
    ("asian", Kind { keys: &["side", "strike", "maturity", "average", "fixings"], read: asian }),
    ("bermudan", Kind { keys: &["side", "strike", "maturity", "exercises"], read: bermudan }),
    ("lookback", Kind { keys: &["side", "strike", "maturity"], read: lookback }),
    (
        "barrier",
        Kind {
            keys: &["side", "strike", "maturity", "barrier", "direction", "knock", "monitoring"],
            read: barrier,
        },
    ),
];

pub(crate) fn read(table: &Table<'_>) -> Result<Payoff, Failure> {
    table.by_kind(KINDS)
}

impl FromValue for Monitoring {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::String(name) => choose(name, &["continuous"]).ok().map(|_| Self::Continuous),
            DeValue::Array(_) => Vec::from_value(value).map(Self::Dates),
            _ => usize::from_value(value).map(Self::Evenly),
        }
    }
}

fn side(table: &Table<'_>) -> Result<Side, Failure> {
    table.named("side", &[("call", Side::Call), ("put", Side::Put)], None)
}

fn european(table: &Table<'_>) -> Result<Payoff, Fault> {
    Ok(Payoff::european(side(table)?, table.required("strike")?, table.required("maturity")?)?)
}

fn digital(table: &Table<'_>) -> Result<Payoff, Fault> {
    let cash = table.optional("cash")?.unwrap_or(1.0);
    Ok(Payoff::digital(side(table)?, table.required("strike")?, table.required("maturity")?, cash)?)
}

fn asian(table: &Table<'_>) -> Result<Payoff, Fault> {
    let averages = [("arithmetic", Average::Arithmetic), ("geometric", Average::Geometric)];
    let average = table.named("average", &averages, Some(Average::Arithmetic))?;
    let fixings = table.optional("fixings")?.unwrap_or(Monitoring::Continuous);
    Ok(Payoff::asian(side(table)?, table.required("strike")?, table.required("maturity")?, average, fixings)?)
}

fn bermudan(table: &Table<'_>) -> Result<Payoff, Fault> {
    Ok(Payoff::bermudan(
        side(table)?,
        table.required("strike")?,
        table.required("maturity")?,
        table.required("exercises")?,
    )?)
}

fn lookback(table: &Table<'_>) -> Result<Payoff, Fault> {
    Ok(match table.optional("strike")? {
        Some(strike) => Payoff::fixed_lookback(side(table)?, strike, table.required("maturity")?)?,
        None => Payoff::floating_lookback(side(table)?, table.required("maturity")?)?,
    })
}

fn barrier(table: &Table<'_>) -> Result<Payoff, Fault> {
    let direction = table.named("direction", &[("down", Direction::Down), ("up", Direction::Up)], None)?;
    let knock = table.named("knock", &[("out", Knock::Out), ("in", Knock::In)], None)?;
    let monitoring = table.optional("monitoring")?.unwrap_or(Monitoring::Continuous);
    Ok(european(table)?.with_barrier(table.required("barrier")?, direction, knock, monitoring)?)
}
