//! The formulas of `[outputs]`, on the solution of one sample. One that still reads u or the place is a field.

use super::data::Formula;
use super::names::{INPUTS, Names, POINT, REDUCED, Reduction, SOLUTION, TIME};
use crate::Failure;
use mlmc_core::plan;
use mlmc_formula::{Bindings, Id, Slot};
use mlmc_outputs::{Column, Points, Source, Statistic, width_anywhere};
use mlmc_pde::{Cuts, Grid, Profile};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The points of a field along each axis, in one, two and three dimensions.
const DEFAULT_POINTS: [usize; 3] = [32, 16, 8];
const MOST_POINTS: usize = 1 << 14;

/// One output, ready to be worked out.
pub(super) struct Quantity {
    recipe: Arc<Recipe>,
    /// Of a course.
    pub(super) times: Option<Vec<f64>>,
    /// Of a field.
    pub(super) places: Vec<Vec<f64>>,
    /// Where its distribution is wanted.
    pub(super) values: Option<Vec<f64>>,
    /// The time of an output that is no course.
    horizon: f64,
}

struct Recipe {
    /// Each by its row, in an order in which it can be worked out.
    reductions: BTreeMap<usize, (Reduction, Formula, Cuts)>,
    formula: Formula,
    /// The time of each moment that it reads, but for the present.
    moments: BTreeMap<usize, f64>,
    /// Whether it is the same on every sample at time 0.
    starts_fixed: bool,
    /// That of the formula's range, whatever the solution.
    width: Option<f64>,
}

fn places(output: &Statistic, names: &Names) -> Result<Vec<Vec<f64>>, Failure> {
    let place = &output.of.place;
    if output.times.is_some() {
        return Err(place.error("a field has no `times`; ask for `when(u, time)` at each").into());
    }
    if output.measure.is_curve() && !matches!(output.at, Some(Points::One(_))) {
        return Err(place.error("the `cdf` or the `density` of a field needs one number as `at`").into());
    }
    let dimension = names.ends().len();
    let along = output.points.unwrap_or(DEFAULT_POINTS[dimension - 1]);
    if !(1..=MOST_POINTS).contains(&along.saturating_pow(dimension as u32)) {
        return Err(place.error(format!("a field has from 1 to {MOST_POINTS} points in all")).into());
    }
    let grid = Grid::new(&vec![along; dimension])?;
    // Twelve digits leave out the residue of the arithmetic.
    let rounded = |x: &f64| format!("{x:.11e}").parse().unwrap_or(*x);
    Ok(names
        .region
        .iter()
        .flat_map(|region| region.centres(grid))
        .map(|centre| centre[..dimension].iter().map(rounded).collect())
        .collect())
}

fn times(output: &Statistic, names: &mut Names) -> Result<Option<Vec<f64>>, Failure> {
    let Some(points) = &output.times else { return Ok(None) };
    let horizon = names.horizon.ok_or_else(|| output.of.place.error("an elliptic problem has no `times`"))?;
    let formulas = match points {
        Points::Even(count) => {
            return Ok(Some(
                (1..=*count).map(|k| (horizon * k as f64 / *count as f64).min(horizon)).collect(),
            ));
        }
        Points::One(formula) => std::slice::from_ref(formula),
        Points::Listed(formulas) => formulas,
    };
    Ok(Some(
        formulas.iter().map(|formula| names.time(formula, &Bindings::default())).collect::<Result<_, _>>()?,
    ))
}

/// Where an integral of `formula` must cut the cells.
fn cuts_for(reduction: &Reduction, formula: Id, names: &Names) -> Result<Cuts, Failure> {
    /// What stands for the solution and all else. 0 and 1 are often roots.
    const SOME_VALUE: f64 = 0.7;
    let is_sum = matches!(reduction, Reduction::Integral | Reduction::Average);
    let Some(region) = names.region.filter(|_| is_sum && names.reads(formula, POINT)) else {
        return Ok(Cuts::default());
    };
    let formula = Formula::new(&names.graph, formula);
    let weight = |point: &[f64]| {
        formula.value(|slot| match slot.bank() {
            POINT => point[slot.row()],
            INPUTS if names.typical[slot.row()] != 0.0 => names.typical[slot.row()],
            _ => SOME_VALUE,
        })
    };
    Ok(Cuts::for_weight(region, weight)?)
}

impl Quantity {
    pub(super) fn new(output: &Statistic, names: &mut Names) -> Result<Self, Failure> {
        let root = output.of.lower(names)?;
        Self::of(root, output, names)
    }

    /// The margins of an `output` that is one number, if it is 0 short of some thresholds.
    pub(super) fn margins(output: &Statistic, names: &mut Names) -> Result<Vec<Self>, Failure> {
        let root = output.of.lower(names)?;
        let margins =
            names.graph.margins(root).filter(|_| !names.reads(root, POINT) && !names.reads(root, SOLUTION));
        margins.into_iter().flatten().map(|margin| Self::of(margin, output, names)).collect()
    }

    /// The formula `root`, at the times and places of `output`.
    fn of(root: Id, output: &Statistic, names: &mut Names) -> Result<Self, Failure> {
        let mut recipe = Recipe {
            reductions: BTreeMap::new(),
            formula: Formula::new(&names.graph, root),
            moments: BTreeMap::new(),
            starts_fixed: names.has_fixed_start,
            width: width_anywhere(&names.graph, root),
        };
        let mut unread = vec![root];
        while let Some(id) = unread.pop() {
            for slot in names.graph.inputs_from(0, &[id]) {
                recipe.starts_fixed &= slot.bank() != INPUTS;
                if slot.bank() == REDUCED && !recipe.reductions.contains_key(&slot.row()) {
                    let (reduction, formula) = names.reductions[slot.row()].clone();
                    let cuts = cuts_for(&reduction, formula, names)?;
                    recipe
                        .reductions
                        .insert(slot.row(), (reduction, Formula::new(&names.graph, formula), cuts));
                    unread.push(formula);
                } else if [TIME, SOLUTION].contains(&slot.bank()) && slot.row() > 0 {
                    recipe.moments.insert(slot.row(), names.moments[slot.row() - 1]);
                }
            }
        }
        let is_field = names.reads(root, POINT) || names.reads(root, SOLUTION);
        if !is_field && output.points.is_some() {
            return Err(output
                .of
                .place
                .error("this is one number and no field, so it has no `points`")
                .into());
        }
        let values =
            output.at.as_ref().map(|at| at.values(0.0, |value| names.constant(value))).transpose()?;
        Ok(Self {
            recipe: Arc::new(recipe),
            places: if is_field { places(output, names)? } else { Vec::new() },
            times: times(output, names)?,
            values,
            horizon: names.horizon.unwrap_or(0.0),
        })
    }
}

/// How far `column` can vary, if its formula shows that. Samples alone would not tell a constant from a rare event.
pub(super) fn width(quantities: &[Quantity], column: &Column) -> Option<f64> {
    let (Source::Output(number) | Source::State(number)) = column.source;
    let recipe = &quantities[number].recipe;
    let is_at_start = column.time == Some(0.0) && recipe.moments.values().all(|&time| time == 0.0);
    column.width(if recipe.starts_fixed && is_at_start { Some(0.0) } else { recipe.width })
}

/// The columns of one output at one time, which share its reductions.
struct Group {
    recipe: Arc<Recipe>,
    /// The number among the schedule's times of each moment.
    snapshots: Vec<usize>,
    /// Each with its point.
    columns: Vec<(Vec<f64>, Column)>,
}

/// How some columns come from the solution.
pub(super) struct Schedule {
    /// When it is needed, in order.
    pub(super) times: Vec<f64>,
    groups: Vec<Group>,
    /// A checkpoint from before there were plans has samples that cut no cell.
    may_cut: bool,
}

impl Schedule {
    pub(super) fn new(quantities: &[Quantity], columns: &[Column]) -> Self {
        let quantity = |column: &Column| match column.source {
            Source::Output(number) | Source::State(number) => &quantities[number],
        };
        let moments = |column: &Column| {
            let own = quantity(column);
            own.recipe.moments.clone().into_iter().chain([(0, column.time.unwrap_or(own.horizon))])
        };
        let runs = || columns.chunk_by(|a, b| (a.source, a.time) == (b.source, b.time));
        let mut times: Vec<_> = runs().flat_map(|run| moments(&run[0])).map(|(_, time)| time + 0.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let group = |run: &[Column]| {
            let own = quantity(&run[0]);
            let mut snapshots = vec![0; own.recipe.moments.keys().last().map_or(1, |last| last + 1)];
            for (moment, time) in moments(&run[0]) {
                snapshots[moment] = times.partition_point(|&earlier| earlier < time);
            }
            let placed = |column: &Column| {
                (column.place.map(|place| own.places[place].clone()).unwrap_or_default(), *column)
            };
            Group { recipe: own.recipe.clone(), snapshots, columns: run.iter().map(placed).collect() }
        };
        Self { groups: runs().map(group).collect(), times, may_cut: !plan::is_implied() }
    }

    /// Writes the `values` of the columns, from the solution at each of its times.
    pub(super) fn read(&self, profiles: &[Profile], inputs: &[f64], outflow: f64, values: &mut [f64]) {
        let mut values = values.iter_mut();
        for group in &self.groups {
            let mut sample = Sample {
                times: &self.times,
                profiles,
                snapshots: &group.snapshots,
                inputs,
                outflow,
                reduced: BTreeMap::new(),
            };
            for (&row, (reduction, formula, cuts)) in &group.recipe.reductions {
                let is_cut = self.may_cut && *cuts != Cuts::default();
                let value = if is_cut {
                    sample.sum(reduction, formula, cuts)
                } else {
                    sample.reduce(reduction, formula)
                };
                sample.reduced.insert(row, value);
            }
            for ((point, column), value) in group.columns.iter().zip(&mut values) {
                let own = sample.value(&group.recipe.formula, point, |profile| profile.at(point));
                *value = column.value(own);
            }
        }
    }
}

struct Sample<'a> {
    times: &'a [f64],
    profiles: &'a [Profile],
    snapshots: &'a [usize],
    inputs: &'a [f64],
    outflow: f64,
    reduced: BTreeMap<usize, f64>,
}

impl Sample<'_> {
    /// That of `formula` at `point`, where `solution` takes u from a profile.
    fn value(&self, formula: &Formula, point: &[f64], solution: impl Fn(&Profile) -> f64) -> f64 {
        formula.value(|slot: Slot| match slot.bank() {
            POINT => point[slot.row()],
            TIME => self.times[self.snapshots[slot.row()]],
            SOLUTION => solution(&self.profiles[self.snapshots[slot.row()]]),
            INPUTS => self.inputs[slot.row()],
            REDUCED => self.reduced[&slot.row()],
            _ => self.outflow,
        })
    }

    /// An integral or an average over the pieces of the cells.
    fn sum(&self, reduction: &Reduction, formula: &Formula, cuts: &Cuts) -> f64 {
        let any = &self.profiles[0];
        let integral = any.integral_with(cuts, |point, read| self.value(formula, point, read));
        if *reduction == Reduction::Integral { integral } else { integral / any.region().volume() }
    }

    fn reduce(&self, reduction: &Reduction, formula: &Formula) -> f64 {
        if let Reduction::At(point) = reduction {
            return self.value(formula, point, |profile| profile.at(point));
        }
        let any = &self.profiles[0];
        let in_cells: Cow<'_, [f64]> = match formula.bare_input().filter(|slot| slot.bank() == SOLUTION) {
            Some(slot) => self.profiles[self.snapshots[slot.row()]].values().into(),
            None => {
                let in_cell = |(cell, centre): (usize, [f64; 3])| {
                    self.value(formula, &centre, |profile| profile.values()[cell])
                };
                any.centres().enumerate().map(in_cell).collect()
            }
        };
        let average = in_cells.iter().sum::<f64>() / in_cells.len() as f64;
        match reduction {
            // It must not hide behind the other values.
            _ if average.is_nan() => f64::NAN,
            Reduction::Maximum => in_cells.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            Reduction::Minimum => in_cells.iter().copied().fold(f64::INFINITY, f64::min),
            Reduction::Integral => average * any.region().volume(),
            _ => average,
        }
    }
}
