//! Paths of geometric Brownian motion.

use super::save;
use crate::Result;
use crate::markdown::{header, row};
use mlmc_core::{Key, Moments, Noise};
use mlmc_finance::Gbm;
use mlmc_plot::{Figure, Panel, Series};
use sde_core::{BrownianPath, Euler, Exact, Path, TimeGrid};

pub(super) fn first_component(path: &Path) -> impl Iterator<Item = (f64, f64)> {
    path.points().map(|(time, state)| (time, state[0]))
}

pub(super) fn paths() -> Result<String> {
    let model = Gbm::new(1.0, 0.05, 0.2)?;
    let (euler, mut noise) = (Euler::new(model), Noise::new(Key::new(0)));
    let mut fan = Panel::new("time", "Y").title("Euler paths, h = 0.01");
    let mut ends = [Vec::new(), Vec::new()];
    for index in 0..100_000 {
        let brownian = BrownianPath::sample(&TimeGrid::with_step(1.0, 0.01)?, 1, &mut noise)?;
        let path = Path::solve(&euler, 1.0, &brownian)?;
        ends[0].push(path.end()[0]);
        ends[1].push(Path::solve(&Exact::new(model), 1.0, &brownian.coarsen(100)?)?.end()[0]);
        fan = fan.with_all((index < 30).then(|| Series::line("", first_component(&path))));
    }
    let mut table = header("Y(1) | mean | variance");
    for (name, ends) in ["Euler, 10⁵ paths", "exact solution on the same paths"].iter().zip(ends) {
        let moments = Moments::of(&ends);
        let variance_error = moments.variance() * ((moments.kurtosis() - 1.0) / ends.len() as f64).sqrt();
        table += &row(&format!(
            "{name} | {:.5} ± {:.5} | {:.5} ± {variance_error:.5}",
            moments.mean(),
            moments.std_error(),
            moments.variance()
        ));
    }
    table += &row(&format!("closed form | {:.5} | {:.5}", 0.05f64.exp(), 0.1f64.exp() * 0.04f64.exp_m1()));

    let fine = BrownianPath::sample(&TimeGrid::with_step(1.0, 0.05)?, 1, &mut noise)?;
    let coarse = fine.coarsen(4)?;
    let pair = |panel: Panel, fine: &Path, coarse: &Path| {
        panel
            .with(Series::marked("h = 0.05", first_component(fine)))
            .with(Series::marked("h = 0.2", first_component(coarse)))
    };
    let brownian = pair(Panel::new("time", "W").title("One Brownian path"), &fine, &coarse);
    let [fine, coarse] = [fine, coarse].map(|brownian| Path::solve(&euler, 1.0, &brownian));
    let solutions = pair(Panel::new("time", "Y").title("Its two Euler paths"), &fine?, &coarse?);
    Ok(save(
        "paths",
        "Euler paths, and a fine and a coarse one on the same noise",
        &Figure::new([fan, brownian, solutions]),
    )? + &table)
}
