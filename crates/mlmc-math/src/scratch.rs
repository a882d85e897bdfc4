use crate::Lanes;
use std::cell::RefCell;

thread_local! {
    /// One buffer for each depth of nested calls so far.
    static SPARE: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `task` this many rows, which hold anything. After its first call on a thread it allocates nothing.
///
/// ```
/// use mlmc_math::{Lanes, with_scratch};
///
/// let last = with_scratch(3, |rows| {
///     rows.fill(Lanes::splat(2.0));
///     rows[2][0]
/// });
/// assert_eq!(last, 2.0);
/// ```
#[inline]
pub fn with_scratch<T>(rows: usize, task: impl FnOnce(&mut [Lanes]) -> T) -> T {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < rows {
        buffer.resize(rows, Lanes::ZERO);
    }
    let result = task(&mut buffer[..rows]);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}
