//! What formulas do in time: when they jump, and how fast their periodic parts turn.
//!
//! Each comparison or floor of time alone is followed by itself, so a pulse is found however short it is. Inner ones come
//! first, and the outer ones are then also tried on each side of their jumps.

use super::{Binary, Graph, Id, Node, Slot, Unary};
use std::f64::consts::TAU;

const TRIAL_TIMES: usize = 1024;
/// Only the first so many switches are followed, and only so many jumps are kept.
const MOST_SWITCHES: usize = 256;
const MOST_JUMPS: usize = 4096;
/// A jump is located to this share of the horizon.
const RESOLUTION: f64 = 1e-15;
/// Its sides are this share of the horizon away.
const SIDE: f64 = 1e-11;

/// An angle's speed is measured at this many times, over this share of the horizon.
const SPEED_TIMES: usize = 16;
const SPEED_STEP: f64 = 1e-9;

impl Graph {
    /// The increasing times inside `horizon` at which any of `formulas` jumps, or a table of time has a knot. They are exact but for
    /// rounding. A switch that would take the count beyond 4096 is left out, and the flag then says that the list is not whole.
    pub fn switching_times(&self, formulas: &[Id], horizon: f64) -> (Vec<f64>, bool) {
        if !formulas.iter().any(|&formula| self.reads_time(formula)) {
            return (Vec::new(), true);
        }
        let (mut graph, roots) = self.extract(formulas);
        let all = graph.sum(&roots);
        let all = graph.split_comparisons(all);
        let mut times = Vec::new();
        let mut switches = Vec::new();
        for id in graph.parts_where(&[all], |id| graph.reads_time(id)) {
            match graph.node(id) {
                Node::Lookup { table, at, .. } if at.contains(&Id::TIME) => {
                    times.extend(graph.table(table).knots()[usize::from(at[0] != Id::TIME)]);
                }
                Node::Binary(Binary::Atan2, ..) => {}
                // A remainder moves between its jumps, but the count of periods does not.
                Node::Binary(Binary::Mod, dividend, period) if !graph.reads_inputs(id) => {
                    let periods = graph.div(dividend, period);
                    switches.push(graph.unary(Unary::Floor, periods));
                }
                _ if graph.is_switch(id) && !graph.reads_inputs(id) => switches.push(id),
                _ => {}
            }
        }
        let mut is_whole = true;
        for &switch in switches.iter().take(MOST_SWITCHES) {
            let found = jumps_of(&graph, switch, &times, horizon);
            if times.len() + found.len() <= MOST_JUMPS {
                times.extend(found);
            } else {
                is_whole = false;
            }
        }
        times.retain(|&time| time > SIDE * horizon && time < horizon);
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < SIDE * horizon);
        if times.len() > MOST_JUMPS { (Vec::new(), false) } else { (times, is_whole) }
    }

    /// Each bell exp(−(t − c)²/2w²) in `formulas`, with its centre c and its width w. `horizon` is a time of their size.
    pub fn pulses(&self, formulas: &[Id], horizon: f64) -> Vec<(Id, [f64; 2])> {
        let pulse = |id: Id| {
            let root = self.bell_root(id).filter(|_| !self.reads_inputs(id))?;
            let (graph, roots) = self.extract(&[root, self.node(id).operands().next()?]);
            let [first, middle, last] =
                [0.0, 0.5, 1.0].map(|share| graph.evaluate(&roots, share * horizon, |_| 0.0)[0]);
            let is_linear = (first + last - 2.0 * middle).abs() < SIDE * (last - first).abs();
            let unit = horizon / (last - first);
            let centre = -first * unit;
            let width = unit.abs() / (-2.0 * graph.evaluate(&roots, centre + unit, |_| 0.0)[1]).sqrt();
            (is_linear && width.is_normal()).then_some((id, [centre, width]))
        };
        self.parts_where(formulas, |id| self.reads_time(id))
            .into_iter()
            .filter_map(pulse)
            .take(MOST_SWITCHES)
            .collect()
    }

    /// If `id` is a periodic function or a staircase, its argument and the radians in a unit of that.
    pub fn angle_of(&self, id: Id) -> Option<(Id, f64)> {
        match self.node(id) {
            Node::Unary(Unary::Sin | Unary::Cos, angle) => Some((angle, 1.0)),
            Node::Unary(Unary::Floor | Unary::Round, count) => Some((count, TAU)),
            Node::Binary(Binary::Mod, dividend, period) => Some((dividend, TAU / self.value(period)?.abs())),
            _ => None,
        }
    }

    /// The most radians in a unit of time by which a sine, a cosine, a floor or a remainder in `formulas` turns, up to `horizon`.
    /// `input` gives the value of each input, and the speed at which that moves.
    pub fn angular_speed(&self, formulas: &[Id], horizon: f64, input: impl Fn(Slot) -> [f64; 2]) -> f64 {
        let (angles, radians): (Vec<_>, Vec<_>) =
            self.parts(formulas).into_iter().filter_map(|id| self.angle_of(id)).unzip();
        if angles.is_empty() {
            return 0.0;
        }
        let (graph, angles) = self.extract(&angles);
        let after = |time: f64, elapsed: f64| {
            graph.evaluate(&angles, time + elapsed, |slot| {
                let [value, speed] = input(slot);
                value + speed * elapsed
            })
        };
        let step = SPEED_STEP * horizon;
        let mut fastest = 0.0f64;
        for trial in 0..SPEED_TIMES {
            // These times are in step with no round date, at which an angle might jump.
            let time = horizon * (trial as f64 + std::f64::consts::FRAC_1_PI) / SPEED_TIMES as f64;
            let turns = after(time, 0.0).into_iter().zip(after(time, step)).zip(&radians);
            let speeds = turns.map(|((before, after), radians)| radians * (after - before).abs() / step);
            fastest = speeds.filter(|speed| speed.is_finite()).fold(fastest, f64::max);
        }
        fastest
    }
}

/// It gives up once it has more than can be kept.
fn jumps_of(graph: &Graph, switch: Id, known: &[f64], horizon: f64) -> Vec<f64> {
    let (graph, roots) = graph.extract(&[switch]);
    let value = |time: f64| graph.evaluate(&roots, time, |_| 0.0)[0].to_bits();
    let mut trials: Vec<_> =
        (0..=TRIAL_TIMES).map(|trial| horizon * trial as f64 / TRIAL_TIMES as f64).collect();
    trials.extend(
        known
            .iter()
            .flat_map(|time| [time - SIDE * horizon, time + SIDE * horizon])
            .filter(|time| (0.0..horizon).contains(time)),
    );
    trials.sort_by(f64::total_cmp);
    let trials: Vec<_> = trials.into_iter().map(|time| (time, value(time))).collect();

    let mut jumps = Vec::new();
    let mut brackets: Vec<_> = trials.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    while let Some([early, late]) = brackets.pop().filter(|_| jumps.len() <= MOST_JUMPS) {
        if early.1 == late.1 {
            continue;
        }
        let time = f64::midpoint(early.0, late.0);
        if late.0 - early.0 <= RESOLUTION * horizon {
            jumps.push(time);
        } else {
            let middle = (time, value(time));
            brackets.extend([[early, middle], [middle, late]]);
        }
    }
    jumps
}
