//! Overrides one value of a file, before anything has read it.

use super::words::{excerpt, nearest};
use crate::Failure;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Where a name is looked for, in turn.
const PLACES: &[&[&str]] = &[&["model", "parameters"], &["model", "start"], &["model"], &["payoff"]];

fn table_at<'a, 'i>(mut table: &'a mut DeTable<'i>, path: &[&str]) -> Option<&'a mut DeTable<'i>> {
    for &key in path {
        let DeValue::Table(inner) = table.get_mut(key)?.get_mut() else { return None };
        table = inner;
    }
    Some(table)
}

/// Gives `name` the `value`, which is TOML or else a formula. It keeps the line of the value that it replaces.
pub(crate) fn apply_setting<'i>(
    document: &mut DeTable<'i>,
    name: &str,
    value: &'i str,
) -> Result<(), Failure> {
    let (name, value) = (name.trim(), value.trim());
    let mut known = Vec::new();
    for path in PLACES {
        let Some(table) = table_at(document, path) else { continue };
        if let Some(old) = table.get_mut(name) {
            let new =
                DeValue::parse(value).map_or_else(|_| DeValue::String(value.into()), Spanned::into_inner);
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
            *old.get_mut() = new;
            return Ok(());
        }
        known.extend(table.keys().map(|key| key.get_ref().to_string()));
    }
    let nearest = excerpt(nearest(name, known.iter().map(String::as_str)));
    Err(Failure::Input(format!("there is no `{}` to set; the nearest is `{nearest}`", excerpt(name))))
}
