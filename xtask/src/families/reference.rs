//! Right answers, by methods that share nothing with Monte Carlo.

/// The cells and the time steps of the coarser of two grids.
const CELLS: usize = 600;
const STEPS: usize = 200;
/// The first steps are implicit Euler's, which damps what a jump in the payoff excites (Rannacher, 1984).
pub(super) const DAMPED_STEPS: usize = 4;
const ODE_STEPS: usize = 20_000;

/// E payoff(X(T)) for dX = drift(X) dt + volatility dW, by the backward Kolmogorov equation. A path that reaches an
/// end of the interval stays there.
pub(super) struct Kolmogorov<'a> {
    pub(super) drift: &'a dyn Fn(f64) -> f64,
    pub(super) volatility: f64,
    pub(super) payoff: &'a dyn Fn(f64) -> f64,
    pub(super) interval: [f64; 2],
}

impl Kolmogorov<'_> {
    /// Extrapolated from two grids.
    pub(super) fn solve(&self, start: f64, horizon: f64) -> f64 {
        let [coarse, fine] =
            [1, 2].map(|factor| self.on_grid(factor * CELLS, factor * STEPS, start, horizon));
        fine + (fine - coarse) / 3.0
    }

    fn on_grid(&self, cells: usize, steps: usize, start: f64, horizon: f64) -> f64 {
        let [low, high] = self.interval;
        let width = (high - low) / cells as f64;
        let node = |index: usize| low + width * index as f64;
        // The mean over a cell keeps second order for a payoff that jumps.
        let cell_mean = |x: f64| {
            (0..64).map(|k| (self.payoff)(x + width * ((f64::from(k) + 0.5) / 64.0 - 0.5))).sum::<f64>()
                / 64.0
        };
        let mut values: Vec<_> = (0..=cells).map(|index| cell_mean(node(index))).collect();
        (values[0], values[cells]) = ((self.payoff)(low), (self.payoff)(high));
        let diffusion = 0.5 * (self.volatility / width).powi(2);
        let rates = |index: usize| {
            let advection = 0.5 * (self.drift)(node(index)) / width;
            // Where the drift dominates, the least diffusion that keeps both rates positive is used.
            let diffusion = diffusion.max(advection.abs());
            if index == 0 || index == cells {
                [0.0; 2]
            } else {
                [diffusion - advection, diffusion + advection]
            }
        };
        let rates: Vec<_> = (0..=cells).map(rates).collect();
        let time = |step: usize| horizon * (step as f64 / steps as f64).powi(2);
        for step in 0..steps {
            let implicit = if step < DAMPED_STEPS { 1.0 } else { 0.5 };
            advance(&mut values, &rates, time(step + 1) - time(step), implicit);
        }
        let place = (start - low) / width;
        let (index, offset) = (place.round() as usize, place - place.round());
        let [before, at, after] = [values[index - 1], values[index], values[index + 1]];
        at + 0.5 * offset * (after - before) + 0.5 * offset * offset * (after - 2.0 * at + before)
    }
}

/// One step of the θ-method for a chain that moves down and up at these `rates`, by Thomas's algorithm.
pub(super) fn advance(values: &mut [f64], rates: &[[f64; 2]], size: f64, implicit: f64) {
    let last = values.len() - 1;
    let mut eliminated = vec![[0.0; 2]; values.len()];
    for (index, &[down, up]) in rates.iter().enumerate() {
        let (below, above) = (index.saturating_sub(1), (index + 1).min(last));
        let change = down * (values[below] - values[index]) + up * (values[above] - values[index]);
        let known = values[index] + (1.0 - implicit) * size * change;
        let [down, up] = [down, up].map(|rate| implicit * size * rate);
        let [slope, constant] = eliminated[below];
        let pivot = 1.0 + down + up - down * slope;
        eliminated[index] = [up / pivot, (known + down * constant) / pivot];
    }
    let mut above = 0.0;
    for (value, [slope, constant]) in values.iter_mut().zip(eliminated).rev() {
        *value = slope * above + constant;
        above = *value;
    }
}

/// y(`horizon`) for y′ = `slope(t, y)`, by the classical Runge–Kutta method.
pub(super) fn integrate<const N: usize>(
    start: [f64; N],
    horizon: f64,
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    runge_kutta(start, horizon, ODE_STEPS, slope)
}

pub(super) fn runge_kutta<const N: usize>(
    mut y: [f64; N],
    horizon: f64,
    steps: usize,
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    use sde_core::Vector;
    let h = horizon / steps as f64;
    for step in 0..steps {
        let t = h * step as f64;
        let first = slope(t, y);
        let second = slope(t + 0.5 * h, y.plus(0.5 * h, first));
        let third = slope(t + 0.5 * h, y.plus(0.5 * h, second));
        let fourth = slope(t + h, y.plus(h, third));
        y = y.plus(h / 6.0, first.plus(2.0, second).plus(2.0, third).plus(1.0, fourth));
    }
    y
}
