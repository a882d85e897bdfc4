//! Statistics of formulas in one random variable, such as a payoff or a loss.

use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_formula::{
    Binary, Bindings, Definitions, FormulaError, Graph, Id, Label, Place, Program, Slot, Vocabulary,
};
use mlmc_outputs::{Column, Description, Failure, Prepared, Source, Statistic, width_anywhere};
use sde_core::{LANES, Lanes};

/// What is wanted of the variable.
pub(crate) struct Variable {
    pub(crate) statistics: Vec<Statistic>,
    graph: Graph,
    /// The formula of each statistic, and where its distribution is wanted if that was said.
    formulas: Vec<Id>,
    points: Vec<Option<Vec<f64>>>,
}

struct Names {
    variable: &'static str,
    graph: Graph,
    definitions: Definitions,
}

impl Vocabulary for Names {
    type Role = ();

    fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        vec![self.variable]
    }

    fn built_in(&mut self, label: &Label, _: &Place, _: &Bindings) -> Result<Option<Id>, FormulaError> {
        Ok((label.name == self.variable && label.indices.is_empty())
            .then(|| self.graph.input(Slot::new(0, 0))))
    }
}

impl Variable {
    /// Checks the `statistics`, whose formulas call it by this `name`.
    pub(crate) fn new(name: &'static str, statistics: Vec<Statistic>) -> Result<Self, Failure> {
        let mut names =
            Names { variable: name, graph: Graph::default(), definitions: Definitions::default() };
        let (mut formulas, mut points) = (Vec::new(), Vec::new());
        for statistic in &statistics {
            let formula = statistic.of.lower(&mut names)?;
            let has_time = statistic.times.is_some() || names.graph.reads_time(formula);
            if has_time || statistic.derivative.is_some() || statistic.measure.is_sobol() {
                let message = format!("a {name} has no time, `times`, `derivative` or Sobol index");
                return Err(statistic.of.place.error(message).into());
            }
            formulas.push(formula);
            let at = statistic
                .at
                .as_ref()
                .map(|at| at.values(0.0, |value| names.number(value, &Bindings::default())));
            points.push(at.transpose()?);
        }
        Ok(Self { statistics, graph: names.graph, formulas, points })
    }

    /// Where the distribution of `output` is wanted, if that was said.
    pub(crate) fn values(&self, output: usize) -> Option<&[f64]> {
        self.points[output].as_deref()
    }

    /// The sampler of `columns`, from that of the `variable` itself and its `hierarchy`.
    pub(crate) fn sampler(
        &self,
        columns: &[Column],
        (variable, hierarchy): (impl LevelSampler + 'static, Hierarchy),
        description: Description,
    ) -> Prepared {
        let is_known = hierarchy.bound == Some(0.0);
        let mut graph = self.graph.clone();
        let (mut roots, mut widths) = (Vec::new(), Vec::new());
        for column in columns {
            let (Source::Output(number) | Source::State(number)) = column.source;
            let formula = self.formulas[number];
            widths.push(column.width(if is_known { Some(0.0) } else { width_anywhere(&graph, formula) }));
            roots.push(column.at_most.map_or(formula, |most| {
                let most = graph.constant(most);
                graph.binary(Binary::LessOrEqual, formula, most)
            }));
        }
        let (hierarchy, program) = (hierarchy.bound(None), Program::new(&graph, &roots));
        let sampler = Functions { variable, hierarchy, program, outputs: roots.len() };
        Prepared::new(sampler, description).within(widths, None)
    }
}

/// The sampler of some functions of the variable.
struct Functions<S> {
    variable: S,
    hierarchy: Hierarchy,
    program: Program,
    outputs: usize,
}

impl<S> Functions<S> {
    /// Writes the functions of `samples` into one `side` of `batch`.
    fn apply(&self, samples: &[f64], batch: &mut Batch, side: fn(&mut Batch, usize) -> &mut [f64]) {
        let mut values = vec![Lanes::ZERO; self.outputs];
        for (number, samples) in samples.chunks(LANES).enumerate() {
            let mut row = Lanes::ZERO;
            row[..samples.len()].copy_from_slice(samples);
            self.program.run(0.0, &[&[row]], &mut values);
            for (output, values) in values.iter_mut().enumerate() {
                // A comparison would hide a sample that is not finite.
                values.update(|lane, value| if row[lane].is_finite() { value } else { row[lane] });
                values.store(&mut side(batch, output)[number * LANES..]);
            }
        }
    }
}

impl<S: LevelSampler> LevelSampler for Functions<S> {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let mut samples = Batch::new(level, batch.len(), 1);
        self.variable.sample(level, noise, &mut samples)?;
        batch.add_counts(&samples);
        self.apply(samples.fine(0), batch, Batch::fine_mut);
        if level.is_coupled() {
            self.apply(samples.coarse(0), batch, Batch::coarse_mut);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.variable.cost(level)
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn hierarchy(&self) -> Hierarchy {
        self.hierarchy.clone()
    }
}
