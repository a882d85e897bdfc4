//! The random numbers of events. Each is a function of the path's key, its event, and how often that has happened before.
//!
//! So a fine and a coarse path draw the same for the same firing, whenever each of them gets there.

use crate::system::bank::DRAW;
use mlmc_couplings::sde_core::Lanes;
use mlmc_formula::{Graph, Id, Slot, Unary};
use std::collections::HashMap;

/// The increment of Steele, Lea and Flood's SplitMix64.
const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// Its finaliser.
#[inline(always)]
fn mixed(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// Those of one formula or several. Each has two rows of its bank: a uniform, and the normal that has it as its chance.
#[derive(Debug)]
pub(crate) struct Draws {
    /// For each, what tells it from all others, and whether its normal is read.
    salts: Vec<(u64, bool)>,
}

impl Draws {
    /// With `formulas` in terms of its rows. No other `Draws` of the model may have this `stream`.
    pub(crate) fn of(graph: &mut Graph, formulas: &[Id], stream: usize) -> (Self, Vec<Id>) {
        let slots: Vec<_> =
            graph.inputs_from(DRAW, formulas).into_iter().filter(|slot| slot.bank() == DRAW).collect();
        let mut rows = HashMap::new();
        for (number, &slot) in slots.iter().enumerate() {
            let normal = graph.input(slot);
            rows.insert(graph.unary(Unary::NormCdf, normal), graph.input(Slot::new(DRAW, 2 * number)));
            rows.insert(normal, graph.input(Slot::new(DRAW, 2 * number + 1)));
        }
        let formulas = graph.substitute(formulas, &rows);
        let read = graph.inputs_from(DRAW, &formulas);
        let salt = |number: usize| {
            let place = ((stream as u64) << 32 | number as u64).wrapping_add(GOLDEN_GAMMA);
            (mixed(place), read.contains(&Slot::new(DRAW, 2 * number + 1)))
        };
        (Self { salts: (0..slots.len()).map(salt).collect() }, formulas)
    }

    pub(crate) fn rows(&self) -> usize {
        2 * self.salts.len()
    }

    /// Writes its `rows` for paths with these `keys`, on which it has been used so many `times`.
    pub(crate) fn draw(&self, keys: &Lanes, times: &Lanes, rows: &mut [Lanes]) {
        for (&(salt, has_normal), [uniform, normal]) in self.salts.iter().zip(rows.as_chunks_mut().0) {
            uniform.set(
                #[inline(always)]
                move |lane| {
                    // A whole number that is added to 2⁵² is the last bits of the sum.
                    let count = (times[lane] + f64::EPSILON.recip()).to_bits();
                    let bits = mixed(
                        mixed(keys[lane].to_bits() ^ salt).wrapping_add(count.wrapping_mul(GOLDEN_GAMMA)),
                    );
                    f64::from_bits(1f64.to_bits() | bits >> 12) - (1.0 - 0.5 * f64::EPSILON)
                },
            );
            if has_normal {
                *normal = *uniform;
                normal.invert_norm_cdf();
            }
        }
    }
}
