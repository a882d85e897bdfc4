//! Cuts text into tokens. It takes the signs that papers print as well as those on a keyboard.

use super::Operator;
use crate::{FormulaError, Place};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Operator(Operator),
    /// A power in raised digits.
    Superscript(f64),
    Power,
    Root,
    Not,
    If,
    Else,
    For,
    In,
    Open,
    Close,
    OpenIndex,
    CloseIndex,
    Comma,
    Dots,
    Assign,
    End,
}

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// Longer signs come before those that begin them.
const SIGNS: &[(&[&str], Token<'static>)] = &[
    (&["**", "^"], Token::Power),
    (&["<=", "≤", "⩽"], Token::Operator(Operator::LessOrEqual)),
    (&[">=", "≥", "⩾"], Token::Operator(Operator::GreaterOrEqual)),
    (&["=="], Token::Operator(Operator::Equal)),
    (&["!=", "≠"], Token::Operator(Operator::Unequal)),
    (&["<"], Token::Operator(Operator::Less)),
    (&[">"], Token::Operator(Operator::Greater)),
    (&["+"], Token::Operator(Operator::Plus)),
    (&["-", "−", "–", "—", "‐", "‑"], Token::Operator(Operator::Minus)),
    (&["*", "·", "⋅", "×", "∗", "∙"], Token::Operator(Operator::Times)),
    (&["/", "÷", "∕", "⁄"], Token::Operator(Operator::Over)),
    (&["√"], Token::Root),
    (&["("], Token::Open),
    (&[")"], Token::Close),
    (&["["], Token::OpenIndex),
    (&["]"], Token::CloseIndex),
    (&[","], Token::Comma),
    (&[".."], Token::Dots),
    (&["="], Token::Assign),
];

fn begins_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

/// Subscript digits and combining accents belong to a name.
fn continues_name(character: char) -> bool {
    begins_name(character) || matches!(character, '0'..='9' | '₀'..='₉' | '\u{300}'..='\u{36f}')
}

fn is_space(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200b}' | '\u{2060}' | '\u{feff}')
}

/// Whether a formula can use `text` as a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(begins_name) && text.chars().all(continues_name) && word(text) == Token::Name(text)
}

fn word(text: &str) -> Token<'_> {
    match text {
        "and" => Token::Operator(Operator::And),
        "or" => Token::Operator(Operator::Or),
        "not" => Token::Not,
        "if" => Token::If,
        "else" => Token::Else,
        "for" => Token::For,
        "in" => Token::In,
        _ => Token::Name(text),
    }
}

/// The length in bytes of the characters at the start of `text` that are `wanted`.
fn run_of(text: &str, wanted: impl Fn(char) -> bool) -> usize {
    text.find(|character| !wanted(character)).unwrap_or(text.len())
}

fn number(text: &str) -> Option<(Token<'static>, usize)> {
    let digits = |from: usize| from + run_of(&text[from..], |character| character.is_ascii_digit());
    let mut end = digits(0);
    if text[end..].starts_with('.') && !text[end..].starts_with("..") {
        end = digits(end + 1);
    }
    if text[end..].starts_with(['e', 'E']) {
        let sign = text[end + 1..].chars().next().filter(|sign| matches!(sign, '+' | '-' | '−'));
        let exponent = end + 1 + sign.map_or(0, char::len_utf8);
        if digits(exponent) > exponent {
            end = digits(exponent);
        }
    }
    Some((Token::Number(text[..end].replace('−', "-").parse().ok()?), end))
}

fn superscript(text: &str) -> Option<(Token<'static>, usize)> {
    let digits = text.strip_prefix('⁻').unwrap_or(text);
    let length = run_of(digits, |character| SUPERSCRIPTS.contains(character));
    let mut value = 0.0;
    for digit in digits[..length].chars() {
        value = 10.0 * value + SUPERSCRIPTS.chars().position(|known| known == digit)? as f64;
    }
    let sign_length = text.len() - digits.len();
    let exponent = if sign_length > 0 { -value } else { value };
    (length > 0).then_some((Token::Superscript(exponent), sign_length + length))
}

fn sign(text: &str) -> Option<(Token<'static>, usize)> {
    SIGNS.iter().find_map(|(spellings, token)| {
        let spelling = spellings.iter().find(|spelling| text.starts_with(**spelling))?;
        Some((*token, spelling.len()))
    })
}

fn advice(character: char) -> &'static str {
    match character {
        '&' => "; write `and`",
        '|' => "; write `or`, or `abs(x)`",
        '!' | '~' => "; write `not`",
        '%' => "; write `mod(a, b)`, or 0.05 for 5%",
        '?' | ':' => "; write `if(condition, a, b)`, or `1..n` for a range",
        '{' | '}' => "; use round brackets",
        '\'' | '′' => "; write `dx/dt` for a derivative",
        '∘' | '◦' => "; write `*`, and set `calculus = \"stratonovich\"`",
        '\\' => "; write names without a backslash",
        '.' => "; write `exp(x)` with no module before it",
        ';' => "; give each equation its own quotes",
        _ => "",
    }
}

/// The tokens of `text`, which is at `place`. The last is always [`Token::End`].
pub(super) fn tokens<'a>(
    text: &'a str,
    place: &Place,
) -> Result<Vec<(Token<'a>, Range<usize>)>, FormulaError> {
    let mut tokens = Vec::new();
    let mut start = run_of(text, is_space);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let found = if begins_name(first) {
            let length = run_of(rest, continues_name);
            Some((word(&rest[..length]), length))
        } else {
            sign(rest).or_else(|| superscript(rest)).or_else(|| number(rest))
        };
        let Some((token, length)) = found else {
            let place = place.at(start..start + first.len_utf8());
            return Err(place.error(format!("{first:?} has no meaning in a formula{}", advice(first))));
        };
        if token == Token::Number(f64::INFINITY) {
            return Err(place.at(start..start + length).error("this number is too large"));
        }
        tokens.push((token, start..start + length));
        start += length + run_of(&rest[length..], is_space);
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}
