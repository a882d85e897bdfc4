//! The text that values come from, for messages that point into it.

use super::keys::accepts;
use super::words::excerpt;
use crate::Failure;
use toml::Spanned;
use toml::de::DeTable;

/// The text of a file.
pub(crate) struct Source<'a> {
    pub(super) text: &'a str,
    newlines: Vec<usize>,
}

impl<'a> Source<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, newlines: text.match_indices('\n').map(|(offset, _)| offset).collect() }
    }

    pub(super) fn line_at(&self, offset: usize) -> usize {
        1 + self.newlines.partition_point(|&newline| newline < offset)
    }

    pub(crate) fn parse(&self) -> Result<DeTable<'a>, Failure> {
        let text = self.text;
        DeTable::parse(text).map(Spanned::into_inner).map_err(|error| {
            let message = excerpt(error.message());
            let Some(span) = error.span() else {
                return Failure::Input(format!("not valid TOML: {message}"));
            };
            let line = self.line_at(span.start);
            let source = text.lines().nth(line - 1).unwrap_or_default();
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
