//! Levels that a count passes with a chance below 10⁻²⁰, by Chernoff's bound.
//!
//! If X jumps at rates that are affine in X, exp(θX) grows in the mean at a rate of at most a(θ) + b(θ)X. Any θ that changes in
//! time no faster than −b(θ) then gives a supermartingale, and so a bound. The best over a grid of θ is taken.

/// Minus the logarithm of the chance that is neglected.
const RARITY: f64 = 46.1;
/// The values of θ, in half octaves. The least suits the largest counts.
const HALF_OCTAVES: std::ops::RangeInclusive<i32> = -54..=8;

/// Jumps of a count X by `change`, at the rate `steady` + X `for_each`. That is the most for a gain, and the least for a loss.
#[derive(Clone, Copy)]
pub(super) struct Jumps {
    pub(super) change: f64,
    pub(super) steady: f64,
    pub(super) for_each: f64,
}

/// The rate a + bX at which exp(θX) grows.
struct Growth {
    theta: f64,
    a: f64,
    b: f64,
}

/// For each θ at which it is finite, in increasing order.
fn growths(jumps: &[Jumps]) -> Vec<Growth> {
    let growth = |half_octave: i32| {
        let mut growth = Growth { theta: (f64::from(half_octave) / 2.0).exp2(), a: 0.0, b: 0.0 };
        for jump in jumps {
            let factor = (growth.theta * jump.change).exp_m1();
            growth.a += factor * jump.steady.max(0.0);
            growth.b += factor * jump.for_each.max(0.0);
        }
        growth
    };
    HALF_OCTAVES.map(growth).take_while(|growth| (growth.a + growth.b).is_finite()).collect()
}

/// One that the count stays under for a `duration`, from its `start` and with `doses` added in all.
pub(super) fn throughout(jumps: &[Jumps], start: f64, doses: f64, duration: f64) -> f64 {
    let is_gain = |jump: &Jumps| jump.change > 0.0 && (jump.steady > 0.0 || jump.for_each > 0.0);
    if !jumps.iter().any(is_gain) {
        return start + doses;
    }
    let bound = |Growth { theta, a, b }: Growth| {
        // If b is positive, θ falls in time to make up for it. Since b is convex, it may do so exponentially.
        let over_time =
            (start + doses + (a * duration + RARITY) / theta) * (duration * b.max(0.0) / theta).exp();
        if b >= 0.0 {
            return over_time;
        }
        // Losses win above the count −a/b, so exp(θX)(a + bX) has a greatest value, and the duration hardly matters.
        let log_of_gain = (duration * -b / theta).ln() + theta * a / -b - 1.0;
        over_time.min(doses + (log_of_gain.max(theta * start) + 2f64.ln() + RARITY) / theta)
    };
    growths(jumps).into_iter().map(bound).fold(f64::INFINITY, f64::min)
}

/// One that it is under at the end of the `duration`. Where b is negative θ may rise in time, so the start is forgotten.
pub(super) fn at_the_end(jumps: &[Jumps], start: f64, doses: f64, duration: f64) -> f64 {
    let mut growths = growths(jumps);
    growths.truncate(growths.iter().take_while(|growth| growth.b < 0.0).count());
    // θ is followed back in time from its `last` value, down the grid.
    let bound = |last: usize| {
        let (mut time_left, mut exponent) = (duration, RARITY);
        let mut theta = growths[last].theta;
        for pair in growths[..=last].windows(2).rev() {
            let speed = -pair[0].b.max(pair[1].b);
            let time = ((pair[1].theta - pair[0].theta) / speed).min(time_left);
            theta = (theta - speed * time).max(pair[0].theta);
            exponent += pair[1].a * time;
            time_left -= time;
            if time_left == 0.0 {
                break;
            }
        }
        doses + (theta * start + exponent + growths[0].a * time_left) / growths[last].theta
    };
    (0..growths.len()).map(bound).fold(f64::INFINITY, f64::min)
}
