//! Problems by formulas, against themselves: with and without mixed precision, and with many outputs at once and one by one.

use super::median;
use crate::Result;
use crate::figures::timed;
use crate::markdown::{header, row};
use mlmc_problem::{Controls, Problem};

const ROUNDS: u64 = 7;
const STRIKES: u32 = 50;
const GBM: &str = "equations = ['dS = 0.05*S*dt + 0.2*S*dW']\nstart = { S = 100 }";
const HESTON: &str =
    "equations = ['dS = 0.05*S*dt + sqrt(v)*S*dW1', 'dv = 5*(0.04 - v)*dt + 0.25*sqrt(v)*dW2']
                      start = { S = 100, v = 0.04 }
                      correlation = -0.5";
/// Each has a name, a model, what the call is on, and a tolerance.
const CALLS: [(&str, &str, &str, f64); 3] =
    [("European", GBM, "S", 0.003), ("Asian", GBM, "average(S)", 0.005), ("Heston", HESTON, "S", 0.01)];

/// The seconds from the text to the answer, on one thread.
fn price(model: &str, underlying: &str, strikes: &[f64], method: &str) -> Result<f64> {
    let mut text =
        format!("[method]\nthreads = 1\n{method}\n[model]\nkind = 'sde'\nhorizon = 1\n{model}\n[outputs]\n");
    for strike in strikes {
        text += &format!("'{strike}' = 'exp(-0.05)*max({underlying} - {strike}, 0)'\n");
    }
    let (answer, seconds) = timed(|| Ok(Problem::parse(&text)?.run(&Controls::default())?))?;
    if answer.is_converged() { Ok(seconds) } else { Err(answer.to_string().into()) }
}

/// The medians of the first's milliseconds, of the second's, and of their ratio.
fn race(round: impl Fn(u64) -> Result<[f64; 2]>) -> Result<String> {
    let rounds = (0..ROUNDS).map(round).collect::<Result<Vec<_>>>()?;
    let [first, second] = [0, 1].map(|side| 1e3 * median(rounds.iter().map(|round| round[side]).collect()));
    let ratio = median(rounds.iter().map(|[first, second]| first / second).collect());
    Ok(format!("{first:.1} | {second:.1} | {ratio:.2}"))
}

pub(super) fn precision() -> Result<()> {
    print!(
        "\n{}",
        header("call by formulas, with `mlmc` | ε | ms in double precision | in mixed | times as fast")
    );
    for (name, model, underlying, eps) in CALLS {
        let seconds = |precision: &str, seed: u64| -> Result<f64> {
            let method = format!("eps = {eps}\nestimator = 'mlmc'\nprecision = '{precision}'\nseed = {seed}");
            price(model, underlying, &[100.0], &method)
        };
        let cells = race(|seed| Ok([seconds("double", seed)?, seconds("mixed", seed)?]))?;
        print!("{}", row(&format!("{name} | {eps} | {cells}")));
    }
    Ok(())
}

pub(super) fn strikes() -> Result<()> {
    print!(
        "\n{}",
        header("50 strikes from 75 to 124, by formulas | ε | ms, one by one | together | times as fast")
    );
    let strikes: Vec<_> = (0..STRIKES).map(|step| f64::from(75 + step)).collect();
    for (name, model, underlying, eps) in CALLS {
        let cells = race(|seed| {
            let method = format!("eps = {eps}\nseed = {seed}");
            let mut apart = 0.0;
            for strike in strikes.chunks(1) {
                apart += price(model, underlying, strike, &method)?;
            }
            Ok([apart, price(model, underlying, &strikes, &method)?])
        })?;
        print!("{}", row(&format!("{name} | {eps} | {cells}")));
    }
    Ok(())
}
