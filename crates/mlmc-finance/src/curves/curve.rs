use mlmc_math::{Domain, ParameterError};

pub(super) const MAX_TIMES: usize = 10_000;
/// A total variance may fall by this share, for rounding.
const ROUNDING: f64 = 1e-12;

/// An instantaneous rate, yield or volatility that is constant between some times: a term structure.
///
/// ```
/// use mlmc_finance::Curve;
///
/// // 3% for the first year, and 5% from then on.
/// let rate = Curve::new(&[1.0, 2.0], &[0.03, 0.05])?;
/// let same = Curve::from_discount_factors(&[1.0, 2.0], &[f64::exp(-0.03), f64::exp(-0.08)])?;
/// assert!((rate.integral(3.0) - 0.13).abs() + (same.integral(3.0) - 0.13).abs() < 1e-12);
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "term structure")]
pub struct Curve {
    /// The positive times at which it changes.
    knots: Vec<f64>,
    /// One more than the knots.
    values: Vec<f64>,
    /// Up to the start of each value.
    integrals: Vec<f64>,
}

/// Checks that there are as many increasing, positive `times` as `values`, which the user knows as `name`.
pub(super) fn check_times(times: &[f64], name: &'static str, values: &[f64]) -> Result<(), ParameterError> {
    if !(1..=MAX_TIMES).contains(&times.len()) {
        let expected = format!("a list of 1 to {MAX_TIMES} times");
        return Err(ParameterError::new("times", format!("a list of {}", times.len()), expected));
    }
    ParameterError::check_length(name, values.len(), times.len())?;
    times.iter().try_for_each(|&time| Domain::Positive.check("times", time).map(drop))?;
    sde_core::TimeGrid::check_dates("times", times, f64::MAX)
}

/// The constant slopes that take an integral from 0 through each of `totals` at its time.
fn slopes(times: &[f64], totals: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut before = (0.0, 0.0);
    let slope = |(&time, total): (&f64, f64)| {
        let (start, earlier) = std::mem::replace(&mut before, (time, total));
        (total - earlier) / (time - start)
    };
    times.iter().zip(totals).map(slope).collect()
}

impl Curve {
    /// Each of `values` holds up to its time, and the last holds on.
    ///
    /// # Errors
    ///
    /// If the times are not positive and increasing, the lengths differ, or a value is not finite.
    pub fn new(times: &[f64], values: &[f64]) -> Result<Self, ParameterError> {
        check_times(times, "values", values)?;
        values.iter().try_for_each(|&value| Domain::Finite.check("values", value).map(drop))?;
        Ok(Self::through(times[..times.len() - 1].to_vec(), values.to_vec()))
    }

    /// The rate that gives these discount `factors`, and is flat between them. They may begin with 1 at time 0.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new), or if a factor is not positive.
    pub fn from_discount_factors(times: &[f64], factors: &[f64]) -> Result<Self, ParameterError> {
        if let ([0.0, times @ ..], [1.0, factors @ ..]) = (times, factors)
            && times.first().is_some_and(|&time| time > 0.0)
        {
            return Self::from_discount_factors(times, factors);
        }
        check_times(times, "discount_factors", factors)?;
        factors
            .iter()
            .try_for_each(|&factor| Domain::Positive.check("discount_factors", factor).map(drop))?;
        Self::new(times, &slopes(times, factors.iter().map(|factor| -factor.ln())))
    }

    /// The volatility that gives these Black–Scholes `volatilities` to options that mature at `times`.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new), or if the total variance σ²T falls, which would be an arbitrage.
    pub fn from_implied_volatilities(times: &[f64], volatilities: &[f64]) -> Result<Self, ParameterError> {
        const NAME: &str = "implied_volatilities";
        check_times(times, NAME, volatilities)?;
        volatilities.iter().try_for_each(|&implied| Domain::NonNegative.check(NAME, implied).map(drop))?;
        let total = |index: usize| volatilities[index].powi(2) * times[index];
        if let Some(late) = (1..times.len()).find(|&late| total(late) < (1.0 - ROUNDING) * total(late - 1)) {
            let least = (total(late - 1) / times[late]).sqrt();
            let value = format!("{:?} at time {:?}", volatilities[late], times[late]);
            return Err(ParameterError::new(NAME, value, format!("at least {least:.4}, or σ²T falls")));
        }
        let variances = slopes(times, (0..times.len()).map(total));
        Self::new(times, &variances.iter().map(|variance| variance.max(0.0).sqrt()).collect::<Vec<_>>())
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self::through(Vec::new(), vec![value])
    }

    pub(super) fn through(knots: Vec<f64>, values: Vec<f64>) -> Self {
        let mut integrals = vec![0.0];
        let mut start = 0.0;
        for (index, &knot) in knots.iter().enumerate() {
            integrals.push(integrals[index] + values[index] * (knot - start));
            start = knot;
        }
        Self { knots, values, integrals }
    }

    fn period(&self, time: f64) -> usize {
        self.knots.partition_point(|&knot| knot <= time)
    }

    /// The value that holds just after `time`.
    pub fn at(&self, time: f64) -> f64 {
        self.values[self.period(time)]
    }

    /// The integral from 0 to `time`.
    pub fn integral(&self, time: f64) -> f64 {
        let period = self.period(time);
        let start = period.checked_sub(1).map_or(0.0, |before| self.knots[before]);
        self.integrals[period] + self.values[period] * (time - start)
    }

    pub(crate) fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// Those that hold at some time before `horizon`.
    pub(crate) fn values_until(&self, horizon: f64) -> impl Iterator<Item = f64> {
        self.values[..=self.knots.partition_point(|&knot| knot < horizon)].iter().copied()
    }

    /// The root of the mean square up to `horizon`.
    pub(crate) fn root_mean_square(&self, horizon: f64) -> f64 {
        if self.knots.first().is_none_or(|&knot| knot >= horizon) {
            return self.values[0].abs();
        }
        (self.map(|value| value * value).integral(horizon) / horizon).sqrt()
    }

    pub(crate) fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self::through(self.knots.clone(), self.values.iter().map(|&value| change(value)).collect())
    }

    /// As it is seen when a time has `elapsed` that is before its first knot.
    pub(crate) fn later(&self, elapsed: f64) -> Self {
        Self::through(self.knots.iter().map(|knot| knot - elapsed).collect(), self.values.clone())
    }
}
