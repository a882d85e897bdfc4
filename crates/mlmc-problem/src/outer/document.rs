//! The text of a problem, kept so that it can be read again with other values.

use crate::file::{Source, Table, detached, number_at, table_at};
use crate::{Failure, Problem, tables};
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};

/// The keys of an output or a payoff that only a fit reads.
const TARGET_KEYS: [&str; 3] = ["target", "target_std", "target_volatility"];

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
        Ok(Self {
            columns: read_columns(&Table::root(source, &source.parse_with(settings)?), folder)?,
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
        for Column { output, key, numbers, .. } in &self.columns {
            let entry = table_at(&mut document, &["outputs", output]).and_then(|own| own.get_mut(*key));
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

/// A list of an output that stands in a file.
#[derive(Clone)]
pub(crate) struct Column {
    output: String,
    key: &'static str,
    /// As TOML.
    numbers: String,
    pub(crate) file: PathBuf,
}

fn read_columns(root: &Table<'_>, folder: &Path) -> Result<Vec<Column>, Failure> {
    let mut columns = Vec::new();
    for output in root.item("outputs").and_then(|item| item.table()).iter().flat_map(Table::items) {
        for key in ["times", "target", "target_std"] {
            let Some(table) = output.table().and_then(|own| own.item(key)?.table()) else { continue };
            let (numbers, file) = tables::read_column(&table, folder)?;
            columns.push(Column {
                output: output.key().into(),
                key,
                numbers: format!("{numbers:?}").replace("NaN", "nan"),
                file,
            });
        }
    }
    Ok(columns)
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
