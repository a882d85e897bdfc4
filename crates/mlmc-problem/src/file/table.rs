//! Typed values from TOML, with errors that give the line and the key.

use super::keys::accepts;
use super::source::Source;
use super::values::FromValue;
use super::words::{choose, excerpt, nearest};
use crate::Failure;
use mlmc_core::ParameterError;
use std::fmt::Display;
use toml::de::{DeTable, DeValue};

pub(crate) struct Table<'a> {
    pub(super) source: &'a Source<'a>,
    /// How messages name it.
    pub(super) name: String,
    pub(super) line: usize,
    pub(super) entries: &'a DeTable<'a>,
}

impl<'a> Table<'a> {
    pub(crate) fn root(source: &'a Source<'a>, entries: &'a DeTable<'a>) -> Self {
        Self { source, name: "the file".into(), line: source.line_at(0), entries }
    }

    /// A table in its place that has other `entries`.
    pub(crate) fn with_entries(&self, entries: &'a DeTable<'a>) -> Self {
        Self { source: self.source, name: self.name.clone(), line: self.line, entries }
    }

    pub(crate) fn line(&self, key: &str) -> usize {
        self.entries.get(key).map_or(self.line, |value| self.source.line_at(value.span().start))
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = (String, usize)> {
        self.entries.keys().map(|key| (key.get_ref().to_string(), self.line(key.get_ref())))
    }

    /// Refuses any key that is not `known`. It comes before reading, so a misspelt key is not reported as missing.
    pub(crate) fn allow(&self, known: &[&str]) -> Result<(), Failure> {
        let unknown = self.entries.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        let Some(key) = unknown.min_by_key(|key| key.span().start) else { return Ok(()) };
        let (word, nearest) = (excerpt(key.get_ref()), nearest(key.get_ref(), known.iter().copied()));
        let message = format!(
            "unknown key `{word}` in {}; the nearest valid key is `{nearest}`, of {}",
            self.name,
            known.join(", ")
        );
        Err(Failure::at_line(self.source.line_at(key.span().start), message))
    }

    /// Puts the line of its key on an error from a library.
    pub(crate) fn reject(&self, error: ParameterError) -> Failure {
        Failure::at_line(self.line(error.name), error)
    }

    /// An error on its first line.
    pub(crate) fn fail(&self, message: &str) -> Failure {
        Failure::at_line(self.line, message)
    }

    pub(super) fn mistyped(&self, key: &'static str, expected: impl Display) -> Failure {
        let shown = self.entries.get(key).map(|value| self.source.show(value)).unwrap_or_default();
        self.reject(ParameterError::new(key, shown, expected))
    }

    /// The error for a value of `key` that cannot be read at all.
    pub(crate) fn refuse(&self, key: &'static str) -> Failure {
        self.mistyped(key, accepts(key).unwrap_or("of another type"))
    }

    pub(super) fn missing(&self, key: &str, expected: impl Display) -> Failure {
        Failure::at_line(self.line, format_args!("{} has no `{key}`, which must be {expected}", self.name))
    }

    fn read<T>(
        &self,
        key: &'static str,
        convert: impl FnOnce(&'a DeValue<'a>) -> Option<T>,
    ) -> Result<Option<T>, Failure> {
        self.entries
            .get(key)
            .map(|value| convert(value.get_ref()).ok_or_else(|| self.refuse(key)))
            .transpose()
    }

    pub(crate) fn optional<T: FromValue>(&self, key: &'static str) -> Result<Option<T>, Failure> {
        self.read(key, T::from_value)
    }

    pub(crate) fn required<T: FromValue>(&self, key: &'static str) -> Result<T, Failure> {
        self.optional(key)?.ok_or_else(|| self.missing(key, accepts(key).unwrap_or("given")))
    }

    pub(crate) fn optional_table(&self, key: &'static str) -> Result<Option<Self>, Failure> {
        let table =
            |entries| Self { source: self.source, name: format!("[{key}]"), line: self.line(key), entries };
        Ok(self.read(key, DeValue::as_table)?.map(table))
    }

    pub(crate) fn table(&self, key: &'static str) -> Result<Self, Failure> {
        self.optional_table(key)?.ok_or_else(|| {
            let example = if key == "outputs" { "double-well" } else { "european" };
            Failure::Input(format!("there is no [{key}] table; `mlmc example {example}` prints a whole file"))
        })
    }

    pub(crate) fn optional_choice<T: Copy + Display>(
        &self,
        key: &'static str,
        options: &[T],
    ) -> Result<Option<T>, Failure> {
        let choice =
            self.entries.get(key).map(|value| choose(value.get_ref().as_str().unwrap_or_default(), options));
        choice.transpose().map_err(|expected| self.mistyped(key, expected))
    }

    /// The value that goes with the name under `key`.
    pub(crate) fn named<T: Copy>(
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

    /// Reads the table with the reader for its `kind`.
    pub(crate) fn by_kind<T>(&self, kinds: &[(&str, Kind<Reader<T>>)]) -> Result<T, Failure> {
        self.reader(kinds, &[])?(self).map_err(|fault| self.locate(fault))
    }

    /// The reader for its `kind`, after refusing keys which that kind does not have and which are not `other_keys`.
    pub(crate) fn reader<R: Copy>(
        &self,
        kinds: &[(&str, Kind<R>)],
        other_keys: &[&str],
    ) -> Result<R, Failure> {
        let kind = self.named("kind", kinds, None).or_else(|failure| {
            let mut all: Vec<_> = kinds
                .iter()
                .flat_map(|(_, kind)| kind.keys)
                .chain(other_keys)
                .copied()
                .chain(["kind"])
                .collect();
            all.sort_unstable();
            all.dedup();
            if self.entries.contains_key("kind") { Err(failure) } else { self.allow(&all).and(Err(failure)) }
        })?;
        self.allow(&[&["kind"], other_keys, kind.keys].concat())?;
        Ok(kind.read)
    }

    pub(crate) fn locate(&self, fault: Fault) -> Failure {
        match fault {
            Fault::Value(failure) => failure,
            Fault::Parameter(error) => self.reject(error),
        }
    }
}

pub(crate) type Reader<T> = fn(&Table<'_>) -> Result<T, Fault>;

/// One kind of model or of payoff.
#[derive(Clone, Copy)]
pub(crate) struct Kind<R> {
    pub(crate) keys: &'static [&'static str],
    pub(crate) read: R,
}

/// A value that cannot be read, or one that a library refuses and that still needs its line.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Value(#[from] Failure),
    #[error(transparent)]
    Parameter(#[from] ParameterError),
}
