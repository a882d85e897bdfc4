//! Errors that point at their place in a formula.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// How many characters of a long formula are shown on each side of the place,
const CONTEXT: usize = 40;
/// and of the place itself.
const LONGEST_MARK: usize = 60;

#[derive(Debug)]
struct Source {
    text: String,
    line: usize,
}

/// A stretch of a formula's text.
#[derive(Clone, Debug)]
pub struct Place {
    source: Arc<Source>,
    bytes: Range<usize>,
}

impl Place {
    /// The whole of `text`, which errors will say is from `line`.
    pub fn of(text: &str, line: usize) -> Self {
        Self { source: Arc::new(Source { text: text.into(), line }), bytes: 0..text.len() }
    }

    /// Another stretch of the same formula.
    pub(crate) fn at(&self, bytes: Range<usize>) -> Self {
        Self { source: self.source.clone(), bytes }
    }

    /// Whether `other` has the same text.
    pub fn reads_as(&self, other: &Self) -> bool {
        self.source.text[self.bytes.clone()] == other.source.text[other.bytes.clone()]
    }

    /// The text there, cut short if it is long, and safe for a terminal.
    pub fn excerpt(&self) -> String {
        let text = &self.source.text[self.bytes.clone()];
        let mut shown: String = text.chars().take(LONGEST_MARK).map(printable).collect();
        if text.chars().nth(LONGEST_MARK).is_some() {
            shown.push('…');
        }
        shown
    }

    /// An error here.
    pub fn error(&self, message: impl Into<String>) -> FormulaError {
        FormulaError { message: message.into(), place: self.clone() }
    }
}

fn printable(character: char) -> char {
    if character.is_control() { ' ' } else { character }
}

/// What is wrong with a formula. As text, the message is followed by the formula, with a mark under the place.
#[derive(Clone, Debug)]
pub struct FormulaError {
    message: String,
    place: Place,
}

impl FormulaError {
    /// The line that the formula was said to come from.
    pub fn line(&self) -> usize {
        self.place.source.line
    }
}

impl fmt::Display for FormulaError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Place { source, bytes } = &self.place;
        let before = &source.text[..bytes.start];
        let hidden = before.chars().count().saturating_sub(CONTEXT);
        let mut lead: String = before.chars().skip(hidden).map(printable).collect();
        if hidden > 0 {
            lead.insert(0, '…');
        }
        let marked = self.place.excerpt();
        let after = &source.text[bytes.end..];
        let mut rest: String = after.chars().take(CONTEXT).map(printable).collect();
        if after.chars().nth(CONTEXT).is_some() {
            rest.push('…');
        }
        let indent = " ".repeat(lead.chars().count());
        let mark = "^".repeat(marked.chars().count().max(1));
        write!(f, "{}\n    {lead}{marked}{rest}\n    {indent}{mark}", self.message)
    }
}

impl std::error::Error for FormulaError {}
