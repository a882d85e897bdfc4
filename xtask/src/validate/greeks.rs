//! Greeks against the derivatives of closed forms.

use super::{Case, Run};
use crate::Result;
use mlmc_core::{Estimator, LevelSampler, Method, Tolerance};
use mlmc_finance::{Direction, Gbm, Greek, Knock, Market, Monitoring, Payoff, SchemeKind, Side, Simulation};

fn exact(payoff: &Payoff, greek: Greek) -> Result<f64> {
    let price = |[spot, volatility, rate]: [f64; 3]| -> Result<f64> {
        Ok(Gbm::new(100.0 + spot, 0.05 + rate, 0.2 + volatility)?
            .closed_form(payoff)
            .ok_or("no closed form")?)
    };
    let step = match greek {
        Greek::Vega => [0.0, 1e-5, 0.0],
        Greek::Rho => [0.0, 0.0, 1e-5],
        _ => [0.01, 0.0, 0.0],
    };
    let up = price(step)?;
    let down = price(step.map(|x| -x))?;
    let length = step.iter().sum::<f64>();
    Ok(if greek == Greek::Gamma {
        (up - 2.0 * price([0.0; 3])? + down) / (length * length)
    } else {
        (up - down) / (2.0 * length)
    })
}

pub(super) fn cases() -> Result<Vec<Case>> {
    let call = Payoff::european(Side::Call, 100.0, 1.0)?;
    let barrier = call.clone().with_barrier(85.0, Direction::Down, Knock::Out, Monitoring::Continuous)?;
    let problems = [
        ("european", call, Greek::ALL, 0.02),
        ("digital", Payoff::digital(Side::Call, 100.0, 1.0, 100.0)?, &[Greek::Delta, Greek::Vega], 0.02),
        ("barrier", barrier, Greek::ALL, 0.05),
        (
            "lookback",
            Payoff::floating_lookback(Side::Call, 1.0)?,
            &[Greek::Delta, Greek::Vega, Greek::Rho],
            0.05,
        ),
    ];
    let mut cases = Vec::new();
    for (name, payoff, greeks, eps) in problems {
        for (label, scheme, method) in
            [("by default", SchemeKind::Auto, Method::Auto), ("milstein", SchemeKind::Milstein, Method::Mlmc)]
        {
            for &greek in greeks {
                let pricer = Gbm::new(100.0, 0.05, 0.2)?
                    .pricer_with(&payoff, &Simulation::default().scheme(scheme).greeks([greek]))?;
                let tolerance = Tolerance::Absolute(eps * pricer.hierarchy().scales[1]);
                let run: Run = Box::new(move |seeded| {
                    Ok(seeded
                        .apply(Estimator::absolute(eps).method(method))
                        .run_all(&pricer)?
                        .into_vec()
                        .swap_remove(1))
                });
                let (name, truth) = (format!("{name}, {greek}, {label}"), exact(&payoff, greek)?);
                cases.push(Case {
                    name,
                    truth,
                    tolerance,
                    published_cost: None,
                    prepare: Box::new(|| Ok(run)),
                });
            }
        }
    }
    Ok(cases)
}
