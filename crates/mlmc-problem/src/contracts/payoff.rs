//! The `[payoff]` table.

use super::dates::Dates;
use super::script;
use crate::Failure;
use crate::file::{Fault, FromValue, Kind, Table, choose};
use mlmc_core::ParameterError;
use mlmc_finance::{Average, Direction, Knock, Monitoring, Payoff, Side};
use toml::de::DeValue;

type Read = Result<Payoff, Fault>;
type Reader = fn(&Table<'_>, Dates) -> Read;

const fn kind(
    name: &'static str,
    keys: &'static [&'static str],
    read: Reader,
) -> (&'static str, Kind<Reader>) {
    (name, Kind { keys, read })
}

const OPTION: &[&str] = &["side", "strike", "maturity"];
const KINDS: &[(&str, Kind<Reader>)] = &[
    kind("european", OPTION, |table, dates| option(table, dates, Payoff::european)),
    kind("digital", &["side", "strike", "maturity", "cash"], digital),
    kind("asian", &["side", "strike", "maturity", "average", "fixings", "past_fixings"], asian),
    kind("average-strike", &["side", "maturity", "average", "fixings", "past_fixings"], average_strike),
    kind("american", OPTION, |table, dates| option(table, dates, Payoff::american)),
    kind("bermudan", &["side", "strike", "maturity", "exercises"], bermudan),
    kind("lookback", &["side", "strike", "maturity", "monitoring", "extremum"], lookback),
    kind(
        "barrier",
        &["side", "strike", "maturity", "barrier", "direction", "knock", "monitoring", "rebate", "touched"],
        barrier,
    ),
    kind(
        "double-barrier",
        &["side", "strike", "maturity", "lower", "upper", "knock", "monitoring", "rebate", "touched"],
        double_barrier,
    ),
    kind(
        "touch",
        &["maturity", "cash", "barrier", "direction", "lower", "upper", "monitoring", "touched", "paid"],
        touch,
    ),
    kind(
        "no-touch",
        &["maturity", "cash", "barrier", "direction", "lower", "upper", "monitoring", "touched"],
        |table, dates| on_touch(table, dates, Knock::Out, [cash(table)?, 0.0]),
    ),
    kind("best-of", OPTION, |table, dates| option(table, dates, Payoff::best_of)),
    kind("worst-of", OPTION, |table, dates| option(table, dates, Payoff::worst_of)),
    kind("formula", script::KEYS, script::read),
];

/// The table may have the `other_keys` too.
pub(super) fn read(table: &Table<'_>, dates: Dates, other_keys: &[&str]) -> Result<Payoff, Failure> {
    table.reader(KINDS, other_keys)?(table, dates).map_err(|fault| table.locate(fault))
}

/// Lists are read with their calendar.
impl FromValue for Monitoring {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::String(name) => choose(name, &["continuous"]).ok().map(|_| Self::Continuous),
            _ => usize::from_value(value).map(Self::Evenly),
        }
    }
}

fn side(table: &Table<'_>) -> Result<Side, Failure> {
    table.named("side", &[("call", Side::Call), ("put", Side::Put)], None)
}

fn cash(table: &Table<'_>) -> Result<f64, Failure> {
    Ok(table.optional("cash")?.unwrap_or(1.0))
}

/// What `make` gives for the side, the strike and the maturity.
fn option(
    table: &Table<'_>,
    dates: Dates,
    make: impl FnOnce(Side, f64, f64) -> Result<Payoff, ParameterError>,
) -> Read {
    Ok(make(side(table)?, table.required("strike")?, dates.time(table, "maturity")?)?)
}

fn digital(table: &Table<'_>, dates: Dates) -> Read {
    let cash = cash(table)?;
    option(table, dates, |side, strike, maturity| Payoff::digital(side, strike, maturity, cash))
}

/// What `make` gives for the average and the fixings to come, with any that are past.
fn averaged(table: &Table<'_>, dates: Dates, make: impl FnOnce(Average, Monitoring) -> Read) -> Read {
    let averages = [("arithmetic", Average::Arithmetic), ("geometric", Average::Geometric)];
    let average = table.named("average", &averages, Some(Average::Arithmetic))?;
    let fixings = dates.monitoring(table, "fixings")?;
    let Some(past) = table.optional::<Vec<f64>>("past_fixings")? else { return make(average, fixings) };
    if [Monitoring::Evenly(0), Monitoring::Dates(Vec::new())].contains(&fixings) {
        return Ok(make(average, Monitoring::Continuous)?.fully_fixed(&past)?);
    }
    Ok(make(average, fixings)?.with_past_fixings(&past)?)
}

fn asian(table: &Table<'_>, dates: Dates) -> Read {
    averaged(table, dates, |average, fixings| {
        option(table, dates, |side, strike, maturity| Payoff::asian(side, strike, maturity, average, fixings))
    })
}

fn average_strike(table: &Table<'_>, dates: Dates) -> Read {
    averaged(table, dates, |average, fixings| {
        Ok(Payoff::average_strike(side(table)?, dates.time(table, "maturity")?, average, fixings)?)
    })
}

fn bermudan(table: &Table<'_>, dates: Dates) -> Read {
    table.required_item("exercises")?;
    let exercises = dates.monitoring(table, "exercises")?;
    option(table, dates, |side, strike, maturity| Payoff::bermudan(side, strike, maturity, exercises))
}

fn lookback(table: &Table<'_>, dates: Dates) -> Read {
    let mut payoff = match table.item("strike") {
        Some(_) => option(table, dates, Payoff::fixed_lookback)?,
        None => Payoff::floating_lookback(side(table)?, dates.time(table, "maturity")?)?,
    };
    if let Some(extremum) = table.optional("extremum")? {
        payoff = payoff.with_extremum(extremum)?;
    }
    let monitoring = dates.monitoring(table, "monitoring")?;
    // A floating strike is first set today.
    let is_fixed = table.item("strike").is_some();
    Ok(if is_fixed { payoff.monitored_only(monitoring)? } else { payoff.monitored(monitoring)? })
}

/// How far `spot` is in the money, if `table` is a lookback with a strike whose dates leave that price out.
pub(super) fn unmonitored_gain(table: &Table<'_>, dates: Dates, spot: Option<f64>) -> Option<f64> {
    choose(table.item("kind")?.text()?, &["lookback"]).ok()?;
    let leaves_out_today = match dates.monitoring(table, "monitoring").ok()? {
        Monitoring::Continuous => false,
        Monitoring::Dates(times) => times[0] > 0.0,
        _ => true,
    };
    let strike: f64 = table.item("strike")?.get()?;
    let sign = if side(table).ok()? == Side::Call { 1.0 } else { -1.0 };
    let gain = spot.map_or(f64::INFINITY, |spot| sign * (spot - strike));
    (leaves_out_today && table.item("extremum").is_none()).then_some(gain)
}

fn with_one_barrier(table: &Table<'_>, dates: Dates, plain: Payoff, knock: Knock) -> Read {
    let direction = table.named("direction", &[("down", Direction::Down), ("up", Direction::Up)], None)?;
    Ok(plain.with_barrier(
        table.required("barrier")?,
        direction,
        knock,
        dates.monitoring(table, "monitoring")?,
    )?)
}

fn with_two_barriers(table: &Table<'_>, dates: Dates, plain: Payoff, knock: Knock) -> Read {
    let [lower, upper] = ["lower", "upper"].map(|key| table.required(key));
    Ok(plain.with_double_barrier(lower?, upper?, knock, dates.monitoring(table, "monitoring")?)?)
}

/// `payoff` with its `rebate`, or what is left of it if it has been touched.
fn so_far(table: &Table<'_>, payoff: Payoff, rebate: f64) -> Read {
    let payoff = payoff.with_rebate(rebate)?;
    Ok(if table.optional("touched")? == Some(true) { payoff.already_touched()? } else { payoff })
}

fn knocked(
    table: &Table<'_>,
    dates: Dates,
    with_barriers: fn(&Table<'_>, Dates, Payoff, Knock) -> Read,
) -> Read {
    let knock = table.named("knock", &[("out", Knock::Out), ("in", Knock::In)], None)?;
    let payoff = with_barriers(table, dates, option(table, dates, Payoff::european)?, knock)?;
    so_far(table, payoff, table.optional("rebate")?.unwrap_or(0.0))
}

fn barrier(table: &Table<'_>, dates: Dates) -> Read {
    knocked(table, dates, with_one_barrier)
}

fn double_barrier(table: &Table<'_>, dates: Dates) -> Read {
    knocked(table, dates, with_two_barriers)
}

/// `cash` at maturity and a `rebate`, with one barrier or two.
fn on_touch(table: &Table<'_>, dates: Dates, knock: Knock, [cash, rebate]: [f64; 2]) -> Read {
    let plain = Payoff::cash(cash, dates.time(table, "maturity")?)?;
    let has = |keys: [&'static str; 2]| keys.into_iter().any(|key| table.item(key).is_some());
    let payoff = match (has(["barrier", "direction"]), has(["lower", "upper"])) {
        (true, true) => {
            return Err(table.fail("give `barrier` and `direction`, or else `lower` and `upper`").into());
        }
        (false, true) => with_two_barriers(table, dates, plain, knock)?,
        (_, false) => with_one_barrier(table, dates, plain, knock)?,
    };
    so_far(table, payoff, rebate)
}

fn touch(table: &Table<'_>, dates: Dates) -> Read {
    let cash = cash(table)?;
    // Otherwise a wrong amount would be called a rebate.
    Payoff::cash(cash, 0.0)?;
    if table.named("paid", &[("at-touch", true), ("at-maturity", false)], Some(true))? {
        on_touch(table, dates, Knock::Out, [0.0, cash])
    } else {
        on_touch(table, dates, Knock::In, [cash, 0.0])
    }
}
