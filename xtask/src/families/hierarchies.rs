//! Made-up hierarchies, each with one of the faults that a rule of the driver is there for. Each has the limit 1.

use super::problem::{Draw, Family, Problem};
use mlmc_core::{Depth, Hierarchy, IndexSet, Level, Method, from_fn};
use mlmc_math::{norm_cdf, norm_quantile};

pub(crate) const FAMILIES: &[Family] = &[
    ("each estimator", each_estimator),
    ("relative tolerance", relative),
    ("slow bias", slow_bias),
    ("slower than stated", slower_than_stated),
    ("two rates", two_rates),
    ("erratic bias", erratic_bias),
    ("hidden feature", hidden_feature),
    ("stated feature", stated_feature),
    ("dear levels", dear_levels),
    ("blow-up", blow_up),
    ("coarse outliers", coarse_outliers),
    ("uncoupled start", uncoupled_start),
    ("loose coupling", loose_coupling),
    ("heavy tail", heavy_tail),
    ("infinite kurtosis", infinite_kurtosis),
    ("infinite variance", infinite_variance),
    ("rare event", rare_event),
    ("named event", named_event),
    ("stated branch", stated_branch),
    ("damped away", damped_away),
    ("rare corrections", rare_corrections),
    ("points on a jump", points_on_a_jump),
    ("multi-index", multi_index),
];

/// Pₗ = `output(h, [Z, W, V])` for three standard normals, where h is 2⁻ˡ and a sample costs 1/h.
fn levels(hierarchy: Hierarchy, output: impl Fn(f64, [f64; 3]) -> f64 + Copy + Sync + 'static) -> Problem {
    let cost = |level: Level| (level.index() as f64).exp2();
    Problem::new(1.0, move || {
        let sampler = from_fn(cost, move |level, noise| {
            let (h, normals) = (1.0 / cost(level), [noise.normal(), noise.normal(), noise.normal()]);
            (output(h, normals), if level.is_coupled() { output(2.0 * h, normals) } else { 0.0 })
        });
        Ok(sampler.with_hierarchy(hierarchy.clone()))
    })
}

/// A hierarchy that states nothing, but that a unit of its cost is the time of three normals and a closure.
fn unstated() -> Hierarchy {
    Hierarchy::default().work_unit(32.0)
}

/// A size from `low` to `high`, of either sign.
fn signed(draw: &mut Draw, name: &'static str, low: f64, high: f64) -> f64 {
    draw.log_uniform(name, low, high) * draw.one_of("sign", &[-1.0, 1.0])
}

/// An output with the usual rates and no fault.
fn healthy(draw: &mut Draw) -> impl Fn(f64, [f64; 3]) -> f64 + Copy + use<> {
    let bias = signed(draw, "bias", 0.02, 0.5);
    let noise = draw.log_uniform("noise", 0.05, 0.7);
    move |h, [z, w, _]| 1.0 + 0.7 * z + h * (bias + noise * w)
}

fn each_estimator(draw: &mut Draw) -> Problem {
    levels(unstated().weak_rate(1.0), healthy(draw)).by(draw.pick("method", Method::ALL))
}

/// The first samples can hardly tell the value from 0.
fn relative(draw: &mut Draw) -> Problem {
    let (healthy, spread) = (healthy(draw), draw.log_uniform("spread", 1.0, 10.0));
    levels(unstated(), move |h, normals| healthy(h, normals) + spread * normals[2])
        .at_least(spread)
        .relative()
}

fn slow_bias(draw: &mut Draw) -> Problem {
    let (rate, bias) = (draw.uniform("alpha", 0.35, 0.8), signed(draw, "bias", 0.03, 0.3));
    let strong = draw.uniform("strong", 0.5, 1.0);
    levels(unstated(), move |h, [z, w, _]| 1.0 + 0.7 * z + bias * h.powf(rate) + 0.2 * h.powf(strong) * w)
}

fn slower_than_stated(draw: &mut Draw) -> Problem {
    let bias = signed(draw, "bias", 0.03, 0.3);
    levels(unstated().weak_rate(1.0), move |h, [z, w, _]| 1.0 + 0.7 * z + h.sqrt() * (bias + 0.2 * w))
        .by(draw.pick("method", &[Method::Auto, Method::Ml2r]))
}

/// The first corrections fall faster than the later ones. If the two terms differ in sign, one correction is near 0.
fn two_rates(draw: &mut Draw) -> Problem {
    let (slow, fast) = (signed(draw, "slow", 0.05, 1.0), draw.log_uniform("fast", 0.3, 20.0));
    let noise = draw.log_uniform("noise", 0.01, 0.5);
    levels(unstated(), move |h, [z, w, _]| 1.0 + 0.7 * z + h * (slow + fast * h + noise * w))
}

/// The share of a grid's points that come before a switch, which stays the same over several levels and then leaps.
fn erratic_bias(draw: &mut Draw) -> Problem {
    let (switch, size) = (draw.uniform("switch", 0.0, 1.0), draw.log_uniform("size", 0.3, 3.0));
    levels(unstated().weak_rate(1.0), move |h, [z, w, _]| {
        1.0 + 0.7 * z + size * (h * (switch / h).ceil() - switch) + 0.1 * h * w
    })
}

/// Levels with longer steps than `width` all miss the same part of the value.
fn feature(draw: &mut Draw, hierarchy: Hierarchy, width: f64) -> Problem {
    let (healthy, size) = (healthy(draw), signed(draw, "size", 0.1, 1.0));
    // A feature may also show in the spread long before a few samples show its mean.
    let spread = draw.one_of("spread", &[0.0, 5.0]);
    levels(hierarchy, move |h, normals| {
        healthy(h, normals) + if h > width { size * (1.0 + spread * normals[2]) } else { 0.0 }
    })
}

fn hidden_feature(draw: &mut Draw) -> Problem {
    let width = draw.log_uniform("width", 1.0 / 64.0, 0.25);
    feature(draw, unstated(), width)
}

fn stated_feature(draw: &mut Draw) -> Problem {
    let level = draw.pick("level", &[8, 10, 12]);
    feature(draw, unstated().resolved_from(level), (-(level as f64)).exp2())
}

/// The same where even the first level is a solve of milliseconds.
fn dear_levels(draw: &mut Draw) -> Problem {
    let level = draw.pick("level", &[3, 4, 5]);
    feature(draw, Hierarchy::default().work_unit(1e6).resolved_from(level), (-(level as f64)).exp2())
}

/// Long steps are unstable, on every path or only on a few.
fn blow_up(draw: &mut Draw) -> Problem {
    let (healthy, stable) = (healthy(draw), draw.log_uniform("stable", 1.0 / 100.0, 0.9));
    let ways: [fn(f64, f64) -> f64; 5] = [
        |excess, v| (5.0 * excess).exp() * v,
        |excess, _| 1e20 * excess,
        |_, _| f64::NAN,
        |_, v| if v > 3.0 { f64::INFINITY } else { 0.0 },
        |excess, v| (excess * v * v).exp(),
    ];
    let way = draw.pick("way", &ways);
    let problem = levels(unstated(), move |h, normals| {
        healthy(h, normals) + if h > stable { way(h / stable, normals[2]) } else { 0.0 }
    });
    if draw.pick("relative", &[false, true]) { problem.relative() } else { problem }
}

/// A rare outlier that only the coarse levels have.
fn coarse_outliers(draw: &mut Draw) -> Problem {
    let (healthy, stable) = (healthy(draw), draw.log_uniform("stable", 0.1, 0.9));
    let edge = -norm_quantile(draw.log_uniform("chance", 1e-4, 1e-2));
    let size = draw.log_uniform("size", 30.0, 1e4);
    levels(unstated(), move |h, normals| {
        healthy(h, normals) + if h > stable && normals[2] > edge { size * h } else { 0.0 }
    })
}

/// Paths with long steps part from each other, as chaotic ones do. Those levels agree on a wrong mean.
fn uncoupled_start(draw: &mut Draw) -> Problem {
    let (coupled, bias) = (draw.log_uniform("coupled", 1.0 / 500.0, 0.25), signed(draw, "bias", 0.05, 0.3));
    levels(unstated(), move |h, [z, w, v]| {
        let unrelated = if h.log2() % 2.0 == 0.0 { w } else { v };
        1.0 + if h > coupled { bias + 0.5 * unrelated } else { 0.5 * z + h * w }
    })
}

/// Coarse levels are stretched copies of fine ones, which weights make the most of.
fn loose_coupling(draw: &mut Draw) -> Problem {
    let (stretch, skew) = (draw.uniform("stretch", 1.0, 6.0), draw.uniform("skew", 0.1, 1.0));
    levels(unstated().weak_rate(1.0), move |h, [z, w, _]| {
        let centred = ((skew * (z - 0.5 * skew)).exp() - 1.0) / skew;
        1.0 + (1.0 + stretch * h) * centred + 0.2 * h * w * w
    })
}

fn heavy_tail(draw: &mut Draw) -> Problem {
    let (spread, bias) = (draw.uniform("spread", 1.0, 1.8), signed(draw, "bias", 0.02, 0.3));
    levels(unstated(), move |h, [z, w, _]| (spread * (z - 0.5 * spread)).exp() * (1.0 + h * (bias + 0.3 * w)))
        .at_least(4.0)
}

/// Pareto's law of this `index`, with the mean 1. A search for its outliers is short, as it is for a dear sampler.
fn power_tail(index: f64) -> Problem {
    let hierarchy = Hierarchy::default().work_unit(4096.0).depth(Depth::ExactAt(0));
    levels(hierarchy, move |_, [z, ..]| (1.0 - 1.0 / index) * norm_cdf(z).powf(-1.0 / index)).by(Method::Mlmc)
}

/// However many samples are taken, a few make the variance. Yet the mean is plain.
fn infinite_kurtosis(draw: &mut Draw) -> Problem {
    power_tail(draw.uniform("index", 2.5, 3.5)).at_least(3.0)
}

/// Most runs fall short of the mean by more than their standard error shows.
fn infinite_variance(draw: &mut Draw) -> Problem {
    power_tail(draw.uniform("index", 1.25, 1.5)).at_least(3.0).may_be_declined()
}

/// The whole value comes from an event that the first samples are unlikely to show.
fn rare_event(draw: &mut Draw) -> Problem {
    let chance = draw.log_uniform("chance", 2e-4, 2e-2);
    let edge = -norm_quantile(chance);
    let bound = draw.pick("bound", &[None, Some(1.0 / chance)]);
    levels(unstated().bound(bound), move |h, [z, ..]| f64::from(z + 0.1 * h > edge) / chance).at_least(15.0)
}

/// An ordinary output with a rare large gain, whose chance the sampler states.
fn named_event(draw: &mut Draw) -> Problem {
    let (healthy, chance) = (healthy(draw), draw.log_uniform("chance", 3e-4, 3e-3));
    let edge = -norm_quantile(chance);
    levels(unstated().rarest_event(chance), move |h, normals| {
        healthy(h, normals) + 0.5 * (f64::from(normals[2] > edge) / chance - 1.0)
    })
    .at_least(7.0)
}

/// The same where the sampler knows the size of the gain, but not its chance.
fn stated_branch(draw: &mut Draw) -> Problem {
    let (healthy, chance) = (healthy(draw), draw.log_uniform("chance", 1e-4, 1e-3));
    let edge = -norm_quantile(chance);
    levels(unstated().branch("a gain", 1.0, [0.5 / chance]), move |h, normals| {
        healthy(h, normals) + 0.5 * (f64::from(normals[2] > edge) / chance - 1.0)
    })
    .at_least(7.0)
}

/// A wave that the coarse levels all but wipe out, and that no scout is sent to look for.
fn damped_away(draw: &mut Draw) -> Problem {
    let damping = draw.log_uniform("damping", 150.0, 1500.0);
    let hierarchy = unstated().weak_rate(2.0).without_scouts();
    levels(hierarchy, move |h, [z, ..]| (1.0 + 0.1 * z) * (-damping * h * h).exp())
}

/// An indicator, whose corrections become rarer on finer levels but no smaller.
fn rare_corrections(draw: &mut Draw) -> Problem {
    let (shift, noise) = (signed(draw, "shift", 0.03, 0.5), draw.log_uniform("noise", 0.01, 0.5));
    let hierarchy =
        if draw.pick("stated", &[false, true]) { unstated().with_rare_corrections() } else { unstated() };
    levels(hierarchy, move |h, [z, w, _]| 2.0 * f64::from(z + h * (shift + noise * w) > 0.0))
}

/// The randomisations of a point set often agree exactly on an indicator of one input.
fn points_on_a_jump(draw: &mut Draw) -> Problem {
    let chance = draw.uniform("chance", 0.05, 0.6);
    let edge = norm_quantile(chance);
    levels(unstated().depth(Depth::ExactAt(0)), move |_, [z, ..]| f64::from(z < edge) / chance)
        .by(Method::Qmc)
}

/// A product over two or three directions, each with a bias of its own.
fn multi_index(draw: &mut Draw) -> Problem {
    let directions = draw.pick("directions", &[2, 3]);
    let sizes = [(); 3].map(|()| signed(draw, "size", 0.02, 0.3));
    let set = draw.pick("set", &[IndexSet::Adaptive, IndexSet::Adaptive, IndexSet::TotalDegree]);
    let solve = move |estimator: mlmc_core::Estimator| {
        let cost = |level: Level| (0..directions).map(|own| level.along(own) as f64).sum::<f64>().exp2();
        let sampler = from_fn(cost, |level, noise| {
            let (z, normals) = (noise.normal(), sizes.map(|_| noise.normal()));
            level.split(|corner| {
                let factor =
                    |own: usize| sizes[own] * (1.0 + normals[own]) / (corner.along(own) as f64).exp2();
                0.1 * z + (0..directions).map(|own| 1.0 + factor(own)).product::<f64>()
            })
        });
        let hierarchy = unstated().directions(directions).depth(Depth::UpTo(12)).weak_rate(1.0);
        Ok(estimator.index_set(set).run(&sampler.with_hierarchy(hierarchy))?)
    };
    Problem::solved_by(1.0, solve).by(draw.pick("method", &[Method::Auto, Method::Mimc, Method::Miqmc]))
}
