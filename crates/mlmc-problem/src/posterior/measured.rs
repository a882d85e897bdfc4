//! Equations or a PDE with `data` on some outputs. The random inputs are then a prior, and the other outputs are of the posterior.

use super::{Chains, Wanted, check, mean_of, numbers};
use crate::file::Table;
use crate::kind::{Job, ProblemKind};
use crate::{Answer, Failure, MethodOptions};
use mlmc_core::{Level, ParameterError};
use mlmc_mcmc::{Forward, Posterior, Sampled};
use mlmc_outputs::{Column, Dynamic, Measure, Need, Observed, Prepared, Statistic};

/// Those of an output.
pub(crate) const KEYS: &[&str] = &["data", "noise"];
const MODEL_KEYS: [&str; 2] = ["proposal", "draws"];

/// It begins the name of an output that is an input, since one of the user's may have the input's own name.
const INPUT: &str = "the input ";

/// The output that is the random input with this `name`.
pub(crate) fn reading(name: &str) -> Result<Statistic, Failure> {
    Ok(mean_of(name)?.named(format!("{INPUT}{name}")))
}

/// The measurements of one output: one for each of its times or places, and NaN where one is missing.
struct Series {
    output: usize,
    data: Vec<f64>,
    /// The standard deviation of each.
    noise: Vec<f64>,
}

impl Series {
    fn read(table: &Table<'_>, output: usize, model: &dyn Observed) -> Result<Self, Failure> {
        let statistic = &model.statistics()[output];
        if statistic.measure != Measure::Mean || statistic.tolerance.is_some() {
            return Err(
                table.fail("an output with `data` is measured, so it has no `statistic` and no tolerance")
            );
        }
        let count = model.columns(output).len();
        let (data, mut noise) = (numbers(table, "data")?, numbers(table, "noise")?);
        if let [shared] = noise[..] {
            noise = vec![shared; count];
        }
        let checked = ParameterError::check_length("data", data.len(), count)
            .and_then(|_| ParameterError::check_length("noise", noise.len(), count));
        checked.map_err(|error| table.reject(error))?;
        let known = || data.iter().zip(&noise).filter(|(datum, _)| !datum.is_nan());
        if known().next().is_none() || known().any(|(datum, _)| datum.is_infinite()) {
            return Err(table.reject(ParameterError::new(
                "data",
                format!("{data:?}"),
                "one finite number or more",
            )));
        }
        if let Some((_, wrong)) = known().find(|(_, noise)| !(noise.is_finite() && **noise > 0.0)) {
            return Err(table.reject(ParameterError::new("noise", format!("{wrong:?}"), "a number above 0")));
        }
        Ok(Self { output, data, noise })
    }
}

/// The table of each of `outputs` that has measurements, with its number.
fn measured<'a>(outputs: &Table<'a>) -> Vec<(usize, Table<'a>)> {
    let tables =
        outputs.items().into_iter().enumerate().filter_map(|(number, item)| Some((number, item.table()?)));
    tables.filter(|(_, table)| KEYS.iter().any(|key| table.item(key).is_some())).collect()
}

/// Whether any of `outputs` has measurements. If none has, `model` must have no key of a posterior.
pub(crate) fn has_data(model: &Table<'_>, outputs: &Table<'_>) -> Result<bool, Failure> {
    let has_data = !measured(outputs).is_empty();
    match MODEL_KEYS.iter().find_map(|key| model.item(key)) {
        Some(item) if !has_data => Err(item.refuse("to be left out unless an output has `data`")),
        _ => Ok(has_data),
    }
}

pub(crate) struct Measurements {
    series: Vec<Series>,
    /// The numbers of the outputs that are estimated.
    wanted: Vec<usize>,
    /// Those of the outputs that are the random inputs.
    inputs: std::ops::Range<usize>,
    normals: usize,
    has_curves: bool,
    chains: Chains,
}

impl Measurements {
    /// The statistics of `model` are those of `outputs`, and then those that [`reading`] makes of its random inputs.
    pub(crate) fn read(
        table: &Table<'_>,
        outputs: &Table<'_>,
        model: &dyn Observed,
    ) -> Result<Self, Failure> {
        let inputs = outputs.items().len()..model.statistics().len();
        let normals = model.deciding_normals().filter(|_| !inputs.is_empty()).ok_or_else(|| {
            outputs.fail(
                "`data` needs a model whose named random parameters or inputs decide its outputs: one with no noise, jumps, \
                 random events, random field or `expect`",
            )
        })?;
        model.statistics().iter().try_for_each(check)?;
        let series = measured(outputs).into_iter().map(|(number, table)| Series::read(&table, number, model));
        let series = series.collect::<Result<Vec<_>, _>>()?;
        let mut wanted: Vec<_> =
            (0..inputs.start).filter(|&own| series.iter().all(|series| series.output != own)).collect();
        let has_curves =
            wanted.iter().any(|&own| model.statistics()[own].is_curve() || !model.places(own).is_empty());
        if wanted.is_empty() {
            wanted = inputs.clone().collect();
        }
        let names = model.statistics()[inputs.clone()]
            .iter()
            .map(|input| input.name.replacen(INPUT, "", 1))
            .collect();
        Ok(Self { series, wanted, inputs, normals, has_curves, chains: Chains::read(table, names)? })
    }

    fn forward(
        &self,
        model: &dyn Observed,
        columns: &[Column],
        job: &Job<'_>,
    ) -> Result<impl Forward, Failure> {
        let prepared = job.controls.estimator(job.method)?.prepare(|| model.sampler(columns, Need::LAWS))?;
        Ok(Sampled::new(prepared.sampler, self.normals))
    }

    fn wanted<'a>(&'a self, model: &'a dyn Observed, output: usize) -> Wanted<'a> {
        let single = Wanted::single(&model.statistics()[output], model.values(output).unwrap_or_default());
        if self.inputs.contains(&output) {
            return Wanted { name: &self.chains.names[output - self.inputs.start], ..single };
        }
        Wanted { times: model.times(output).unwrap_or_default(), places: model.places(output), ..single }
    }

    pub(crate) fn solve(&self, model: &dyn Observed, job: &Job<'_>) -> Result<Answer, Failure> {
        let (mut columns, mut data, mut noise) = (Vec::new(), Vec::new(), Vec::new());
        for series in &self.series {
            let each = model.columns(series.output).into_iter().zip(series.data.iter().zip(&series.noise));
            for (column, (&datum, &std_dev)) in each.filter(|(_, (datum, _))| !datum.is_nan()) {
                columns.push(column);
                data.push(datum);
                noise.push(std_dev);
            }
        }
        columns.extend(self.wanted.iter().flat_map(|&output| model.columns(output)));
        let posterior = Posterior::of_forward(self.forward(model, &columns, job)?, &data, &noise)?;
        let wanted: Vec<_> = self.wanted.iter().map(|&output| self.wanted(model, output)).collect();
        let mut answer = self.chains.solve(posterior, &wanted, (job.method, job.controls), job.identity)?;
        if let Some(inference) = answer.inference.as_mut().filter(|inference| !inference.draws.is_empty()) {
            let columns: Vec<_> = self.inputs.clone().flat_map(|input| model.columns(input)).collect();
            let inputs = self.forward(model, &columns, job)?;
            // The chains draw the normals behind the inputs.
            for draw in inference.draws.iter_mut().chain(inference.draws_by_chain.iter_mut().flatten()) {
                *draw = inputs.at(0, draw).map_err(|error| error.locate(Level::single(0), 0))?;
            }
        }
        Ok(answer)
    }
}

/// A problem of the kind `K` with measurements. Its levels and paths are those of its prior.
pub(crate) struct Measured<K> {
    pub(crate) prior: K,
    pub(crate) measurements: Measurements,
    /// Calls [`Measurements::solve`] on the model that `prior` is under the options of a job.
    pub(crate) solve: fn(&K, &Measurements, &Job<'_>) -> Result<Answer, Failure>,
}

impl<K: ProblemKind> ProblemKind for Measured<K> {
    fn solve(&self, job: &Job<'_>) -> Result<Answer, Failure> {
        (self.solve)(&self.prior, &self.measurements, job)
    }

    fn first_sampler(&self, method: &MethodOptions) -> Result<Prepared, Failure> {
        self.prior.first_sampler(method)
    }

    fn refusal_of_greeks(&self) -> Option<&'static str> {
        self.prior.refusal_of_greeks()
    }

    fn method_keys(&self) -> &'static [&'static str] {
        self.prior.method_keys()
    }

    fn read_method(&self, table: &Table<'_>, method: &mut MethodOptions) -> Result<(), Failure> {
        self.prior.read_method(table, method)
    }

    fn set_scheme(&self, name: &str, method: &mut MethodOptions) -> Result<(), String> {
        self.prior.set_scheme(name, method)
    }

    fn warnings(&self) -> Vec<String> {
        self.prior.warnings()
    }

    fn has_figure(&self) -> bool {
        self.measurements.has_curves
    }

    fn dynamic(&self, method: &MethodOptions) -> Result<Box<dyn Dynamic + '_>, Failure> {
        self.prior.dynamic(method)
    }
}
