//! Partial differential equations by formulas. `docs/pdes.md` has the keys.

mod data;
mod names;
mod read;
mod readings;

use crate::answer::Description;
use crate::file::{Kind, Reader, Table};
use crate::model::Model;
use crate::outputs::{self, Bounded, Column, Differentiated, Observed, Output, Prepared};
use crate::{Failure, MethodOptions};
use mlmc_core::LevelSampler;
use mlmc_pde::{ConservationLaw, Elliptic, Parabolic, Readings};
use readings::{Plan, Quantity};

/// A pilot's samples are solves on a fine grid.
const PILOT_SAMPLES: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Class {
    Elliptic,
    Parabolic,
    Conservation,
}

pub(crate) const KINDS: &[(&str, Kind<Reader<Model>>)] = &[
    ("elliptic", Kind { keys: read::ELLIPTIC_KEYS, read: |_| Ok(Model::Pde(Class::Elliptic)) }),
    ("parabolic", Kind { keys: read::PARABOLIC_KEYS, read: |_| Ok(Model::Pde(Class::Parabolic)) }),
    ("conservation", Kind { keys: read::CONSERVATION_KEYS, read: |_| Ok(Model::Pde(Class::Conservation)) }),
];

enum Equation {
    Elliptic(Elliptic),
    Parabolic(Parabolic),
    Conservation(ConservationLaw),
}

pub(crate) struct Pde {
    equation: Equation,
    asked: Vec<Output>,
    /// One for each of those.
    quantities: Vec<Quantity>,
    is_random: bool,
}

impl Pde {
    pub(crate) fn read(class: Class, model: &Table<'_>, outputs: &Table<'_>) -> Result<Self, Failure> {
        let (equation, mut names) = read::equation(class, model)?;
        let asked = outputs::read_with_fields(outputs)?;
        let quantities =
            asked.iter().map(|output| Quantity::new(output, &mut names)).collect::<Result<_, _>>()?;
        let is_random = read::RANDOM_KEYS.iter().any(|key| model.item(key).is_some());
        Ok(Self { equation, asked, quantities, is_random })
    }
}

impl Observed for Pde {
    fn asked(&self) -> &[Output] {
        &self.asked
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

    fn points(&self, output: usize) -> Option<&[f64]> {
        self.quantities[output].values.as_deref()
    }

    fn sampler(
        &self,
        columns: &[Column],
        _: bool,
        _: &MethodOptions,
        _: Option<f64>,
    ) -> Result<Prepared, Failure> {
        let plan = Plan::new(&self.quantities, columns);
        let in_time = |plan: Plan| {
            Readings::at_times(&plan.times.clone(), columns.len(), move |profiles, inputs, values| {
                plan.read(profiles, inputs, 0.0, values)
            })
        };
        let sampler: Box<dyn LevelSampler> = match &self.equation {
            Equation::Elliptic(problem) => {
                let output = mlmc_pde::Output::several(columns.len(), move |solution, values| {
                    plan.read(
                        std::slice::from_ref(solution.profile()),
                        solution.inputs(),
                        solution.outflow(),
                        values,
                    );
                });
                Box::new(problem.clone().sampler(output)?)
            }
            Equation::Parabolic(problem) => Box::new(problem.clone().sampler(in_time(plan))?),
            Equation::Conservation(law) => Box::new(law.clone().sampler(in_time(plan))?),
        };
        let width = |column: &Column| {
            if self.is_random { readings::width(&self.quantities, column) } else { Some(0.0) }
        };
        let sampler = Bounded { inner: sampler, widths: columns.iter().map(width).collect(), doubt: None };
        Ok(Prepared { sampler: Box::new(sampler), description: Description::default() })
    }

    fn differentiated(
        &self,
        _: &[Column],
        output: usize,
        _: &MethodOptions,
    ) -> Result<Differentiated<'_>, Failure> {
        Err(self.asked[output].of.place.error("a PDE has no `derivative`").into())
    }
}
