//! Flow cells, the heat equation, growing cells, and multi-index estimators.

use super::Case;
use super::dynamics::{case, case_by};
use crate::problems::{GrowingCells, flow_cell, heat};
use mlmc_core::{Depth, Estimator, Hierarchy, IndexSet, Level, Method, from_fn};
use mlmc_pde::{Forcing, GaussianField};

/// The line's value is from 4·10⁶ exact fields on 256 cells, to ±0.0004. The square's is Keller's duality.
pub(super) fn cases() -> Vec<Case> {
    let mut cases = vec![
        case("flow cell, line, embedding", 0.9502, 4e-3, |_| flow_cell(1, GaussianField::circulant)),
        case("flow cell, square, expansion", 0.0, 5e-3, |_| flow_cell(2, GaussianField::karhunen_loeve)),
        case_by(
            Estimator::absolute(5e-3).method(Method::Miqmc),
            "flow cell, square, miqmc",
            0.0,
            5e-3,
            |_| flow_cell(2, GaussianField::karhunen_loeve),
        ),
    ];
    for (name, forcing, amplitude, truth) in
        [("white", Forcing::White, 1.0, 0.082_969_0), ("scalar", Forcing::Scalar, 10.0, 4.137_134)]
    {
        for method in [Method::Auto, Method::Mimc] {
            let eps = 0.005 * truth;
            let name = format!("heat, {name} noise, {method}");
            cases.push(case_by(Estimator::absolute(eps).method(method), &name, truth, eps, move |_| {
                heat(forcing, amplitude)
            }));
        }
    }
    cases.push(case("homogenisation", 1.0, 0.02, |_| Ok(GrowingCells::default())));
    // A product over three directions of 1 + 2⁻ⁱ·(1 + Z)/5, whose biases all add up.
    let product = |_| {
        let cost = |level: Level| (0..3).map(|direction| level.along(direction) as f64).sum::<f64>().exp2();
        let sampler = from_fn(cost, |level, noise| {
            let normals = [(); 3].map(|()| noise.normal());
            level.split(|corner| {
                (0..3).map(|d| 1.0 + (-(corner.along(d) as f64)).exp2() * (1.0 + normals[d]) / 5.0).product()
            })
        });
        Ok(sampler.with_hierarchy(Hierarchy::default().directions(3).depth(Depth::UpTo(12)).weak_rate(1.0)))
    };
    for (method, set) in [
        (Method::Mimc, IndexSet::Full),
        (Method::Mimc, IndexSet::TotalDegree),
        (Method::Mimc, IndexSet::Adaptive),
        (Method::Miqmc, IndexSet::Adaptive),
    ] {
        let estimator = Estimator::absolute(0.01).method(method).index_set(set);
        cases.push(case_by(estimator, &format!("product, {method}, {set:?} set"), 1.0, 0.01, product));
    }
    cases
}
