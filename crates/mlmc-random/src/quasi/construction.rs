use super::layout::{Layout, Run};
use mlmc_math::{Lanes, update_rows};
use std::f64::consts::PI;
use std::fmt;
use std::slice::from_mut;

/// The most stretches of a path that points decide. Finer detail gains little from them, and would take memory.
const MAX_STRETCHES: usize = 32;
const MAX_COORDINATES: usize = 128;

/// How the coordinates of a point become the increments of Brownian motions.
///
/// Each is an orthogonal map of normals, so the law is the same. They differ in how much of a path the first
/// coordinates, which are the most even, decide. With several motions, those take turns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Construction {
    /// One coordinate for each step, in order of time.
    Cholesky,
    /// The end first, then the middle, then the quarters, down to 32 stretches. The rest is pseudo-random.
    #[default]
    BrownianBridge,
    /// The principal components of those stretches, largest first. The rest is pseudo-random.
    Pca,
}

impl Construction {
    /// Every construction.
    pub const ALL: &[Self] = &[Self::Cholesky, Self::BrownianBridge, Self::Pca];
}

impl fmt::Display for Construction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cholesky => "cholesky",
            Self::BrownianBridge => "bridge",
            Self::Pca => "pca",
        })
    }
}

/// The sums of increments over a few stretches of a path, handed out step by step. Time is in steps, unless they are uneven.
#[derive(Clone, Debug, Default)]
pub(super) struct Skeleton {
    factors: usize,
    layout: Layout,
    /// What is left of each stretch, factor by factor.
    sums: Vec<Lanes>,
    /// For the principal components: cosines, and the normals that they weigh.
    cosines: Vec<f64>,
    normals: Vec<Lanes>,
    step: u64,
    stretch: usize,
    factor: usize,
    /// The number of the run of equal steps that the next one is in.
    run: usize,
}

impl Skeleton {
    /// Leaves no increment to hand out.
    pub(super) fn end(&mut self) {
        self.stretch = self.layout.bounds.len();
    }

    /// Starts a path with these `runs` of equal steps, or even ones if there are none. `normal` fills a row from the next coordinate.
    pub(super) fn build(
        &mut self,
        construction: Construction,
        (steps, runs): (u64, &[Run]),
        factors: usize,
        mut normal: impl FnMut(&mut Lanes),
    ) {
        let wanted = if construction == Construction::Cholesky || factors == 0 {
            0
        } else {
            (MAX_COORDINATES / factors).clamp(1, MAX_STRETCHES)
        };
        let stretches = steps.min(wanted as u64) as usize;
        (self.factors, self.step, self.stretch, self.factor, self.run) = (factors, 0, 0, 0, 0);
        self.layout.arrange(steps, if construction == Construction::Pca { &[] } else { runs }, stretches);
        self.sums.resize(stretches * factors, Lanes::ZERO);
        match construction {
            _ if stretches == 0 => {}
            Construction::Pca => self.by_components(stretches, &mut normal),
            _ => self.by_halving(stretches, &mut normal),
        }
    }

    /// The sum over a range of stretches is kept in its first, until the range is split.
    fn by_halving(&mut self, stretches: usize, normal: &mut impl FnMut(&mut Lanes)) {
        let (factors, times) = (self.factors, &self.layout.times);
        let root = times[stretches].sqrt();
        for sum in &mut self.sums[..factors] {
            normal(sum);
            sum.update(move |_, normal| root * normal);
        }
        for &[first, middle, last] in &self.layout.splits {
            let [early, late] = [times[middle] - times[first], times[last] - times[middle]];
            let (share, spread) = (late / (early + late), (early * late / (early + late)).sqrt());
            let (before, after) = self.sums.split_at_mut(middle * factors);
            for (whole, part) in before[first * factors..].iter_mut().zip(&mut after[..factors]) {
                normal(part);
                update_rows(
                    [from_mut(whole), from_mut(part)],
                    #[inline(always)]
                    move |_, [[whole], [normal]]| {
                        let part = share * whole - spread * normal;
                        [[whole - part], [part]]
                    },
                );
            }
        }
    }

    /// The increments of the eigenvectors of min(i, j) are a cosine transform.
    fn by_components(&mut self, stretches: usize, normal: &mut impl FnMut(&mut Lanes)) {
        let period = 4 * (2 * stretches + 1);
        if self.cosines.len() != period {
            self.cosines = (0..period).map(|k| (2.0 * PI * k as f64 / period as f64).cos()).collect();
        }
        self.normals.resize(self.sums.len(), Lanes::ZERO);
        self.normals.iter_mut().for_each(normal);
        for (row, sum) in self.sums.iter_mut().enumerate() {
            let (stretch, factor) = (row / self.factors, row % self.factors);
            let scale =
                (16.0 * (self.layout.times[stretch + 1] - self.layout.times[stretch]) / period as f64).sqrt();
            *sum = Lanes::ZERO;
            for (component, normal) in self.normals.iter().skip(factor).step_by(self.factors).enumerate() {
                sum.add_scaled(
                    scale * self.cosines[(2 * component + 1) * (2 * stretch + 1) % period],
                    normal,
                );
            }
        }
    }

    /// Whether there is a next increment.
    pub(super) fn has_next(&self) -> bool {
        self.stretch + 1 < self.layout.bounds.len()
    }

    /// Writes `scale` times the next increment, in units of its standard deviation. `pseudo_normal` fills a row, for the detail within a
    /// stretch.
    pub(super) fn next(&mut self, scale: f64, row: &mut Lanes, pseudo_normal: impl FnOnce(&mut Lanes)) {
        let left = self.layout.bounds[self.stretch + 1] - self.step;
        let (time, size) = self.layout.step(self.step, &mut self.run);
        let (root, sum) = (size.sqrt(), &mut self.sums[self.stretch * self.factors + self.factor]);
        let scale = scale / root;
        if left == 1 {
            row.set(
                #[inline(always)]
                |lane| scale * sum[lane],
            );
        } else {
            let share = (size / (self.layout.times[self.stretch + 1] - time)).min(1.0);
            let spread = root * (1.0 - share).sqrt();
            pseudo_normal(row);
            update_rows(
                [from_mut(row), from_mut(sum)],
                #[inline(always)]
                move |_, [[normal], [sum]]| {
                    let increment = share * sum + spread * normal;
                    [[scale * increment], [sum - increment]]
                },
            );
        }
        self.factor += 1;
        if self.factor == self.factors {
            (self.factor, self.step, self.stretch) =
                (0, self.step + 1, self.stretch + usize::from(left == 1));
        }
    }
}
