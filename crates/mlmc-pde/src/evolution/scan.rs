//! Finds the coarsest level that sees all of the data, in space and in time, and where they jump. Levels that all miss a pulse agree
//! with each other.

use super::Coefficient;
use super::coefficient::Drawn;
use super::sampler::Setting;
use crate::cuts::jumps_along;
use crate::levels::scan::{
    Measure, OF_A_SOURCE, RESOLVED_FROM, first_to_see, pilot_noise, scanned_grids, usual_edges,
};
use crate::{Cuts, Grid};
use mlmc_core::{ParameterError, plan};
use mlmc_math::{LANES, Lanes};

/// The steps of the finest level that is scanned in time.
const MOST_STEPS: usize = 1 << 14;
/// Time is scanned at the ends of this many parts of the diagonal, and where the datum is largest.
const DIAGONAL_PARTS: u8 = 8;
/// Any value will do for a datum that reads the solution, but 0 and 1 are often its roots.
const SOME_SOLUTION: Lanes = Lanes::splat(0.5);

#[derive(Default)]
pub(super) struct Scan {
    pub(super) resolved_from: usize,
    pub(super) cuts: Cuts,
    /// The increasing times at which a datum jumps.
    pub(super) switches: Vec<f64>,
}

/// What a datum's `values` add up to in size, and a sum of them that a change of sign shows in too.
fn totals(values: &[f64]) -> [f64; 2] {
    let size = values.iter().map(|value| value.abs()).sum();
    [size, size + 0.5 * values.iter().sum::<f64>()]
}

/// `steps` are those of level 0, and each level has `refinement` times as many.
pub(super) fn scan(
    setting: &Setting,
    data: &[(&Coefficient, &[Measure])],
    (steps, refinement): (usize, usize),
) -> Result<Scan, ParameterError> {
    let (resolved_from, cuts, switches) = plan::try_find(RESOLVED_FROM, || {
        let counts = std::iter::successors(Some(steps), |steps| Some(refinement * steps));
        let clocks = counts.take_while(|&steps| steps <= MOST_STEPS).map(|steps| Grid::new(&[steps]));
        let mut typical = vec![0.0; setting.laws.len()];
        setting.laws.transform_normals(&mut typical);
        let mut scanner = Scanner {
            setting,
            drawn: Drawn::of(vec![setting.laws.draw(&mut pilot_noise()); LANES]),
            typical: Drawn::of(vec![typical; LANES]),
            grids: scanned_grids(setting.region, setting.cells)?,
            clocks: clocks.collect::<Result<_, _>>()?,
            found: Scan::default(),
        };
        for (datum, measures) in data.iter().filter(|(datum, _)| datum.constant.is_none()) {
            let peak = scanner.in_space(datum, measures);
            if datum.reads_time {
                scanner.in_time(datum, peak);
            }
        }
        let Scan { resolved_from, cuts, mut switches } = scanner.found;
        switches.sort_by(f64::total_cmp);
        Ok::<_, ParameterError>((resolved_from, cuts, switches))
    })?;
    Ok(Scan { resolved_from, cuts, switches })
}

struct Scanner<'a> {
    setting: &'a Setting,
    drawn: Drawn,
    typical: Drawn,
    grids: Vec<Grid>,
    clocks: Vec<Grid>,
    found: Scan,
}

impl Scanner<'_> {
    /// The middles of so many equal `steps`, from that of the `first`.
    fn times_from(&self, first: usize, steps: usize) -> Lanes {
        let mut times = Lanes::ZERO;
        times.set(|lane| self.setting.horizon * (((first + lane) as f64 + 0.5) / steps as f64).min(1.0));
        times
    }

    /// Returns the point at which `datum` is largest.
    fn in_space(&mut self, datum: &Coefficient, measures: &[Measure]) -> [f64; 3] {
        let (region, times) = (self.setting.region, self.times_from(0, LANES));
        let over_time =
            |inputs: &Drawn, point| totals(&datum.at(&inputs.site(&times, point, &SOME_SOLUTION))[..]);
        let mut peak = (0.0, region.point([0.0; 3]));
        let (mut sizes, mut signed) = (Vec::new(), Vec::new());
        for &grid in &self.grids {
            let own: Vec<f64>;
            (own, signed) = region.centres(grid).map(|point| over_time(&self.drawn, point).into()).unzip();
            for (point, &size) in region.centres(grid).zip(&own) {
                peak = if size > peak.0 { (size, point) } else { peak };
            }
            sizes.push(own);
        }
        let [drawn, typical] =
            [&self.drawn, &self.typical].map(|inputs| move |point| over_time(inputs, point)[1]);
        self.found.cuts.join(usual_edges(region, &self.grids, &signed, drawn, typical));
        self.found.resolved_from = self.found.resolved_from.max(first_to_see(&self.grids, measures, &sizes));
        peak.1
    }

    fn in_time(&mut self, datum: &Coefficient, peak: [f64; 3]) {
        let diagonal = (0..=DIAGONAL_PARTS).map(|part| [f64::from(part) / f64::from(DIAGONAL_PARTS); 3]);
        let points: Vec<_> = diagonal.map(|shares| self.setting.region.point(shares)).chain([peak]).collect();
        let over_space = |inputs: &Drawn, times: &Lanes| {
            let rows: Vec<_> =
                points.iter().map(|&point| datum.at(&inputs.site(times, point, &SOME_SOLUTION))).collect();
            let mut values = vec![0.0; rows.len()];
            (0..LANES).map(move |lane| {
                values.iter_mut().zip(&rows).for_each(|(value, row)| *value = row[lane]);
                totals(&values)
            })
        };
        let on_clock = |inputs: &Drawn, clock: &Grid, which: usize| -> Vec<f64> {
            let sets = (0..clock.count()).step_by(LANES).map(|first| self.times_from(first, clock.count()));
            sets.flat_map(|times| over_space(inputs, &times))
                .take(clock.count())
                .map(|own| own[which])
                .collect()
        };
        let sizes: Vec<_> = self.clocks.iter().map(|clock| on_clock(&self.drawn, clock, 0)).collect();
        let level = first_to_see(&self.clocks, OF_A_SOURCE, &sizes);

        let horizon = self.setting.horizon;
        let switches_for = |inputs: &Drawn| {
            let values = self.clocks.last().map(|clock| on_clock(inputs, clock, 1)).unwrap_or_default();
            let changes: Vec<_> = values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
            let at = |_, share: f64| {
                over_space(inputs, &Lanes::splat(share * horizon)).next().map_or(0.0, |own| own[1])
            };
            jumps_along(&changes, values.iter().copied().fold(0.0, f64::max), at)
        };
        let mut switches = switches_for(&self.drawn);
        if !switches.is_empty() {
            switches =
                Some(switches_for(&self.typical)).filter(|usual| !usual.is_empty()).unwrap_or(switches);
        }
        self.found.switches.extend(switches.into_iter().map(|share| share * horizon));
        self.found.resolved_from = self.found.resolved_from.max(level);
    }
}
