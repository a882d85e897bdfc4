//! The coloured cells of a panel, and their colour bar.

use crate::axis::Axis;
use crate::canvas::{Drawn, FONT};
use plotters::coord::Shift;
use plotters::prelude::*;

const BAR_WIDTH: u32 = 90;
const BAR_SHADES: u8 = 64;
/// From dark blue to yellow, ever lighter, so that it reads in grey too.
const SCALE: [[f64; 3]; 4] =
    [[40.0, 30.0, 100.0], [30.0, 120.0, 150.0], [90.0, 190.0, 110.0], [250.0, 235.0, 70.0]];
/// A larger number could overflow on its way to the page.
const LARGEST: f64 = 1e300;

pub(crate) struct HeatMap {
    cells: Vec<([f64; 2], f64)>,
    half_widths: [f64; 2],
    /// The least and the greatest value.
    range: [f64; 2],
}

fn colour(share: f64) -> RGBColor {
    let position = share * (SCALE.len() - 1) as f64;
    let below = (position as usize).min(SCALE.len() - 2);
    let mix = |part: usize| {
        SCALE[below][part] + (position - below as f64) * (SCALE[below + 1][part] - SCALE[below][part])
    };
    RGBColor(mix(0) as u8, mix(1) as u8, mix(2) as u8)
}

impl HeatMap {
    /// Cells with no value are left blank.
    pub(crate) fn new(cells: &[([f64; 2], f64)]) -> Self {
        let half_width = |axis: usize| {
            let mut centres: Vec<_> = cells.iter().map(|(centre, _)| centre[axis]).collect();
            centres.sort_by(f64::total_cmp);
            let gaps =
                centres.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0 && gap < LARGEST);
            0.5 * gaps.reduce(f64::min).unwrap_or(1.0)
        };
        let is_shown =
            |&([x, y], value): &([f64; 2], f64)| [x, y, value].iter().all(|number| number.abs() < LARGEST);
        let shown: Vec<_> = cells.iter().copied().filter(is_shown).collect();
        let range = [f64::min, f64::max]
            .map(|pick| shown.iter().map(|&(_, value)| value).reduce(pick).unwrap_or(0.0));
        Self { half_widths: [0, 1].map(half_width), cells: shown, range }
    }

    fn corners_of(&self, [x, y]: [f64; 2]) -> [(f64, f64); 2] {
        [-1.0, 1.0].map(|sign| (x + sign * self.half_widths[0], y + sign * self.half_widths[1]))
    }

    pub(crate) fn corners(&self) -> impl Iterator<Item = (f64, f64)> {
        self.cells.iter().flat_map(|&(centre, _)| self.corners_of(centre))
    }

    pub(crate) fn rectangles(&self) -> impl Iterator<Item = Rectangle<(f64, f64)>> {
        let [least, most] = self.range;
        self.cells.iter().map(move |&(centre, value)| {
            let share = if most > least { (value - least) / (most - least) } else { 0.0 };
            Rectangle::new(self.corners_of(centre), colour(share).filled())
        })
    }

    /// Returns what it leaves of `area`.
    pub(crate) fn draw_bar<'a>(
        &self,
        area: &DrawingArea<SVGBackend<'a>, Shift>,
    ) -> Drawn<DrawingArea<SVGBackend<'a>, Shift>> {
        if self.cells.is_empty() {
            return Ok(area.clone());
        }
        let (rest, bar) = area.split_horizontally(area.dim_in_pixel().0 - BAR_WIDTH);
        let [least, most] = self.range;
        let value = |shade: u8| least + (most - least) * f64::from(shade) / f64::from(BAR_SHADES);
        let axis = Axis::around(&[least, most], false);
        let mut chart = ChartBuilder::on(&bar)
            .margin_top(34)
            .margin_bottom(52)
            .right_y_label_area_size(72)
            .build_cartesian_2d(0.0..1.0, axis)?;
        chart.configure_mesh().disable_mesh().disable_x_axis().label_style((FONT, 15)).draw()?;
        let shade = |shade: u8| {
            Rectangle::new(
                [(0.0, value(shade)), (1.0, value(shade + 1))],
                colour(f64::from(shade) / f64::from(BAR_SHADES - 1)).filled(),
            )
        };
        chart.draw_series((0..BAR_SHADES).map(shade))?;
        Ok(rest)
    }
}
