use std::fmt;

/// How the paths of a run were made.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// Its name, and the steps of level 0. An outside simulator has none.
    pub scheme: Option<(String, u64)>,
    /// What was done to cut the variance or the bias.
    pub techniques: Vec<String>,
    /// What was seen in a user's equations.
    pub findings: Vec<String>,
}

impl Description {
    /// That of a `scheme` with so many `steps` on level 0.
    pub fn new(scheme: impl ToString, steps: u64, techniques: Vec<String>) -> Self {
        Self { scheme: Some((scheme.to_string(), steps)), techniques, findings: Vec::new() }
    }
}

/// The scheme and the techniques. A checkpoint knows a run by this text, so it must not change.
impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((scheme, steps)) = &self.scheme else { return f.write_str(&self.techniques.join(", ")) };
        let unit = if scheme == "series" { "term" } else { "step" };
        write!(f, "scheme {scheme}, {steps} {unit}{} on level 0", if *steps == 1 { "" } else { "s" })?;
        self.techniques.iter().try_for_each(|technique| write!(f, ", {technique}"))
    }
}
