//! Overrides one value of a file, before anything has read it.

use super::source::{NOWHERE, Source};
use super::values::FromValue;
use super::words::{excerpt, nearest, normalised};
use crate::Failure;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Where a name is looked for, in turn.
const PLACES: &[&[&str]] =
    &[&["model", "parameters"], &["model", "start"], &["payoff", "parameters"], &["model"], &["payoff"]];

/// One that is set replaces either of the file.
const TOLERANCES: [&str; 2] = ["eps", "rel_eps"];

pub(crate) fn table_at<'a, 'i>(mut table: &'a mut DeTable<'i>, path: &[&str]) -> Option<&'a mut DeTable<'i>> {
    for &key in path {
        let DeValue::Table(inner) = table.get_mut(key)?.get_mut() else { return None };
        table = inner;
    }
    Some(table)
}

/// `value` and all within it, marked as not from the file.
pub(crate) fn detached(value: DeValue<'_>) -> Spanned<DeValue<'_>> {
    let value = match value {
        DeValue::Array(items) => {
            DeValue::Array(items.into_iter().map(|item| detached(item.into_inner())).collect())
        }
        DeValue::Table(table) => {
            let entries = table.into_iter().map(|(key, item)| (key.into_inner(), item.into_inner()));
            DeValue::Table(entries.map(|(key, item)| (Spanned::new(NOWHERE, key), detached(item))).collect())
        }
        other => other,
    };
    Spanned::new(NOWHERE, value)
}

/// Any key of `[method]` may be set, whether the file has it or not.
fn set_method<'i>(document: &mut DeTable<'i>, key: &str, value: DeValue<'i>) {
    if !document.contains_key("method") {
        document.insert(Spanned::new(NOWHERE, "method".into()), detached(DeValue::Table(DeTable::new())));
    }
    // A `method` that is no table is refused when it is read.
    let Some(method) = table_at(document, &["method"]) else { return };
    let is_stale =
        |other: &str| TOLERANCES.contains(&key) && method.get(other).is_some_and(|old| old.span() != NOWHERE);
    let stale: Vec<_> = TOLERANCES.into_iter().filter(|other| is_stale(other)).collect();
    for other in stale {
        method.remove(other);
    }
    method.insert(Spanned::new(NOWHERE, key.to_owned().into()), detached(value));
}

/// Where an SBML model takes new values. Its names are in another file, and are checked when that is read.
fn sbml_parameters<'a, 'i>(document: &'a mut DeTable<'i>) -> Option<&'a mut DeTable<'i>> {
    let model = table_at(document, &["model"])?;
    if normalised(model.get("kind")?.get_ref().as_str()?) != "sbml" {
        return None;
    }
    if !model.contains_key("parameters") {
        model.insert(Spanned::new(NOWHERE, "parameters".into()), detached(DeValue::Table(DeTable::new())));
    }
    table_at(model, &["parameters"])
}

/// The entry of `table` that `name` leads to. That is a key, and then any further keys and indices from 1, as in `rate.values[2]`.
fn entry_at<'a, 'i>(table: &'a mut DeTable<'i>, name: &str) -> Option<&'a mut Spanned<DeValue<'i>>> {
    if table.contains_key(name) {
        return table.get_mut(name);
    }
    entry_along(table, name.split(['.', '[', ']', ',']).map(str::trim).filter(|step| !step.is_empty()))
}

/// The same for those keys and indices in turn.
pub(crate) fn entry_along<'a, 'i, 's>(
    table: &'a mut DeTable<'i>,
    mut steps: impl Iterator<Item = &'s str>,
) -> Option<&'a mut Spanned<DeValue<'i>>> {
    let first = table.get_mut(steps.next()?)?;
    steps.try_fold(first, |value, step| match value.get_mut() {
        DeValue::Table(table) => table.get_mut(step),
        DeValue::Array(items) => items.get_mut(step.parse::<usize>().ok()?.checked_sub(1)?),
        _ => None,
    })
}

/// The number that a setting of this `name` would replace.
pub(crate) fn number_at(document: &mut DeTable<'_>, name: &str) -> Option<f64> {
    PLACES
        .iter()
        .find_map(|path| Some(f64::from_value(entry_at(table_at(document, path)?, name)?.get_ref())))?
}

/// Gives `name` the `value`, which is TOML or else a formula.
fn apply_setting<'i>(document: &mut DeTable<'i>, name: &str, value: &'i str) -> Result<(), Failure> {
    let (name, value) = (name.trim(), value.trim());
    let new = DeValue::parse(value).map_or_else(|_| DeValue::String(value.into()), Spanned::into_inner);
    if let Some(key) = name.strip_prefix("method.") {
        set_method(document, key, new);
        return Ok(());
    }
    let mut known = Vec::new();
    for path in PLACES {
        let Some(table) = table_at(document, path) else { continue };
        if let Some(old) = entry_at(table, name) {
            if matches!(new, DeValue::String(_))
                && path.len() == 1
                && old.get_ref().as_str().is_none()
                && name != "horizon"
            {
                return Err(Failure::Input(format!(
                    "`{name}` cannot be set to `{}`, which is not a number",
                    excerpt(value)
                )));
            }
            *old = detached(new);
            return Ok(());
        }
        known.extend(table.keys().map(|key| key.get_ref().to_string()));
    }
    if let Some(parameters) = sbml_parameters(document) {
        parameters.insert(Spanned::new(NOWHERE, name.to_owned().into()), detached(new));
        return Ok(());
    }
    let nearest = excerpt(nearest(name, known.iter().map(String::as_str)));
    Err(Failure::Input(format!("there is no `{}` to set; the nearest is `{nearest}`", excerpt(name))))
}

impl<'a> Source<'a> {
    pub(crate) fn parse_with(&self, settings: &[(&str, &'a str)]) -> Result<DeTable<'a>, Failure> {
        let mut document = self.parse()?;
        for (name, value) in settings {
            apply_setting(&mut document, name, value)?;
        }
        Ok(document)
    }
}
