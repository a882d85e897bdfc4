//! One value of a table or a list, for keys that the user names and for values of several types.

use super::table::{Source, Table};
use super::values::FromValue;
use super::words::excerpt;
use crate::Failure;
use toml::Spanned;
use toml::de::DeValue;

#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(super) source: &'a Source<'a>,
    /// Its own, or that of its list.
    pub(super) key: &'a str,
    pub(super) value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Item<'a> {
    pub(crate) fn key(&self) -> &'a str {
        self.key
    }

    pub(crate) fn line(&self) -> usize {
        self.source.line_at(self.value.span().start)
    }

    pub(crate) fn get<T: FromValue>(&self) -> Option<T> {
        T::from_value(self.value.get_ref())
    }

    pub(crate) fn text(&self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    pub(crate) fn list(&self) -> Option<Vec<Self>> {
        Some(self.value.get_ref().as_array()?.iter().map(|value| Self { value, ..*self }).collect())
    }

    /// The items of a list, or else itself.
    pub(crate) fn one_or_each(&self) -> Vec<Self> {
        self.list().unwrap_or_else(|| vec![*self])
    }

    pub(crate) fn table(&self) -> Option<Table<'a>> {
        let entries = self.value.get_ref().as_table()?;
        Some(Table {
            source: self.source,
            name: format!("`{}`", excerpt(self.key)),
            line: self.line(),
            entries,
        })
    }

    /// The error for a value that is not what is `expected`.
    pub(crate) fn refuse(&self, expected: &str) -> Failure {
        let found = excerpt(self.source.text.get(self.value.span()).unwrap_or_default());
        Failure::at_line(
            self.line(),
            format_args!("`{}` has {found}, where it needs {expected}", excerpt(self.key)),
        )
    }

    /// The error for a key that a formula could not use.
    pub(crate) fn refuse_key(&self) -> Failure {
        let rule =
            "which has letters, digits and `_`, and is not `and`, `or`, `not`, `if`, `else`, `for` or `in`";
        Failure::at_line(self.line(), format_args!("`{}` is not a name, {rule}", excerpt(self.key)))
    }
}
