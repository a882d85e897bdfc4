//! How the paths of a run were made, in JSON and in text.

use mlmc_outputs::Description;
use serde_json::Value;
use std::fmt;

pub(crate) fn add_to(json: &mut Value, description: &Description) {
    let (scheme, steps) = description.scheme.clone().unzip();
    json["scheme"] = scheme.into();
    json["steps"] = steps.into();
    json["techniques"] = description.techniques.clone().into();
    if !description.findings.is_empty() {
        json["findings"] = description.findings.clone().into();
    }
}

/// Each on a new line.
pub(crate) fn write_lines(f: &mut fmt::Formatter<'_>, description: &Description) -> fmt::Result {
    if !description.findings.is_empty() {
        write!(f, "\nfound {}", description.findings.join(", "))?;
    }
    if description.scheme.is_some() || !description.techniques.is_empty() {
        write!(f, "\n{description}")
    } else {
        Ok(())
    }
}
