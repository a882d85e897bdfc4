//! A hedge of the second order in both ln S and v, for Andersen's steps of Heston's model.
//!
//! The variance moves a value as much as the price does, so gamma alone removes little. Each holding gains the departure of a power of
//! the two changes from its exact mean under the scheme. So the hedge adds no bias, which would hide the rate of the policy's own.

use super::mesh::Mesh;
use super::schedule::Stage;
use crate::Heston;
use crate::models::decay_integral;
use sde_core::Lanes;

/// With x = ln S, the derivatives of the value by x, xx, v, vv and xv.
pub(super) const HOLDINGS: usize = 5;

/// The function with these `values` on `mesh`, at `state`. It writes the derivatives to `holdings`.
pub(super) fn look(mesh: &Mesh, values: &[f64], state: &[Lanes], holdings: &mut [Lanes]) -> Lanes {
    let mut volatilities = state[1];
    let [x, xx, v, vv, xv] = holdings else { return Lanes::ZERO };
    volatilities.update(|_, variance| variance.sqrt());
    let held;
    [held, *x, *xx, *v, *vv, *xv] = mesh.read(values, [&state[0], &volatilities]);
    // The mesh is in √v. Within its first cell, the chain rule would divide its errors by nearly 0.
    let spacing = mesh.volatility_spacing();
    let mut rates = volatilities;
    rates.update(move |_, volatility| 1.0 / (2.0 * volatility).max(spacing));
    let (slopes, rates) = (*v, &rates);
    v.update(|lane, slope| slope * rates[lane]);
    xv.update(|lane, slope| slope * rates[lane]);
    vv.update(|lane, bend| {
        let rate = rates[lane];
        if volatilities[lane] > spacing { (bend - 2.0 * slopes[lane] * rate) * rate * rate } else { 0.0 }
    });
    held
}

/// What `holdings` gain over a `stage` of `model`, `from` one state `to` another.
pub(super) fn gains(model: Heston, stage: &Stage, [from, to]: [&[Lanes]; 2], holdings: &[Lanes]) -> Lanes {
    let mut gains = Lanes::ZERO;
    let ([x, xx, v, vv, xv], true) = (holdings, stage.size > 0.0) else { return gains };
    let model = Heston { rate: 0.0, dividend: 0.0, ..model };
    let (h, log_growth) = (stage.size, stage.growth.ln());
    let reverted = decay_integral(model.kappa, h);
    let (inflow, decay) = (model.kappa * model.theta * reverted, (1.0 - model.kappa * reverted).max(0.0));
    // The change of ln S is linear in that of v, but for its own noise.
    let lever = model.log_return(h, reverted, 0.0, 1.0)[0] - model.log_return(h, reverted, 0.0, 0.0)[0];
    gains.set(
        #[inline(always)]
        move |lane| {
            let variance = from[1][lane];
            let mean = inflow + decay * variance;
            let spread = model.xi * model.xi * reverted * (mean - 0.5 * inflow);
            let [drift, own] = model.log_return(h, reverted, variance, mean - variance);
            let (dx, dv) = (to[0][lane] - from[0][lane] - log_growth - drift, to[1][lane] - mean);
            let squares = xx[lane] * (dx * dx - lever * lever * spread - own) + vv[lane] * (dv * dv - spread);
            x[lane] * dx + v[lane] * dv + 0.5 * squares + xv[lane] * (dx * dv - lever * spread)
        },
    );
    gains
}
