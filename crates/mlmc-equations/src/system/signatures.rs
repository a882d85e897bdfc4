//! The names of the functions that look along the path.

/// Each with its arguments.
pub(super) const SIGNATURES: &[(&str, &[&str])] = &[
    ("at", &["f", "time"]),
    ("integral", &["f"]),
    ("average", &["f"]),
    ("maximum", &["f"]),
    ("minimum", &["f"]),
];

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    mlmc_formula::LAWS.iter().chain(SIGNATURES).map(|(name, _)| *name)
}
