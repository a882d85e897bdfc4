//! Paths that their functional stops.

use crate::mask::{assign, bits, choose, fill, mask};
use sde_core::Lanes;

/// A stopped lane is stepped on with the rest, and put back after each step.
pub(crate) struct Halt {
    /// The row of memory that stops a lane.
    row: usize,
    /// A mask.
    pub(crate) is_stopped: Lanes,
    /// The state, and the memory up to that row.
    held: Vec<Lanes>,
}

impl Halt {
    pub(crate) fn new(row: usize, state_rows: usize) -> Self {
        Self { row, is_stopped: Lanes::ZERO, held: vec![Lanes::ZERO; state_rows + row + 1] }
    }

    pub(crate) fn restart(&mut self) {
        fill(&mut self.is_stopped, 0.0);
    }

    /// Puts back the lanes that had stopped, and stops those that are `due` and ask for it.
    pub(crate) fn hold(&mut self, due: &Lanes, state: &mut [Lanes], memory: &mut [Lanes]) {
        for (row, held) in state.iter_mut().chain(&mut *memory).zip(&mut self.held) {
            assign(&self.is_stopped, held, row);
            *held = *row;
        }
        let flag = &memory[self.row];
        self.is_stopped.update(|lane, is_stopped| choose(due[lane], mask(flag[lane] != 0.0), is_stopped));
    }

    pub(crate) fn rows(&mut self) -> impl Iterator<Item = &mut Lanes> {
        self.held.iter_mut().chain([&mut self.is_stopped])
    }

    pub(crate) fn is_complete(&self) -> bool {
        bits(&self.is_stopped) == u64::MAX
    }
}
