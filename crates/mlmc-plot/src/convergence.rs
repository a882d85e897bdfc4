use crate::{Figure, Panel, Series};
use mlmc_core::{Convergence, CostComparison, LevelSummary, Rate};

impl Figure {
    /// The six panels of a convergence study, or the first four if it has no tolerances.
    pub fn convergence(study: &Convergence) -> Self {
        let by_level = |first: usize, figure: fn(&LevelSummary) -> f64| -> Vec<_> {
            study.levels.iter().skip(first).map(|level| (level.level as f64, figure(level))).collect()
        };
        let decay =
            |quantity: &str, fine: Vec<_>, corrections: Vec<(f64, f64)>, name: &str, rate: Option<Rate>| {
                let fit = rate.zip(corrections.last()).map(|(rate, &(last, size))| {
                    let line = [1.0, last].map(|level| (level, size * (rate.value * (last - level)).exp2()));
                    Series::guide(format!("{name} = {:.2}", rate.value), line)
                });
                let series = [Series::marked("fine", fine), Series::marked("fine − coarse", corrections)];
                Panel::new("level", quantity).log_y().with_all(series).with_all(fit)
            };
        let last = study.levels.last().map_or(1.0, |level| level.level as f64);
        let mut panels = vec![
            decay(
                "variance",
                by_level(0, |l| l.fine_variance),
                by_level(1, |l| l.variance),
                "β",
                study.rates.beta,
            ),
            decay(
                "|mean|",
                by_level(0, |l| l.fine_mean.abs()),
                by_level(1, |l| l.mean.abs()),
                "α",
                study.rates.alpha,
            ),
            Panel::new("level", "telescoping mismatch, in std. errors")
                .with(Series::marked("", by_level(1, |level| level.mismatch)))
                .with(Series::guide("limit", [(1.0, 4.0), (last, 4.0)])),
            Panel::new("level", "kurtosis of fine − coarse")
                .log_y()
                .with(Series::marked("", by_level(1, |level| level.kurtosis))),
        ];
        if !study.costs.is_empty() {
            panels.extend(cost_panels(&study.costs));
        }
        Self::new(panels)
    }
}

fn cost_panels(costs: &[CostComparison]) -> [Panel; 2] {
    let mut costs: Vec<_> = costs.iter().collect();
    costs.sort_by(|a, b| a.eps.total_cmp(&b.eps));
    let samples = costs.iter().map(|run| {
        let counts = run.estimate.levels.iter().map(|level| (level.level as f64, level.samples as f64));
        Series::marked(format!("ε = {:?}", run.eps), counts)
    });
    let scaled = |label: &str, cost: fn(&CostComparison) -> f64| {
        Series::marked(label, costs.iter().map(|run| (run.eps, run.eps * run.eps * cost(run))))
    };
    [
        Panel::new("level", "samples").log_y().with_all(samples),
        (Panel::new("tolerance ε", "ε² × cost").log_x().log_y())
            .with(scaled("single level", |run| run.single_level_cost))
            .with(scaled("multilevel", |run| run.estimate.cost)),
    ]
}
