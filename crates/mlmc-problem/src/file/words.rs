//! Matches a user's words with ours.

use std::fmt::Display;

/// `text` up to the first address in it, whose password or query may be a secret.
fn without_addresses(text: &str) -> String {
    match text.split_once("://") {
        Some((before, _)) => format!("{before}://…"),
        None => text.into(),
    }
}

/// The user's own words, short enough and safe enough for a terminal.
pub(super) fn excerpt(text: &str) -> String {
    let text = without_addresses(text);
    let shown: String = text.trim().chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.trim().chars().count() > 60 { shown + "…" } else { shown }
}

/// The one of `known` that is most like `word`.
pub fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    let word = excerpt(word).to_lowercase();
    // Jaro and Winkler's measure misses a slip in a short word, so one edit outranks it.
    let likeness = |name: &str| {
        f64::from(word.len() > 2 && strsim::osa_distance(&word, name) <= 1)
            + strsim::jaro_winkler(&word, name)
    };
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

pub(super) fn normalised(name: &str) -> String {
    name.trim().to_lowercase().replace(['_', ' '], "-")
}

/// The option called `name`, in any case and with `_` or a space for `-`.
///
/// # Errors
///
/// If there is none, with a list of the names.
pub fn choose<T: Copy + Display>(name: &str, options: &[T]) -> Result<T, String> {
    let name = normalised(name);
    let names = || options.iter().map(|option| format!("\"{option}\"")).collect::<Vec<_>>().join(", ");
    options
        .iter()
        .find(|option| normalised(&option.to_string()) == name)
        .copied()
        .ok_or_else(|| format!("one of {}", names()))
}
