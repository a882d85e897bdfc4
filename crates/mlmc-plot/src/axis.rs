use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::ops::Range;

/// An axis with round ticks. A logarithmic one works in log₁₀ of its values.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

/// The least of 1, 2 and 5 times a power of ten that is `at_least`.
fn round_step(at_least: f64) -> f64 {
    let decade = 10f64.powf(at_least.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|factor| factor * decade)
        .find(|&step| step >= at_least)
        .unwrap_or(10.0 * decade)
}

fn label(value: f64) -> String {
    // Rounding to twelve digits removes the residue of multiplying a step.
    let value: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}

impl Axis {
    /// An axis that holds the finite `positions`.
    pub(crate) fn around(positions: &[f64], logarithmic: bool) -> Self {
        let ends = [f64::min, f64::max].map(|pick| positions.iter().copied().reduce(pick).unwrap_or(0.0));
        let least = if logarithmic { 0.7 } else { 1e-9 * ends[0].abs() };
        let span = Some((ends[1] - ends[0]).max(least)).filter(|&span| span > 1e-300).unwrap_or(1.0);
        let middle = 0.5 * ends[0] + 0.5 * ends[1];
        let range = middle - 0.55 * span..middle + 0.55 * span;
        let multiples =
            |step: f64| (0..12).map(move |k| step * ((range.start / step).floor() + f64::from(k)));
        let step = round_step(span / 7.0);
        let mut ticks: Vec<_> = if !logarithmic {
            let is_whole = positions.iter().all(|position| position.fract() == 0.0);
            multiples(if is_whole { step.max(1.0) } else { step }).map(|tick| (tick, label(tick))).collect()
        } else {
            let factors: &[f64] = if span < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let tick =
                |decade: f64, factor: f64| (decade + factor.log10(), label(factor * 10f64.powf(decade)));
            multiples(step.max(1.0))
                .flat_map(|decade| factors.iter().map(move |&factor| tick(decade, factor)))
                .collect()
        };
        ticks.retain(|(position, _)| range.contains(position));
        Self { range, ticks }
    }

    /// How far along the axis `position` is, from 0 to 1.
    pub(crate) fn fraction(&self, position: f64) -> f64 {
        (position - self.range.start) / (self.range.end - self.range.start)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.fraction(*position) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|(position, _)| *position).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, position: &f64) -> String {
        self.ticks
            .iter()
            .find(|(tick, _)| tick == position)
            .map_or_else(String::new, |(_, label)| label.clone())
    }
}
