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

/// A field in a plane or in space has too many points to list.
fn write_summary(f: &mut fmt::Formatter<'_>, estimates: &[Estimate]) -> fmt::Result {
    let mut sorted: Vec<_> = estimates.iter().collect();
    sorted.sort_by(|a, b| a.value.total_cmp(&b.value));
    write!(
        f,
        " at {} points, from {} to {}",
        sorted.len(),
        sorted[0].brief(),
        sorted[sorted.len() - 1].brief()
    )?;
    estimates
        .iter()
        .find(|estimate| !estimate.is_complete())
        .map_or(Ok(()), |short| write!(f, ", {}", short.status))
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
    if output.places.first().is_some_and(|place| place.len() > 1) {
        return write_summary(f, &output.estimates);
    }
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
        if let Some(inference) = &self.inference {
            write!(f, "\n{}", inference.diagnostics())?;
        }
        if !self.outputs.is_empty() {
            writeln!(f)?;
        }
        self.outputs.iter().try_for_each(|output| write_output(f, output))
    }
}
