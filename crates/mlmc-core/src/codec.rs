//! The bytes of checkpoints and of messages between ranks. Every number is eight bytes, least significant first.

#[derive(Default)]
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn integers(&mut self, integers: &[u64]) {
        self.0.extend(integers.iter().flat_map(|integer| integer.to_le_bytes()));
    }

    pub(crate) fn numbers(&mut self, numbers: &[f64]) {
        self.0.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
    }

    pub(crate) fn text(&mut self, text: &str) {
        self.integers(&[text.len() as u64]);
        self.0.extend(text.as_bytes());
    }
}

/// Each method gives nothing if the bytes run out, or are not what it reads.
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    pub(crate) fn bytes<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    pub(crate) fn integers<const N: usize>(&mut self) -> Option<[u64; N]> {
        let words = self.0.split_off(..8 * N)?.as_chunks().0;
        Some(std::array::from_fn(|index| u64::from_le_bytes(words[index])))
    }

    pub(crate) fn numbers<const N: usize>(&mut self) -> Option<[f64; N]> {
        Some(self.integers()?.map(f64::from_bits))
            .filter(|numbers| numbers.iter().all(|number| number.is_finite()))
    }

    pub(crate) fn text(&mut self) -> Option<&'a str> {
        let [length] = self.integers()?;
        std::str::from_utf8(self.0.split_off(..usize::try_from(length).ok()?)?).ok()
    }
}
