//! The `[model]` table of a PDE.

use super::data::{Boundary, LOCAL, OF_THE_SOLUTION, STEADY};
use super::names::Names;
use crate::Failure;
use crate::declarations::{assignments, given};
use crate::file::{Fault, Item, Table, choose};
use crate::kind::Reading;
use crate::outside::inputs;
use mlmc_core::{Inputs, ParameterError};
use mlmc_formula::{Bindings, Id, Vocabulary};
use mlmc_pde::{
    ConservationLaw, Covariance, Elliptic, Ends, Forcing, GaussianField, Parabolic, Readings, Region,
};

pub(super) const ELLIPTIC_KEYS: &[&str] = &[
    "domain",
    "conductivity",
    "lognormal",
    "source",
    "boundary",
    "inputs",
    "parameters",
    "tables",
    "cells",
    "proposal",
    "draws",
];
pub(super) const PARABOLIC_KEYS: &[&str] = &[
    "domain",
    "horizon",
    "diffusivity",
    "velocity",
    "source",
    "noise",
    "transport_noise",
    "start",
    "unit_mass_at",
    "boundary",
    "inputs",
    "parameters",
    "tables",
    "cells",
    "proposal",
    "draws",
];
pub(super) const CONSERVATION_KEYS: &[&str] = &[
    "domain",
    "horizon",
    "flux",
    "source",
    "start",
    "boundary",
    "inputs",
    "parameters",
    "tables",
    "cells",
    "proposal",
    "draws",
];
/// With none of these, every sample is the same.
pub(super) const RANDOM_KEYS: &[&str] = &["inputs", "lognormal", "noise", "transport_noise"];

/// Under a lognormal field, level 0 has a cell for each correlation length, within these counts.
const FIELD_CELLS: [f64; 2] = [4.0, 32.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    Elliptic,
    Parabolic,
    Conservation,
}

pub(super) enum Equation {
    Elliptic(Elliptic),
    Parabolic(Parabolic),
    Conservation(ConservationLaw),
}

pub(super) fn equation(class: Class, file: &mut Reading<'_>) -> Result<(Equation, Names), Failure> {
    let model = file.model;
    let (laws, named) =
        if model.item("inputs").is_some() { inputs::read(model)? } else { Default::default() };
    let mut names = Names::new(named, &laws);
    for (name, given) in assignments(model, "parameters", given)? {
        let label = names.label(&name, &Bindings::default())?;
        if names.inputs.iter().any(|input| input.name == label.name) {
            return Err(name.place.error("an input has this name").into());
        }
        for (label, formula) in given.elements(label) {
            names.definitions.define((label, &name.place), formula.clone(), Bindings::default(), ())?;
        }
    }
    for (name, table) in crate::tables::read(file)? {
        names.definitions.define_table(&name, table, &mut names.graph);
    }
    let equation = of_class(class, model, &mut names, laws).map_err(|fault| model.locate(fault))?;
    Ok((equation, names))
}

fn of_class(class: Class, model: &Table<'_>, names: &mut Names, laws: Inputs) -> Result<Equation, Fault> {
    let region = region(model, names)?;
    names.region = Some(region);
    let cells = model.optional("cells")?;
    if class == Class::Elliptic {
        return Ok(Equation::Elliptic(
            cells.into_iter().fold(elliptic(model, names, region)?.random(laws), Elliptic::cells),
        ));
    }
    let horizon = constant(names, &model.required_item("horizon")?)?;
    names.horizon = Some(horizon);
    if class == Class::Conservation {
        let law = conservation(model, names, horizon)?.random(laws);
        return Ok(Equation::Conservation(cells.into_iter().fold(law, ConservationLaw::cells)));
    }
    let problem = cells
        .into_iter()
        .fold(parabolic(model, names, Parabolic::new(region, horizon)?)?.random(laws), Parabolic::cells);
    // Its checks come here, where a mistake still has a line.
    problem.clone().sampler(Readings::new(|_| 0.0))?;
    Ok(Equation::Parabolic(problem))
}

fn constant(names: &mut Names, item: &Item<'_>) -> Result<f64, Failure> {
    Ok(names.constant(&item.formula()?)?)
}

fn constant_or(
    names: &mut Names,
    table: &Table<'_>,
    key: &'static str,
    default: f64,
) -> Result<f64, Failure> {
    table.item(key).map_or(Ok(default), |item| constant(names, &item))
}

fn region(model: &Table<'_>, names: &mut Names) -> Result<Region, Fault> {
    let item = model.required_item("domain")?;
    let is_nested = item.one_or_each().iter().all(|side| side.list().is_some());
    let mut ends = Vec::new();
    for side in if is_nested { item.one_or_each() } else { vec![item] } {
        let [low, high] = &side.one_or_each()[..] else { return Err(model.refuse("domain").into()) };
        ends.push([constant(names, low)?, constant(names, high)?]);
    }
    if !(1..=3).contains(&ends.len()) {
        return Err(model.refuse("domain").into());
    }
    Ok(Region::new(&ends)?)
}

/// One item for each axis.
fn components<'a>(item: &Item<'a>, names: &Names) -> Result<Vec<Item<'a>>, Failure> {
    let dimension = names.ends().len();
    Some(item.one_or_each())
        .filter(|items| items.len() == dimension)
        .ok_or_else(|| item.refuse(&format!("one for each of the {dimension} axes")))
}

/// Of the kind `exponential` or `matern`, with its length. `keys` are the others that `table` may have.
fn covariance(
    table: &Table<'_>,
    names: &mut Names,
    variance: f64,
    keys: &[&str],
) -> Result<(Covariance, f64), Failure> {
    let is_matern =
        table.named("kind", &[("exponential", false), ("matern", true), ("matérn", true)], None)?;
    table.allow(&[&["kind", "length"][..], keys, if is_matern { &["smoothness"] } else { &[] }].concat())?;
    let length = constant(names, &table.required_item("length")?)?;
    let covariance = if is_matern {
        Covariance::matern(variance, length, constant(names, &table.required_item("smoothness")?)?)
    } else {
        Covariance::exponential(variance, length)
    };
    Ok((covariance.map_err(|error| table.reject(error))?, length))
}

fn elliptic(model: &Table<'_>, names: &mut Names, region: Region) -> Result<Elliptic, Fault> {
    let boundary = Boundary::read(model, names, STEADY, "sealed", Some(Id::ZERO))?;
    let pressure = boundary.joined(names);
    let mut problem =
        boundary.sealed().fold(Elliptic::on(region), Elliptic::sealed).boundary(names.closure(pressure));
    for &(side, flux) in &boundary.inflows {
        problem = problem.inflow(side, names.closure(flux));
    }
    if let Some(item) = model.item("conductivity") {
        problem = with_conductivity(problem, &item, names)?;
    }
    if let Some(item) = model.item("source") {
        let source = names.datum(&item, STEADY)?;
        problem = problem.source(names.closure(source));
    }
    if let Some(table) = model.optional_table("lognormal")? {
        let variance = constant_or(names, &table, "variance", 1.0)?;
        let (covariance, length) = covariance(&table, names, variance, &["variance", "mean"])?;
        let field =
            GaussianField::karhunen_loeve(covariance).with_mean(constant_or(names, &table, "mean", 0.0)?)?;
        let shortest = region.ends().iter().map(|[low, high]| high - low).fold(f64::MAX, f64::min);
        let cells = (shortest / length).clamp(FIELD_CELLS[0], FIELD_CELLS[1]) as usize;
        problem = problem.lognormal(field).cells(cells.next_power_of_two());
    }
    Ok(problem)
}

/// `item` is one formula, or a list with one for each axis.
fn with_conductivity(problem: Elliptic, item: &Item<'_>, names: &mut Names) -> Result<Elliptic, Failure> {
    if item.list().is_none() {
        let conductivity = names.datum(item, STEADY)?;
        return Ok(problem.coefficient(names.closure(conductivity)));
    }
    let mut along = Vec::new();
    for component in components(item, names)? {
        let conductivity = names.datum(&component, STEADY)?;
        along.push(names.closure(conductivity));
    }
    Ok(problem.coefficient_by_axis(move |axis, point, inputs| along[axis](point, inputs)))
}

fn forcing(table: &Table<'_>, names: &mut Names) -> Result<Forcing, Failure> {
    let kinds = [
        ("scalar", Some(Forcing::Scalar)),
        ("white", Some(Forcing::White)),
        ("exponential", None),
        ("matern", None),
        ("matérn", None),
    ];
    match table.named("kind", &kinds, None)? {
        Some(forcing) => table.allow(&["kind", "amplitude"]).map(|()| forcing),
        None => Ok(Forcing::Coloured(covariance(table, names, 1.0, &["amplitude"])?.0)),
    }
}

fn parabolic(model: &Table<'_>, names: &mut Names, mut problem: Parabolic) -> Result<Parabolic, Fault> {
    let boundary = Boundary::read(model, names, LOCAL, "sealed", Some(Id::ZERO))?;
    let on_walls = boundary.joined(names);
    let diffusivity = names.datum_or(model, "diffusivity", LOCAL, 1.0)?;
    if let Some(negative) = names.graph.value(diffusivity).filter(|&value| value < 0.0) {
        return Err(ParameterError::new("diffusivity", negative, "0 or more").into());
    }
    let source = names.datum_or(model, "source", LOCAL, 0.0)?;
    let start = names.start(model)?;
    problem = boundary
        .sealed()
        .fold(problem, Parabolic::sealed)
        .boundary(names.coefficient(on_walls))
        .diffusivity(names.coefficient(diffusivity))
        .source(names.coefficient(source))
        .start(names.coefficient(start))
        .transport_noise(constant_or(names, model, "transport_noise", 0.0)?);
    if let Some(item) = model.item("velocity") {
        let velocity = components(&item, names)?
            .iter()
            .map(|item| names.datum(item, LOCAL))
            .collect::<Result<Vec<_>, _>>()?;
        problem = problem.velocity(velocity.into_iter().map(|id| names.coefficient(id)));
    }
    if let Some(table) = model.optional_table("noise")? {
        let amplitude = names.datum_or(&table, "amplitude", LOCAL, 1.0)?;
        problem = problem.noise(forcing(&table, names)?, names.coefficient(amplitude));
    }
    if let Some(item) = model.item("unit_mass_at") {
        if model.item("start").is_some() {
            return Err(item.refuse("to be left out beside `start`").into());
        }
        let point = components(&item, names)?
            .iter()
            .map(|item| constant(names, item))
            .collect::<Result<Vec<_>, _>>()?;
        problem = problem.unit_mass_at(&point);
    }
    Ok(problem)
}

fn conservation(model: &Table<'_>, names: &mut Names, horizon: f64) -> Result<ConservationLaw, Fault> {
    let &[interval] = names.ends() else {
        return Err(ParameterError::new("domain", "a box", "an interval, for a conservation law").into());
    };
    let flux = names.datum(&model.required_item("flux")?, OF_THE_SOLUTION)?;
    let source = names.datum_or(model, "source", LOCAL, 0.0)?;
    let start = names.start(model)?;
    let word = model.item("boundary").and_then(|item| item.text()).unwrap_or_default();
    let ends = if choose(word, &["periodic"]).is_ok() {
        Ends::Periodic
    } else {
        let Boundary { values, .. } = Boundary::read(model, names, LOCAL, "open", None)?;
        Ends::Inflow([0, 1].map(|end| values[end].map(|id| names.coefficient(id))))
    };
    let law = ConservationLaw::new(interval, horizon, names.coefficient(flux))?;
    Ok(law.source(names.coefficient(source)).start(names.coefficient(start)).ends(ends))
}
