//! Given fluxes and conductivities by axis, from files.

use crate::{ERRORS, estimates};
use mlmc_problem::{Answer, Controls, Failure, Problem};

const EPS: f64 = 0.01;

fn run(model: &str, outputs: &str) -> Result<Answer, Failure> {
    let text = format!("[model]\n{model}\n[outputs]\n{outputs}\n[method]\neps = {EPS}\nmax_work = 1e8");
    Problem::parse(&text)?.run(&Controls::default())
}

/// u = q·(2 − x)/4 + y, where q is uniform on (0, 2).
#[test]
fn a_positive_flux_flows_in_and_each_axis_has_its_conductivity() {
    let model = "kind = 'elliptic'\ndomain = [[0, 2], [0, 1]]\nconductivity = [4, '1 + x']\n\
                 boundary = { left = { flux = 'q' }, right = 'y', bottom = { flux = '-1 - x' }, top = { flux = '1 + x' } }\n\
                 inputs = [{ name = 'q', kind = 'uniform', low = 0, high = 2 }]";
    let answer = run(model, "head = 'at(u, 0, 1)'\nflow = 'outflow'").unwrap();
    assert!(answer.is_converged(), "{answer}");
    for (estimate, exact) in estimates(&answer).into_iter().zip([1.5, 1.0]) {
        assert!((estimate.value - exact).abs() < ERRORS * EPS, "not {exact}:\n{answer}");
    }
}

#[test]
fn a_mistake_in_a_flux_or_a_conductivity_is_named() {
    const SQUARE: &str = "kind = 'elliptic'\ndomain = [[0, 1], [0, 1]]\n";
    const LINE: &str = "kind = 'elliptic'\ndomain = [0, 1]\n";
    const HEAT: &str = "kind = 'parabolic'\ndomain = [0, 1]\nhorizon = 1\n";
    for (kind, model, word) in [
        (SQUARE, "conductivity = [1, 2, 3]", "each of the 2 axes"),
        (SQUARE, "conductivity = [1, -1]", "conductivity"),
        (SQUARE, "boundary = { left = { flow = 1 } }", "unknown key"),
        (SQUARE, "boundary = { left = {} }", "flux"),
        (SQUARE, "boundary = { left = { flux = 'u' } }", "may depend only"),
        (LINE, "boundary = { left = { flux = 1 }, right = { flux = -1 } }", "a flux all round"),
        (HEAT, "boundary = { left = { flux = 1 } }", "left"),
    ] {
        let message = run(&format!("{kind}{model}"), "mass = 'integral(u)'").unwrap_err().to_string();
        assert!(message.contains(word), "{message}");
    }
}
