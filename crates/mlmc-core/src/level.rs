//! The name of a level or of a multi-index, and its random stream.

use std::fmt;

/// The largest level that a hierarchy may have.
pub(crate) const MAX_LEVEL: usize = 60;
/// The most directions that it may be refined in.
pub(crate) const MAX_DIRECTIONS: usize = 6;

/// No run uses this random stream, so what a pilot chooses from it is independent of any run's samples.
pub const PILOT_STREAM: u64 = 1 << 63;

/// What a sampler is asked for: an approximation, alone or coupled to coarser ones.
///
/// A sampler with several [`directions`](crate::Hierarchy::directions) reads it by [`along`](Self::along) and
/// [`split`](Self::split). It then serves multi-index estimators, and the others too, which refine every direction at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Level {
    index: usize,
    coupled: bool,
    mixed: Option<MultiIndex>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct MultiIndex {
    indices: [u8; MAX_DIRECTIONS],
    directions: u8,
    /// The index below which nothing is subtracted.
    coarsest: u8,
}

impl Level {
    /// Approximation `index` with its coarser partner. Level 0 has none.
    pub const fn new(index: usize) -> Self {
        Self { index, coupled: index > 0, mixed: None }
    }

    /// Approximation `index` alone, as plain Monte Carlo uses it.
    pub const fn single(index: usize) -> Self {
        Self { index, coupled: false, mixed: None }
    }

    /// The number of the fine approximation, or the sum of a multi-index.
    pub const fn index(self) -> usize {
        self.index
    }

    /// Whether coarse outputs, of approximation `index − 1`, are wanted too.
    pub const fn is_coupled(self) -> bool {
        self.coupled
    }

    /// The number of the fine approximation in one `direction`.
    pub fn along(self, direction: usize) -> usize {
        self.mixed.map_or(self.index, |mixed| mixed.indices.get(direction).map_or(0, |&index| index.into()))
    }

    /// The approximations that one sample needs, the finest first, each with its sign in the difference.
    pub fn corners(self) -> impl Iterator<Item = (Self, f64)> {
        let lowered = move |subset: usize| match self.mixed {
            None => (subset == 0 || self.coupled).then(|| Self::single(self.index - subset)),
            Some(_) => (0..MAX_DIRECTIONS)
                .filter(|direction| subset >> direction & 1 == 1)
                .try_fold(self, Self::coarser)
                .map(|corner| Self { coupled: false, ..corner }),
        };
        (0..1usize << self.directions()).filter_map(move |subset| {
            Some((lowered(subset)?, if subset.count_ones() % 2 == 0 { 1.0 } else { -1.0 }))
        })
    }

    /// The fine and the coarse output of a sample whose [`corners`](Self::corners) have these values. Their
    /// difference is the mixed difference.
    pub fn split(self, mut value: impl FnMut(Self) -> f64) -> (f64, f64) {
        let mut terms = self.corners().map(|(corner, sign)| sign * value(corner));
        (terms.next().unwrap_or_default(), -terms.sum::<f64>())
    }

    /// Term `term` of a telescoping sum that starts at approximation `coarsest`.
    pub(crate) const fn term(coarsest: usize, term: usize) -> Self {
        Self { index: coarsest + term, coupled: term > 0, mixed: None }
    }

    /// The first multi-index of a sum in `directions` that starts at approximation `coarsest` in each.
    pub(crate) fn origin(directions: usize, coarsest: usize) -> Self {
        let indices =
            std::array::from_fn(|direction| if direction < directions { coarsest as u8 } else { 0 });
        let mixed = MultiIndex { indices, directions: directions as u8, coarsest: coarsest as u8 };
        Self { index: directions * coarsest, coupled: false, mixed: Some(mixed) }
    }

    pub(crate) fn is_mixed(&self) -> bool {
        self.mixed.is_some()
    }

    pub(crate) fn directions(self) -> usize {
        self.mixed.map_or(1, |mixed| mixed.directions.into())
    }

    /// How far a multi-index is past the origin in one `direction`.
    pub(crate) fn depth(self, direction: usize) -> usize {
        self.mixed.map_or(0, |mixed| mixed.indices[direction].saturating_sub(mixed.coarsest).into())
    }

    pub(crate) fn finer(mut self, direction: usize) -> Self {
        self.mixed.iter_mut().for_each(|mixed| mixed.indices[direction] += 1);
        Self { index: self.index + 1, coupled: true, ..self }
    }

    pub(crate) fn coarser(mut self, direction: usize) -> Option<Self> {
        self.depth(direction).checked_sub(1)?;
        self.mixed.iter_mut().for_each(|mixed| mixed.indices[direction] -= 1);
        Some(Self {
            index: self.index - 1,
            coupled: (0..MAX_DIRECTIONS).any(|other| self.depth(other) > 0),
            ..self
        })
    }

    /// Whether it is coupled, its directions (0 for a plain level), its coarsest index, and its indices.
    pub(crate) fn to_bytes(self) -> [u8; 3 + MAX_DIRECTIONS] {
        let (directions, coarsest) = self.mixed.map_or((0, 0), |mixed| (mixed.directions, mixed.coarsest));
        std::array::from_fn(|place| match place {
            0..3 => [self.coupled.into(), directions, coarsest][place],
            _ => {
                if place - 3 < self.directions() {
                    self.along(place - 3) as u8
                } else {
                    0
                }
            }
        })
    }

    pub(crate) fn from_bytes(
        [coupled, directions, coarsest, indices @ ..]: [u8; 3 + MAX_DIRECTIONS],
    ) -> Option<Self> {
        let mixed = (directions > 0).then_some(MultiIndex { indices, directions, coarsest });
        let level = Self {
            index: indices.iter().map(|&index| usize::from(index)).sum(),
            coupled: coupled != 0,
            mixed,
        };
        (usize::from(directions) <= MAX_DIRECTIONS).then_some(level)
    }

    /// The random stream of this level. It leaves bits 8 to 25 free for the stage of a run.
    pub(crate) fn stream(self) -> u64 {
        match self.mixed {
            None => (self.index as u64) << 1 | u64::from(self.coupled),
            Some(mixed) => {
                mixed.indices.iter().fold(0, |bits, &index| bits << 6 | u64::from(index)) << 26 | 0xfe
            }
        }
    }
}

/// The index, or those of a multi-index with commas between them.
impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(
            &(0..self.directions())
                .map(|direction| self.along(direction).to_string())
                .collect::<Vec<_>>()
                .join(","),
        )
    }
}

/// As a list of its index in each direction.
#[cfg(feature = "serde")]
impl serde::Serialize for Level {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq((0..self.directions()).map(|direction| self.along(direction)))
    }
}
