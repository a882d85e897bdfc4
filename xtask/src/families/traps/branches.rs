//! An ordinary output, with a gain that the model states and that a first few thousand samples miss.

use super::restated::Scalar;
use crate::families::Family;
use crate::families::problem::{Draw, Problem};
use mlmc_math::{norm_cdf, norm_pdf, norm_quantile};

pub(super) const FAMILIES: &[Family] = &[
    ("far threshold", far_threshold),
    ("far barrier", far_barrier),
    ("rare parameter", rare_parameter),
    ("rare jump", rare_jump),
    ("jump beyond a level", jump_beyond_a_level),
];

/// What the rare gain adds to the mean, which is 0 without it.
const GAIN: f64 = 0.3;
/// Tolerances are shares of this.
const SIZE: f64 = 2.5;

fn chance(draw: &mut Draw) -> f64 {
    draw.log_uniform("chance", 1e-4, 3e-3)
}

/// X ends as a standard normal, with a pull or without.
fn far_threshold(draw: &mut Draw) -> Problem {
    let chance = chance(draw);
    let (edge, band) = (-norm_quantile(chance), chance / norm_pdf(1.0));
    let gains = [
        (format!("(X > {edge})"), chance),
        (format!("if(X < -{edge}, -X, 0)"), norm_pdf(edge)),
        (format!("max(X - {edge}, 0)"), norm_pdf(edge) - edge * chance),
        (format!("(abs(X - 1) < {band}/2)"), norm_cdf(1.0 + band / 2.0) - norm_cdf(1.0 - band / 2.0)),
        (format!("exp(-((X - 1)/{band})^2/2)"), band / band.hypot(1.0) * (-0.5 / (1.0 + band * band)).exp()),
    ];
    let (gain, mean) = &gains[draw.pick("form", &[0, 1, 2, 3, 4])];
    let (drift, noise) = draw.pick("pull", &[("0", 1.0), ("-X", (-2.0 / (-2f64).exp_m1()).sqrt())]);
    Scalar::new(drift, noise, 0.0, 1.0)
        .mean(&format!("X + {}*{gain}", GAIN / mean))
        .restated(GAIN, draw)
        .at_least(SIZE)
}

fn far_barrier(draw: &mut Draw) -> Problem {
    let chance = chance(draw);
    let (level, size) = (-norm_quantile(chance / 2.0), GAIN / chance);
    let equation = Scalar::new("0", 1.0, 0.0, 1.0);
    let equation = if draw.pick("as a stop", &[false, true]) {
        equation.stopping(format!("X > {level}")).mean(&format!("X + {size}*stopped"))
    } else {
        equation.mean(&format!("X + {size}*(maximum(X) > {level})"))
    };
    equation.restated(GAIN, draw).at_least(SIZE)
}

fn rare_parameter(draw: &mut Draw) -> Problem {
    let chance = chance(draw);
    let drift = format!("if(u < {chance}, {}, 0)", GAIN / chance);
    Scalar::new(drift, 1.0, 0.0, 1.0).with("u", "uniform(0, 1)").mean("X").restated(GAIN, draw).at_least(SIZE)
}

/// It is rare by its rate, by its mark, or by the window in which it can come.
fn rare_jump(draw: &mut Draw) -> Problem {
    let chance = chance(draw);
    let size = GAIN / chance;
    let ways = [
        (chance.to_string(), size.to_string()),
        ("1".into(), format!("{size}*(uniform(0, 1) < {chance})")),
        (format!("if(0.4 < s < 0.4 + {chance}, 1, 0)"), size.to_string()),
    ];
    let jumps = ways.into_iter().nth(draw.pick("way", &[0, 1, 2]));
    Scalar { jumps, ..Scalar::new("0", 1.0, 0.0, 1.0) }.mean("X").restated(GAIN, draw).at_least(SIZE)
}

/// A loss that comes, as a jump or as a flow, only while X is beyond a level.
fn jump_beyond_a_level(draw: &mut Draw) -> Problem {
    let level = draw.uniform("level", 2.2, 3.0);
    let stay = (1.0 + level * level) * norm_cdf(-level) - level * norm_pdf(level);
    let (flow, jump) = draw.pick("as a jump", &[(GAIN / stay, 0.0), (0.0, GAIN / stay / 20.0)]);
    let jumps = format!("jumps = [{{ rate = '20*(X > {level})', set = {{ Y = 'Y + {jump}' }} }}],");
    let file = format!(
        "model = {{ kind = 'sde', start = {{ X = 0, Y = 0 }}, horizon = 1, {} equations = ['dX = dW', 'dY = {flow}*(X > {level})*dt'] }}
         outputs = {{ y = 'X + Y' }}",
        if jump > 0.0 { &jumps } else { "" }
    );
    Problem::of_file(GAIN, file).at_least(SIZE)
}
