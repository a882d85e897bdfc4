//! One value of a table or a list, for keys that the user names and for values of several types.

use super::keys::accepts;
use super::source::Source;
use super::table::Table;
use super::values::FromValue;
use super::words::excerpt;
use crate::Failure;
use mlmc_formula::Expr;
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

    /// The text of a date, which may be in quotes.
    pub(crate) fn date(&self) -> Option<String> {
        let is_like_one =
            |text: &&str| text.starts_with(|c: char| c.is_ascii_digit()) && text.matches('-').count() >= 2;
        let date = self.value.get_ref().as_datetime().map(ToString::to_string);
        date.or_else(|| self.text().filter(is_like_one).map(String::from))
    }

    /// One, or a list of them.
    pub(crate) fn formulas(&self) -> Result<Vec<Expr>, Failure> {
        self.one_or_each().iter().map(Item::formula).collect()
    }

    pub(crate) fn formula(&self) -> Result<Expr, Failure> {
        let number = self.get::<f64>().filter(|number| !number.is_nan()).map(|number| format!("{number:?}"));
        let text = self
            .text()
            .or(number.as_deref())
            .ok_or_else(|| self.refuse("a number, or a formula in quotes"))?;
        Ok(Expr::parse_repeated(text, self.line())?)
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
        let found = self.source.show(self.value);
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

impl<'a> Table<'a> {
    pub(crate) fn item(&self, key: &'static str) -> Option<Item<'a>> {
        self.entries.get(key).map(|value| Item { source: self.source, key, value })
    }

    pub(crate) fn required_item(&self, key: &'static str) -> Result<Item<'a>, Failure> {
        self.item(key).ok_or_else(|| self.missing(key, accepts(key).unwrap_or("given")))
    }

    /// In the order of the file.
    pub(crate) fn items(&self) -> Vec<Item<'a>> {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        entries
            .into_iter()
            .map(|(key, value)| Item { source: self.source, key: key.get_ref(), value })
            .collect()
    }

    /// A list of tables.
    pub(crate) fn tables(&self, key: &'static str) -> Result<Vec<Self>, Failure> {
        let entry = |item: &Item<'a>| Some(Self { name: format!("an entry of `{key}`"), ..item.table()? });
        let tables = self.required_item(key)?.list().and_then(|items| items.iter().map(entry).collect());
        tables.ok_or_else(|| self.mistyped(key, accepts(key).unwrap_or("a list of tables")))
    }
}
