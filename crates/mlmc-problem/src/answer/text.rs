use super::{Answer, description};
use std::fmt;

/// A user's name, made safe for a terminal.
pub(super) fn printable(name: &str) -> String {
    name.replace(char::is_control, " ")
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.estimate)?;
        for (name, greek) in &self.greeks {
            write!(f, "\n{name} {}", greek.brief())?;
        }
        description::write_lines(f, &self.runs[0].1)?;
        for (names, description) in
            self.runs[1..].iter().filter(|(_, description)| description.scheme.is_some())
        {
            write!(f, "\nfor {}: {description}", printable(&names.join(", ")))?;
        }
        if let Some(inference) = &self.inference {
            write!(f, "\n{}", inference.diagnostics())?;
        }
        if !self.fit.is_empty() {
            writeln!(f)?;
        }
        for fitted in &self.fit {
            write!(f, "\nfitted {} = {}", printable(&fitted.name), fitted.estimate.brief())?;
            fitted.data_error.iter().try_for_each(|error| {
                write!(
                    f,
                    ", and ± {error:.0$} from the data",
                    (1.0 - error.log10().floor()).clamp(0.0, 20.0) as usize
                )
            })?;
        }
        if !self.outputs.is_empty() {
            writeln!(f)?;
        }
        self.outputs.iter().try_for_each(|output| write!(f, "\n{output}"))
    }
}
