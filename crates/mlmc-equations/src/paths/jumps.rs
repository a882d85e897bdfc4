//! All kinds of jump as one process, whose rate is the sum of theirs.

use super::branches;
use super::dynamics::{field, run};
use crate::analysis::Analysed;
use crate::system::bank::DRAW;
use crate::system::{Jump, renumber_draws};
use mlmc_core::plan;
use mlmc_couplings::Jumps;
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Program, Slot, Unary};
use mlmc_outputs::Failure;

/// Jumps are oversampled if a path has fewer than this on average.
const RARE: f64 = 0.05;
/// Enough to close in on a few windows of a millionth of the horizon.
const HALVINGS: usize = 96;
/// Room for a rate to move in, when it is differentiated.
const HEADROOM: f64 = 1.5;
/// The draw that chooses the kind. No formula has so many.
const KIND_DRAW: usize = 1 << 30;

pub(super) struct Compiled {
    pub(super) jumps: Jumps<Vec<f64>>,
    pub(super) is_thinned: bool,
    /// How many times as often as it should a sampled path jumps.
    pub(super) oversampling: f64,
    /// About the chance that a sampled path has its rarest kind of jump, and the rarest branch of that.
    pub(super) rarest: f64,
}

fn greatest_rate(model: &Analysed, horizon: f64) -> Result<f64, Failure> {
    let greatest = |jump: &Jump| {
        let seen = model.range(jump.rate, horizon)[1];
        // A checkpoint from before there were plans has candidates at the rate that was given.
        let given = jump.max_rate.map(|given| if plan::is_implied() { given } else { given.min(seen) });
        let rate = model.system.graph.value(jump.rate).or(given).unwrap_or(seen);
        if rate.is_finite() {
            Ok(rate.max(0.0))
        } else {
            Err(jump.place.error("this rate has no bound that can be seen; give one as `max_rate`").into())
        }
    };
    model.system.jumps.iter().map(greatest).sum()
}

/// A bound on the integral of `rate` up to `horizon`. The stretch that adds most is halved each time, so a short window is found.
fn most_expected(model: &mut Analysed, rate: Id, horizon: f64) -> f64 {
    if !model.system.graph.reads_time(rate) || horizon == f64::INFINITY {
        return model.range(rate, horizon)[1] * horizon;
    }
    // The bounds of a choice cover both its sides, even where the time has decided it.
    let as_sum = |graph: &mut Graph, id: Id| match graph.node(id) {
        Node::Select(condition, chosen, otherwise) if !graph.reads_inputs(condition) => {
            let size = graph.unary(Unary::Abs, condition);
            let holds = graph.binary(Binary::Less, Id::ZERO, size);
            let fails = graph.sub(Id::ONE, holds);
            let terms = [graph.mul(holds, chosen), graph.mul(fails, otherwise)];
            graph.sum(&terms)
        }
        _ => id,
    };
    let rate = model.system.graph.rewrite(&[rate], as_sum)[0];
    let bounded =
        |stretch: Interval| (model.range_during(rate, stretch)[1] * (stretch[1] - stretch[0]), stretch);
    let mut stretches = vec![bounded([0.0, horizon])];
    for _ in 0..HALVINGS {
        stretches.sort_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, [from, to])) = stretches.pop() else { break };
        let middle = f64::midpoint(from, to);
        stretches.extend([[from, middle], [middle, to]].map(bounded));
    }
    stretches.iter().map(|(most, _)| most).sum()
}

/// The rate of the candidates that all copies of a path must share, if the parameter that makes `nearby` moves a rate.
pub(super) fn bound_for_derivative(
    model: &Analysed,
    nearby: &Analysed,
    horizon: f64,
) -> Result<Option<f64>, Failure> {
    let rate = greatest_rate(model, horizon)?;
    let moved = greatest_rate(nearby, horizon)?;
    Ok((moved != rate).then_some((HEADROOM * rate).max(horizon.recip())))
}

/// The jumps of `model`, which has `rows` rows with its integrals. A given `bound` on the rate forces thinning.
pub(super) fn compile(
    model: &mut Analysed,
    rows: usize,
    horizon: f64,
    keeps_law: bool,
    bound: Option<f64>,
) -> Result<Option<Compiled>, Failure> {
    if model.system.jumps.is_empty() {
        return Ok(None);
    }
    let greatest = bound.map_or_else(|| greatest_rate(model, horizon), Ok)?;
    let state: Vec<_> = (0..rows).map(|row| model.system.state(row)).collect();
    let (kinds, graph) = (&model.system.jumps, &mut model.system.graph);
    let total = graph.sum(&kinds.iter().map(|jump| jump.rate).collect::<Vec<_>>());
    let normal = graph.input(Slot::new(DRAW, KIND_DRAW));
    let uniform = graph.unary(Unary::NormCdf, normal);
    let pick = graph.mul(uniform, total);

    // Each kind takes over from those before it where the pick is beyond their rates.
    let mut landing = state.clone();
    let mut rates_before = Id::ZERO;
    for (number, jump) in kinds.iter().enumerate() {
        let mut own = state.clone();
        for &(row, value) in &jump.changes {
            own[row] = value;
        }
        let is_picked =
            if number == 0 { Id::ONE } else { graph.binary(Binary::LessOrEqual, rates_before, pick) };
        for (landing, own) in landing.iter_mut().zip(own) {
            *landing = graph.select(is_picked, own, *landing);
        }
        rates_before = graph.add(rates_before, jump.rate);
    }
    let (landing, marks) = renumber_draws(graph, &landing);
    let program = Program::new(graph, &landing);
    let mut jumps = Jumps::on_rows(greatest, marks.max(1), move |time, state, marks, to| {
        run(&program, time, &[state, &[], marks], to)
    });

    let is_thinned = bound.is_some() || graph.value(total).is_none();
    let may_oversample = !keeps_law && bound.is_none() && !(is_thinned && plan::is_implied());
    let is_oversampled = may_oversample && greatest > 0.0 && greatest * horizon < RARE && horizon > 0.0;
    if is_thinned {
        jumps = jumps.thinned_by(field(graph, total)).change_of_measure(!keeps_law);
    }
    if is_oversampled {
        jumps = jumps.oversampled(horizon.recip(), 0.0);
    }
    let oversampling = if is_oversampled { (greatest * horizon).recip() } else { 1.0 };
    let mut rarest = 1.0f64;
    for jump in model.system.jumps.clone() {
        let count = most_expected(model, jump.rate, horizon).min(greatest * horizon);
        let chance = oversampling * count * branches::of_a_jump(model, &jump.changes);
        rarest = if chance > 0.0 { rarest.min(chance) } else { rarest };
    }
    Ok(Some(Compiled { jumps, is_thinned, oversampling, rarest }))
}
