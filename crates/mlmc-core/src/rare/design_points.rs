//! The likeliest point of each region of an event.
//!
//! Most starts are points that wide laws have put in the event. Those find a region in any dimension, even one that the margin does not
//! lead to from the origin, but lie too far out for their weights to show how much it matters. A thin region is seldom hit, and shows
//! only as points that come nearer to the event than the known regions explain.

use super::descent::{Edge, Form, Margin, SETTLED, distance, length};
use super::pool::{Pool, is_within_reach};
use super::regions::Regions;
use super::subsets::wander;
use crate::Noise;
use crate::statistics::cholesky::dot;
use mlmc_math::norm_cdf;

pub(super) const MOST_REGIONS: usize = 512;
/// A point belongs to a region if it is at least this share of the way to the region's likeliest point, along its direction.
const WITHIN: f64 = 0.85;
/// Starts are given up after at least this many in a row that lead to nothing new.
const FRUITLESS_STARTS: usize = 3;
/// A region with under this share of the chance of the likeliest is nothing new.
const SLIGHT: f64 = 1e-3;
/// If so many regions, and most of all, have no hit but their own start, they are a continuum, as the outside of a ball is.
const CONTINUUM: usize = 6;
/// So are they once this many lie in nearly the direction of another, by this cosine.
const CROWDED: usize = 4;
const NEARLY: f64 = 0.75;
/// Only so many of the best misses are looked at.
const NEAR_MISSES: usize = 96;

/// A point in the event, and its margin.
type Hit = (Vec<f64>, f64);

struct Centre {
    point: Vec<f64>,
    form: Form,
    /// Whether the event goes on behind it, so that it accounts for the hits there.
    is_solid: bool,
}

impl Centre {
    /// That of the half-space behind it.
    fn chance(&self) -> f64 {
        norm_cdf(-length(&self.point))
    }

    fn explains(&self, point: &[f64]) -> bool {
        let is_beyond = |own: &[f64], centre: &[f64]| dot(own, centre) >= WITHIN * dot(centre, centre);
        match self.form {
            _ if !self.is_solid => false,
            Form::Corner => {
                point.chunks(1).zip(self.point.chunks(1)).all(|(own, centre)| is_beyond(own, centre))
            }
            _ => is_beyond(point, &self.point),
        }
    }

    /// Whether its tangent allows for this `margin` at `point`.
    fn predicts(&self, point: &[f64], margin: f64) -> bool {
        let depth = length(&self.point);
        let beyond = dot(point, &self.point) / depth - depth;
        matches!(self.form, Form::Tangent { slope, .. } if margin <= slope * (beyond + SETTLED))
    }
}

/// What following some hits has shown.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Census {
    /// Each region had several hits, so it is unlikely that another had none.
    Complete,
    /// More hits may show more regions.
    Open,
    /// The regions are a continuum.
    Endless,
}

pub(super) struct DesignPoints {
    centres: Vec<Centre>,
    starts: Vec<Vec<f64>>,
    /// Starts that lead to nothing new may take this many evaluations.
    patience: usize,
    crowded: usize,
    /// Whether a point has shown a part of the event that is like no half-space.
    pub(super) is_puzzled: bool,
}

fn cosine(a: &[f64], b: &[f64]) -> f64 {
    dot(a, b) / (length(a) * length(b))
}

impl DesignPoints {
    pub(super) fn new(patience: usize) -> Self {
        Self { centres: Vec::new(), starts: Vec::new(), patience, crowded: 0, is_puzzled: false }
    }

    pub(super) fn len(&self) -> usize {
        self.centres.len()
    }

    fn explains(&self, point: &[f64]) -> bool {
        self.centres.iter().any(|centre| centre.explains(point))
    }

    fn is_slight(&self, point: &[f64]) -> bool {
        let solid = self.centres.iter().filter(|centre| centre.is_solid);
        norm_cdf(-length(point)) <= SLIGHT * solid.map(Centre::chance).fold(0.0, f64::max)
    }

    /// Adds `edge` unless it is known, and returns whether it is a region that matters.
    fn add(&mut self, edge: Edge, margin: &mut Margin<'_, '_>) -> Option<bool> {
        let Edge { point, form } = edge;
        let is_the_same = |centre: &Centre| distance(&point, &centre.point) < 2.0 * SETTLED;
        let is_behind = |centre: &Centre| centre.explains(&point) && length(&centre.point) <= length(&point);
        if self.centres.iter().any(|centre| is_the_same(centre) || is_behind(centre)) {
            return Some(false);
        }
        let depth = length(&point);
        let behind: Vec<_> = point.iter().map(|own| own * (1.0 + SETTLED / depth)).collect();
        let is_solid = depth > 2.0 * SETTLED && is_within_reach(&behind) && margin.at(&behind)? >= 0.0;
        // A slope across a jump leads to a point that is nowhere near the event.
        if !is_solid && matches!(form, Form::Tangent { .. }) {
            return Some(false);
        }
        self.is_puzzled |= !is_solid || matches!(form, Form::Tangent { is_settled: false, .. });
        let centre = Centre { point, form, is_solid };
        let matters = !self.is_slight(&centre.point);
        let is_crowded = self.centres.iter().any(|other| cosine(&other.point, &centre.point) > NEARLY);
        self.crowded += usize::from(matters && is_crowded);
        self.centres.push(centre);
        Some(matters)
    }

    /// Follows one `hit` with this `value` of the margin, and returns whether it has led to a region that matters.
    fn follow(
        &mut self,
        hit: &[f64],
        value: f64,
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<bool> {
        self.starts.push(hit.to_vec());
        let mut is_fruitful = match margin.descend(hit, value)? {
            Some(edge) => self.add(edge, margin)?,
            None => false,
        };
        if self.explains(hit) {
            return Some(is_fruitful);
        }
        let mut edge = margin.shrink(hit)?;
        if self.explains(&edge.point) {
            return Some(is_fruitful);
        }
        // The slope may be a better guide from there. If there is none, a point that seems slight may be a poor one of a likely region.
        let value = margin.at(&edge.point)?;
        match margin.descend(&edge.point, value)? {
            Some(likelier) => is_fruitful |= self.add(likelier, margin)?,
            None if self.is_slight(&edge.point) => {
                edge = Edge { point: wander(&edge.point, noise, margin)?, form: Form::Middle }
            }
            None => {}
        }
        Some(self.add(edge, margin)? || is_fruitful)
    }

    /// Where regions are many, a wide point is often in several, and a known one would hide the others. So these are the `hits` that
    /// stay in the event without their parts along the known ones, with their margins.
    fn peeled(&self, hits: &[Hit], margin: &mut Margin<'_, '_>) -> Option<Vec<Hit>> {
        let peel = |(hit, _): &Hit| {
            let mut point = hit.clone();
            for centre in self.centres.iter().filter(|centre| centre.explains(hit)) {
                let along = dot(&point, &centre.point) / dot(&centre.point, &centre.point);
                point.iter_mut().zip(&centre.point).for_each(|(own, centre)| *own -= along * centre);
            }
            point
        };
        let is_fresh = |point: &Vec<f64>| is_within_reach(point) && !self.explains(point);
        let points: Vec<_> =
            hits.iter().filter(|(hit, _)| self.explains(hit)).map(peel).filter(is_fresh).collect();
        let values = margin.at_each(&points)?;
        Some(points.into_iter().zip(values).filter(|(_, value)| *value >= 0.0).collect())
    }

    /// Follows the hits of `pool` that no region explains.
    pub(super) fn follow_hits(
        &mut self,
        pool: &Pool,
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<Census> {
        let hits: Vec<_> = pool.hits(margin.way).iter().map(|hit| (hit.point.to_vec(), hit.margin)).collect();
        let mut census = self.follow_each(hits.clone(), noise, margin)?;
        let mut known = 0;
        while census != Census::Endless && (CROWDED.max(known + 1)..MOST_REGIONS).contains(&self.len()) {
            known = self.len();
            let peeled = self.peeled(&hits, margin)?;
            census = match self.follow_each(peeled, noise, margin)? {
                Census::Complete if self.len() > known => Census::Open,
                Census::Complete => census,
                other => other,
            };
        }
        Some(census)
    }

    fn follow_each(
        &mut self,
        mut hits: Vec<Hit>,
        noise: &mut Noise,
        margin: &mut Margin<'_, '_>,
    ) -> Option<Census> {
        hits.sort_by(|(a, _), (b, _)| length(a).total_cmp(&length(b)));
        let mut lone = 0;
        let (mut fruitless, mut last_fruit) = (0, margin.evaluations);
        while fruitless < FRUITLESS_STARTS || margin.evaluations - last_fruit < self.patience {
            hits.retain(|(hit, _)| !self.explains(hit) && !self.starts.contains(hit));
            // The hit that points farthest from all earlier starts is the likeliest to be in a new region.
            let likeness =
                |hit: &[f64]| self.starts.iter().map(|start| cosine(hit, start)).fold(-1.0, f64::max);
            let ranked = hits.iter().map(|hit| (likeness(&hit.0), hit));
            let Some((_, (hit, value))) = ranked.min_by(|(a, _), (b, _)| a.total_cmp(b)) else { break };
            let known = self.centres.len();
            if !self.follow(hit, *value, noise, margin)? {
                fruitless += 1;
                continue;
            }
            (fruitless, last_fruit) = (0, margin.evaluations);
            let is_new = |point: &[f64]| self.centres[known..].iter().any(|centre| centre.explains(point));
            lone += usize::from(hits.iter().filter(|(hit, _)| is_new(hit)).count() <= 1);
            let is_continuum = lone >= CONTINUUM && 2 * lone > self.starts.len() && hits.len() > CONTINUUM;
            if is_continuum || self.crowded >= CROWDED {
                return Some(Census::Endless);
            }
            if self.len() >= MOST_REGIONS {
                return Some(Census::Open);
            }
        }
        Some(if lone > 0 { Census::Open } else { Census::Complete })
    }

    /// Follows the best misses of `pool` that no region predicts, until one leads to none.
    pub(super) fn follow_misses(&mut self, pool: &Pool, margin: &mut Margin<'_, '_>) -> Option<()> {
        let misses =
            pool.ranked(margin.way).into_iter().filter(|own| own.margin < 0.0 && own.margin > f64::MIN);
        let mut wasted = 0;
        for miss in misses.take(NEAR_MISSES) {
            let is_expected =
                |centre: &Centre| centre.predicts(miss.point, miss.margin) || centre.explains(miss.point);
            if self.is_puzzled || wasted >= self.patience || self.centres.iter().any(is_expected) {
                continue;
            }
            let before = margin.evaluations;
            let Some(edge) = margin.descend(miss.point, miss.margin)? else {
                self.is_puzzled = true;
                break;
            };
            let end = edge.point.clone();
            if !self.add(edge, margin)? {
                wasted += margin.evaluations - before;
            }
            self.is_puzzled |= !self.explains(&end);
        }
        Some(())
    }

    /// One about each point, with the chance of the half-space behind it.
    pub(super) fn regions(&self) -> Regions {
        let mut regions = Regions::default();
        self.centres.iter().for_each(|centre| regions.begin(centre.point.clone(), centre.chance()));
        regions.drop_negligible();
        regions
    }

    /// Follows a `point` near which a cheaper model has a region.
    pub(super) fn follow_hint(&mut self, point: &[f64], margin: &mut Margin<'_, '_>) -> Option<()> {
        let value = margin.at(point)?;
        match margin.descend(point, value)? {
            Some(edge) => _ = self.add(edge, margin)?,
            None => self.is_puzzled = true,
        }
        Some(())
    }
}
