//! A few paths of a model, to look at.

use crate::Failure;
use crate::answer::csv_text;
use crate::controls::Controls;
use crate::file::nearest;
use crate::method::MethodOptions;
use mlmc_core::{ParameterError, Status};
use mlmc_couplings::mlmc_math::Domain;
use mlmc_outputs::{Column, Dynamic, Source, Statistic, snap};
use mlmc_plot::{Figure, Panel, Series};
use serde_json::{Map, Value, json};
use std::fmt::Write;

/// The most numbers on one path, and on all.
const MOST_COLUMNS: usize = 50_000;
const MOST_VALUES: usize = 10_000_000;
/// Unless they are named, only so many states are shown.
const MOST_UNNAMED: usize = 6;

/// Which paths [`Problem::paths`](crate::Problem::paths) is to make.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PathRequest {
    /// How many. The default is 10.
    pub count: usize,
    /// How many even steps in time they are given at. The default is 200.
    pub times: usize,
    /// The states or the definitions, such as `x` or `x[3]`. The default is the first six.
    pub states: Vec<String>,
    /// The last time. The default is the horizon, or if that is infinite, a time by which nearly all paths have stopped.
    pub until: Option<f64>,
}

impl Default for PathRequest {
    fn default() -> Self {
        Self { count: 10, times: 200, states: Vec::new(), until: None }
    }
}

/// Independent paths of some states.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SamplePaths {
    /// From 0.
    pub times: Vec<f64>,
    /// The name of each state, and its values by path and then by time.
    pub states: Vec<(String, Vec<Vec<f64>>)>,
    /// [`Status::Completed`], or the limit that has left fewer paths than were asked for.
    pub status: Status,
}

impl SamplePaths {
    /// A row for each path and time, with a column for each state.
    pub fn to_csv(&self) -> String {
        let names: Vec<_> = self.states.iter().map(|(name, _)| csv_text(name)).collect();
        let mut csv = format!("path,time,{}\n", names.join(","));
        for path in 0..self.states[0].1.len() {
            for (place, time) in self.times.iter().enumerate() {
                let values: Vec<_> =
                    self.states.iter().map(|(_, paths)| format!("{:?}", paths[path][place])).collect();
                _ = writeln!(csv, "{},{time:?},{}", path + 1, values.join(","));
            }
        }
        csv
    }

    /// With the keys `times`, `states` and `status`.
    pub fn to_json(&self) -> Value {
        let states: Map<_, _> =
            self.states.iter().map(|(name, paths)| (name.clone(), json!(paths))).collect();
        json!({ "times": self.times, "states": states, "status": self.status })
    }

    /// A panel for each state.
    pub fn figure(&self) -> Figure {
        let line =
            |values: &Vec<f64>| Series::line("", self.times.iter().copied().zip(values.iter().copied()));
        Figure::new(
            self.states.iter().map(|(name, paths)| Panel::new("time", name).with_all(paths.iter().map(line))),
        )
    }
}

/// Each path that `names` ask for, by its name. A name that is no state is the formula of a statistic, which is added to `others`.
fn sources(
    model: &dyn Dynamic,
    names: &[String],
    others: &mut Vec<Statistic>,
) -> Result<Vec<(String, Source)>, Failure> {
    let (labels, states) = model.labels();
    if states == 0 {
        return Err(Failure::Input("the model has no state to show".into()));
    }
    let state = |row: usize| (labels[row].clone(), Source::State(row));
    if names.is_empty() {
        return Ok((0..states.min(MOST_UNNAMED)).map(state).collect());
    }
    let mut sources = Vec::new();
    for name in names {
        let family = format!("{name}[");
        let known = sources.len();
        sources.extend(
            (0..labels.len())
                .filter(|&row| labels[row] == *name || labels[row].starts_with(&family))
                .map(state),
        );
        if sources.len() > known {
            continue;
        }
        let statistic = Statistic::mean(name.as_str()).named(others.len().to_string());
        if name.contains("expect")
            || model
                .asking(vec![statistic.clone()])
                .and_then(|own| own.paths(&[Column::FIRST.at(0.0)], 0.0))
                .is_err()
        {
            let nearest = nearest(name, labels.iter().map(String::as_str));
            return Err(Failure::Input(format!(
                "there is no state or definition {name:?}; the nearest state is `{nearest}`"
            )));
        }
        sources.push((name.clone(), Source::Output(others.len())));
        others.push(statistic);
    }
    Ok(sources)
}

pub(crate) fn sample_paths(
    model: &dyn Dynamic,
    method: &MethodOptions,
    controls: &Controls,
    request: &PathRequest,
) -> Result<SamplePaths, Failure> {
    let mut estimator = controls.estimator(method)?;
    let until = match request.until {
        Some(until) => Domain::Positive.check("until", until)?,
        None => Domain::Positive.check("horizon", estimator.prepare(|| model.last_time())?)?,
    };
    let mut others = Vec::new();
    let rows = sources(model, &request.states, &mut others)?;
    let asked = (!others.is_empty()).then(|| model.asking(others)).transpose()?;
    let model = asked.as_deref().unwrap_or(model);
    let steps = ParameterError::check_count("times", request.times, 1..=MOST_COLUMNS / rows.len() - 1)?;
    let count =
        ParameterError::check_count("count", request.count, 1..=MOST_VALUES / (rows.len() * (steps + 1)))?;
    let times: Vec<_> = (0..=steps).map(|step| snap(until * step as f64 / steps as f64, until)).collect();
    let course = |&(_, source): &(String, Source)| times.iter().map(move |&time| Column::of(source).at(time));
    let columns: Vec<_> = rows.iter().flat_map(course).collect();

    let prepared = estimator.prepare(|| model.paths(&columns, until))?;
    let pilot = estimator.first_look(&prepared.sampler, count)?;
    let state = |((name, _), by_time): (&(String, Source), &[Vec<f64>])| {
        let paths =
            (0..count.min(by_time[0].len())).map(|path| by_time.iter().map(|values| values[path]).collect());
        (name.clone(), paths.collect())
    };
    let states = rows.iter().zip(pilot.values.chunks(times.len())).map(state).collect();
    Ok(SamplePaths { states, times, status: pilot.status })
}
