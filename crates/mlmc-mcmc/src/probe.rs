//! The functions of the quantities that chains average. Every statistic is made from the means of a few.

/// The height of the kernel of unit width, and of the one that finds a jump.
const PEAK: f64 = 45.0 / 32.0;
const JUMP_PEAK: f64 = 2.0;

/// A function of the quantity with this number. Checkpoints know their runs by its `Debug` text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Probe {
    pub(crate) quantity: usize,
    pub(crate) shape: Shape,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// The quantity itself.
    Plain,
    /// The square of its distance from a centre.
    Square(f64),
    /// 1 if it is at most this, and otherwise 0.
    AtMost(f64),
    /// A kernel, whose mean is nearly the density.
    Kernel(Kernel),
    /// That, less the same at so many times its width.
    Change(Kernel, f64),
    /// An odd kernel that is blind to a slope. If the density jumps at the point, its mean is half of the jump.
    Jump(Kernel),
}

/// (15/32)(1 − u²)(3 − 7u²) on [−1, 1], which has order 4.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Kernel {
    pub(crate) point: f64,
    pub(crate) width: f64,
}

impl Kernel {
    fn at(self, x: f64, widths: f64) -> f64 {
        let width = widths * self.width;
        let square = ((x - self.point) / width).powi(2).min(1.0);
        15.0 / 32.0 * (1.0 - square) * (3.0 - 7.0 * square) / width
    }

    fn jump_at(self, x: f64) -> f64 {
        let u = (x - self.point) / self.width;
        if u.abs() < 1.0 { (JUMP_PEAK * u.signum() - 3.0 * u) / self.width } else { 0.0 }
    }
}

impl Shape {
    pub(crate) fn at(self, x: f64) -> f64 {
        match self {
            Self::Plain => x,
            Self::Square(centre) => (x - centre).powi(2),
            Self::AtMost(most) => f64::from(x <= most),
            Self::Kernel(kernel) => kernel.at(x, 1.0),
            Self::Change(kernel, widths) => kernel.at(x, 1.0) - kernel.at(x, widths),
            Self::Jump(kernel) => kernel.jump_at(x),
        }
    }

    /// About its greatest size, if it has one.
    pub(crate) fn height(self) -> Option<f64> {
        match self {
            Self::Plain | Self::Square(_) => None,
            Self::AtMost(_) => Some(1.0),
            Self::Kernel(kernel) => Some(PEAK / kernel.width),
            Self::Change(kernel, widths) => Some(PEAK / (widths.min(1.0) * kernel.width)),
            Self::Jump(kernel) => Some(JUMP_PEAK / kernel.width),
        }
    }
}

impl Probe {
    /// Each of so many `quantities` as it is.
    pub(crate) fn plain(quantities: usize) -> Vec<Self> {
        (0..quantities).map(|quantity| Self { quantity, shape: Shape::Plain }).collect()
    }

    pub(crate) fn of(&self, quantities: &[f64]) -> f64 {
        self.shape.at(quantities[self.quantity])
    }
}
