//! A table as text that is the same however the file orders and spells it. Old checkpoints depend on that text.

use super::table::Table;
use super::values::FromValue;
use super::words::normalised;
use toml::de::{DeTable, DeValue};

/// Which differences of spelling matter.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    /// None.
    Loose,
    /// Those of text, since names keep their case and underscores.
    Formulas,
    /// All, since a server may tell 1 from 1.0.
    Literal,
}

fn sorted<'a>(table: &'a DeTable<'a>) -> impl Iterator<Item = (&'a str, &'a DeValue<'a>)> {
    let mut entries: Vec<_> =
        table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref())).collect();
    entries.sort_by_key(|&(key, _): &(&str, _)| key);
    entries.into_iter()
}

fn canonical(key: &str, value: &DeValue<'_>, spelling: Spelling) -> String {
    let goes_to_a_server = spelling == Spelling::Loose && matches!(key, "config" | "name");
    let spelling = if goes_to_a_server { Spelling::Literal } else { spelling };
    match value {
        DeValue::String(text) if spelling == Spelling::Loose => normalised(text),
        DeValue::String(text) => format!("{text:?}"),
        DeValue::Integer(integer) if spelling == Spelling::Literal || integer.radix() != 10 => {
            integer.to_string()
        }
        DeValue::Array(items) => {
            let items: Vec<_> = items.iter().map(|item| canonical("", item.get_ref(), spelling)).collect();
            format!("[{}]", items.join(", "))
        }
        DeValue::Table(table) => {
            let entries: Vec<_> = sorted(table)
                .map(|(key, value)| format!("{key:?} = {}", canonical(key, value, spelling)))
                .collect();
            format!("{{{}}}", entries.join(", "))
        }
        DeValue::Boolean(flag) => flag.to_string(),
        DeValue::Datetime(date) => normalised(&date.to_string()),
        _ => f64::from_value(value).map_or_else(String::new, |number| format!("{number:?}")),
    }
}

impl Table<'_> {
    /// A line for each key that `matters`.
    pub(crate) fn canonical(&self, spelling: Spelling, matters: impl Fn(&str) -> bool) -> Vec<String> {
        let kept = sorted(self.entries).filter(|(key, _)| matters(key));
        kept.map(|(key, value)| format!("{} {key} = {}", self.name, canonical(key, value, spelling)))
            .collect()
    }

    /// The lines of formulas whose order counts. Of an entry that is a table, only the keys that `matters` does.
    pub(crate) fn canonical_in_order(&self, matters: impl Fn(&str) -> bool) -> Vec<String> {
        let mut lines = Vec::new();
        for item in self.items() {
            match item.table() {
                Some(table) => lines.extend(table.canonical(Spelling::Formulas, &matters)),
                None => lines.push(format!(
                    "{:?} = {}",
                    item.key,
                    canonical("", item.value.get_ref(), Spelling::Formulas)
                )),
            }
        }
        lines
    }
}
