//! The names of the functions that a problem adds to the language.

/// Each with its arguments.
pub(super) const SIGNATURES: &[(&str, &[&str])] = &[
    ("normal", &["mean", "std"]),
    ("lognormal", &["mean of the log", "std of the log"]),
    ("uniform", &["low", "high"]),
    ("exponential", &["mean"]),
    ("at", &["f", "time"]),
    ("integral", &["f"]),
    ("average", &["f"]),
    ("maximum", &["f"]),
    ("minimum", &["f"]),
];

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    SIGNATURES.iter().map(|(name, _)| *name)
}
