//! The numbers that are the same in all lanes, but depend on the time or on scalar inputs.
//!
//! For a small kernel they would be a fifth of the work. Most calls repeat the length of an earlier step, so each thread keeps its latest.

use super::code::{Code, Scalar, Source};
use crate::{Graph, Node};
use std::cell::RefCell;

/// Enough for a fine step, a coarse one, and the outputs.
const KEPT: usize = 4;

#[derive(Default)]
struct Recent {
    /// The serial number of a code, and its timed values.
    entries: [(u64, Vec<f64>); KEPT],
    oldest: usize,
}

thread_local! {
    static RECENT: RefCell<Recent> = RefCell::default();
}

#[inline(always)]
pub(super) fn scalar(code: &Code, timed: &[f64], id: Scalar) -> f64 {
    match code.scalars[id.index()] {
        Source::Constant(value) => value,
        Source::Timed(place) => timed[place],
    }
}

/// Lends `task` the timed values of `code`.
#[inline(always)]
pub(super) fn with_timed(code: &Code, graph: &Graph, time: f64, inputs: &[f64], task: impl FnOnce(&[f64])) {
    let given = |row: Option<usize>| row.map_or(time, |row| inputs[row]);
    RECENT.with_borrow_mut(|recent| {
        let is_current = |(serial, timed): &(u64, Vec<f64>)| {
            *serial == code.serial
                && code.arguments.iter().all(|&(place, row)| timed[place].to_bits() == given(row).to_bits())
        };
        let timed: &[f64] = match recent.entries.iter().position(is_current) {
            Some(place) => &recent.entries[place].1,
            None if code.timed.is_empty() => &[],
            None => recent.renew(code, graph, time, inputs),
        };
        task(timed);
    });
}

impl Recent {
    fn renew(&mut self, code: &Code, graph: &Graph, time: f64, inputs: &[f64]) -> &[f64] {
        self.oldest = (self.oldest + 1) % KEPT;
        let (serial, timed) = &mut self.entries[self.oldest];
        // A missing input panics, and must leave no entry half made.
        *serial = 0;
        timed.clear();
        for &id in &code.timed {
            let value = match graph.node(id) {
                Node::Input(slot) => inputs[slot.row()],
                node => graph.apply(node, time, |operand| scalar(code, timed, operand)),
            };
            timed.push(value);
        }
        *serial = code.serial;
        timed
    }
}
