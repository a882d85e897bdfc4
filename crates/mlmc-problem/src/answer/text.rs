use super::{Answer, Axis, Output};
use mlmc_core::Estimate;
use std::fmt;

/// A user's name, made safe for a terminal.
pub(super) fn printable(name: &str) -> String {
    name.replace(char::is_control, " ")
}

fn write_estimate(f: &mut fmt::Formatter<'_>, estimate: &Estimate) -> fmt::Result {
    write!(f, " {}", estimate.brief())?;
    if estimate.is_complete() { Ok(()) } else { write!(f, ", {}", estimate.status) }
}

fn write_output(f: &mut fmt::Formatter<'_>, output: &Output) -> fmt::Result {
    write!(f, "\n{}", printable(&output.name))?;
    let Some((axis, points)) = &output.axis else {
        write_estimate(f, &output.estimates[0])?;
        for (name, greek) in &output.greeks {
            write!(f, "; {name}")?;
            write_estimate(f, greek)?;
        }
        return Ok(());
    };
    for (point, estimate) in points.iter().zip(&output.estimates) {
        let place = if *axis == Axis::Input { point.to_string() } else { format!("{point:?}") };
        write!(f, "\n  {} {place:<8}", axis.key())?;
        write_estimate(f, estimate)?;
    }
    Ok(())
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.estimate)?;
        for (name, greek) in &self.greeks {
            write!(f, "\n{name} {}", greek.brief())?;
        }
        self.runs[0].1.write_lines(f)?;
        for (names, description) in
            self.runs[1..].iter().filter(|(_, description)| description.scheme.is_some())
        {
            write!(f, "\nfor {}: {description}", printable(&names.join(", ")))?;
        }
        if !self.outputs.is_empty() {
            writeln!(f)?;
        }
        self.outputs.iter().try_for_each(|output| write_output(f, output))
    }
}
