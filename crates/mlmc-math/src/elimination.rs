use crate::Lanes;

/// Solves a linear system in every lane at once, by Gaussian elimination with no pivoting. `matrix` is given row by row, and is
/// overwritten. `values` become the solution.
#[doc(hidden)]
pub fn eliminate(matrix: &mut [Lanes], values: &mut [Lanes]) {
    let size = values.len();
    let subtract = |row: &mut Lanes, factor: &Lanes, other: &Lanes| {
        row.update(|lane, own| own - factor[lane] * other[lane])
    };
    for pivot in 0..size {
        let (upper, lower) = matrix.split_at_mut((pivot + 1) * size);
        let pivot_row = &mut upper[pivot * size..];
        pivot_row[pivot].update(|_, entry| 1.0 / entry);
        let known = values[pivot];
        for (row, value) in lower.chunks_exact_mut(size).zip(&mut values[pivot + 1..]) {
            let mut factor = row[pivot];
            factor.update(|lane, entry| entry * pivot_row[pivot][lane]);
            row.iter_mut()
                .zip(&*pivot_row)
                .skip(pivot + 1)
                .for_each(|(entry, above)| subtract(entry, &factor, above));
            subtract(value, &factor, &known);
        }
    }
    for (pivot, row) in matrix.chunks_exact(size).enumerate().rev() {
        let (own, solved) = values[pivot..].split_at_mut(1);
        row[pivot + 1..]
            .iter()
            .zip(&*solved)
            .for_each(|(entry, solved)| subtract(&mut own[0], entry, solved));
        own[0].update(|lane, value| value * row[pivot][lane]);
    }
}
