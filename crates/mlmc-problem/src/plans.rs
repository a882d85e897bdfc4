//! Plans as users give them: the table `plan` of `[method]`, or the JSON of an earlier answer.

use crate::Failure;
use crate::file::{Item, Table};
use mlmc_core::plan::{Plan, Value};
use serde_json::Value as Json;

const SHAPE: &str = "a table of choices for each output, such as { price = { steps = 8 } }";

fn of_item(item: &Item<'_>) -> Result<Value, Failure> {
    if let Some(items) = item.list() {
        return items.iter().map(of_item).collect::<Result<_, _>>().map(Value::List);
    }
    (item.get().map(Value::Flag))
        .or_else(|| item.get().map(Value::Count))
        .or_else(|| item.get().map(Value::Number))
        .or_else(|| item.get().map(Value::Name))
        .ok_or_else(|| item.refuse("a name, a number, true, false or a list"))
}

/// That of `method`, which is empty if there is none.
pub(crate) fn read(method: &Table<'_>) -> Result<Plan, Failure> {
    let mut plan = Plan::default();
    let Some(item) = method.item("plan") else { return Ok(plan) };
    for part in item.table().ok_or_else(|| item.refuse(SHAPE))?.items() {
        for choice in part.table().ok_or_else(|| item.refuse(SHAPE))?.items() {
            plan = plan.with(part.key(), choice.key(), of_item(&choice)?);
        }
    }
    Ok(plan)
}

fn of_json(json: &Json) -> Option<Value> {
    match json {
        Json::Bool(flag) => Some(Value::Flag(*flag)),
        Json::Number(number) => number.as_u64().map(Value::Count).or(number.as_f64().map(Value::Number)),
        Json::String(name) => Some(Value::Name(name.clone())),
        Json::Array(items) => items.iter().map(of_json).collect::<Option<_>>().map(Value::List),
        Json::Null | Json::Object(_) => None,
    }
}

/// The plan in `text`, which is the JSON of an [`Answer`](crate::Answer), or just its `plan`.
///
/// # Errors
///
/// If it is neither.
pub fn plan_from_json(text: &str) -> Result<Plan, Failure> {
    let json: Json =
        serde_json::from_str(text).map_err(|error| Failure::Input(format!("not valid JSON: {error}")))?;
    let is_answer = json.get("status").is_some_and(Json::is_string);
    let parts = if is_answer { &json["plan"] } else { &json };
    let read = || {
        let mut plan = Plan::default();
        for (part, choices) in parts.as_object()? {
            for (name, value) in choices.as_object()? {
                plan = plan.with(part, name, of_json(value)?);
            }
        }
        Some(plan)
    };
    read().ok_or_else(|| Failure::Input("this is neither an answer with a `plan`, nor a plan itself".into()))
}

/// Whether `value` is the one that was `pinned`. A whole number may have been written without its point.
fn is_same(pinned: &Value, value: &Value) -> bool {
    match (pinned, value) {
        (&Value::Count(count), &Value::Number(number)) => count as f64 == number,
        (Value::List(pinned), Value::List(values)) => {
            pinned.len() == values.len()
                && pinned.iter().zip(values).all(|(pinned, value)| is_same(pinned, value))
        }
        _ => pinned == value,
    }
}

/// A warning that names the choices of `pinned` that a run did not take, if there are any.
pub(crate) fn unused(pinned: &Plan, taken: &Plan) -> Option<String> {
    const MOST_NAMED: usize = 5;
    let mut names = Vec::new();
    for (part, choices) in pinned.parts() {
        let is_taken = |name, value| taken.get(part, name).is_some_and(|own: Value| is_same(value, &own));
        let left = choices.iter().filter(|(name, value)| !is_taken(name, value));
        names.extend(left.map(|(name, _)| format!("{name:?} of {part:?}")));
    }
    let more = if names.len() > MOST_NAMED { " and more" } else { "" };
    names.truncate(MOST_NAMED);
    let advice = "since the run has no such choice, or the value does not suit it; the answer's `plan` has what was taken";
    (!names.is_empty()).then(|| format!("the plan's {}{more} went unused, {advice}", names.join(", ")))
}
