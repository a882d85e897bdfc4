//! The text of a problem, kept so that it can be read again with other values.

use crate::file::{Item, Source, Table, detached, entry_along, number_at, table_at};
use crate::{Failure, Problem, tables};
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};

/// The keys of an output or a payoff that only a fit reads.
const TARGET_KEYS: [&str; 3] = ["target", "target_std", "target_volatility"];

/// The keys whose list may be a column of a file.
const LIST_KEYS: &[&str] = &["times", "target", "target_std", "data", "noise", "values", "weights"];

/// All that a problem was read from.
#[derive(Clone)]
pub(crate) struct Origin {
    text: String,
    has_lines: bool,
    folder: PathBuf,
    settings: Vec<(String, String)>,
    pub(crate) columns: Vec<Column>,
}

impl Origin {
    pub(crate) fn new(
        source: &Source<'_>,
        folder: &Path,
        settings: &[(&str, &str)],
    ) -> Result<Self, Failure> {
        let mut columns = Vec::new();
        for item in Table::root(source, &source.parse_with(settings)?).items() {
            find_columns(&item, vec![item.key().into()], folder, &mut columns)?;
        }
        Ok(Self {
            columns,
            text: source.text().into(),
            has_lines: source.has_lines(),
            folder: folder.into(),
            settings: settings.iter().map(|&(name, value)| (name.into(), value.into())).collect(),
        })
    }

    /// Calls `read` with its whole document, which has these `values`.
    pub(crate) fn with_document<T>(
        &self,
        values: &[(String, f64)],
        read: impl for<'a> FnOnce(&'a Source<'a>, DeTable<'a>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        // A count must be written as a whole number.
        let written = |value: f64| {
            if value.fract() == 0.0 && value.abs() < 1e15 { format!("{value}") } else { format!("{value:?}") }
        };
        let values: Vec<_> = values.iter().map(|(name, value)| (name.clone(), written(*value))).collect();
        let settings: Vec<_> =
            self.settings.iter().chain(&values).map(|(name, value)| (&**name, &**value)).collect();
        let source = if self.has_lines { Source::new(&self.text) } else { Source::without_lines(&self.text) };
        let mut document = source.parse_with(&settings)?;
        for Column { path, numbers, .. } in &self.columns {
            let entry = entry_along(&mut document, path.iter().map(String::as_str));
            if let Some((entry, list)) = entry.zip(DeValue::parse(numbers).ok()) {
                *entry.get_mut() = detached(list.into_inner()).into_inner();
            }
        }
        read(&source, document)
    }

    /// The problem of one run with these `values`, and with only the outputs that are `wanted`.
    pub(crate) fn at(
        &self,
        values: &[(String, f64)],
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Problem, Failure> {
        self.with_document(values, |source, document| {
            let mut document = without_outer_keys(document);
            if let Some(outputs) = table_at(&mut document, &["outputs"]) {
                retain(outputs, |name, _| wanted(name));
            }
            Problem::of_document(source, &document, &self.folder)
        })
    }

    /// The value that the file gives `name`, if that is a number.
    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.with_document(&[], |_, mut document| Ok(number_at(&mut document, name))).ok()?
    }
}

/// A list of numbers that stands in a file.
#[derive(Clone)]
pub(crate) struct Column {
    /// The keys that lead to it, with a place from 1 for an entry of a list.
    path: Vec<String>,
    /// As TOML.
    numbers: String,
    pub(crate) file: PathBuf,
}

/// Adds those within `item`, which has this `path`.
fn find_columns(
    item: &Item<'_>,
    path: Vec<String>,
    folder: &Path,
    columns: &mut Vec<Column>,
) -> Result<(), Failure> {
    let inner = |key: String| [&path[..], &[key]].concat();
    if let Some(table) = item
        .table()
        .filter(|own| LIST_KEYS.contains(&item.key()) && own.item("file").is_some() && path.len() > 1)
    {
        let (numbers, file) = tables::read_column(&table, folder)?;
        columns.push(Column { path, numbers: format!("{numbers:?}").replace("NaN", "nan"), file });
        return Ok(());
    }
    for own in
        item.table().iter().flat_map(Table::items).filter(|own| !["tables", "config"].contains(&own.key()))
    {
        find_columns(&own, inner(own.key().into()), folder, columns)?;
    }
    for (own, place) in
        item.list().unwrap_or_default().iter().zip(1..).filter(|(own, _)| own.table().is_some())
    {
        find_columns(own, inner(format!("{place}")), folder, columns)?;
    }
    Ok(())
}

fn retain(table: &mut DeTable<'_>, is_kept: impl Fn(&str, &DeValue<'_>) -> bool) {
    *table = std::mem::take(table)
        .into_iter()
        .filter(|(key, value)| is_kept(key.get_ref(), value.get_ref()))
        .collect();
}

/// `document` as the readers of one run know it.
fn without_outer_keys(mut document: DeTable<'_>) -> DeTable<'_> {
    let strip = |value: &mut DeValue<'_>| {
        if let DeValue::Table(table) = value {
            retain(table, |key, _| !TARGET_KEYS.contains(&key));
        }
    };
    retain(&mut document, |key, _| !["sweep", "fit"].contains(&key));
    for (key, value) in document.iter_mut() {
        match (key.get_ref().as_ref(), value.get_mut()) {
            ("outputs", DeValue::Table(outputs)) => {
                outputs.iter_mut().for_each(|(_, own)| strip(own.get_mut()))
            }
            ("payoff", DeValue::Array(payoffs)) => payoffs.iter_mut().for_each(|own| strip(own.get_mut())),
            ("payoff", payoff) => strip(payoff),
            ("method", DeValue::Table(method)) => {
                retain(method, |key, own| key != "sensitivities" || own.as_str() != Some("all"));
            }
            _ => {}
        }
    }
    document
}
