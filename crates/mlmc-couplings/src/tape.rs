//! All that a path has done, for a functional that walks back along it.

use sde_core::Lanes;
use std::cell::RefCell;

/// A thread keeps the rows of a fine and a coarse tape for its next batch, if each has at most so many. Fresh memory would take as long
/// to map as the walk back takes.
const KEPT_TAPES: usize = 2;
const MOST_KEPT_ROWS: usize = 1 << 16;

thread_local! {
    static SPARE_ROWS: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) };
}

/// One change of a path's state.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Change {
    /// A step of the scheme, from this time and of this length.
    Step(f64, f64),
    /// What the functional did on the date with this number.
    Date(usize),
}

/// The changes of one path, each with the state before it and any increments.
#[doc(hidden)]
#[derive(Debug)]
pub struct Tape {
    /// Each with where its state, its increments and the next change begin in the rows.
    changes: Vec<(Change, [usize; 3])>,
    rows: Vec<Lanes>,
}

impl Default for Tape {
    fn default() -> Self {
        Self { changes: Vec::new(), rows: SPARE_ROWS.with_borrow_mut(Vec::pop).unwrap_or_default() }
    }
}

impl Drop for Tape {
    fn drop(&mut self) {
        self.rows.clear();
        SPARE_ROWS.with_borrow_mut(|spare| {
            if spare.len() < KEPT_TAPES && self.rows.capacity() <= MOST_KEPT_ROWS {
                spare.push(std::mem::take(&mut self.rows));
            }
        });
    }
}

impl Tape {
    pub(crate) fn clear(&mut self) {
        self.changes.clear();
        self.rows.clear();
    }

    pub(crate) fn push(&mut self, change: Change, state: &[Lanes], increments: &[Lanes]) {
        let first = self.rows.len();
        self.rows.extend_from_slice(state);
        self.rows.extend_from_slice(increments);
        self.changes.push((change, [first, first + state.len(), self.rows.len()]));
    }

    /// From the last change to the first.
    pub fn backwards(&self) -> impl Iterator<Item = (Change, &[Lanes], &[Lanes])> {
        let parts = |&(change, [first, middle, end]): &(Change, [usize; 3])| {
            (change, &self.rows[first..middle], &self.rows[middle..end])
        };
        self.changes.iter().rev().map(parts)
    }
}
