//! Finds the coarsest level that sees all of the data, in space and in time. Levels that all miss a pulse agree with each other.

use super::Coefficient;
use super::coefficient::Drawn;
use super::sampler::Setting;
use crate::Grid;
use crate::levels::scan::{Measure, OF_A_SOURCE, RESOLVED_FROM, first_to_see, pilot_noise, scanned_grids};
use mlmc_core::{ParameterError, plan};
use mlmc_math::{LANES, Lanes};

/// The steps of the finest level that is scanned in time.
const MOST_STEPS: usize = 1 << 14;
/// Time is scanned at the ends of this many parts of the diagonal, and where the datum is largest.
const DIAGONAL_PARTS: u8 = 8;

/// `steps` are those of level 0, and each level has `refinement` times as many.
pub(super) fn first_resolving_level(
    setting: &Setting,
    data: &[(&Coefficient, &[Measure])],
    (steps, refinement): (usize, usize),
) -> Result<usize, ParameterError> {
    plan::try_find(RESOLVED_FROM, || scan(setting, data, steps, refinement))
}

fn scan(
    setting: &Setting,
    data: &[(&Coefficient, &[Measure])],
    steps: usize,
    refinement: usize,
) -> Result<usize, ParameterError> {
    let region = setting.region;
    let inputs = Drawn::of(vec![setting.laws.draw(&mut pilot_noise()); LANES]);
    let grids = scanned_grids(region, setting.cells)?;
    let counts = std::iter::successors(Some(steps), |steps| Some(refinement * steps));
    let clocks = counts
        .take_while(|&steps| steps <= MOST_STEPS)
        .map(|steps| Grid::new(&[steps]))
        .collect::<Result<Vec<_>, _>>()?;
    let times_from = |first: usize, steps: usize| {
        let mut times = Lanes::ZERO;
        times.set(|lane| setting.horizon * (((first + lane) as f64 + 0.5) / steps as f64).min(1.0));
        times
    };
    // Any value will do for a datum that reads the solution, but 0 and 1 are often its roots.
    let solution = Lanes::splat(0.5);
    let mut level = 0;
    for (datum, measures) in data.iter().filter(|(datum, _)| datum.constant.is_none()) {
        let size =
            |times: &Lanes, point: [f64; 3]| datum.at(&inputs.site(times, point, &solution)).map(f64::abs);
        let all_times = times_from(0, LANES);
        let mut peak = (0.0, region.point([0.0; 3]));
        let mut over_time = |point: [f64; 3]| {
            let total: f64 = size(&all_times, point).iter().sum();
            if total > peak.0 {
                peak = (total, point);
            }
            total
        };
        level = level
            .max(first_to_see(&grids, measures, |grid| region.centres(grid).map(&mut over_time).collect()));
        if !datum.reads_time {
            continue;
        }
        let diagonal =
            (0..=DIAGONAL_PARTS).map(|part| region.point([f64::from(part) / f64::from(DIAGONAL_PARTS); 3]));
        let points: Vec<_> = diagonal.chain([peak.1]).collect();
        let over_space = |clock: Grid| {
            let mut totals = vec![0.0; clock.count()];
            for (set, totals) in totals.chunks_mut(LANES).enumerate() {
                for &point in &points {
                    let sizes = size(&times_from(set * LANES, clock.count()), point);
                    totals.iter_mut().zip(sizes).for_each(|(total, size)| *total += size);
                }
            }
            totals
        };
        level = level.max(first_to_see(&clocks, OF_A_SOURCE, over_space));
    }
    Ok(level)
}
