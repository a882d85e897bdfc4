//! How fast the mean of an observable forgets where its paths began.

use crate::streams::Stream;
use mlmc_core::{Batch, Error, Level, LevelSampler, Moments, ParameterError, plan};

const PATHS: usize = 8192;
const DATES: usize = 128;
/// Four and a half standard errors of the pilot: the least departure, in standard deviations, that it can see.
const VISIBLE: f64 = 0.05;
/// The rate is measured between this departure and the visible one, where the slowest mode is left.
const LARGE: f64 = 0.3;
/// Slower modes may still hide below what is visible, so a measured rate is cut by this factor.
const CAUTION: f64 = 0.7;
const MAX_STEPS: f64 = 524_288.0;

type Recorder<'a> = dyn Fn(Vec<f64>) -> Result<Box<dyn LevelSampler + 'a>, Error> + 'a;

/// A bound `size`·exp(−`rate`·(t − `time`)) on the error of the mean at t, from `time` on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Relaxation {
    pub(super) rate: f64,
    time: f64,
    size: f64,
}

impl Relaxation {
    /// `recorder` makes a sampler of the observable on the dates that it is given.
    pub(super) fn find(recorder: &Recorder<'_>, step: f64, given_rate: Option<f64>) -> Result<Self, Error> {
        let (rate, time, size) = plan::try_find("relaxation", || {
            Self::measure(recorder, step, given_rate).map(|Self { rate, time, size }| (rate, time, size))
        })?;
        Ok(Self { rate, time, size })
    }

    /// Doubles a pilot's horizon until its first half holds the whole relaxation.
    fn measure(recorder: &Recorder<'_>, step: f64, given_rate: Option<f64>) -> Result<Self, Error> {
        let mut horizon = given_rate.map_or(0.0, |rate| 12.0 / rate).max(DATES as f64 * step);
        while horizon <= MAX_STEPS * step {
            let gap = horizon / DATES as f64;
            let sampler = recorder((1..=DATES).map(|date| gap * date as f64).collect())?;
            let (level, mut noise) = (Level::new(0), Stream::Mixing.noise());
            let mut paths = Batch::new(level, PATHS, DATES);
            sampler.sample(level, &mut noise, &mut paths).map_err(|error| error.locate(level, 0))?;
            if let Some(value) = (0..DATES).flat_map(|date| paths.fine(date)).find(|value| !value.is_finite())
            {
                return Err(ParameterError::new("observable", value, "finite on every path").into());
            }
            if let Some(relaxation) = Self::from_paths(&paths, gap, given_rate) {
                return Ok(relaxation);
            }
            horizon *= 2.0;
        }
        let expected =
            "long enough for the observable to settle within 2^19 steps; the equation may not be ergodic";
        Err(ParameterError::new("step", format!("{step:?}"), expected).into())
    }

    fn from_paths(paths: &Batch, gap: f64, given_rate: Option<f64>) -> Option<Self> {
        let moments: Vec<_> = (0..DATES).map(|date| Moments::of(paths.fine(date))).collect();
        let mut settled = Moments::default();
        moments[3 * DATES / 4..].iter().for_each(|late| settled.merge(late));
        let (limit, spread) = (settled.mean(), settled.std_dev().max(f64::MIN_POSITIVE));
        let departures: Vec<_> = moments.iter().map(|date| (date.mean() - limit).abs() / spread).collect();
        let correlation = |lag: usize| {
            let pairs = paths.fine(DATES - 1 - lag).iter().zip(paths.fine(DATES - 1));
            let products: Vec<_> =
                pairs.map(|(a, b)| (a - limit) / spread * ((b - limit) / spread)).collect();
            // Heavy tails make a product noisier than a normal law would, and that noise must not look like memory.
            let products = Moments::of(&products);
            if products.mean().abs() > 3.0 * products.std_error() { products.mean().abs() } else { 0.0 }
        };
        let correlations: Vec<_> = (1..=DATES / 2).map(correlation).collect();

        // The time after which a curve, whose first entry is one gap in, stays under a threshold.
        let clears = |curve: &[f64], threshold: f64| {
            gap * (curve.iter().rposition(|&value| value > threshold).map_or(1, |last| last + 2)) as f64
        };
        let rate_of =
            |curve: &[f64]| (LARGE / VISIBLE).ln() / (clears(curve, VISIBLE) - clears(curve, LARGE)).max(gap);
        let (time, horizon) = (clears(&departures, VISIBLE), gap * DATES as f64);
        let has_forgotten = given_rate.is_some() || clears(&correlations, VISIBLE) <= horizon / 3.0;
        let rate = given_rate.unwrap_or_else(|| CAUTION * rate_of(&correlations).min(rate_of(&departures)));
        (time <= horizon / 2.0 && has_forgotten).then_some(Self { rate, time, size: 1.5 * VISIBLE * spread })
    }

    pub(super) fn error_at(&self, time: f64) -> f64 {
        self.size * (-self.rate * (time - self.time)).exp()
    }

    pub(super) fn time_to_reach(&self, error: f64) -> f64 {
        self.time + (self.size / error).ln().max(0.0) / self.rate
    }
}
