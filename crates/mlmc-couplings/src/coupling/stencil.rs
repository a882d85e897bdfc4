//! The finite differences that stand for a derivative.

/// As fractions of a parameter's scale: the move that differentiates a path, and the one between wide differences.
const NUDGE: f64 = 1.0 / 1_048_576.0;
const WIDTH: f64 = 1.0 / 16.0;

/// A nudge is checked against one this many times smaller.
pub(super) const FINER_NUDGE: f64 = 32.0;
/// The inverse cube of the golden ratio.
const OFF_STEP: f64 = 0.236_067_977_499_789_7;

/// A parameter, its move, and a weight.
pub(super) type Term = (usize, f64, f64);

/// A derivative with respect to one parameter, for [`Coupling::differentiated`](crate::Coupling::differentiated) or
/// [`Differences`](crate::Differences).
///
/// Each takes the parameter's number and its `scale`: a change over which the expectation bends noticeably, such as
/// one standard deviation of the end of the path for its start. A tolerance ε then allows a derivative the error
/// that would move the value by ε over a quarter of that change.
#[doc(alias("pathwise", "sensitivity"))]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Derivative {
    pub(super) parameter: usize,
    pub(super) scale: f64,
    pub(super) kind: Kind,
    /// The largest move of a wide difference.
    pub(super) room: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Pathwise,
    /// The same with a nudge to each side.
    PathwiseCentral,
    Central,
    Difference,
    Second,
}

impl Derivative {
    /// The mean of each path's own derivative, to about six digits. It costs one more path, or two if it bends sharply.
    ///
    /// The outputs must be continuous in the parameter, as those of [`Digital`](crate::Digital) and
    /// [`Barrier`](crate::Barrier) are. If a pilot finds them jumping, runs say so and do not count as converged.
    pub fn pathwise(parameter: usize, scale: f64) -> Self {
        Self { parameter, scale, kind: Kind::Pathwise, room: f64::INFINITY }
    }

    /// A central difference of order 4, over ±`scale`/8. It suits outputs that jump, and costs four more paths.
    ///
    /// If a pilot finds that the expectation is not smooth over that width, the scale is cut until it is. If it never
    /// is, as on a kink, runs say so and do not count as converged.
    pub fn difference(parameter: usize, scale: f64) -> Self {
        Self { parameter, scale, kind: Kind::Difference, room: f64::INFINITY }
    }

    /// A central difference of order 2, over ±`scale`/8 unless it is kept [`within`](Self::within) less. It costs two more
    /// paths, and has less noise than [`difference`](Self::difference) over the same width.
    pub fn central(parameter: usize, scale: f64) -> Self {
        Self { kind: Kind::Central, ..Self::difference(parameter, scale) }
    }

    /// The second derivative, from the same four paths as [`difference`](Self::difference).
    pub fn second(parameter: usize, scale: f64) -> Self {
        Self { parameter, scale, kind: Kind::Second, room: f64::INFINITY }
    }

    /// Moves the parameter by at most `room`, as when a kink is that near. The tolerance still follows the scale.
    #[must_use]
    pub fn within(self, room: f64) -> Self {
        Self { room, ..self }
    }

    pub(super) fn width(&self) -> f64 {
        (WIDTH * self.scale).min(self.room / 2.0)
    }

    /// A difference of order 3 on the side of this `sign`, for a first derivative at the edge of a parameter's range.
    pub(super) fn one_sided(&self, sign: f64) -> Option<Vec<Term>> {
        let step = sign * self.width() / 1.5;
        let term = |(k, weight): (f64, f64)| (self.parameter, k * step, weight / (6.0 * step));
        matches!(self.kind, Kind::Central | Kind::Difference)
            .then(|| [(1.0, 18.0), (2.0, -9.0), (3.0, 2.0)].map(term).into())
    }

    /// Moves of the parameter, each with what its change of the output is multiplied by.
    pub(super) fn stencil(&self) -> Vec<Term> {
        let (nudge, width) = (NUDGE * self.scale, self.width());
        let wide = |weights: [f64; 4], unit: f64| {
            [-2.0, -1.0, 1.0, 2.0]
                .into_iter()
                .zip(weights)
                .map(|(k, weight)| (self.parameter, k * width, weight / (12.0 * unit)))
                .collect()
        };
        match self.kind {
            Kind::Pathwise => vec![(self.parameter, nudge, 1.0 / nudge)],
            Kind::PathwiseCentral => [-nudge, nudge].map(|nudge| (self.parameter, nudge, 0.5 / nudge)).into(),
            Kind::Central => [-2.0, 2.0].map(|k| (self.parameter, k * width, 0.5 / (k * width))).into(),
            Kind::Difference => wide([1.0, -8.0, 8.0, -1.0], width),
            Kind::Second => wide([-1.0, 16.0, 16.0, -1.0], width * width),
        }
    }

    /// What the stencil has beyond two narrower differences of order 2. Both are small where the expectation is smooth.
    ///
    /// The first has little noise, but it can vanish by accident, and a wave can be in step with all its points. So the second is at
    /// an irrational share of the width.
    pub(super) fn roughness(&self) -> [Vec<Term>; 2] {
        [1.0, OFF_STEP].map(|share| {
            let width = share * self.width();
            let plain = if self.kind == Kind::Second {
                [1.0; 2].map(|w| w / (width * width))
            } else {
                [-0.5 / width, 0.5 / width]
            };
            [self.stencil(), vec![(self.parameter, -width, -plain[0]), (self.parameter, width, -plain[1])]]
                .concat()
        })
    }

    /// What a pathwise stencil has beyond one whose move is far smaller.
    pub(super) fn curvature(&self) -> Vec<Term> {
        let finer = Self { scale: self.scale / FINER_NUDGE, ..*self }.stencil();
        self.stencil()
            .into_iter()
            .chain(finer.into_iter().map(|(parameter, shift, weight)| (parameter, shift, -weight)))
            .collect()
    }

    pub(super) fn is_pathwise(&self) -> bool {
        matches!(self.kind, Kind::Pathwise | Kind::PathwiseCentral)
    }

    /// The error that it is allowed, for each unit of the error of the value.
    pub fn unit(&self) -> f64 {
        if self.kind == Kind::Second { 32.0 / self.scale / self.scale } else { 4.0 / self.scale }
    }
}
