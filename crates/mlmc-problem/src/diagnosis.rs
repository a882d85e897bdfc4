//! Samples every level of a problem, to show its rates and checks.

use crate::answer::description;
use crate::method::seconds;
use crate::{Controls, Failure, Problem};
use mlmc_core::{Convergence, Depth, Level, LevelSampler, Status, Study};
use mlmc_outputs::{Description, Prepared};
use mlmc_plot::Figure;
use serde_json::Value;
use std::fmt;
use std::time::Instant;

/// By default the levels go up to this many times the cost of level 0, and there are at least so many.
const DEAREST_LEVEL: f64 = 256.0;
const LEAST_LEVELS: usize = 3;
/// By default the finest level gets this much work, within these counts of samples.
const FINEST_WORK: f64 = 1e8;
const SAMPLES: [f64; 2] = [2e3, 1e5];
const OUTSIDE_SAMPLES: u64 = 100;
/// The runs for a figure have tolerances from this many decades below the output's spread.
const FIGURE_DECADES: f64 = 3.0;

/// What [`Problem::diagnose`] is to do. The default chooses all of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DiagnosisRequest {
    /// The finest level.
    pub levels: Option<usize>,
    /// The samples on each.
    pub samples: Option<u64>,
    /// The cost of reaching each of these is measured too.
    pub tolerances: Vec<f64>,
    /// Whether to make a few quick runs for the figure, if no tolerances are given.
    pub is_for_figure: bool,
}

/// A convergence test, and how its paths were made. As text it is a table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The levels, rates and costs.
    pub convergence: Convergence,
    description: Description,
}

impl Diagnosis {
    /// Whether every level was sampled, and every run converged.
    pub fn is_complete(&self) -> bool {
        self.convergence.status == Status::Completed
            && self.convergence.costs.iter().all(|run| run.estimate.is_converged())
    }

    /// With the keys that `docs/command-line.md` lists.
    pub fn to_json(&self) -> Value {
        let mut json = serde_json::to_value(&self.convergence).unwrap_or_default();
        description::add_to(&mut json, &self.description);
        json
    }

    /// The six panels, under a title that begins with `prefix`.
    pub fn figure(&self, prefix: &str) -> Figure {
        let subject = self
            .description
            .scheme
            .as_ref()
            .map_or_else(|| "simulator".into(), |(name, _)| format!("{name} scheme"));
        Figure::convergence(&self.convergence).title(format!("{prefix}{subject}"))
    }
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.convergence)?;
        description::write_lines(f, &self.description)
    }
}

impl Problem {
    /// Samples every level of the first output.
    ///
    /// # Errors
    ///
    /// As [`run`](Self::run).
    pub fn diagnose(&self, request: &DiagnosisRequest, controls: &Controls) -> Result<Diagnosis, Failure> {
        let start = Instant::now();
        let mut method = self.method.clone();
        method.simulation = method.simulation.multilevel().greeks([]);
        let Prepared { sampler, description, .. } =
            controls.estimator(&method)?.prepare(|| self.sampler(&method))?;
        let is_outside = self.kind.is_simulator();
        let mut warnings = self.warnings().to_vec();

        let hierarchy = sampler.hierarchy();
        let deepest = hierarchy.depth.finest();
        let cost = |level| sampler.cost(Level::new(level)) * hierarchy.work_unit;
        let needs_all =
            is_outside || (self.kind.has_exact_level() && hierarchy.depth == Depth::ExactAt(deepest));
        let is_cheap =
            |&level: &usize| needs_all || level < LEAST_LEVELS || cost(level) <= DEAREST_LEVEL * cost(0);
        let mut finest = request.levels.unwrap_or_else(|| (0..=deepest).take_while(is_cheap).count() - 1);
        if deepest == 0 && finest > 0 {
            warnings.push("level 0 is exact, so there are no other levels".into());
            finest = 0;
        }
        let affordable = (FINEST_WORK / cost(finest.min(deepest))).clamp(SAMPLES[0], SAMPLES[1]) as u64;
        let samples = request.samples.unwrap_or(if is_outside { OUTSIDE_SAMPLES } else { affordable });

        let mut study = controls.study(Study::new(finest, samples)).seed(method.seed);
        if let Some(threads) = method.threads {
            study = study.threads(threads);
        }
        let time = method.max_seconds.map(|time| seconds("max_seconds", time)).transpose()?;
        let limited = |work_done: f64| {
            let mut study = study.clone();
            if let Some(time) = time {
                study = study.max_time(time.saturating_sub(start.elapsed()));
            }
            if let Some(work) = method.max_work {
                study = study.max_work((work - work_done).max(f64::MIN_POSITIVE));
            }
            study
        };
        let mut convergence = limited(0.0).tolerances(request.tolerances.clone()).run(&sampler)?;
        let spread = convergence.levels.last().map_or(0.0, |level| level.fine_variance.sqrt());
        let lacks_runs = request.is_for_figure && request.tolerances.is_empty() && !is_outside;
        if lacks_runs && convergence.status == Status::Completed && spread.is_normal() {
            let decade = spread.log10().round() - FIGURE_DECADES;
            let tolerances =
                [1, 2, 5, 10].into_iter().filter_map(|factor| format!("{factor}e{decade}").parse().ok());
            let work_done = convergence.levels.iter().map(|level| level.cost * level.samples as f64).sum();
            let with_runs = limited(work_done).tolerances(tolerances).run(&sampler)?;
            if with_runs.status == Status::Completed {
                convergence = with_runs;
            }
        }
        convergence.warnings.splice(0..0, warnings);
        Ok(Diagnosis { convergence, description })
    }
}
