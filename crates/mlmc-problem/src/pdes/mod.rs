//! Partial differential equations by formulas. `docs/pdes.md` has the keys.

mod data;
mod names;
mod read;
mod readings;

use crate::file::{Kind, Table};
use crate::kind::{Job, ProblemKind, Read, Reading};
use crate::outside::input_name;
use crate::posterior::measured::{Measured, Measurements, has_data, reading};
use crate::{Answer, Failure, MethodOptions, outputs};
use mlmc_core::{LevelSampler, plan};
use mlmc_outputs::{Column, Description, Differentiated, Need, Observed, Prepared, Source, Statistic};
use mlmc_pde::{FieldSampler, Readings};
use read::{Class, Equation};
use readings::{Quantity, Schedule};

/// A pilot's samples are solves on a fine grid.
const PILOT_SAMPLES: usize = 128;

pub(crate) const KINDS: &[(&str, Kind<Class>)] = &[
    ("elliptic", Kind { keys: read::ELLIPTIC_KEYS, read: Class::Elliptic }),
    ("parabolic", Kind { keys: read::PARABOLIC_KEYS, read: Class::Parabolic }),
    ("conservation", Kind { keys: read::CONSERVATION_KEYS, read: Class::Conservation }),
];

struct Pde {
    equation: Equation,
    statistics: Vec<Statistic>,
    /// One for each of those.
    quantities: Vec<Quantity>,
    /// The margins of each, if it has any `given_normals`.
    margins: Vec<Vec<Quantity>>,
    /// Those that importance sampling may choose: of the inputs, and then of the largest modes of a field. With noise there are none.
    given_normals: usize,
    /// How many inputs there are, if nothing else is random.
    deciding_normals: Option<usize>,
    /// How many inputs there are if none is correlated, and otherwise 0.
    independent_inputs: usize,
    is_random: bool,
}

pub(crate) fn read(file: &mut Reading<'_>) -> Read {
    let class = file.model.reader(KINDS, &[])?;
    let outputs = file.outputs_of_formulas()?;
    file.identity.push(format!("{class:?}"));
    let (equation, mut names) = read::equation(class, file)?;
    let mut statistics = outputs::read_with_fields(&outputs)?;
    let has_data = has_data(file.model, &outputs)?;
    for row in names.inputs.iter().flat_map(|named| named.places.clone()).filter(|_| has_data) {
        statistics.push(reading(&input_name(row, &names.inputs))?);
    }
    let quantities =
        statistics.iter().map(|output| Quantity::new(output, &mut names)).collect::<Result<_, _>>()?;
    let random: Vec<_> =
        read::RANDOM_KEYS.iter().copied().filter(|key| file.model.item(key).is_some()).collect();
    let inputs = names.typical.len();
    let given_normals = match random[..] {
        ["inputs"] => inputs,
        ["inputs", "lognormal"] | ["lognormal"] => inputs + FieldSampler::GIVEN_MODES,
        _ => 0,
    };
    let margins_of = |output: &Statistic| {
        if given_normals > 0 { Quantity::margins(output, &mut names) } else { Ok(Vec::new()) }
    };
    let margins = statistics.iter().map(margins_of).collect::<Result<_, _>>()?;
    let entries = file.model.tables("inputs").unwrap_or_default();
    let is_correlated = entries.iter().any(|entry| entry.item("correlation").is_some());
    let prior = Pde {
        equation,
        statistics,
        quantities,
        margins,
        given_normals,
        deciding_normals: (random == ["inputs"]).then_some(inputs),
        independent_inputs: if is_correlated { 0 } else { inputs },
        is_random: !random.is_empty(),
    };
    if !has_data {
        return Ok(Box::new(prior));
    }
    let measurements = Measurements::read(file.model, &outputs, &prior)?;
    Ok(Box::new(Measured {
        prior,
        measurements,
        solve: |prior, measurements, job| measurements.solve(prior, job),
    }))
}

impl ProblemKind for Pde {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        job.observe(self)
    }

    fn first_sampler(&self, _: &MethodOptions) -> Result<Prepared, Failure> {
        mlmc_outputs::first_sampler(self)
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        Some("a PDE has no scheme, steps, smoothing or Greeks to choose")
    }

    fn method_keys(&self) -> &'static [&'static str] {
        &[]
    }

    fn read_method(&self, _: &Table<'_>, _: &mut MethodOptions) -> Result<(), Failure> {
        Ok(())
    }

    fn set_scheme(&self, _: &str, _: &mut MethodOptions) -> Result<(), String> {
        Err("left out for a PDE, which has only one".into())
    }

    fn has_figure(&self) -> bool {
        mlmc_outputs::has_curves(self)
    }
}

impl Observed for Pde {
    fn statistics(&self) -> &[Statistic] {
        &self.statistics
    }

    fn times(&self, output: usize) -> Option<&[f64]> {
        self.quantities[output].times.as_deref()
    }

    fn places(&self, output: usize) -> &[Vec<f64>] {
        &self.quantities[output].places
    }

    fn pilot_samples(&self) -> usize {
        PILOT_SAMPLES
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.quantities[output].values.as_deref()
    }

    fn sampler(&self, columns: &[Column], _: Need) -> Result<Prepared, Failure> {
        self.sampler_of(&self.quantities, columns)
    }

    fn random_inputs(&self) -> Vec<(Option<String>, Vec<usize>)> {
        (0..self.independent_inputs).map(|input| (None, vec![input])).collect()
    }

    fn deciding_normals(&self) -> Option<usize> {
        self.deciding_normals
    }

    fn can_favour(&self, output: usize) -> bool {
        !self.margins[output].is_empty() && self.times(output).is_none() && !plan::is_implied()
    }

    fn margins(&self, column: Column) -> Result<Option<(Prepared, usize)>, Failure> {
        let (Source::Output(output) | Source::State(output)) = column.source;
        let margins = &self.margins[output];
        if let Some(margin) = column.margin().filter(|_| self.given_normals > 0) {
            return Ok(Some((
                plan::unrecorded(|| self.sampler_of(&self.quantities, &[margin]))?,
                self.given_normals,
            )));
        }
        if margins.is_empty() {
            return Ok(None);
        }
        let of_way = |way: usize| {
            let mut own = column;
            own.source = Source::Output(way);
            own
        };
        let columns: Vec<_> = (0..margins.len()).map(of_way).collect();
        Ok(Some((plan::unrecorded(|| self.sampler_of(margins, &columns))?, self.given_normals)))
    }

    fn differentiated(&self, _: &[Column], output: usize) -> Result<Differentiated<'_>, Failure> {
        Err(self.statistics[output].of.place.error("a PDE has no `derivative`").into())
    }
}

impl Pde {
    fn sampler_of(&self, quantities: &[Quantity], columns: &[Column]) -> Result<Prepared, Failure> {
        let schedule = Schedule::new(quantities, columns);
        let in_time = |schedule: Schedule| {
            Readings::at_times(&schedule.times.clone(), columns.len(), move |profiles, inputs, values| {
                schedule.read(profiles, inputs, 0.0, values)
            })
        };
        let sampler: Box<dyn LevelSampler> = match &self.equation {
            Equation::Elliptic(problem) => {
                let output = mlmc_pde::Output::several(columns.len(), move |solution, values| {
                    schedule.read(
                        std::slice::from_ref(solution.profile()),
                        solution.inputs(),
                        solution.outflow(),
                        values,
                    );
                });
                Box::new(problem.clone().sampler(output)?)
            }
            Equation::Parabolic(problem) => Box::new(problem.clone().sampler(in_time(schedule))?),
            Equation::Conservation(law) => Box::new(law.clone().sampler(in_time(schedule))?),
        };
        let width = |column: &Column| {
            if self.is_random { readings::width(quantities, column) } else { Some(0.0) }
        };
        Ok(Prepared::new(sampler, Description::default()).within(columns.iter().map(width).collect(), None))
    }
}
