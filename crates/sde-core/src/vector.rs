use mlmc_math::{Lanes, update_rows};
use nalgebra::{ArrayStorage, SVector};

/// A fixed number of components: `f64`, `[f64; N]` or nalgebra's `SVector<f64, N>`.
#[diagnostic::on_unimplemented(note = "use `f64`, an array `[f64; N]` or nalgebra's `SVector<f64, N>`")]
pub trait Vector: Copy + std::fmt::Debug + Send + Sync + 'static {
    /// How many components there are.
    const DIM: usize;

    /// The vector whose component `i` is `component(i)`.
    fn from_fn(component: impl Fn(usize) -> f64) -> Self;

    /// Component `index`.
    fn component(&self, index: usize) -> f64;

    /// The vector of one lane, from a row for each component.
    #[inline(always)]
    fn from_lane(rows: &[Lanes], lane: usize) -> Self {
        Self::from_fn(
            #[inline(always)]
            |index| rows[index][lane],
        )
    }

    /// Replaces each lane of `rows` by the vector `value(lane, old)`, on vector instructions.
    #[inline(always)]
    fn update_lanes(rows: &mut [Lanes], value: impl Fn(usize, Self) -> Self) {
        Self::update_sets(
            [rows],
            #[inline(always)]
            move |lane, [old]| [value(lane, old)],
        );
    }

    /// The same for several sets of rows in one pass.
    fn update_sets<const K: usize>(sets: [&mut [Lanes]; K], value: impl Fn(usize, [Self; K]) -> [Self; K]);

    /// Sets each lane of `rows` to the vector `value(lane)`, on vector instructions.
    #[inline(always)]
    fn set_lanes(rows: &mut [Lanes], value: impl Fn(usize) -> Self) {
        Self::update_lanes(
            rows,
            #[inline(always)]
            move |lane, _| value(lane),
        );
    }

    /// `self + scale · other`.
    #[inline(always)]
    #[must_use]
    fn plus(self, scale: f64, other: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |index| self.component(index) + scale * other.component(index),
        )
    }

    /// The inner product.
    #[inline(always)]
    fn inner(self, other: Self) -> f64 {
        let mut sum = -0.0;
        for index in 0..Self::DIM {
            sum += self.component(index) * other.component(index);
        }
        sum
    }

    /// `length` along `axis`, and 0 elsewhere.
    #[inline(always)]
    fn along(axis: usize, length: f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |index| if index == axis { length } else { 0.0 },
        )
    }
}

impl Vector for f64 {
    const DIM: usize = 1;

    #[inline(always)]
    fn from_fn(component: impl Fn(usize) -> f64) -> Self {
        component(0)
    }

    #[inline(always)]
    fn component(&self, _: usize) -> f64 {
        *self
    }

    #[inline(always)]
    fn update_sets<const K: usize>(sets: [&mut [Lanes]; K], value: impl Fn(usize, [Self; K]) -> [Self; K]) {
        update_vectors::<Self, K, 1>(sets, value);
    }
}

impl<const N: usize> Vector for [f64; N] {
    const DIM: usize = N;

    #[inline(always)]
    fn from_fn(component: impl Fn(usize) -> f64) -> Self {
        // `std::array::from_fn` is not always inlined, and a call stops a loop from being vectorised.
        let mut array = [0.0; N];
        let mut index = 0;
        while index < N {
            array[index] = component(index);
            index += 1;
        }
        array
    }

    #[inline(always)]
    fn component(&self, index: usize) -> f64 {
        self[index]
    }

    #[inline(always)]
    fn update_sets<const K: usize>(sets: [&mut [Lanes]; K], value: impl Fn(usize, [Self; K]) -> [Self; K]) {
        update_vectors::<Self, K, N>(sets, value);
    }
}

impl<const N: usize> Vector for SVector<f64, N> {
    const DIM: usize = N;

    #[inline(always)]
    fn from_fn(component: impl Fn(usize) -> f64) -> Self {
        Self::from_data(ArrayStorage([Vector::from_fn(component)]))
    }

    #[inline(always)]
    fn component(&self, index: usize) -> f64 {
        self.data.0[0][index]
    }

    #[inline(always)]
    fn update_sets<const K: usize>(sets: [&mut [Lanes]; K], value: impl Fn(usize, [Self; K]) -> [Self; K]) {
        update_vectors::<Self, K, N>(sets, value);
    }
}

/// A state as a list of numbers: any [`Vector`], or a `Vec<f64>` where the dimension is known only at run time.
pub trait Components {
    /// The numbers, in order.
    fn components(&self) -> Vec<f64>;
}

impl<V: Vector> Components for V {
    fn components(&self) -> Vec<f64> {
        (0..V::DIM).map(|index| self.component(index)).collect()
    }
}

impl Components for Vec<f64> {
    fn components(&self) -> Vec<f64> {
        self.clone()
    }
}

#[inline(always)]
fn update_vectors<V: Vector, const K: usize, const N: usize>(
    sets: [&mut [Lanes]; K],
    value: impl Fn(usize, [V; K]) -> [V; K],
) {
    update_rows(
        sets,
        #[inline(always)]
        move |lane, mut arrays: [[f64; N]; K]| {
            let mut vectors = [V::from_fn(|_| 0.0); K];
            for set in 0..K {
                vectors[set] = V::from_fn(
                    #[inline(always)]
                    |index| arrays[set][index],
                );
            }
            let vectors = value(lane, vectors);
            for set in 0..K {
                arrays[set] = Vector::from_fn(
                    #[inline(always)]
                    |index| vectors[set].component(index),
                );
            }
            arrays
        },
    );
}
