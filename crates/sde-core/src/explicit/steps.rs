//! The steps that only evaluate the drift. N stands for the integral of the noise.

use super::arithmetic::{Arithmetic, Number, Row, Step, add_rows, split};
use super::noise::integrate;
use crate::Stepping;

/// Writes the state at the end of a step.
pub type Formula<A> = fn(&Step<'_, A>, &mut [<A as Arithmetic>::Row]);

/// That of `stepping`, if it is explicit.
pub fn formula<A: Arithmetic>(stepping: Stepping) -> Option<Formula<A>> {
    match stepping {
        Stepping::Euler | Stepping::Milstein => Some(euler),
        Stepping::Tamed => Some(tamed),
        Stepping::SecondOrder => Some(second_order),
        Stepping::RungeKutta => Some(runge_kutta),
        Stepping::Exponential | Stepping::Implicit | Stepping::SquareRoot => None,
    }
}

/// X + a h + N.
fn euler<A: Arithmetic>(step: &Step<'_, A>, to: &mut [A::Row]) {
    step.model.with_scratch(2 * to.len(), |rows| {
        let [drift, noise] = split(rows);
        step.model.drift(0.0, step.from, drift);
        integrate(step, drift, noise);
        step.advance(1.0, drift, noise, to);
    });
}

/// X + a h/√(1 + |a h|²/(1 + |X|²)) + N.
///
/// A drift that grows faster than linearly makes Euler's steps overshoot ever further, so that their moments diverge
/// (Hutzenthaler, Jentzen and Kloeden, 2012). This bounds the move by the size of the state, and changes an ordinary one
/// only by O(h³).
fn tamed<A: Arithmetic>(step: &Step<'_, A>, to: &mut [A::Row]) {
    let model = step.model;
    model.with_scratch(2 * to.len(), |rows| {
        let [drift, noise] = split(rows);
        model.drift(0.0, step.from, drift);
        integrate(step, drift, noise);
        let (size, speed) = (model.size(), model.add_squares(0.0, drift));
        let mut factor = model.add_squares(1.0, step.from);
        factor.update(|lane, extent| {
            (extent / (extent + size.at(lane) * size.at(lane) * speed.at(lane))).sqrt()
        });
        drift.iter_mut().for_each(|row| row.update(|lane, drift| drift * factor.at(lane)));
        step.advance(1.0, drift, noise, to);
    });
}

/// X + ½ (a(X) + a(Y)) h + N, where Y is Euler's step (Platen's scheme of weak order 2).
fn second_order<A: Arithmetic>(step: &Step<'_, A>, to: &mut [A::Row]) {
    step.model.with_scratch(3 * to.len(), |rows| {
        let [first, second, noise] = split(rows);
        step.model.drift(0.0, step.from, first);
        integrate(step, first, noise);
        step.advance(1.0, first, noise, to);
        step.model.drift(1.0, to, second);
        add_rows(first, 1.0, second);
        step.advance(0.5, first, noise, to);
    });
}

/// The classical four stages, of which the last two have the noise.
///
/// Those carry half of the weight, so the drift sees N and N² each for half of the step, as weak order 2 asks. Noise that
/// came in evenly would give N² only a third.
fn runge_kutta<A: Arithmetic>(step: &Step<'_, A>, to: &mut [A::Row]) {
    step.model.with_scratch(3 * to.len(), |rows| {
        let [sum, slope, noise] = split(rows);
        step.model.drift(0.0, step.from, sum);
        integrate(step, sum, noise);
        step.advance(0.5, sum, &[], to);
        step.model.drift(0.5, to, slope);
        for share in [0.5, 1.0] {
            add_rows(sum, 2.0, slope);
            step.advance(share, slope, noise, to);
            step.model.drift(share, to, slope);
        }
        add_rows(sum, 1.0, slope);
        step.advance(1.0 / 6.0, sum, noise, to);
    });
}
