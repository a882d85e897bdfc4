//! The `[fit]` table, and the targets of the outputs or the payoffs.

use super::{Data, Fit};
use crate::file::{Item, Table};
use crate::outer::Origin;
use crate::{Failure, Problem};
use mlmc_outputs::fit::Unknown;

const MOST_PARAMETERS: usize = 200;

fn unknown(item: &Item<'_>, origin: &Origin) -> Result<Unknown, Failure> {
    let name = item.key().to_owned();
    let table = item
        .table()
        .ok_or_else(|| item.refuse("a table, which may be empty or have `low`, `high` and `start`"))?;
    table.allow(&["low", "high", "start"])?;
    let number = |key| {
        table
            .item(key)
            .map(|own| own.get().filter(|own: &f64| !own.is_nan()).ok_or_else(|| own.refuse("a number")))
            .transpose()
    };
    let bounds = [number("low")?.unwrap_or(f64::NEG_INFINITY), number("high")?.unwrap_or(f64::INFINITY)];
    let start = number("start")?.or_else(|| origin.number(&name)).filter(|start| start.is_finite());
    let start = start.ok_or_else(|| item.refuse("a `start`, since [model] gives no number of that name"))?;
    if !(bounds[0] < bounds[1] && (bounds[0]..=bounds[1]).contains(&start)) {
        return Err(item.refuse(&format!("a `low` under its `high`, with its start of {start} between them")));
    }
    Ok(Unknown { name, start, bounds })
}

fn numbers(item: &Item<'_>, is_valid: fn(f64) -> bool, expected: &str) -> Result<Vec<f64>, Failure> {
    let number = |own: &Item<'_>| own.get().filter(|&own| is_valid(own)).ok_or_else(|| item.refuse(expected));
    item.one_or_each().iter().map(number).collect()
}

/// Those of the output or the payoff with this `name` and `number`, if its `table` has any.
fn data(
    table: &Table<'_>,
    (name, number): (String, usize),
    problem: &Problem,
) -> Result<Option<Data>, Failure> {
    let (item, is_volatility) = match (table.item("target"), table.item("target_volatility")) {
        (Some(_), Some(both)) => return Err(both.refuse("to be left out beside `target`")),
        (None, None) => {
            return table
                .item("target_std")
                .map_or(Ok(None), |alone| Err(alone.refuse("a `target` beside it")));
        }
        (Some(item), None) => (item, false),
        (None, Some(item)) => (item, true),
    };
    let values = numbers(
        &item,
        |value| !value.is_infinite(),
        "a number or a list of numbers, with `nan` for a missing one",
    )?;
    let mut std_devs = Vec::new();
    if let Some(item) = table.item("target_std") {
        std_devs = numbers(
            &item,
            |value| value.is_nan() || (value > 0.0 && value.is_finite()),
            "a number above 0, or one for each target",
        )?;
        std_devs = if std_devs.len() == 1 { std_devs.repeat(values.len()) } else { std_devs };
        if std_devs.len() != values.len()
            || std_devs.iter().zip(&values).any(|(own, value)| own.is_nan() && !value.is_nan())
        {
            return Err(item.refuse("a number above 0, or one for each target"));
        }
    }
    if is_volatility {
        let quote = problem
            .kind
            .price_at_volatility(number, values[0])
            .filter(|&[_, vega]| values.len() == 1 && vega > 0.0);
        let [price, vega] = quote.ok_or_else(|| {
            item.refuse("one volatility above 0, of a European option on one asset with no cash dividends")
        })?;
        // An error in the price counts as the error in the volatility that it makes.
        return Ok(Some(Data {
            name,
            line: item.line(),
            values: vec![price],
            std_devs: std_devs.iter().map(|own| own * vega).collect(),
            unit: vega,
        }));
    }
    Ok(values.iter().any(|value| !value.is_nan()).then(|| Data {
        name,
        line: item.line(),
        values,
        std_devs,
        unit: 1.0,
    }))
}

/// The name of each output or payoff of the file at `root`, with its table if it is one.
fn candidates<'a>(root: &Table<'a>) -> Result<Vec<(String, Option<Table<'a>>)>, Failure> {
    if let Some(outputs) = root.optional_table("outputs")? {
        return Ok(outputs.items().iter().map(|item| (item.key().to_owned(), item.table())).collect());
    }
    let Some(payoff) = root.item("payoff") else { return Ok(Vec::new()) };
    let Some(list) = payoff.list() else { return Ok(vec![(crate::answer::PRICE.into(), payoff.table())]) };
    let named = |(item, number): (&Item<'a>, usize)| {
        let name = item.table().and_then(|table| table.item("name")?.text());
        (name.map_or_else(|| number.to_string(), String::from), item.table())
    };
    Ok(list.iter().zip(1..).map(named).collect())
}

impl Fit {
    pub(in crate::outer) fn read(
        table: &Table<'_>,
        root: &Table<'_>,
        origin: &Origin,
        problem: &Problem,
    ) -> Result<Self, Failure> {
        table.allow(&["parameters", "minimize"])?;
        let parameters = table.item("parameters").and_then(|item| item.table()).map(|own| own.items());
        let parameters = parameters.filter(|items| (1..=MOST_PARAMETERS).contains(&items.len())).ok_or_else(|| {
            table.fail(&format!("[fit] needs 1 to {MOST_PARAMETERS} `parameters`, as in `parameters = {{ k = {{ low = 0 }}, a = {{}} }}`"))
        })?;
        let unknowns: Vec<_> =
            parameters.iter().map(|item| unknown(item, origin)).collect::<Result<_, _>>()?;
        origin.at(&unknowns.iter().map(|own| (own.name.clone(), own.start)).collect::<Vec<_>>(), |_| true)?;

        let candidates = candidates(root)?;
        let mut all_data = Vec::new();
        for (number, (name, own)) in candidates.iter().enumerate() {
            all_data.extend(
                own.as_ref().map(|own| data(own, (name.clone(), number), problem)).transpose()?.flatten(),
            );
        }
        let least = table.item("minimize").map(|item| {
            let name = item
                .text()
                .filter(|name| all_data.is_empty() && candidates.iter().any(|(own, _)| own == name));
            name.map(String::from)
                .ok_or_else(|| item.refuse("the name of an output, in a file with no `target`"))
        });
        let least = least.transpose()?;
        if least.is_none() && all_data.is_empty() {
            return Err(table.fail("[fit] needs an output with a `target`, or the name of one to `minimize`"));
        }
        if let Some(odd) =
            all_data.iter().find(|own| own.std_devs.is_empty() != all_data[0].std_devs.is_empty())
        {
            return Err(Failure::at_line(
                odd.line,
                "give `target_std` for every target or for none, since it weighs them against each other",
            ));
        }
        let names = candidates.into_iter().map(|(name, _)| name).collect();
        Ok(Self { unknowns, data: all_data, least, names, has_outputs: root.item("outputs").is_some() })
    }
}
