//! One problem over a grid of parameters. All points have the same seed, so they share their random numbers.

use super::allowance::Allowance;
use super::{Origin, listed, located};
use crate::file::{Item, Table};
use crate::{Answer, Axis, Controls, Failure, Output, Problem};
use mlmc_core::plan::Plan;

const MOST_POINTS: usize = 10_000;
/// A point keeps the plan of an earlier one if it then needs at most so many times that one's work, and this much more.
const MOST_SLOWDOWN: f64 = 4.0;
const SPARE_WORK: f64 = 1e5;

type Point = Vec<(String, f64)>;

/// Its last parameter changes fastest.
pub(crate) struct Sweep {
    points: Vec<Point>,
}

fn values(item: &Item<'_>) -> Result<Vec<f64>, Failure> {
    let expected = "a list of numbers, or a range such as { from = 0, to = 1, count = 11 }";
    let values: Vec<f64> = match item.table() {
        None => item.get().ok_or_else(|| item.refuse(expected))?,
        Some(range) => {
            range.allow(&["from", "to", "count"])?;
            let end =
                |key| range.item(key).and_then(|end| end.get::<f64>()).ok_or_else(|| item.refuse(expected));
            let count = range
                .item("count")
                .and_then(|count| count.get())
                .filter(|count| (2..=MOST_POINTS).contains(count));
            let (from, to) = (end("from")?, end("to")?);
            let gaps = count.ok_or_else(|| item.refuse(&format!("a `count` from 2 to {MOST_POINTS}")))? - 1;
            // Rounding keeps 0.3 from being shown as 0.30000000000000004.
            let rounded = |value: f64| format!("{value:.14e}").parse().unwrap_or(value);
            (0..=gaps)
                .map(|gap| rounded((from * (gaps - gap) as f64 + to * gap as f64) / gaps as f64))
                .collect()
        }
    };
    if values.is_empty() || values.iter().any(|value| !value.is_finite()) {
        Err(item.refuse(expected))
    } else {
        Ok(values)
    }
}

impl Sweep {
    pub(super) fn read(table: &Table<'_>, origin: &Origin) -> Result<Self, Failure> {
        let mut points = vec![Point::new()];
        for item in table.items() {
            let values = values(&item)?;
            if points.len() * values.len() > MOST_POINTS || item.key().starts_with("method.") {
                return Err(item.refuse(&format!(
                    "to be of the model, and to leave the sweep at most {MOST_POINTS} points"
                )));
            }
            let with =
                |point: &Point, value: f64| [point.clone(), vec![(item.key().to_owned(), value)]].concat();
            points =
                points.iter().flat_map(|point| values.iter().map(move |&value| with(point, value))).collect();
        }
        if points[0].is_empty() {
            return Err(
                table.fail("[sweep] is empty; give a parameter and its values, as in `k = [0.5, 1, 2]`")
            );
        }
        // A point that is wrong should not wait for the runs before it.
        for point in &points {
            origin.at(point, |_| true).map_err(|failure| located(failure, point))?;
        }
        Ok(Self { points })
    }

    pub(super) fn run(
        &self,
        problem: &Problem,
        origin: &Origin,
        controls: &Controls,
    ) -> Result<Answer, Failure> {
        let mut allowance = Allowance::new(problem);
        // The plan of an earlier point, and the work of that point.
        let mut shared: Option<(Plan, f64)> = None;
        let mut answers = Vec::new();
        for point in &self.points {
            let one = origin.at(point, |_| true)?;
            let mut solve = |shared: Option<&(Plan, f64)>| {
                let mut method = allowance.method();
                for budget in [&mut method.budget, &mut method.budget_seconds] {
                    *budget = budget.map(|whole| whole / self.points.len() as f64);
                }
                if let Some((plan, cost)) = shared {
                    method.plan = plan.clone();
                    method.max_work =
                        Some(method.max_work.unwrap_or(f64::INFINITY).min(MOST_SLOWDOWN * cost + SPARE_WORK));
                }
                let part = format!("{}\n{:?}", listed(point), method.plan);
                allowance.solve(&one, &method, &controls.clone().for_part(part))
            };
            let may_share = !problem.method.has_budget() && !one.kind.is_simulator();
            let is_final = |answer: &Answer| {
                answer.is_complete()
                    || answer.estimate.status.is_limit()
                        && answer.estimate.status != mlmc_core::Status::WorkLimit
            };
            let answer = match shared
                .as_ref()
                .filter(|_| may_share)
                .and_then(|shared| solve(Some(shared)).ok())
                .filter(is_final)
            {
                Some(answer) => answer,
                None => {
                    let answer = solve(None).map_err(|failure| located(failure, point))?;
                    let has_choices = answer.is_complete() && answer.plan.parts().next().is_some();
                    shared = has_choices.then(|| (answer.plan.clone(), answer.estimate.cost));
                    answer
                }
            };
            let is_stopped = answer.estimate.status.is_limit();
            answers.push(answer);
            if is_stopped || allowance.limit().is_some() {
                break;
            }
        }
        let mut whole = self.joined(&answers);
        whole.estimate.cost = allowance.cost;
        if answers.len() < self.points.len() {
            whole.estimate.status = allowance.limit().unwrap_or(whole.estimate.status);
            whole.estimate.warnings.insert(
                0,
                format!(
                    "a limit ended the sweep after {} of its {} points",
                    answers.len(),
                    self.points.len()
                ),
            );
        }
        Ok(whole)
    }

    /// One answer with the outputs of the `answers` at its first points.
    fn joined(&self, answers: &[Answer]) -> Answer {
        let mut outputs: Vec<Output> = Vec::new();
        for (point, answer) in self.points.iter().zip(answers) {
            for mut own in answer.flat_outputs() {
                own.parameters = vec![point.clone(); own.estimates.len()];
                own.axis.get_or_insert_with(|| (Axis::Parameter, vec![point[point.len() - 1].1]));
                for estimate in own.estimates.iter_mut().filter(|estimate| !estimate.is_complete()) {
                    estimate
                        .warnings
                        .iter_mut()
                        .for_each(|warning| *warning = format!("at {}, {warning}", listed(point)));
                }
                match outputs.iter_mut().find(|earlier| earlier.name == own.name) {
                    Some(earlier) => earlier.append(own),
                    None => outputs.push(own),
                }
            }
        }
        answers[0].with_outputs(outputs)
    }
}
