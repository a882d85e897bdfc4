//! The likely ranges of the state at each time. They are narrow before a species appears, and again once it has died out.

use super::ranges::{Ranges, Window};
use crate::model::names::Names;
use mlmc_formula::Interval;
use std::collections::HashMap;

/// The time up to the horizon is cut into so many windows,
const WINDOWS: usize = 16;
/// and the first is halved up to so many times.
const HALVINGS: u32 = 8;

/// Of the rows of the state.
pub(super) struct Likely<'a> {
    pub(super) now: &'a [Interval],
    /// At any time up to now.
    pub(super) so_far: &'a [Interval],
}

/// Each window is worked out when it is first needed.
pub(super) struct Timeline<'a> {
    ranges: Ranges<'a>,
    horizon: f64,
    /// Up to the horizon, which is all that is left for a window once the work has run out.
    whole: Vec<Interval>,
    /// Each with the ranges up to its end.
    windows: Vec<(Window, Vec<Interval>)>,
    /// From time 0, by the number of halvings.
    early: HashMap<u32, Window>,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(mut ranges: Ranges<'a>, names: &Names<'_>, sure: &[Interval], horizon: f64) -> Self {
        let whole = ranges.likely(names, sure, None, [0.0, horizon]).throughout;
        Self { ranges, horizon, whole, windows: Vec::new(), early: HashMap::new() }
    }

    pub(super) fn at(&mut self, names: &Names<'_>, time: f64) -> Likely<'_> {
        let length = self.horizon / WINDOWS as f64;
        if time <= length {
            let halvings = ((length / time).log2() as u32).min(HALVINGS);
            let span = [0.0, length / f64::from(1 << halvings)];
            let window = self
                .early
                .entry(halvings)
                .or_insert_with(|| self.ranges.likely(names, &self.whole, None, span));
            return Likely { now: &window.throughout, so_far: &window.throughout };
        }
        let needed = ((time / length).ceil() as usize).min(WINDOWS);
        while self.windows.len() < needed {
            let span = [0, 1].map(|end| (self.windows.len() + end) as f64 * length);
            let before = self.windows.last();
            let window = self.ranges.likely(names, &self.whole, before.map(|(window, _)| window), span);
            let earlier = before.map_or(&window.throughout, |(_, so_far)| so_far);
            let so_far = earlier
                .iter()
                .zip(&window.throughout)
                .map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])])
                .collect();
            self.windows.push((window, so_far));
        }
        let (window, so_far) = &self.windows[needed - 1];
        // A path that has stopped keeps an earlier state.
        Likely { now: if names.stopping.is_some() { so_far } else { &window.throughout }, so_far }
    }
}
