/// The name of a random stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    seed: u64,
    stream: u64,
    block: u64,
}

impl Key {
    /// Block 0 of stream 0 of `seed`.
    pub const fn new(seed: u64) -> Self {
        Self { seed, stream: 0, block: 0 }
    }

    /// Selects a stream, such as a level.
    pub const fn stream(self, stream: u64) -> Self {
        Self { stream, ..self }
    }

    /// Selects a block of the stream.
    pub const fn block(self, block: u64) -> Self {
        Self { block, ..self }
    }

    /// The starting state of one generator. Every step can be undone, so no two inputs share a state.
    pub(crate) fn state(self, generator: u64) -> [u64; 4] {
        let mut words = [self.seed, self.stream, self.block, generator];
        for round in 0..12 {
            words[(round + 1) % 4] ^= scramble(words[round % 4]);
        }
        words
    }
}

/// The output function of SplitMix64 (Steele, Lea and Flood, with Stafford's constants).
#[inline(always)]
pub(crate) fn scramble(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
