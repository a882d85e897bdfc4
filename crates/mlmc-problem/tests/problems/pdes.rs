//! PDEs and posteriors from files.

use crate::{ERRORS, estimates};
use mlmc_problem::{Answer, Controls, Failure, Problem};
use std::f64::consts::PI;

fn run(model: &str, outputs: &str, eps: f64) -> Result<Answer, Failure> {
    Problem::parse(&format!("[model]\n{model}\n[outputs]\n{outputs}\n[method]\neps = {eps}\nmax_work = 2e9"))?
        .run(&Controls::default())
}

#[track_caller]
fn assert_values(answer: &Answer, eps: f64, exact: &[f64]) {
    assert!(answer.is_converged() && estimates(answer).len() == exact.len(), "{answer}");
    for (estimate, exact) in estimates(answer).into_iter().zip(exact) {
        assert!((estimate.value - exact).abs() < ERRORS * eps, "not {exact}:\n{answer}");
    }
}

/// u = a·x² + y, where a is uniform on (0, 2).
#[test]
fn an_elliptic_field_on_a_rectangle_reaches_every_form_of_the_answer() {
    let model = "kind = 'elliptic'\ndomain = [[1, 'w'], [-1, 0]]\nparameters = { w = 3, exact = 'a*x^2 + y' }\nconductivity = 2\n\
                 source = '-4*a'\nboundary = { left = 'a + y', right = 'exact', bottom = 'exact', top = 'a*x^2' }\n\
                 inputs = [{ name = 'a', kind = 'uniform', low = 0, high = 2 }]";
    let outputs = "'<field>' = { of = 'u', points = 2 }\nflow = 'outflow/12'\nmass = 'integral(u)/2'\nlow = 'at(u, 2, 0) < 2'";
    let answer = run(model, outputs, 0.03).unwrap();
    assert_values(&answer, 0.03, &[1.5, 5.5, 2.0, 6.0, -1.0, 13.0 / 3.0 - 0.5, 0.25]);
    let point = &answer.to_json()["outputs"]["<field>"][1];
    assert!(point["x"] == 2.5 && point["y"] == -0.75, "{point}");
    let csv = answer.to_csv();
    assert!(
        csv.lines().all(|line| line.split(',').count() == 12) && csv.contains("converged,2.5,-0.75\n"),
        "{csv}"
    );
    assert!(answer.figure().unwrap().to_svg().unwrap().contains("&lt;field&gt;"));
}

/// u = exp(−k t)·cos x between sealed walls, where k is uniform on (0, 2).
#[test]
fn a_parabolic_solution_is_read_at_any_time() {
    let model = "kind = 'parabolic'\ndomain = [0, 'pi']\nhorizon = 1\ndiffusivity = 'k'\nstart = 'cos(x)'\nboundary = 'sealed'\n\
                 inputs = [{ name = 'k', kind = 'uniform', low = 0, high = 2 }]";
    let outputs = "course = { of = 'integral(u*cos(x))*2/pi', times = [1, 0.3, 0] }\nproduct = 'integral(u*when(u, T/2))'\n\
                   spread = { of = 'u', points = 2, statistic = 'variance' }\ntop = 'when(maximum(u - average(u)) + t, 0.5)'";
    let mean = |t: f64| -(-2.0 * t).exp_m1() / (2.0 * t);
    let variance = 0.5 * (mean(2.0) - mean(1.0).powi(2));
    let exact = [mean(1.0), mean(0.3), 1.0, 0.5 * PI * mean(1.5), variance, variance, mean(0.5) + 0.5];
    assert_values(&run(model, outputs, 0.003).unwrap(), 0.003, &exact);
}

#[test]
fn a_conservation_law_takes_in_what_its_boundary_gives() {
    let model = "kind = 'conservation'\ndomain = [0, 1]\nhorizon = 0.4\nflux = 'c*u'\nboundary = { left = 't' }\n\
                 inputs = [{ name = 'c', kind = 'uniform', low = 0.5, high = 1.5 }]";
    assert_values(&run(model, "mass = 'integral(u)'", 5e-4).unwrap(), 5e-4, &[0.08]);
}

#[test]
fn a_mistake_in_a_pde_is_named_with_its_line() {
    const HEAT: &str = "kind = 'parabolic'\ndomain = [0, 1]\nhorizon = 1\n";
    const POISSON: &str = "kind = 'elliptic'\ndomain = [[0, 1], [0, 1]]\n";
    for (kind, model, outputs, word) in [
        (HEAT, "source = 'integral(u)'", "a = 'u'", "may depend only"),
        (HEAT, "source = 'when(u, 0)'", "a = 'u'", "may depend only"),
        (HEAT, "start = 'y'", "a = 'u'", "`y`"),
        (HEAT, "diffusivity = -1", "a = 'u'", "diffusivity"),
        (HEAT, "unit_mass_at = 2", "a = 'u'", "inside"),
        (HEAT, "boundary = { top = 0 }", "a = 'u'", "unknown key"),
        (HEAT, "parameters = { p = 'p + 1' }\nsource = 'p'", "a = 'u'", "line"),
        (HEAT, "", "a = 'at(u, 2)'", "domain"),
        (HEAT, "", "a = 'when(u, 2)'", "horizon"),
        (HEAT, "", "a = { of = 'u', times = 3 }", "when"),
        (HEAT, "", "a = { of = 'u', points = 0 }", "points"),
        (POISSON, "source = 't'", "a = 'u'", "no time"),
        (POISSON, "lognormal = { kind = 'matern', length = 0.3 }", "a = 'u'", "smoothness"),
        (POISSON, "", "a = 'at(u, 0.5)'", "x, y"),
        ("kind = 'elliptic'\n", "domain = [1, 0]", "a = 'u'", "domain"),
        (
            "kind = 'conservation'\ndomain = [0, 1]\nhorizon = 1\n",
            "flux = 'x*u'",
            "a = 'u'",
            "may depend only",
        ),
    ] {
        let message = run(&format!("{kind}{model}"), outputs, 0.1).unwrap_err().to_string();
        assert!(message.contains("line") && message.contains(word), "{message}");
    }
}

/// A normal prior and one datum of 1 with the noise ½ give the posterior N(0.8, 0.2).
#[test]
fn data_makes_a_simulator_a_posterior() {
    let run = |rest: &str| {
        let text = format!(
            "[model]\nlevels = [{{ name = 'a', cost = 1 }}, {{ name = 'b', cost = 30 }}]\n\
             inputs = [{{ name = 'm', kind = 'normal', mean = 0, std = 1 }}]\n{rest}"
        );
        let function = |level: usize, x: &[f64]| Ok(vec![[1.05, 1.0][level] * x[0]]);
        Problem::of_function(function, &text, &[("method.eps", "0.005")])?.run(&Controls::default())
    };
    let plain = run("data = [1]\nnoise = 0.5\ndraws = 7").unwrap();
    assert_values(&plain, 0.005, &[0.8]);
    let json = plain.to_json();
    assert!(json["outputs"]["m"].is_object() && json["posterior"]["draws"][6][0].is_f64(), "{json}");
    let own = run("log_likelihood = '-2*(y - 1)^2'\n[outputs]\nsquare = 'm^2'\nhigh = 'y > 0.8'").unwrap();
    assert_values(&own, 0.005, &[0.84, 0.5]);
    for (rest, word) in [
        ("data = [1]", "noise"),
        ("data = [1]\nnoise = 0", "noise"),
        ("data = [1, 2]\nnoise = 1", "outputs"),
        ("data = [1]\nnoise = 1\n[outputs]\ns = { of = 'm', statistic = 'cdf' }", "needs its points"),
    ] {
        assert!(run(rest).unwrap_err().to_string().contains(word), "{rest}");
    }
}

/// The source is 2 + 6x, so u = 2x − x² − x³.
#[test]
fn a_pde_has_lists_of_parameters_and_tables() {
    let model = "kind = 'elliptic'\ndomain = [0, 1]\nparameters = { c = [2, 3] }\nsource = 'c[1] + c[2]*ramp(x)'\n\
                 tables.ramp = { x = [0, 1], values = [0, 2] }";
    assert_values(&run(model, "mass = 'integral(u)'", 0.001).unwrap(), 0.001, &[5.0 / 12.0]);
}
