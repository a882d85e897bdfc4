//! The names of the functions that look along the path, or at other paths.

/// Each with its arguments.
pub(super) const SIGNATURES: &[(&str, &[&str])] = &[
    ("at", &["f", "time"]),
    ("integral", &["f"]),
    ("average", &["f"]),
    ("maximum", &["f"]),
    ("minimum", &["f"]),
    ("argmax", &["f"]),
    ("argmin", &["f"]),
    ("delay", &["f", "lag"]),
    ("expect", &["f"]),
    ("triggered", &["f"]),
];

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    mlmc_formula::LAWS.iter().chain(SIGNATURES).map(|(name, _)| *name)
}
