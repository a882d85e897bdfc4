//! The density of two variables, as the mean of a kernel around each point.
//!
//! The kernel is twice a Gaussian, less one with twice its covariance, so its bias is of order 4 in its width. That covariance has the shape
//! of the law's own. The bias is measured against the next wider kernel, and the width falls until it fits in the tolerance.

use super::super::look::Look;
use super::super::run::{Run, Solved};
use super::plain;
use crate::{Axis, Description, Failure, Measure, Output};
use mlmc_core::{Estimate, Moments, Status, Tolerance};
use mlmc_formula::Expr;
use std::f64::consts::{SQRT_2, TAU};

/// The default grid has this many points along each axis, between these quantiles.
const GRID_POINTS: usize = 15;
const GRID_ENDS: [f64; 2] = [0.005, 0.995];
/// The first width, in standard deviations.
const FIRST_WIDTH: f64 = 0.25;
const MOST_WIDTHS: usize = 7;
/// The bias is a third of the change to the wider kernel if the density is smooth. More is counted, in case it is less so.
const BIAS_SHARE: f64 = 0.5;
/// The shares of the tolerance for the sampling of the density, and for that of its bias.
const DENSITY_SHARE: f64 = 0.7;
const CHANGE_SHARE: f64 = 0.3;
/// Two variables that are more correlated than this lie on a line.
const MOST_CORRELATION: f64 = 1.0 - 1e-9;

/// The standard deviations of two variables, and their correlation.
struct Shape {
    spreads: [f64; 2],
    correlation: f64,
}

impl Shape {
    fn of(first: &[f64], second: &[f64]) -> Self {
        let [a, b] = [first, second].map(Moments::of);
        let products = first.iter().zip(second).map(|(x, y)| (x - a.mean()) * (y - b.mean()));
        let correlation = products.sum::<f64>() / (first.len() - 1) as f64 / (a.std_dev() * b.std_dev());
        Self { spreads: [a.std_dev(), b.std_dev()], correlation }
    }

    /// The height of a Gaussian of this `width`.
    fn height(&self, width: f64) -> f64 {
        (TAU * width * width * self.spreads[0] * self.spreads[1] * (1.0 - self.correlation.powi(2)).sqrt())
            .recip()
    }

    /// The kernel of this `width` around a `point`, and its difference from the next wider one.
    fn kernels(&self, variables: [&Expr; 2], point: [f64; 2], width: f64) -> [Expr; 2] {
        let [x, y] = [0, 1].map(|axis| {
            Expr::filled("(a - b)/c", &[variables[axis], &point[axis].into(), &self.spreads[axis].into()])
        });
        let scale = -0.125 / (width * width * (1.0 - self.correlation.powi(2)));
        // That of twice the width. Its powers are the narrower ones.
        let widest = Expr::filled(
            "exp(c*(a^2 - d*a*b + b^2))",
            &[&x, &y, &scale.into(), &(2.0 * self.correlation).into()],
        );
        ["b*(2*a^4 - a^2/2)", "b*(2*a^4 - 3*a^2/2 + a/4)"]
            .map(|pattern| Expr::filled(pattern, &[&widest, &self.height(width).into()]))
    }
}

/// Even points across the bulk of each of these `looks`, with the first changing fastest.
fn grid(looks: &[Look; 2]) -> Vec<[f64; 2]> {
    let [xs, ys] = looks.each_ref().map(|look| {
        let [low, high] = GRID_ENDS.map(|level| look.quantile(level));
        let gap = (high - low) / (GRID_POINTS - 1) as f64;
        let gap = if look.is_count { gap.ceil().max(1.0) } else { gap };
        (0..GRID_POINTS)
            .map(|point| low + gap * point as f64)
            .take_while(|&value| value < high + gap)
            .collect::<Vec<_>>()
    });
    ys.iter().flat_map(|&y| xs.iter().map(move |&x| [x, y])).collect()
}

impl Run<'_> {
    pub(in crate::estimate) fn joint_density(&mut self) -> Result<(Output, Description), Failure> {
        let statistic = self.statistic().clone();
        let variables = [&statistic.of, statistic.second.as_ref().unwrap_or(&statistic.of)];
        if self.model.is_invariant() {
            return Err(statistic
                .of
                .place
                .error("a density in two variables needs a finite `horizon`")
                .into());
        }
        let values = match self.sample(variables.map(Expr::clone).into(), None)? {
            Ok(values) => values,
            Err(limit) => {
                return Ok((
                    Output::single(statistic.name, self.without_value(limit)),
                    Description::default(),
                ));
            }
        };
        let looks = [0, 1].map(|axis| Look::new(&values[axis], self.model.has_counts()));
        let points = if statistic.pairs.is_empty() { grid(&looks) } else { statistic.pairs.clone() };
        let (estimates, description) = if looks.iter().all(|look| look.is_count) {
            self.joint_chances(variables, &points, &values)?
        } else {
            self.smoothed(variables, &points, &Shape::of(&values[0], &values[1]))?
        };
        let output = Output {
            axis: Some((Axis::Place, points.iter().map(|point| point[0]).collect())),
            places: points.into_iter().map(Vec::from).collect(),
            estimates,
            ..self.output(self.first, None, &mut std::iter::empty())
        };
        Ok((output, description))
    }

    /// Those of two counts, of which a first look has these `values`.
    fn joint_chances(
        &mut self,
        [first, second]: [&Expr; 2],
        points: &[[f64; 2]],
        values: &[Vec<f64>],
    ) -> Result<Solved, Failure> {
        let hits =
            |point: &[f64; 2]| values[0].iter().zip(&values[1]).filter(|&(&x, &y)| [x, y] == *point).count();
        let top = points.iter().map(hits).fold(1, usize::max) as f64 / values[0].len() as f64;
        let eps = Tolerance::Absolute(self.tolerance(self.first).at(top));
        let chance = |&[x, y]: &[f64; 2]| {
            plain(
                Measure::Mean,
                Expr::filled("a == c and b == d", &[first, second, &x.into(), &y.into()]),
                None,
                eps,
            )
        };
        self.ask_each(points.iter().map(chance).collect(), &format!("chances {points:?}"))
    }

    fn smoothed(
        &mut self,
        variables: [&Expr; 2],
        points: &[[f64; 2]],
        shape: &Shape,
    ) -> Result<Solved, Failure> {
        if shape.correlation.is_nan() || shape.correlation.abs() > MOST_CORRELATION {
            return Err(variables[0]
                .place
                .error("these two variables lie on a line, so they have no joint density")
                .into());
        }
        let eps = self.tolerance(self.first).at(shape.height(1.0));
        let mut solved = Solved::default();
        for width in std::iter::successors(Some(FIRST_WIDTH), |width| Some(width / SQRT_2)).take(MOST_WIDTHS)
        {
            let aims =
                [DENSITY_SHARE, CHANGE_SHARE / BIAS_SHARE].map(|share| Tolerance::Absolute(share * eps));
            let kernels =
                points.iter().flat_map(|&point| shape.kernels(variables, point, width).into_iter().zip(aims));
            let wanted = kernels.map(|(formula, aim)| plain(Measure::Mean, formula, None, aim)).collect();
            let identity =
                format!("kernels {width:?} {:?} {:?} {points:?}", shape.spreads, shape.correlation);
            let (estimates, description) = self.ask_each(wanted, &identity)?;
            let with_bias = |[density, change]: &[Estimate; 2]| {
                let bias = density.bias + BIAS_SHARE * change.value.abs();
                density.clone().with_error(density.value, density.std_error, bias)
            };
            solved = (estimates.as_chunks().0.iter().map(with_bias).collect(), description);
            if solved.0.iter().all(|own| own.rmse <= eps) || solved.0.iter().any(|own| own.status.is_limit())
            {
                break;
            }
        }
        for estimate in solved.0.iter_mut().filter(|own| own.is_converged() && own.rmse > eps) {
            estimate.status = Status::Doubtful;
            estimate.warnings.push("the density has an edge or a peak here that no kernel resolves".into());
        }
        Ok(solved)
    }
}
