//! Typed values from TOML, with errors that give the line and the key.

use super::keys::accepts;
use crate::Failure;
use mlmc_core::ParameterError;
use std::fmt::Display;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The user's own words, short enough and safe enough for a terminal.
fn excerpt(text: &str) -> String {
    let shown: String = text.trim().chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.trim().chars().count() > 60 { shown + "…" } else { shown }
}

pub(crate) fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    let word = excerpt(word).to_lowercase();
    known
        .max_by(|a, b| strsim::jaro_winkler(&word, a).total_cmp(&strsim::jaro_winkler(&word, b)))
        .unwrap_or_default()
}

fn normalised(name: &str) -> String {
    name.trim().to_lowercase().replace(['_', ' '], "-")
}

/// The option called `name`, in any case and with `_` or a space for `-`, or else a list of the names.
pub(crate) fn choose<T: Copy + Display>(name: &str, options: &[T]) -> Result<T, String> {
    let name = normalised(name);
    let names = || options.iter().map(|option| format!("\"{option}\"")).collect::<Vec<_>>().join(", ");
    options
        .iter()
        .find(|option| option.to_string() == name)
        .copied()
        .ok_or_else(|| format!("one of {}", names()))
}

pub(super) fn parse(text: &str) -> Result<DeTable<'_>, Failure> {
    DeTable::parse(text).map(Spanned::into_inner).map_err(|error| {
        let message = excerpt(error.message());
        let Some(span) = error.span() else { return Failure::Input(format!("not valid TOML: {message}")) };
        let line = line_of(text, span.start);
        let source = text.lines().nth(line - 1).unwrap_or_default();
        let hint = source
            .split_once('=')
            .filter(|_| !message.contains("duplicate"))
            .and_then(|(key, _)| Some((key.trim(), accepts(key.trim())?)));
        let hint = hint.map_or_else(String::new, |(key, accepted)| format!("; `{key}` must be {accepted}"));
        Failure::at_line(line, format_args!("`{}` is not valid TOML ({message}){hint}", excerpt(source)))
    })
}

/// A type that a TOML value may hold.
pub(super) trait FromValue: Sized {
    fn from_value(value: &DeValue<'_>) -> Option<Self>;
}

impl FromValue for f64 {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str().parse().ok(),
            _ => None,
        }
    }
}

impl FromValue for u64 {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        match value {
            DeValue::Integer(integer) => Self::from_str_radix(integer.as_str(), integer.radix()).ok(),
            _ => f64::from_value(value)
                .filter(|float| float.fract() == 0.0 && (0.0..9e15).contains(float))
                .map(|float| float as Self),
        }
    }
}

impl FromValue for usize {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        u64::from_value(value)?.try_into().ok()
    }
}

impl FromValue for bool {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_bool()
    }
}

impl FromValue for String {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_str().map(Self::from)
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        value.as_array()?.iter().map(|item| T::from_value(item.get_ref())).collect()
    }
}

fn sorted<'a>(table: &'a DeTable<'a>) -> impl Iterator<Item = (&'a str, &'a DeValue<'a>)> {
    let mut entries: Vec<_> =
        table.iter().map(|(key, value)| (key.get_ref().as_ref(), value.get_ref())).collect();
    entries.sort_by_key(|&(key, _): &(&str, _)| key);
    entries.into_iter()
}

/// What goes to a server `is_literal`: it may tell 1 from 1.0, and one case from another.
fn canonical(key: &str, value: &DeValue<'_>, is_literal: bool) -> String {
    let is_literal = is_literal || matches!(key, "config" | "name");
    let joined = |items: Vec<String>| items.join(", ");
    match value {
        DeValue::String(text) if is_literal => format!("{text:?}"),
        DeValue::String(text) => normalised(text),
        DeValue::Integer(integer) if is_literal || integer.radix() != 10 => integer.to_string(),
        DeValue::Array(items) => format!(
            "[{}]",
            joined(items.iter().map(|item| canonical("", item.get_ref(), is_literal)).collect())
        ),
        DeValue::Table(table) => format!(
            "{{{}}}",
            joined(
                sorted(table)
                    .map(|(key, value)| format!("{key:?} = {}", canonical(key, value, is_literal)))
                    .collect()
            )
        ),
        DeValue::Boolean(flag) => flag.to_string(),
        _ => f64::from_value(value).map_or_else(String::new, |number| format!("{number:?}")),
    }
}

pub(super) struct Table<'a> {
    text: &'a str,
    /// How messages name it.
    name: String,
    line: usize,
    entries: &'a DeTable<'a>,
}

impl<'a> Table<'a> {
    pub(super) fn root(text: &'a str, entries: &'a DeTable<'a>) -> Self {
        Self { text, name: "the file".into(), line: 1, entries }
    }

    pub(super) fn line(&self, key: &str) -> usize {
        self.entries.get(key).map_or(self.line, |value| line_of(self.text, value.span().start))
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = (String, usize)> {
        self.entries.keys().map(|key| (key.get_ref().to_string(), self.line(key.get_ref())))
    }

    /// Refuses any key that is not `known`. It comes before reading, so a misspelt key is not reported as missing.
    pub(super) fn allow(&self, known: &[&str]) -> Result<(), Failure> {
        let unknown = self.entries.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(()) };
        let (word, nearest) = (excerpt(key.get_ref()), nearest(key.get_ref(), known.iter().copied()));
        let message = format!(
            "unknown key `{word}` in {}; the nearest valid key is `{nearest}`, of {}",
            self.name,
            known.join(", ")
        );
        Err(Failure::at_line(line_of(self.text, key.span().start), message))
    }

    /// Puts the line of its key on an error from a library.
    pub(super) fn reject(&self, error: ParameterError) -> Failure {
        Failure::at_line(self.line(error.name), error)
    }

    fn mistyped(&self, key: &'static str, expected: impl Display) -> Failure {
        let source = self.entries.get(key).and_then(|value| self.text.get(value.span())).unwrap_or_default();
        self.reject(ParameterError::new(key, excerpt(source), expected))
    }

    fn missing(&self, key: &str, expected: impl Display) -> Failure {
        Failure::at_line(self.line, format_args!("{} has no `{key}`, which must be {expected}", self.name))
    }

    fn read<T>(
        &self,
        key: &'static str,
        convert: impl FnOnce(&'a DeValue<'a>) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        let mistyped = || self.mistyped(key, accepts(key).unwrap_or("of another type"));
        self.entries.get(key).map(|value| convert(value.get_ref()).ok_or_else(mistyped)).transpose()
    }

    pub(super) fn optional<T: FromValue>(&self, key: &'static str) -> Result<Option<T>, Failure> {
        self.read(key, T::from_value)
    }

    pub(super) fn required<T: FromValue>(&self, key: &'static str) -> Result<T, Failure> {
        self.optional(key)?.ok_or_else(|| self.missing(key, accepts(key).unwrap_or("given")))
    }

    pub(super) fn optional_table(&self, key: &'static str) -> Result<Option<Self>, Failure> {
        let table =
            |entries| Self { text: self.text, name: format!("[{key}]"), line: self.line(key), entries };
        Ok(self.read(key, DeValue::as_table)?.map(table))
    }

    pub(super) fn table(&self, key: &'static str) -> Result<Self, Failure> {
        self.optional_table(key)?.ok_or_else(|| {
            Failure::Input(format!("there is no [{key}] table; `mlmc example european` prints a whole file"))
        })
    }

    /// A list of tables.
    pub(super) fn tables(&self, key: &'static str) -> Result<Vec<Self>, Failure> {
        // Lines are counted on from the entry before, or a long list would take quadratic time.
        let (mut offset, mut line) = (0, 1);
        let entry = |item: &'a Spanned<DeValue<'a>>| {
            line += self
                .text
                .get(offset..item.span().start)
                .map_or(0, |between| line_of(between, usize::MAX) - 1);
            offset = item.span().start;
            Some(Self {
                text: self.text,
                name: format!("an entry of `{key}`"),
                line,
                entries: item.get_ref().as_table()?,
            })
        };
        let tables = self.read(key, |value| value.as_array()?.iter().map(entry).collect())?;
        tables.ok_or_else(|| self.missing(key, accepts(key).unwrap_or("given")))
    }

    /// A line for each key that `matters`, the same however the file orders and spells it.
    pub(super) fn canonical(&self, matters: impl Fn(&str) -> bool) -> Vec<String> {
        let kept = sorted(self.entries).filter(|(key, _)| matters(key));
        kept.map(|(key, value)| format!("{} {key} = {}", self.name, canonical(key, value, false))).collect()
    }

    pub(super) fn optional_choice<T: Copy + Display>(
        &self,
        key: &'static str,
        options: &[T],
    ) -> Result<Option<T>, Failure> {
        let choice =
            self.entries.get(key).map(|value| choose(value.get_ref().as_str().unwrap_or_default(), options));
        choice.transpose().map_err(|expected| self.mistyped(key, expected))
    }

    /// The value that goes with the name under `key`.
    pub(super) fn named<T: Copy>(
        &self,
        key: &'static str,
        options: &[(&str, T)],
        default: Option<T>,
    ) -> Result<T, Failure> {
        let names: Vec<_> = options.iter().map(|(name, _)| *name).collect();
        let chosen = self
            .optional_choice(key, &names)?
            .and_then(|name| options.iter().find(|option| option.0 == name));
        chosen
            .map(|option| option.1)
            .or(default)
            .ok_or_else(|| self.missing(key, choose("", &names).err().unwrap_or_default()))
    }

    /// Reads the table with the reader for its `kind`, after refusing keys which that kind does not have.
    pub(super) fn by_kind<T>(&self, kinds: &[(&str, Kind<T>)]) -> Result<T, Failure> {
        let kind = self.named("kind", kinds, None).or_else(|failure| {
            let mut all: Vec<_> =
                kinds.iter().flat_map(|(_, kind)| kind.keys).copied().chain(["kind"]).collect();
            all.sort_unstable();
            all.dedup();
            if self.entries.contains_key("kind") { Err(failure) } else { self.allow(&all).and(Err(failure)) }
        })?;
        self.allow(&[&["kind"], kind.keys].concat())?;
        (kind.read)(self).map_err(|fault| match fault {
            Fault::Value(failure) => failure,
            Fault::Parameter(error) => self.reject(error),
        })
    }
}

/// One kind of model or of payoff.
pub(super) struct Kind<T> {
    pub(super) keys: &'static [&'static str],
    pub(super) read: fn(&Table<'_>) -> Result<T, Fault>,
}

impl<T> Clone for Kind<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Kind<T> {}

/// A value that cannot be read, or one that a library refuses and that still needs its line.
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error(transparent)]
    Value(#[from] Failure),
    #[error(transparent)]
    Parameter(#[from] ParameterError),
}
