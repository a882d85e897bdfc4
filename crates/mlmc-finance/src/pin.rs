//! What a pricer with moved inputs keeps of the choices of the first.

use mlmc_couplings::DriftShift;
use sde_core::TimeGrid;

/// What a pricer has chosen, and one with moved inputs must keep to, or their noise would not cancel.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choices {
    pub(crate) grid: Option<TimeGrid>,
    pub(crate) shift: Option<DriftShift>,
    pub(crate) by_parity: bool,
}

/// Those choices, for a moved pricer.
#[derive(Clone, Debug)]
pub(crate) struct Pin {
    /// The ends of the steps of level 0.
    pub(crate) times: Vec<f64>,
    pub(crate) shift: Option<DriftShift>,
    pub(crate) by_parity: bool,
}

impl Pin {
    /// When a time has `elapsed`, the steps up to the `first` date shrink, and the others only draw nearer.
    pub(crate) fn new(choices: &Choices, elapsed: f64, first: f64) -> Self {
        let later = |time: f64| if time < first { time * (1.0 - elapsed / first) } else { time - elapsed };
        let times = choices.grid.iter().flat_map(|grid| grid.times().skip(1)).map(later).collect();
        Self { times, shift: choices.shift.clone(), by_parity: choices.by_parity }
    }
}
