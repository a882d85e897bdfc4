//! Scalar conservation laws in one dimension, by finite volumes.
//!
//! Cells have limited slopes, and the flux between the values u⁻ and u⁺ at a face is ½ (f(u⁻) + f(u⁺) − a (u⁺ − u⁻)), with Heun's
//! method in time (Kurganov and Tadmor, 2000). Here a bounds |f′| over all the values of the sample, so the scheme needs no Riemann
//! solver and tends to the entropy solution for a flux of any shape. Each sample has its own a, and so its own clock.

use super::coefficient::Drawn;
use super::sampler::{Course, Scheme, Setting};
use super::scan::{Scan, scan};
use super::{Coefficient, Readings, TimeLevels};
use crate::levels::scan::OF_A_SOURCE;
use crate::{Grid, Region};
use mlmc_core::{Hierarchy, Inputs, Level, Noise, ParameterError, SampleError, check_limits};
use mlmc_math::{LANES, Lanes};

const FIRST_CELLS: usize = 16;
/// The cells beyond each end, which a slope at a wall needs.
const GHOSTS: usize = 2;
/// a Δt/h. Up to this the scheme makes no new extremes.
const COURANT: f64 = 0.5;
/// a is this times the steepest of so many chords of f.
const SPEED_MARGIN: f64 = 1.1;
const CHORDS: u8 = 16;
/// Those of a solution that is constant span this share of it.
const LEAST_RANGE: f64 = 1e-6;
/// A wave may cross the interval this many times.
const MOST_CROSSINGS: f64 = 1e4;
/// The start of a cell is the mean of this many points.
const START_POINTS: usize = 4;
/// The time steps of a path that take as long as a step of a cell.
const WORK_UNIT: f64 = 2.0;

/// What happens at the ends of the interval of a [`ConservationLaw`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Ends {
    /// At the left and the right, the u that waves bring in. With none they leave freely, and bring in the u beside that end.
    Inflow([Option<Coefficient>; 2]),
    /// What leaves at one comes in at the other.
    Periodic,
}

/// The equation ∂u/∂t + ∂f(u)/∂x = s on an interval, with random data. By default s and the start are 0, and waves leave freely.
///
/// ```
/// use mlmc_pde::mlmc_core::{Estimator, Input};
/// use mlmc_pde::{Coefficient, ConservationLaw, Readings};
///
/// let burgers = ConservationLaw::new([-1.0, 1.0], 0.5, Coefficient::new(|_, _, u, _| 0.5 * u * u))?
///     .random([Input::uniform(-0.5, 0.5)?].into_iter().collect())
///     .start(Coefficient::steady(|x, step| f64::from(x[0] < step[0])));
/// let mean = Estimator::absolute(0.01).run(&burgers.sampler(Readings::points(&[[0.0]]))?)?;
/// assert!((mean.value - 0.75).abs() < 0.04);
/// # Ok::<(), mlmc_pde::mlmc_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "Burgers", alias = "hyperbolic", alias = "finite volumes")]
#[must_use]
pub struct ConservationLaw {
    setting: Setting,
    flux: Coefficient,
    source: Coefficient,
    start: Coefficient,
    ends: Ends,
}

impl ConservationLaw {
    /// The `flux` is a function of u and the inputs. Its t and x are NaN.
    ///
    /// # Errors
    ///
    /// If the `interval` is empty, or the `horizon` is not positive.
    pub fn new(interval: [f64; 2], horizon: f64, flux: Coefficient) -> Result<Self, ParameterError> {
        let setting = Setting::new(Region::new(&[interval])?, horizon, FIRST_CELLS)?;
        Ok(Self { setting, flux, source: 0.0.into(), start: 0.0.into(), ends: Ends::Inflow([None, None]) })
    }

    /// Gives the coefficients inputs with these `laws`.
    pub fn random(mut self, laws: Inputs) -> Self {
        self.setting.laws = laws;
        self
    }

    /// Sets s.
    pub fn source(self, source: impl Into<Coefficient>) -> Self {
        Self { source: source.into(), ..self }
    }

    /// Sets u at time 0.
    pub fn start(self, start: impl Into<Coefficient>) -> Self {
        Self { start: start.into(), ..self }
    }

    /// Sets what happens at the ends.
    pub fn ends(self, ends: Ends) -> Self {
        Self { ends, ..self }
    }

    /// Sets the cells on level 0. The default is 16.
    pub fn cells(mut self, cells: usize) -> Self {
        self.setting.cells = cells;
        self
    }

    /// The sampler of `readings`.
    ///
    /// # Errors
    ///
    /// If a count or a time is out of range.
    pub fn sampler(self, readings: Readings) -> Result<TimeLevels, ParameterError> {
        let times = self.setting.times(&readings)?;
        let mut data = vec![(&self.source, OF_A_SOURCE), (&self.start, OF_A_SOURCE)];
        if let Ends::Inflow(inflows) = &self.ends {
            data.extend(inflows.iter().flatten().map(|inflow| (inflow, OF_A_SOURCE)));
        }
        let Scan { resolved_from, cuts, .. } = scan(&self.setting, &data, (self.setting.cells, 2))?;
        let levels = |law: Self| Levels { law, times: times.clone(), resolved_from };
        let cut = (!cuts.is_empty())
            .then(|| Self { setting: Setting { cuts, ..self.setting.clone() }, ..self.clone() });
        Ok(TimeLevels::new(&self.setting, readings, levels(self.clone()), cut.map(levels)))
    }
}

struct Levels {
    law: ConservationLaw,
    times: Vec<f64>,
    resolved_from: usize,
}

impl Scheme for Levels {
    fn solve(&self, level: Level, inputs: &Drawn, _: &mut Noise) -> Result<Vec<Course>, SampleError> {
        let course =
            |(corner, _)| Volumes::new(&self.law, self.law.setting.grid(corner)?, inputs).course(&self.times);
        level.corners().map(course).collect()
    }

    fn cost(&self, corner: Level) -> f64 {
        self.law.setting.cell_count(corner).powi(2)
    }

    fn hierarchy(&self) -> Hierarchy {
        // A shock seldom lies at a point that is read, but then parts the two grids by its whole height.
        Hierarchy::default()
            .with_rare_corrections()
            .weak_rate(1.0)
            .work_unit(WORK_UNIT)
            .resolved_from(self.resolved_from)
    }
}

/// The scheme on one grid. Its lists of cells have the ghosts at both ends.
struct Volumes<'a> {
    law: &'a ConservationLaw,
    inputs: &'a Drawn,
    grid: Grid,
    width: f64,
}

/// The lesser of two slopes if they agree in sign, and otherwise 0.
#[inline(always)]
fn minmod(a: f64, b: f64) -> f64 {
    let lesser = if a.abs() < b.abs() { a } else { b };
    if a * b > 0.0 { lesser } else { 0.0 }
}

impl<'a> Volumes<'a> {
    fn new(law: &'a ConservationLaw, grid: Grid, inputs: &'a Drawn) -> Self {
        Self { law, inputs, grid, width: law.setting.region.volume() / grid.count() as f64 }
    }

    /// The point so many `widths` from the left end.
    fn point(&self, widths: f64) -> [f64; 3] {
        self.law.setting.region.point([widths / self.grid.count() as f64, 0.0, 0.0])
    }

    /// The mean of `datum` over the part so `wide` that begins so many `widths` from the left end.
    fn mean(&self, datum: &Coefficient, [widths, wide]: [f64; 2], [time, u]: [&Lanes; 2]) -> Lanes {
        let extent =
            [[widths, widths + wide].map(|end| end / self.grid.count() as f64), [0.0, 1.0], [0.0, 1.0]];
        let centre = self.point(widths + 0.5 * wide);
        self.law.setting.mean((extent, centre), |point| datum.at(&self.inputs.site(time, point, u)))
    }

    fn flux(&self, u: &Lanes) -> Lanes {
        const NO_TIME: Lanes = Lanes::splat(f64::NAN);
        self.law.flux.at(&self.inputs.site(&NO_TIME, [f64::NAN; 3], u))
    }

    fn start(&self) -> Vec<Lanes> {
        let mut u = vec![Lanes::ZERO; self.grid.count() + 2 * GHOSTS];
        for part in 0..START_POINTS * self.grid.count() {
            let stretch = [part as f64, 1.0].map(|parts| parts / START_POINTS as f64);
            let value = self.mean(&self.law.start, stretch, [&Lanes::ZERO; 2]);
            u[GHOSTS + part / START_POINTS].add_scaled(1.0 / START_POINTS as f64, &value);
        }
        u
    }

    fn fill_ghosts(&self, time: &Lanes, u: &mut [Lanes]) {
        let cells = self.grid.count();
        let Ends::Inflow(inflows) = &self.law.ends else {
            u.copy_within(cells..cells + GHOSTS, 0);
            return u.copy_within(GHOSTS..2 * GHOSTS, cells + GHOSTS);
        };
        for (end, inflow) in inflows.iter().enumerate() {
            let beside = u[GHOSTS + end * (cells - 1)];
            let site = self.inputs.site(time, self.point((end * cells) as f64), &beside);
            let value = inflow.as_ref().map_or(beside, |inflow| inflow.at(&site));
            u[end * (cells + GHOSTS)..][..GHOSTS].fill(value);
        }
    }

    /// a.
    fn speed(&self, u: &[Lanes]) -> Lanes {
        let [mut least, mut chord] = [u[0]; 2];
        for cell in u {
            least.update(|lane, least| if cell[lane] < least { cell[lane] } else { least });
            chord.update(|lane, most| if cell[lane] > most { cell[lane] } else { most });
        }
        chord.update(|lane, most| {
            (most - least[lane]).max(LEAST_RANGE * most.abs()).max(f64::MIN_POSITIVE) / f64::from(CHORDS)
        });
        let mut speed = Lanes::ZERO;
        let mut value = least;
        let mut before = self.flux(&value);
        for _ in 0..CHORDS {
            value.add_scaled(1.0, &chord);
            let after = self.flux(&value);
            speed.update(|lane, speed| {
                speed.max(SPEED_MARGIN * (after[lane] - before[lane]).abs() / chord[lane])
            });
            before = after;
        }
        speed
    }

    /// Writes to `next` one step of Euler's method from `u`.
    fn euler(&self, u: &[Lanes], [time, step, speed]: [&Lanes; 3], next: &mut [Lanes]) {
        let inverse_width = self.width.recip();
        // The value at the right face of the cell before, and the flux through its left face.
        let mut left_of_face = Lanes::ZERO;
        let mut inflow = Lanes::ZERO;
        for cell in GHOSTS - 1..=self.grid.count() + GHOSTS {
            let [before, own, after] = [&u[cell - 1], &u[cell], &u[cell + 1]];
            let mut half_slope = Lanes::ZERO;
            half_slope.set(|lane| 0.5 * minmod(own[lane] - before[lane], after[lane] - own[lane]));
            if cell >= GHOSTS {
                let mut right_of_face = *own;
                right_of_face.add_scaled(-1.0, &half_slope);
                let mut outflow = self.flux(&left_of_face);
                let other = self.flux(&right_of_face);
                outflow.update(|lane, flux| {
                    0.5 * (flux + other[lane] - speed[lane] * (right_of_face[lane] - left_of_face[lane]))
                });
                next[cell - 1]
                    .set(|lane| before[lane] + step[lane] * inverse_width * (inflow[lane] - outflow[lane]));
                inflow = outflow;
            }
            left_of_face.set(|lane| own[lane] + half_slope[lane]);
        }
        for cell in (0..self.grid.count()).filter(|_| !self.law.source.is_zero()) {
            let source = self.mean(&self.law.source, [cell as f64, 1.0], [time, &u[GHOSTS + cell]]);
            next[GHOSTS + cell].update(|lane, value| value + step[lane] * source[lane]);
        }
    }

    fn course(&self, times: &[f64]) -> Result<Course, SampleError> {
        let cells = self.grid.count();
        let horizon = self.law.setting.horizon;
        // Slow waves must not let a source take long steps.
        let longest = horizon / cells as f64;
        let shortest = COURANT * longest / MOST_CROSSINGS;
        let mut u = self.start();
        let [mut first, mut second] = [u.clone(), u.clone()];
        let mut course = Course { grid: self.grid, snapshots: Vec::new(), work: cells as f64 };
        let mut time = Lanes::ZERO;
        for &end in times {
            while time.iter().any(|&time| time < end) {
                check_limits((LANES * cells) as f64)?;
                self.fill_ghosts(&time, &mut u);
                let speed = self.speed(&u);
                if let Some(lane) = speed.iter().position(|speed| speed * shortest > COURANT * self.width) {
                    let message =
                        format!("waves move at {:.3e}, too fast to follow to the horizon", speed[lane]);
                    return Err(SampleError::unstable(lane, message));
                }
                let mut later = Lanes::ZERO;
                later.set(|lane| (time[lane] + (COURANT * self.width / speed[lane]).min(longest)).min(end));
                let mut step = later;
                step.add_scaled(-1.0, &time);
                self.euler(&u, [&time, &step, &speed], &mut first);
                self.fill_ghosts(&later, &mut first);
                self.euler(&first, [&later, &step, &speed], &mut second);
                u.iter_mut()
                    .zip(&second)
                    .for_each(|(u, second)| u.update(|lane, u| 0.5 * (u + second[lane])));
                time = later;
                course.work += cells as f64;
            }
            course.snapshots.push(u[GHOSTS..GHOSTS + cells].to_vec());
        }
        Ok(course)
    }
}
