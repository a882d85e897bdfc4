//! The text that values come from, for messages that point into it.

use super::keys::accepts;
use super::words::excerpt;
use crate::Failure;
use std::ops::Range;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// The line of a value that is from no file.
pub(crate) const NO_LINE: usize = 0;
/// The span of a value that is not from the text.
pub(super) const NOWHERE: Range<usize> = usize::MAX..usize::MAX;

/// The text of a file.
pub(crate) struct Source<'a> {
    text: &'a str,
    /// Nothing if a program wrote the text, so that its lines mean nothing to the user.
    newlines: Option<Vec<usize>>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, newlines: Some(text.match_indices('\n').map(|(offset, _)| offset).collect()) }
    }

    pub(crate) fn without_lines(text: &'a str) -> Self {
        Self { text, newlines: None }
    }

    /// The beginning of `value`, as the user wrote it.
    pub(super) fn show(&self, value: &Spanned<DeValue<'_>>) -> String {
        if let Some(text) = self.text.get(value.span()) {
            return excerpt(text);
        }
        excerpt(&match value.get_ref() {
            DeValue::String(text) => format!("{text:?}"),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(flag) => flag.to_string(),
            DeValue::Datetime(date) => date.to_string(),
            DeValue::Array(items) => {
                format!("[{}]", items.iter().map(|item| self.show(item)).collect::<Vec<_>>().join(", "))
            }
            DeValue::Table(_) => "a table".into(),
        })
    }

    pub(super) fn line_at(&self, offset: usize) -> usize {
        match &self.newlines {
            Some(newlines) if offset != NOWHERE.start => {
                1 + newlines.partition_point(|&newline| newline < offset)
            }
            _ => NO_LINE,
        }
    }

    pub(crate) fn text(&self) -> &'a str {
        self.text
    }

    pub(crate) fn has_lines(&self) -> bool {
        self.newlines.is_some()
    }

    pub(crate) fn parse(&self) -> Result<DeTable<'a>, Failure> {
        let text = self.text;
        DeTable::parse(text).map(Spanned::into_inner).map_err(|error| {
            let message = excerpt(error.message());
            let Some(span) = error.span() else {
                return Failure::Input(format!("not valid TOML: {message}"));
            };
            let line = self.line_at(span.start);
            let source = text
                .lines()
                .nth(text.bytes().take(span.start).filter(|&byte| byte == b'\n').count())
                .unwrap_or_default();
            let hint = source
                .split_once('=')
                .filter(|_| !message.contains("duplicate"))
                .and_then(|(key, _)| Some((key.trim(), accepts(key.trim())?)));
            let hint =
                hint.map_or_else(String::new, |(key, accepted)| format!("; `{key}` must be {accepted}"));
            Failure::at_line(line, format_args!("`{}` is not valid TOML ({message}){hint}", excerpt(source)))
        })
    }
}
