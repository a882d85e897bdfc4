use serde_json::Value;
use std::fmt;

/// How the paths of a run were made.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Description {
    /// Its name, and the steps of level 0. An outside simulator has none.
    pub(crate) scheme: Option<(String, u64)>,
    pub(crate) techniques: Vec<String>,
    /// What was seen in a user's equations.
    pub(crate) findings: Vec<String>,
}

impl Description {
    pub(crate) fn add_to(&self, json: &mut Value) {
        let (scheme, steps) = self.scheme.clone().unzip();
        json["scheme"] = scheme.into();
        json["steps"] = steps.into();
        json["techniques"] = self.techniques.clone().into();
        if !self.findings.is_empty() {
            json["findings"] = self.findings.clone().into();
        }
    }

    /// Each on a new line.
    pub(crate) fn write_lines(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.findings.is_empty() {
            write!(f, "\nfound {}", self.findings.join(", "))?;
        }
        if self.scheme.is_some() { write!(f, "\n{self}") } else { Ok(()) }
    }
}

/// The choices, which the checkpoint of an equation is known by too.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((scheme, steps)) = &self.scheme else { return Ok(()) };
        let unit = if scheme == "series" { "term" } else { "step" };
        write!(f, "scheme {scheme}, {steps} {unit}{} on level 0", if *steps == 1 { "" } else { "s" })?;
        self.techniques.iter().try_for_each(|technique| write!(f, ", {technique}"))
    }
}
