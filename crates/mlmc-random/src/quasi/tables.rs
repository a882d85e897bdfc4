//! The numbers that define the point sets. Each is read when it is first needed.

use std::sync::{LazyLock, OnceLock};

pub(super) const SOBOL_DIMENSIONS: usize = 1000;

/// The generating vector, from `cargo xtask lattice`.
pub(super) static LATTICE: LazyLock<Vec<u32>> =
    LazyLock::new(|| numbers(include_str!("../../data/lattice.txt")).collect());

fn numbers(text: &str) -> impl Iterator<Item = u32> {
    text.split_ascii_whitespace().filter_map(|word| word.parse().ok())
}

/// The direction numbers of a dimension, with their bits reversed: the first binary digit is the lowest bit.
pub(super) fn sobol_directions(dimension: usize) -> &'static [u32; 32] {
    static LINES: LazyLock<Vec<&str>> =
        LazyLock::new(|| include_str!("../../data/joe-kuo.txt").lines().collect());
    static DIRECTIONS: [OnceLock<Box<[u32; 32]>>; SOBOL_DIMENSIONS] =
        [const { OnceLock::new() }; SOBOL_DIMENSIONS];
    DIRECTIONS[dimension].get_or_init(|| {
        let mut directions = Box::new(std::array::from_fn(|bit| 1 << bit));
        if let Some(line) = dimension.checked_sub(1) {
            let entries: Vec<_> = numbers(LINES[line]).collect();
            let (degree, polynomial) = (entries[0] as usize, entries[1]);
            for bit in 0..32 {
                directions[bit] = match bit.checked_sub(degree) {
                    None => (entries[2 + bit] << (31 - bit)).reverse_bits(),
                    Some(oldest) => (1..degree)
                        .filter(|back| polynomial >> (degree - 1 - back) & 1 == 1)
                        .fold(directions[oldest] ^ directions[oldest] << degree, |sum, back| {
                            sum ^ directions[bit - back]
                        }),
                };
            }
        }
        directions
    })
}
