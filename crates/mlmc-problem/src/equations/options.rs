//! The keys of `[method]` that override how the paths of an equation are made.

use crate::Failure;
use crate::file::{FromValue, Table, choose};
use mlmc_couplings::sde_core::Stepping;
use toml::de::DeValue;

pub(crate) const KEYS: &[&str] = &[
    "scheme",
    "steps",
    "refinement",
    "smoothing",
    "importance_sampling",
    "twin",
    "spring",
    "adaptive",
    "landings",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spring {
    Off,
    /// With a stiffness that a pilot finds.
    On,
    Stiffness(f64),
}

impl FromValue for Spring {
    fn from_value(value: &DeValue<'_>) -> Option<Self> {
        let switch = value.as_bool().map(|is_on| if is_on { Self::On } else { Self::Off });
        switch.or_else(|| f64::from_value(value).map(Self::Stiffness))
    }
}

/// What is not set is chosen.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct PathOptions {
    pub(super) stepping: Option<Stepping>,
    pub(super) steps: Option<u64>,
    pub(super) refinement: Option<usize>,
    pub(super) forbids_smoothing: bool,
    pub(super) forbids_shift: bool,
    pub(super) twin: Option<bool>,
    pub(super) spring: Option<Spring>,
    /// The tolerance of a step's error on level 0.
    pub(super) adaptive: Option<f64>,
    pub(super) landings: Option<Vec<f64>>,
}

fn scheme_names() -> Vec<String> {
    ["auto".into()].into_iter().chain(Stepping::ALL.iter().map(Stepping::to_string)).collect()
}

fn stepping(name: &str) -> Option<Stepping> {
    choose(name, Stepping::ALL).ok()
}

impl PathOptions {
    pub(crate) fn read(table: &Table<'_>) -> Result<Self, Failure> {
        let names = scheme_names();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        Ok(Self {
            stepping: table.optional_choice("scheme", &names)?.and_then(stepping),
            steps: table.optional("steps")?,
            refinement: table.optional("refinement")?,
            forbids_smoothing: table.optional_choice("smoothing", &["auto", "none"])? == Some("none"),
            forbids_shift: table.optional("importance_sampling")? == Some(false),
            twin: table.optional("twin")?,
            spring: table.optional("spring")?,
            adaptive: table.optional("adaptive")?,
            landings: table.optional("landings")?,
        })
    }

    /// Fails with the list of names.
    pub(crate) fn set_scheme(&mut self, name: &str) -> Result<(), String> {
        let names = scheme_names();
        self.stepping = stepping(choose(name, &names.iter().collect::<Vec<_>>())?);
        Ok(())
    }
}
