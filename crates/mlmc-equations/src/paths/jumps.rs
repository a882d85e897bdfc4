//! All kinds of jump as one process, whose rate is the sum of theirs. If that has no bound, they are rules instead.

use super::branches;
use super::dynamics::{field, run};
use crate::analysis::Analysed;
use crate::system::bank::DRAW;
use crate::system::{Cause, Jump, Rule, System, renumber_draws};
use mlmc_core::plan;
use mlmc_couplings::Jumps;
use mlmc_formula::{Binary, Graph, Id, Interval, Node, Program, Slot, Unary};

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

fn greatest_rate(model: &Analysed, horizon: f64) -> f64 {
    let greatest = |jump: &Jump| {
        let seen = model.range(jump.rate, horizon)[1];
        // A checkpoint from before there were plans has candidates at the rate that was given.
        let given = jump.max_rate.map(|given| if plan::is_implied() { given } else { given.min(seen) });
        model.system.graph.value(jump.rate).or(given).unwrap_or(seen).max(0.0)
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
pub(super) fn bound_for_derivative(model: &Analysed, nearby: &Analysed, horizon: f64) -> Option<f64> {
    let rate = greatest_rate(model, horizon);
    let is_moved = !model.has_timed_jumps() && greatest_rate(nearby, horizon) != rate;
    is_moved.then_some((HEADROOM * rate).max(horizon.recip()))
}

/// The total rate of these `kinds`, and where one of them takes this `state`.
fn merged(graph: &mut Graph, kinds: &[Jump], state: &[Id]) -> (Id, Vec<Id>) {
    let total = graph.sum(&kinds.iter().map(|jump| jump.rate).collect::<Vec<_>>());
    let normal = graph.input(Slot::new(DRAW, KIND_DRAW));
    let uniform = graph.unary(Unary::NormCdf, normal);
    let pick = graph.mul(uniform, total);
    // Each kind takes over from those before it where the pick is beyond their rates.
    let mut landing = state.to_vec();
    let mut rates_before = Id::ZERO;
    for (number, jump) in kinds.iter().enumerate() {
        let mut own = state.to_vec();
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
    (total, landing)
}

/// Writes the jumps of `system` as rules, and returns the drifts of their clocks, which are its rows from `first_row` on.
///
/// A clock adds up a rate. It is set back by an exponential draw at the start, and each time that it passes 0 (Anderson, 2007). So fine and
/// coarse paths have the same jumps, at slightly different times. The kinds whose rates only events change share one clock.
pub(super) fn as_rules(system: &mut System, first_row: usize) -> Vec<Id> {
    /// A rate is negative by rounding alone above this.
    const LEAST_RATE: f64 = -1e-12;
    let is_stepwise = |jump: &Jump| {
        !system.graph.reads_time(jump.rate)
            && system.graph.inputs(&[jump.rate]).iter().all(|slot| system.is_still(slot.row()))
    };
    let (stepwise, varying): (Vec<_>, Vec<_>) = system.jumps.iter().cloned().partition(is_stepwise);
    system.jumps.clear();
    let groups = varying.chunks(1).chain([&stepwise[..]]).filter(|kinds| !kinds.is_empty());
    let state: Vec<_> = (0..system.start.len()).map(|row| system.state(row)).collect();
    let mut drifts = Vec::new();
    for (row, kinds) in (first_row..).zip(groups) {
        let (clock, graph) = (system.state(row), &mut system.graph);
        let (total, landing) = merged(graph, kinds, &state);
        let [least, unknown, never] =
            [LEAST_RATE, f64::NAN, f64::INFINITY].map(|value| graph.constant(value));
        let slowest = graph
            .reduce(Binary::Min, &kinds.iter().map(|jump| jump.rate).collect::<Vec<_>>())
            .unwrap_or(total);
        let is_sound = graph.binary(Binary::LessOrEqual, least, slowest);
        drifts.push(graph.select(is_sound, total, unknown));
        let normal = graph.input(Slot::new(DRAW, KIND_DRAW + 1));
        let uniform = graph.unary(Unary::NormCdf, normal);
        let winding = (row, graph.unary(Unary::Ln, uniform));
        let changed = landing.into_iter().enumerate().filter(|&(row, value)| value != state[row]);
        let causes = [
            Cause::Timer { first: Id::ZERO, every: never, last: never },
            Cause::Condition(graph.binary(Binary::Less, Id::ZERO, clock)),
        ];
        for (cause, changes) in causes.into_iter().zip([vec![winding], changed.chain([winding]).collect()]) {
            system.rules.push(Rule::new(cause, changes, kinds[0].place.clone()));
        }
    }
    drifts
}

/// About the chance that a path of `model` has its rarest kind of jump, and the rarest branch of that. Each kind comes so many
/// `times_as_often` as it should, and has at most this `count` on a path.
pub(super) fn rarest(model: &mut Analysed, horizon: f64, times_as_often: f64, count: f64) -> f64 {
    let mut rarest = 1.0f64;
    for jump in model.system.jumps.clone() {
        let count = most_expected(model, jump.rate, horizon).min(count);
        let chance = times_as_often
            * if count.is_finite() { count } else { 1.0 }
            * branches::of_a_jump(model, &jump.changes);
        rarest = if chance > 0.0 { rarest.min(chance) } else { rarest };
    }
    rarest
}

/// The jumps of `model`, which has `rows` rows with its integrals. A given `bound` on the rate forces thinning.
pub(super) fn compile(
    model: &mut Analysed,
    rows: usize,
    horizon: f64,
    keeps_law: bool,
    bound: Option<f64>,
) -> Option<Compiled> {
    if model.system.jumps.is_empty() {
        return None;
    }
    let greatest = bound.unwrap_or_else(|| greatest_rate(model, horizon));
    let state: Vec<_> = (0..rows).map(|row| model.system.state(row)).collect();
    let graph = &mut model.system.graph;
    let (total, landing) = merged(graph, &model.system.jumps, &state);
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
    let rarest = rarest(model, horizon, oversampling, greatest * horizon);
    Some(Compiled { jumps, is_thinned, oversampling, rarest })
}
