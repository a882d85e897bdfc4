#[path = "../../examples/homogenisation/cells.rs"]
mod cells;

use cells::GrowingCells;
use mlmc_core::{Estimator, Study};

#[test]
fn growing_cells_telescope_to_the_geometric_mean() {
    let cells = GrowingCells::default();
    let study = Study::new(3, 150).run(&cells).unwrap();
    assert!(study.levels.iter().all(|level| level.mismatch < 4.0), "{study}");
    assert!(study.levels[3].variance < study.levels[1].variance / 4.0, "{study}");
    let estimate = Estimator::absolute(0.02).run(&cells).unwrap();
    assert!(estimate.is_converged() && (estimate.value - 1.0).abs() < 4.0 * estimate.rmse, "{estimate}");
}
