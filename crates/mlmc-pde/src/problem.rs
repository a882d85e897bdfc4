use crate::grid::{indices, place, strides};
use crate::solver::{Iteration, Operator, Wall};
use crate::{Cuts, FieldSampler, GaussianField, Grid, Profile, Region, Side, Solution, SolveError};
use mlmc_core::{Inputs, Noise, ParameterError};
use mlmc_math::Domain;
use std::ops::Range;
use std::sync::Arc;

/// A function of a point and of the random inputs.
pub(crate) type Datum = Arc<dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync>;

/// The problem −∇·(k∇p) = f on an interval, a rectangle or a box, with random data.
///
/// k is a [`coefficient`](Self::coefficient) times a [`lognormal`](Self::lognormal) field, each 1 by default. The
/// closures take a point and the sample's inputs: the standard normal [`inputs`](Self::inputs), and then the [`random`](Self::random) ones.
///
/// The multilevel method is that of Cliffe, Giles, Scheichl and Teckentrup (2011). The crate's front page has an example.
#[doc(alias("Darcy", "Poisson equation", "groundwater"))]
#[derive(Clone)]
#[must_use]
pub struct Elliptic {
    pub(crate) dimension: usize,
    pub(crate) region: Region,
    pub(crate) cells: usize,
    inputs: usize,
    laws: Inputs,
    pub(crate) field: Option<GaussianField>,
    /// None, one for all the axes, or one for each.
    pub(crate) coefficients: Vec<Datum>,
    pub(crate) source: Option<Datum>,
    boundary: Datum,
    /// Whether nothing flows through each end of each axis, but for the `inflows`.
    is_sealed: [[bool; 2]; 3],
    pub(crate) inflows: Vec<(Side, Datum)>,
    pub(crate) tolerance: f64,
    pub(crate) max_iterations: usize,
    /// Only a sampler of grids has any.
    pub(crate) cuts: Cuts,
}

/// One sample's equations on one grid.
pub(crate) struct System {
    grid: Grid,
    region: Region,
    inputs: Vec<f64>,
    /// Which walls are at the ends of the first axis.
    ends: [Range<usize>; 2],
    pub(crate) operator: Operator,
    /// The pressure on each wall.
    given: Vec<f64>,
    /// Through the far end of the first axis, if its flux is given.
    given_outflow: Option<f64>,
}

impl Elliptic {
    /// On the unit interval, square or cube, with p = 0 on the whole boundary and f = 0.
    pub fn new(dimension: usize) -> Result<Self, ParameterError> {
        ParameterError::check_count("dimension", dimension, 1..=3)?;
        Ok(Self::on(Region::new(&vec![[0.0, 1.0]; dimension])?))
    }

    /// The same on any `region`.
    pub fn on(region: Region) -> Self {
        Self {
            dimension: region.dimension(),
            region,
            laws: Inputs::default(),
            cells: 4,
            inputs: 0,
            field: None,
            coefficients: Vec::new(),
            source: None,
            boundary: Arc::new(|_, _| 0.0),
            is_sealed: [[false; 2]; 3],
            inflows: Vec::new(),
            tolerance: 1e-9,
            max_iterations: 200,
            cuts: Cuts::default(),
        }
    }

    /// With p = 1 where x₀ = 0, p = 0 where x₀ = 1, and no flow through the other sides.
    pub fn flow_cell(dimension: usize) -> Result<Self, ParameterError> {
        Ok(Self { is_sealed: [[false; 2], [true; 2], [true; 2]], ..Self::new(dimension)? }
            .boundary(|x, _| 1.0 - x[0]))
    }

    /// Lets nothing flow through `side`.
    pub fn sealed(mut self, side: Side) -> Self {
        self.is_sealed[side.axis()][side.end()] = true;
        self.inflows.retain(|(own, _)| *own != side);
        self
    }

    /// Gives the closures inputs with these `laws`.
    pub fn random(self, laws: Inputs) -> Self {
        Self { laws, ..self }
    }

    /// Sets the cells along the shortest side on level 0. The default is 4. They should be no wider than a correlation length.
    pub fn cells(self, cells: usize) -> Self {
        Self { cells, ..self }
    }

    /// Sets how many standard normals the closures are given. The default is none.
    pub fn inputs(self, inputs: usize) -> Self {
        Self { inputs, ..self }
    }

    /// Multiplies k by the exponential of `field`. A cell takes an expansion at its centre, and the mean of an embedding at its
    /// corners.
    pub fn lognormal(self, field: GaussianField) -> Self {
        Self { field: Some(field.on_sides(self.region.sides())), ..self }
    }

    /// Multiplies k by `coefficient(x, inputs)`, which must be positive. It is taken on the faces of the cells, or as
    /// a harmonic mean between two centres if it jumps there.
    pub fn coefficient(self, coefficient: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { coefficients: vec![Arc::new(coefficient)], ..self }
    }

    /// The same with `coefficient(axis, x, inputs)` for the flow along each axis, counted from 0. It takes the place of any other
    /// [`coefficient`](Self::coefficient), and a lognormal field multiplies all the axes alike.
    #[doc(alias("anisotropic", "anisotropy"))]
    pub fn coefficient_by_axis(
        self,
        coefficient: impl Fn(usize, &[f64], &[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let coefficient = Arc::new(coefficient);
        let along = |axis: usize| -> Datum {
            let coefficient = coefficient.clone();
            Arc::new(move |x, inputs| coefficient(axis, x, inputs))
        };
        Self { coefficients: (0..self.dimension).map(along).collect(), ..self }
    }

    /// Sets f to `source(x, inputs)`.
    pub fn source(self, source: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { source: Some(Arc::new(source)), ..self }
    }

    /// Sets p to `pressure(x, inputs)` on the sides where it is given.
    pub fn boundary(self, pressure: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { boundary: Arc::new(pressure), ..self }
    }

    /// Sets the factor by which a solve must cut its error in the energy norm. The default is 10⁻⁹.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the iterations after which a solve is an error. The default is 200, and about 12 are usual.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Draws the data and solves on `grid`.
    pub fn solve(&self, grid: Grid, noise: &mut Noise) -> Result<Solution, SolveError> {
        self.check(grid)?;
        let (inputs, cells) = self.draw(self.field_on(&[grid])?.as_ref(), noise);
        self.solve_system(&self.system(grid, cells.first().map(Vec::as_slice), &inputs)?, &inputs)
    }

    /// Solves for these `inputs`, with these `conductivities` of the cells in place of the lognormal field.
    pub fn solve_given(
        &self,
        grid: Grid,
        conductivities: &[f64],
        inputs: &[f64],
    ) -> Result<Solution, SolveError> {
        self.check(grid)?;
        ParameterError::check_length("conductivities", conductivities.len(), grid.count())?;
        ParameterError::check_length("inputs", inputs.len(), self.inputs + self.laws.len())?;
        self.solve_system(&self.system(grid, Some(conductivities), inputs)?, inputs)
    }

    pub(crate) fn check(&self, grid: Grid) -> Result<(), ParameterError> {
        ParameterError::check_count(
            "dimension of the grid",
            grid.dimension(),
            self.dimension..=self.dimension,
        )?;
        ParameterError::check_count("inputs", self.inputs, 0..=1 << 24)?;
        if let Some((side, _)) = self.inflows.iter().find(|(side, _)| side.axis() >= self.dimension) {
            return Err(ParameterError::new("side", format!("{side:?}"), "one that the region has"));
        }
        if self.is_sealed[..self.dimension].iter().flatten().all(|&is_sealed| is_sealed) {
            if !self.inflows.is_empty() {
                let expected =
                    "a value on one side or more, since fluxes alone leave the level of the solution open";
                return Err(ParameterError::new("boundary", "a flux all round", expected));
            }
            return Err(ParameterError::new("boundary", "sealed all round", "given on one side or more"));
        }
        Domain::Between(1e-15, 0.5).check("tolerance", self.tolerance).map(drop)
    }

    pub(crate) fn field_on(&self, grids: &[Grid]) -> Result<Option<FieldSampler>, ParameterError> {
        self.field.map(|field| field.prepare(grids, true)).transpose()
    }

    pub(crate) fn typical_inputs(&self) -> Vec<f64> {
        let mut inputs = vec![0.0; self.inputs + self.laws.len()];
        self.laws.transform_normals(&mut inputs[self.inputs..]);
        inputs
    }

    /// The inputs, and if there is a `field`, its conductivities on each of its grids.
    pub(crate) fn draw(&self, field: Option<&FieldSampler>, noise: &mut Noise) -> (Vec<f64>, Vec<Vec<f64>>) {
        let mut inputs: Vec<_> = (0..self.inputs).map(|_| noise.normal()).collect();
        let (values, of_modes) = self.laws.draw_first(noise);
        inputs.extend(values);
        (inputs, field.map_or_else(Vec::new, |field| field.lognormal_given(&of_modes, noise)))
    }

    pub(crate) fn system(
        &self,
        grid: Grid,
        cells: Option<&[f64]>,
        inputs: &[f64],
    ) -> Result<System, ParameterError> {
        let check = |k: f64| Domain::Between(1e-150, 1e150).check("conductivity", k);
        cells
            .into_iter()
            .flatten()
            .filter(|k| !(1e-150..=1e150).contains(*k))
            .try_for_each(|&k| check(k).map(drop))?;
        let last = self.coefficients.len().checked_sub(1);
        let on_face = last
            .map(|last| move |axis: usize, x: &[f64]| check(self.coefficients[axis.min(last)](x, inputs)));
        self.system_with(grid, cells, on_face, self.stretched_proportions(inputs), inputs)
    }

    /// The equations for a coefficient that is `on_face` times the harmonic mean of the `cells` beside it. `on_face` is also given the
    /// axis of the flow, and the solver takes the region to have these `proportions`.
    pub(crate) fn system_with(
        &self,
        grid: Grid,
        cells: Option<&[f64]>,
        on_face: Option<impl Fn(usize, &[f64]) -> Result<f64, ParameterError>>,
        proportions: [usize; 3],
        inputs: &[f64],
    ) -> Result<System, ParameterError> {
        let (shape, dimension) = (grid.shape, self.dimension);
        let face = |cell: [usize; 3], axis: usize, side: usize| self.region.face(grid, cell, axis, side);
        let across = |cell: [usize; 3], axis: usize, side: usize| {
            let Some(on_face) = &on_face else { return Ok(1.0) };
            let Some(rows) = self.cuts.rows(self.region, grid.link(cell, axis, side), axis) else {
                return on_face(axis, &face(cell, axis, side)[..dimension]);
            };
            let mut conductance = 0.0;
            for (area, row) in rows {
                let resistances = row.iter().map(|(x, share)| Ok(share / on_face(axis, &x[..dimension])?));
                conductance += area / resistances.sum::<Result<f64, ParameterError>>()?;
            }
            Ok(conductance)
        };
        let mut ends = [0..0, 0..0];
        let (mut links, mut walls, mut given) = (<[Vec<f64>; 3]>::default(), Vec::new(), Vec::new());
        for (axis, links) in links.iter_mut().enumerate().take(dimension) {
            let stride = strides(shape)[axis];
            // The area of a face, over the distance between two centres.
            let geometry = (shape[axis] as f64 / self.region.sides()[axis]).powi(2) * self.region.volume()
                / grid.count() as f64;
            if shape[axis] > 1 {
                *links = vec![geometry; grid.count()];
                if let Some(cells) = cells {
                    links
                        .iter_mut()
                        .zip(cells.iter().zip(&cells[stride..]))
                        .for_each(|(link, (a, b))| *link *= 2.0 * a * b / (a + b));
                }
                if on_face.is_some() {
                    for (link, cell) in links.iter_mut().zip(indices(shape)) {
                        *link *= across(cell, axis, 1)?;
                    }
                }
                links
                    .chunks_exact_mut(stride * shape[axis])
                    .for_each(|block| block[stride * (shape[axis] - 1)..].fill(0.0));
            }
            let side_shape = std::array::from_fn(|other| if other == axis { 1 } else { shape[other] });
            for side in (0..2).filter(|&side| !self.is_sealed[axis][side]) {
                if axis == 0 {
                    ends[side] = walls.len()..walls.len() + grid.count() / shape[0];
                }
                for mut cell in indices(side_shape) {
                    cell[axis] = side * (shape[axis] - 1);
                    let point = &face(cell, axis, side)[..dimension];
                    let factor = across(cell, axis, side)?;
                    walls.push(Wall {
                        cell,
                        axis,
                        conductance: 2.0
                            * geometry
                            * factor
                            * cells.map_or(1.0, |cells| cells[place(cell, shape)]),
                    });
                    given.push(Domain::Finite.check("boundary", (self.boundary)(point, inputs))?);
                }
            }
        }
        let operator = Operator::new(shape, proportions, links, walls);
        let given_outflow = self
            .inlets(Side::Right, grid, inputs)?
            .into_iter()
            .map(|(_, inflow)| -inflow)
            .reduce(|a, b| a + b);
        Ok(System { grid, region: self.region, inputs: inputs.into(), ends, operator, given, given_outflow })
    }

    /// The part of the right-hand side that is the source's and the given fluxes'.
    pub(crate) fn sources(&self, grid: Grid, inputs: &[f64]) -> Result<Vec<f64>, ParameterError> {
        let mut sources = self.inner_sources(grid, inputs)?;
        for &(side, _) in &self.inflows {
            self.inlets(side, grid, inputs)?.into_iter().for_each(|(cell, inflow)| sources[cell] += inflow);
        }
        Ok(sources)
    }

    fn inner_sources(&self, grid: Grid, inputs: &[f64]) -> Result<Vec<f64>, ParameterError> {
        let Some(source) = &self.source else { return Ok(vec![0.0; grid.count()]) };
        let volume = self.region.volume() / grid.count() as f64;
        let mean =
            |index| self.cuts.mean(self.region, (grid, index), |x| source(&x[..self.dimension], inputs));
        indices(grid.shape).map(|index| Ok(volume * Domain::Finite.check("source", mean(index))?)).collect()
    }

    pub(crate) fn begin(&self, system: &System, inputs: &[f64]) -> Result<Iteration, ParameterError> {
        let mut rhs = self.sources(system.grid, inputs)?;
        system.add_walls(&mut rhs);
        // The walls hold a fine grid's error in a thin layer, and from a poor guess that would set the scale of the
        // tolerance. So the guess joins the pressures at the two ends of each row.
        let length = system.grid.shape[0];
        let [lefts, rights] = system.ends.clone().map(|walls| &system.given[walls]);
        let mut guess = vec![0.0; rhs.len()];
        for (row, (left, right)) in guess.chunks_exact_mut(length).zip(lefts.iter().zip(rights)) {
            let slope = (right - left) / length as f64;
            row.iter_mut().zip(0u32..).for_each(|(value, i)| *value = left + slope * (f64::from(i) + 0.5));
        }
        Ok(Iteration::new(&system.operator, rhs, guess))
    }

    /// Goes on to `tolerance`, or fails.
    pub(crate) fn converge(
        &self,
        system: &System,
        iteration: &mut Iteration,
        tolerance: f64,
    ) -> Result<(), SolveError> {
        iteration.run(&system.operator, tolerance, self.max_iterations);
        match iteration.error() {
            error if error <= tolerance => Ok(()),
            error => Err(SolveError::NotConverged { iterations: iteration.count, error }),
        }
    }

    pub(crate) fn solve_system(&self, system: &System, inputs: &[f64]) -> Result<Solution, SolveError> {
        let mut iteration = self.begin(system, inputs)?;
        self.converge(system, &mut iteration, self.tolerance)?;
        Ok(system.solution(iteration.x, iteration.count))
    }
}

impl System {
    /// Adds the walls' part of the right-hand side.
    pub(crate) fn add_walls(&self, rhs: &mut [f64]) {
        let walls = self.operator.walls.iter().zip(&self.given);
        walls.for_each(|(wall, given)| rhs[place(wall.cell, self.grid.shape)] += wall.conductance * given);
    }

    pub(crate) fn solution(&self, pressures: Vec<f64>, iterations: usize) -> Solution {
        let outlets =
            self.ends[1].clone().map(|wall| (self.operator.walls[wall], self.given[wall])).collect();
        let profile = Profile { grid: self.grid, region: self.region, values: pressures };
        Solution {
            profile,
            inputs: self.inputs.clone(),
            outlets,
            given_outflow: self.given_outflow,
            iterations,
        }
    }
}

impl std::fmt::Debug for Elliptic {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Elliptic")
            .field("dimension", &self.dimension)
            .field("field", &self.field)
            .finish_non_exhaustive()
    }
}
