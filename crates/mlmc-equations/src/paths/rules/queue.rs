//! The firings of a delayed event that are waiting, in rows of a path's memory.

use mlmc_couplings::sde_core::Lanes;

/// The most that can wait on one path.
pub(super) const CAPACITY: usize = 32;

/// Its first row has the earliest time that is due. Each place then has its own time, and what was captured for it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Queue {
    pub(super) row: usize,
    pub(super) captures: usize,
}

impl Queue {
    pub(super) fn rows(self) -> usize {
        1 + CAPACITY * (1 + self.captures)
    }

    fn places(self) -> impl Iterator<Item = usize> {
        (0..CAPACITY).map(move |place| self.row + 1 + place * (1 + self.captures))
    }

    pub(super) fn is_waiting(self, memory: &[Lanes], lane: usize) -> bool {
        memory[self.row][lane] < f64::INFINITY
    }

    pub(super) fn restart(self, memory: &mut [Lanes]) {
        self.places().chain([self.row]).for_each(|row| memory[row] = Lanes::splat(f64::INFINITY));
    }

    pub(super) fn clear(self, memory: &mut [Lanes], lane: usize) {
        self.places().chain([self.row]).for_each(|row| memory[row][lane] = f64::INFINITY);
    }

    /// Adds a firing that is due at `time`, with its `captured` values. Nothing if it is full.
    pub(super) fn push(self, memory: &mut [Lanes], lane: usize, time: f64, captured: &[Lanes]) -> Option<()> {
        let place = self.places().find(|&row| memory[row][lane] == f64::INFINITY)?;
        memory[place][lane] = time;
        (place + 1..).zip(captured).for_each(|(row, values)| memory[row][lane] = values[lane]);
        memory[self.row][lane] = memory[self.row][lane].min(time);
        Some(())
    }

    /// Takes out the earliest, and writes what was `captured` for it.
    pub(super) fn pop(self, memory: &mut [Lanes], lane: usize, captured: &mut [Lanes]) {
        if let Some(place) = self.places().find(|&row| memory[row][lane] == memory[self.row][lane]) {
            memory[place][lane] = f64::INFINITY;
            (place + 1..).zip(captured).for_each(|(row, values)| values[lane] = memory[row][lane]);
        }
        memory[self.row][lane] = self.places().map(|row| memory[row][lane]).fold(f64::INFINITY, f64::min);
    }
}
