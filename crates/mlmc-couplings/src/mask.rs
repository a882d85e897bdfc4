//! Rows whose entries have all bits set or none. Choosing by such a mask avoids masked stores, which some CPUs do slowly.

use sde_core::Lanes;

pub(crate) const ALL: &Lanes = &Lanes::splat(f64::from_bits(u64::MAX));

#[inline(always)]
pub(crate) fn mask(condition: bool) -> f64 {
    f64::from_bits(0u64.wrapping_sub(condition.into()))
}

#[inline(always)]
pub(crate) fn choose(mask: f64, if_set: f64, otherwise: f64) -> f64 {
    f64::from_bits(if_set.to_bits() & mask.to_bits() | otherwise.to_bits() & !mask.to_bits())
}

/// Copies `from` into the lanes of `row` that `mask` sets.
pub(crate) fn assign(mask: &Lanes, from: &Lanes, row: &mut Lanes) {
    row.update(
        #[inline(always)]
        move |lane, old| choose(mask[lane], from[lane], old),
    );
}

/// The same for several rows.
pub(crate) fn assign_rows(mask: &Lanes, from: &[Lanes], rows: &mut [Lanes]) {
    rows.iter_mut().zip(from).for_each(|(row, from)| assign(mask, from, row));
}

/// The lanes that `mask` sets, as bits. A set entry is a NaN.
pub(crate) fn bits(mask: &Lanes) -> u64 {
    mask.not_finite()
}

/// On vector instructions, which an assignment of the whole row is not.
#[inline]
pub(crate) fn fill(row: &mut Lanes, value: f64) {
    row.set(move |_| value);
}
