//! Models whose outputs need only a few combinations of their states.

use crate::{assert_says, check, solve};
use mlmc_core::{Key, Noise};
use mlmc_couplings::sde_core::nalgebra::DMatrix;

fn assert_lumped(model: &str, outputs: &str, eps: f64, exact: f64, is_lumped: bool) {
    let answer = check(model, outputs, eps, &[exact]);
    assert_eq!(answer.to_string().contains("lumped states"), is_lumped, "{answer}");
}

/// Each mode is a Brownian motion with the drift tanh(y), whose mean square at time 1 is 2. They are written in random oblique axes.
#[test]
fn modes_in_other_axes_are_found() {
    let noise = &mut Noise::new(Key::new(1));
    for (size, wanted) in [(2, 1), (5, 2), (12, 3)] {
        let axes = DMatrix::from_fn(size, size, |_, _| noise.normal());
        let inverse = axes.clone().try_inverse().unwrap();
        let mixed = |matrix: &DMatrix<f64>, row: usize, term: &dyn Fn(usize) -> String| {
            let terms: Vec<_> =
                (0..size).map(|own| format!("({:e})*{}", matrix[(row, own)], term(own))).collect();
            terms.join(" + ")
        };
        let modes = (0..size).map(|row| format!("y{row} = {}", mixed(&axes, row, &|own| format!("x{own}"))));
        let states = (0..size).map(|row| {
            format!("dx{row} = {}", mixed(&inverse, row, &|own| format!("(tanh(y{own})*dt + dW{own})")))
        });
        let starts: Vec<_> = (0..size).map(|row| format!("x{row} = 0")).collect();
        let equations: Vec<_> = modes.chain(states).collect();
        let model = format!("equations = {equations:?}\nstart = {{ {} }}\nhorizon = 1", starts.join(", "));
        let squares: Vec<_> = (0..wanted).map(|mode| format!("y{mode}^2")).collect();
        assert_lumped(&model, &format!("y = '{}'", squares.join(" + ")), 0.003, 2.0 * wanted as f64, true);
    }
}

#[test]
fn a_weak_tie_to_a_huge_state_is_kept() {
    let model =
        "equations = ['dA = (1e-15*B - A)*dt + dW', 'dB = -B*dt']\nstart = { A = 0, B = 1e15 }\nhorizon = 1";
    assert_lumped(model, "y = 'A'", 0.003, f64::exp(-1.0), false);
}

#[test]
fn a_branch_that_the_start_never_takes_still_ties_its_states() {
    let model = "equations = ['dA = if(B > 1, 1, 0)*dt', 'dB = 2*dt', 'dC = -C^3*dt + dW', 'dD = C*dt']
                 start = { A = 0, B = 0, C = 0, D = 0 }\nhorizon = 1";
    assert_lumped(model, "y = 'A'", 0.003, 0.5, true);
}

/// The total is an Ornstein–Uhlenbeck process with a random start, whatever the exchange is.
#[test]
fn a_total_keeps_correlated_noise_and_random_inputs() {
    let model = "equations = ['dA = (B^3 - A^3 - A + c)*dt + dW1', 'dB = (A^3 - B^3 - B)*dt + 2*dW2']\ncorrelation = 0.5
                 start = { A = 'normal(0, 1)', B = 0 }\nparameters = { c = 'normal(0, 2)' }\nhorizon = 1";
    let decay = f64::exp(-1.0);
    let variance = decay * decay + 4.0 * (1.0 - decay).powi(2) + 7.0 * (1.0 - decay * decay) / 2.0;
    assert_lumped(model, "y = '(A + B)^2'", 0.01, variance, true);
    assert_says(&solve(model, "y = 'A + B'\nz = 'A'", "eps = 0.05"), &["converged"]);
}
