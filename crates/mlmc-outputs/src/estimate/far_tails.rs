//! Quantiles and shortfalls far out in a tail, from the chances of passing some thresholds. Each of those is a rare event.
//!
//! The *depth* of a threshold is the standard normal that is passed as seldom. It is nearly linear in the threshold, so secants find the
//! quantile in a few rough runs. Two more give the slope there, which turns the error of a chance into that of the quantile.

use super::run::{Run, Solved};
use crate::{Beyond, Column, Description, Exceedance, Failure, Measure};
use mlmc_core::{Estimate, Status, Tail, Tolerance, plan};
use mlmc_math::{norm_pdf, norm_quantile};

/// Plain samples cannot reach a rarer tail than this. Of a simulator they are too dear from the second on.
const FAR: f64 = 0.999e-5;
const FAR_FOR_A_SIMULATOR: f64 = 1.001e-3;
/// The share of a first look that lies beyond the second threshold. The first is its median.
const FIRST_TAIL: f64 = 0.05;
/// The relative tolerance of a run that only finds the way.
const ROUGH: f64 = 0.15;
/// A secant is followed for at most this depth, and has arrived within the second.
const STRIDE: f64 = 2.0;
const NEAR: f64 = 0.15;
/// The slope is taken over this depth on each side.
const SPAN: f64 = 0.5;
const MOST_RUNS: usize = 24;
/// A run aims at this share of the error that is left for it.
const ROOM: f64 = 0.8;

/// A threshold, counted outwards, and its depth.
#[derive(Clone, Copy)]
struct Point {
    threshold: f64,
    depth: f64,
}

impl Point {
    fn slope_to(self, other: Self) -> f64 {
        (other.threshold - self.threshold) / (other.depth - self.depth)
    }
}

/// Why the search has ended early.
enum Halt {
    Failed(Failure),
    /// With the run that was cut short, or with nothing if the thresholds lead nowhere.
    Short(Option<Box<Estimate>>),
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

struct Search<'a, 'b> {
    run: &'a mut Run<'b>,
    column: Column,
    tail: Tail,
    /// The chance of the tail, and its depth.
    chance: f64,
    depth: f64,
    runs: usize,
    description: Description,
}

impl Run<'_> {
    /// Its quantile or its shortfall, if that is too far out for plain samples. A simulator leaves to those any that they can reach and
    /// this search cannot.
    pub(super) fn far_tail(&mut self) -> Result<Option<Solved>, Failure> {
        let (Measure::Quantile(level) | Measure::Shortfall(level, _)) = self.measure() else {
            return Ok(None);
        };
        let (chance, tail) = if level > 0.5 { (1.0 - level, Tail::Upper) } else { (level, Tail::Lower) };
        let is_dear = self.shares_evaluations
            && self.estimator.samples_as_needed()
            && !self.estimator.prepare(plan::is_implied);
        if chance >= if is_dear { FAR_FOR_A_SIMULATOR } else { FAR } {
            return Ok(None);
        }
        let columns = self.model.columns(self.first);
        let is_inner = matches!(self.measure(), Measure::Shortfall(_, own) if own != tail);
        let look = if columns.len() == 1
            && !is_inner
            && self.estimator.samples_as_needed()
            && !self.model.is_invariant()
        {
            Some(self.look(columns[0])?)
        } else {
            None
        };
        let look = match look {
            Some(Ok(look)) if !look.is_count => look,
            Some(Err(limit)) => {
                return Ok(Some((vec![self.estimator.unfinished(limit)], Description::default())));
            }
            _ if chance >= FAR => return Ok(None),
            _ => {
                let message = "a `level` beyond 1e-5 needs a tolerance, one number that is no count at a finite time, and for a shortfall the nearer tail";
                return Err(self.model.statistics()[self.first].of.place.error(message).into());
            }
        };
        self.is_whole = false;
        let depth = -norm_quantile(chance);
        let mut search = Search {
            run: self,
            column: columns[0],
            tail,
            chance,
            depth,
            runs: 0,
            description: Description::default(),
        };
        let start = [0.5, FIRST_TAIL].map(|share| Point {
            threshold: search.signed(look.quantile(if tail == Tail::Upper { 1.0 - share } else { share })),
            depth: -norm_quantile(share),
        });
        let outcome = search.solve(start);
        let description = search.description;
        let mut estimate = match outcome {
            Ok(estimate) => estimate,
            Err(Halt::Failed(failure)) => return Err(failure),
            Err(Halt::Short(Some(short))) => self.estimator.unfinished(short.status),
            Err(Halt::Short(None)) if chance >= FAR => return Ok(None),
            Err(Halt::Short(None)) => {
                let mut unknown = self.estimator.unfinished(Status::RareEvent);
                unknown.warnings = vec!["no threshold was found that is passed this seldom; the output may have an atom or an end there".into()];
                unknown
            }
        };
        estimate.cost = self.work;
        Ok(Some((vec![estimate], description)))
    }
}

impl Search<'_, '_> {
    /// From the output's own units to outward ones, or back.
    fn signed(&self, value: f64) -> f64 {
        if self.tail == Tail::Upper { value } else { -value }
    }

    /// What is `taken` beyond `threshold`, if its run converges.
    fn beyond(
        &mut self,
        threshold: f64,
        taken: Exceedance,
        tolerance: Tolerance,
    ) -> Result<Option<Estimate>, Halt> {
        self.runs += 1;
        if self.runs > MOST_RUNS || !threshold.is_finite() {
            return Err(Halt::Short(None));
        }
        let beyond = Beyond { threshold: self.signed(threshold), tail: self.tail, taken };
        let (mut estimates, description) =
            self.run.single_mean(Column { beyond: Some(beyond), ..self.column }, tolerance)?;
        self.description = description;
        let estimate = estimates.swap_remove(0);
        if estimate.status.is_limit() {
            return Err(Halt::Short(Some(estimate.into())));
        }
        Ok((estimate.is_converged() && estimate.value > 0.0).then_some(estimate))
    }

    fn point(&mut self, threshold: f64, share: f64) -> Result<Option<(Point, Estimate)>, Halt> {
        let chance = self.beyond(threshold, Exceedance::Chance, Tolerance::Relative(share))?;
        Ok(chance
            .filter(|chance| chance.value < 1.0)
            .map(|chance| (Point { threshold, depth: -norm_quantile(chance.value) }, chance)))
    }

    /// The point that a `slope` puts `depth` beyond another, or a nearer one if nothing passes that.
    fn step(&mut self, from: Point, slope: f64, depth: f64) -> Result<Point, Halt> {
        let mut stride = slope * depth;
        loop {
            if let Some((point, _)) = self.point(from.threshold + stride, ROUGH)? {
                return Ok(point);
            }
            stride /= 2.0;
        }
    }

    /// A point near the quantile, the slope there, and how far that may be off.
    fn locate(&mut self, [first, mut last]: [Point; 2]) -> Result<(Point, f64, f64), Halt> {
        let mut slope = first.slope_to(last);
        while (self.depth - last.depth).abs() > NEAR {
            let next = self.step(last, slope, (self.depth - last.depth).clamp(-STRIDE, STRIDE))?;
            // Over a short step, the noise of the chances would make the slope.
            let is_clear = (next.depth - last.depth).abs() > NEAR && last.slope_to(next) > 0.0;
            slope = if is_clear { last.slope_to(next) } else { 2.0 * slope };
            last = next;
        }
        let inner = last.slope_to(self.step(last, slope, -SPAN)?);
        let outer = last.slope_to(self.step(last, inner, SPAN)?);
        if !(inner > 0.0 && outer > 0.0) {
            return Err(Halt::Short(None));
        }
        Ok((last, inner.midpoint(outer), 0.5 * (outer - inner).abs() + ROUGH * inner / self.depth))
    }

    /// The quantile in outward units, to an absolute tolerance.
    fn refine(&mut self, (near, slope, doubt): (Point, f64, f64), eps: f64) -> Result<Estimate, Halt> {
        let mut threshold = near.threshold + slope * (self.depth - near.depth);
        // How far the quantile moves with the logarithm of the chance.
        let scale = slope * self.chance / norm_pdf(self.depth);
        loop {
            let (point, chance) =
                self.point(threshold, (ROOM * eps / scale).min(ROUGH))?.ok_or(Halt::Short(None))?;
            let gap = self.depth - point.depth;
            threshold += slope * gap;
            let [std_error, bias] = [chance.std_error, chance.bias].map(|error| scale * error / chance.value);
            let estimate = chance.with_error(threshold, std_error, bias + doubt * gap.abs());
            if estimate.rmse <= eps && gap.abs() <= NEAR {
                return Ok(estimate);
            }
        }
    }

    fn solve(&mut self, start: [Point; 2]) -> Result<Estimate, Halt> {
        /// The share of a shortfall's tolerance that the error of its quantile may take.
        const QUANTILE_SHARE: f64 = 0.2;
        let (near, slope, doubt) = self.locate(start)?;
        let eps = self.run.tolerance(self.run.first).at(ROOM * near.threshold.abs());
        let mut estimate = if let Measure::Quantile(_) = self.run.measure() {
            self.refine((near, slope, doubt), eps)?
        } else {
            // The threshold plus the mean excess over the chance is least at the quantile, so an error there counts only by its square.
            let curvature = 0.5 * norm_pdf(self.depth) / (slope * self.chance);
            let quantile = self.refine((near, slope, doubt), (QUANTILE_SHARE * eps / curvature).sqrt())?;
            let tolerance = Tolerance::Absolute(ROOM * self.chance * eps.min(ROUGH / curvature));
            let excess =
                self.beyond(quantile.value, Exceedance::Excess, tolerance)?.ok_or(Halt::Short(None))?;
            let [value, std_error, bias] =
                [excess.value, excess.std_error, excess.bias].map(|own| own / self.chance);
            excess.with_error(quantile.value + value, std_error, bias + curvature * quantile.rmse.powi(2))
        };
        let (value, std_error, bias) = (self.signed(estimate.value), estimate.std_error, estimate.bias);
        estimate = estimate.with_error(value, std_error, bias);
        Ok(estimate)
    }
}
