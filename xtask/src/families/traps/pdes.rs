//! Data and outputs that the first grids all misread alike.

use crate::families::Family;
use crate::families::problem::{Draw, Problem};
use std::f64::consts::PI;

pub(super) const FAMILIES: &[Family] = &[
    ("edge of a start", edge_of_a_start),
    ("edge of a source", edge_of_a_source),
    ("interface", interface),
    ("switch in time", switch_in_time),
    ("sensor", sensor),
    ("travelling wave", travelling_wave),
];

const SEALED: &str = "kind = 'parabolic'\ndomain = [0, 1]\nboundary = 'sealed'";

/// The `keys` may read `a`, whose mean is 1.
fn pde(truth: f64, keys: &str, output: &str) -> Problem {
    let inputs = "inputs = [{ name = 'a', kind = 'uniform', low = 0.9, high = 1.1 }]";
    Problem::of_file(truth, format!("[model]\n{keys}\n{inputs}\n[outputs]\ny = '{output}'"))
}

/// A place just beside a line of the first grids.
fn edge(draw: &mut Draw) -> f64 {
    let line = draw.one_of("line", &[0.125, 0.25, 0.5]);
    line + draw.log_uniform("offset", 0.005, 0.03) * draw.one_of("side", &[-1.0, 1.0])
}

/// Nothing leaves, so the mass stays as it starts.
fn edge_of_a_start(draw: &mut Draw) -> Problem {
    let edge = edge(draw);
    let start = draw
        .pick("form", &["a*(x < E)", "a*(1 + sign(E - x))/2", "x < E + (a - 1)/100"])
        .replace('E', &edge.to_string());
    pde(edge, &format!("{SEALED}\nhorizon = 0.1\nstart = '{start}'"), "integral(u)")
}

/// By Green's function, u(¾) is a quarter of the first moment of the source.
fn edge_of_a_source(draw: &mut Draw) -> Problem {
    let edge = edge(draw);
    pde(
        edge * edge / 8.0,
        &format!("kind = 'elliptic'\ndomain = [0, 1]\nsource = 'a*(x < {edge})'"),
        "at(u, 0.75)",
    )
}

/// Two layers, one after the other or side by side.
fn interface(draw: &mut Draw) -> Problem {
    let (edge, contrast) = (edge(draw), draw.log_uniform("contrast", 0.01, 100.0));
    let in_series = (edge / contrast + 1.0 - edge).recip();
    let (axis, truth) = draw.pick("axis", &[('x', in_series), ('y', edge * contrast + 1.0 - edge)]);
    let keys = format!(
        "kind = 'elliptic'\ndomain = [[0, 1], [0, 1]]\nconductivity = 'a*if({axis} < {edge}, {contrast}, 1)'
         boundary = {{ left = 1, right = 0, top = 'sealed', bottom = 'sealed' }}"
    );
    pde(truth, &keys, "outflow")
}

fn switch_in_time(draw: &mut Draw) -> Problem {
    let edge = edge(draw);
    pde(edge, &format!("{SEALED}\nhorizon = 1\nsource = 'a*(t < {edge})'"), "integral(u)")
}

/// A narrow weight or a window, on the solution a·x.
fn sensor(draw: &mut Draw) -> Problem {
    let (place, width) = (draw.uniform("place", 0.2, 0.8), draw.log_uniform("width", 0.004, 0.03));
    let along = draw.pick("form", &["normpdf((X - P)/W)/W", "(abs(X - P) < W)/(2*W)"]);
    let along = along.replace('P', &place.to_string()).replace('W', &width.to_string());
    let weight = format!("{}*{}", along.replace('X', "x"), along.replace('X', "y"));
    pde(
        place,
        "kind = 'elliptic'\ndomain = [[0, 1], [0, 1]]\nboundary = 'a*x'",
        &format!("integral(u*{weight})"),
    )
}

/// Coarse grids damp it to nothing on its way round.
fn travelling_wave(draw: &mut Draw) -> Problem {
    let (waves, laps) = (draw.one_of("waves", &[1.0, 2.0, 4.0]), draw.log_uniform("laps", 1.0, 6.0));
    let keys = format!(
        "kind = 'conservation'\ndomain = [0, 1]\nhorizon = {laps}\nflux = 'u'\nboundary = 'periodic'\nstart = 'a*sin({}*x)'",
        2.0 * PI * waves
    );
    pde(0.5 * (1.0 + 0.01 / 3.0), &keys, "integral(u^2)").at_least(1.5)
}
