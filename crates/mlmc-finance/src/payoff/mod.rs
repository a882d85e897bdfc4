//! What a contract pays, and when.

mod barriers;
mod book;
mod style;
mod today;
mod words;

pub(crate) use book::{Book, Holding, Scenario};
pub(crate) use style::{Asian, Barriers, Known, Lookback, Past, Style};
pub use words::{Average, Direction, Knock, Side};

use crate::Monitoring;
use crate::script::{Script, ScriptError};
use mlmc_math::{Domain, ParameterError};

const MAX_EXERCISES: usize = 512;

/// A contract on the underlying of a market. An option is paid at its maturity, unless it can be exercised early.
///
/// Strikes, amounts and maturities are 0 or more. Each function returns an error that names what is out of range.
///
/// ```
/// use mlmc_finance::{Average, Knock, Monitoring, Payoff, Side};
///
/// let no_touch = Payoff::cash(1.0, 0.25)?.with_double_barrier(80.0, 125.0, Knock::Out, Monitoring::Continuous)?;
/// let under_way = Payoff::asian(Side::Call, 100.0, 0.5, Average::Arithmetic, Monitoring::Evenly(2))?
///     .with_past_fixings(&[104.0, 108.0])?;
/// # Ok::<(), mlmc_finance::ParameterError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Payoff {
    pub(crate) side: Side,
    pub(crate) strike: f64,
    pub(crate) maturity: f64,
    pub(crate) style: Style,
}

impl Payoff {
    /// (S − K)⁺ for a call, and (K − S)⁺ for a put.
    pub fn european(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        let strike = Domain::NonNegative.check("strike", strike)?;
        Ok(Self {
            side,
            strike,
            maturity: Domain::NonNegative.check("maturity", maturity)?,
            style: Style::European,
        })
    }

    fn styled(self, style: Style) -> Self {
        Self { style, ..self }
    }

    /// `cash` if the option ends in the money, and half of it exactly at the strike.
    pub fn digital(side: Side, strike: f64, maturity: f64, cash: f64) -> Result<Self, ParameterError> {
        let cash = Domain::NonNegative.check("cash", cash)?;
        Ok(Self::european(side, strike, maturity)?.styled(Style::Digital { cash }))
    }

    /// `cash` at `maturity`. Knocked out it is a no-touch option, and knocked in a one-touch. One that is paid at the
    /// touch is the [rebate](Self::with_rebate) of no cash.
    #[doc(alias = "one-touch", alias = "no-touch")]
    pub fn cash(cash: f64, maturity: f64) -> Result<Self, ParameterError> {
        let known = Known::at(Domain::NonNegative.check("cash", cash)?, maturity);
        Ok(Self::european(Side::Call, 0.0, maturity)?.styled(Style::Known(known)))
    }

    /// A European option on the average price. The last fixing may come before maturity.
    pub fn asian(
        side: Side,
        strike: f64,
        maturity: f64,
        average: Average,
        fixings: Monitoring,
    ) -> Result<Self, ParameterError> {
        let vanilla = Self::european(side, strike, maturity)?;
        let dates = fixings.dates("fixings", maturity)?;
        Ok(vanilla.styled(Style::Asian(Asian { average, dates, past: Past::NONE, is_strike: false })))
    }

    /// A European option whose strike is the average price.
    pub fn average_strike(
        side: Side,
        maturity: f64,
        average: Average,
        fixings: Monitoring,
    ) -> Result<Self, ParameterError> {
        let vanilla = Self::european(side, 0.0, maturity)?;
        let dates = fixings.dates("fixings", maturity)?;
        Ok(vanilla.styled(Style::Asian(Asian { average, dates, past: Past::NONE, is_strike: true })))
    }

    /// This Asian option on dates, with positive `prices` that have been fixed and count in its average too.
    #[doc(alias = "seasoned")]
    pub fn with_past_fixings(mut self, prices: &[f64]) -> Result<Self, ParameterError> {
        let Style::Asian(Asian { average, dates: Some(dates), past, .. }) = &mut self.style else {
            let expected = "left out, unless the option is an Asian with `fixings` on dates";
            return Err(ParameterError::new("past_fixings", "given", expected));
        };
        *past = Past::of(prices, *average, dates.len())?;
        Ok(self)
    }

    /// This Asian option when all its fixings are past, and were these `prices`.
    pub fn fully_fixed(self, prices: &[f64]) -> Result<Self, ParameterError> {
        let (Style::Asian(asian), [_, ..]) = (&self.style, prices) else {
            let expected = "some prices of an Asian option, if no `fixings` are left";
            return Err(ParameterError::new("past_fixings", format!("a list of {}", prices.len()), expected));
        };
        let mean = Past::of(prices, asian.average, 0)?.mean;
        let average = if asian.average == Average::Geometric { mean.exp() } else { mean };
        if asian.is_strike {
            return Self::european(self.side, average, self.maturity);
        }
        let known = Known::at((self.side.sign() * (average - self.strike)).max(0.0), self.maturity);
        Ok(self.styled(Style::Known(known)))
    }

    /// S − min S for a call, and max S − S for a put.
    pub fn floating_lookback(side: Side, maturity: f64) -> Result<Self, ParameterError> {
        let lookback = Lookback { is_floating: true, counts_today: true, dates: None, extremum: None };
        Ok(Self::european(side, 0.0, maturity)?.styled(Style::Lookback(lookback)))
    }

    /// (max S − K)⁺ for a call, and (K − min S)⁺ for a put.
    pub fn fixed_lookback(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        let lookback = Lookback { is_floating: false, counts_today: true, dates: None, extremum: None };
        Ok(Self::european(side, strike, maturity)?.styled(Style::Lookback(lookback)))
    }

    fn lookback(&mut self, name: &'static str) -> Result<&mut Lookback, ParameterError> {
        match &mut self.style {
            Style::Lookback(lookback) => Ok(lookback),
            _ => Err(ParameterError::new(name, "given", "left out, unless the option is a lookback")),
        }
    }

    /// This lookback option, with its extremum taken as `monitoring` says. Today's spot counts too, unless an
    /// [extremum](Self::with_extremum) is given.
    pub fn monitored(mut self, monitoring: Monitoring) -> Result<Self, ParameterError> {
        self.lookback("monitoring")?.dates = monitoring.dates("monitoring", self.maturity)?;
        Ok(self)
    }

    /// The same as [`monitored`](Self::monitored), but today's spot counts only if time 0 is one of the dates.
    pub fn monitored_only(self, monitoring: Monitoring) -> Result<Self, ParameterError> {
        let mut payoff = self.monitored(monitoring)?;
        payoff.lookback("monitoring")?.counts_today = false;
        Ok(payoff)
    }

    /// This lookback option under way, with the positive `extremum` of the price so far.
    pub fn with_extremum(mut self, extremum: f64) -> Result<Self, ParameterError> {
        self.lookback("extremum")?.extremum = Some(Domain::Positive.check("extremum", extremum)?);
        Ok(self)
    }

    /// The right to a European option's payoff on any one of up to 512 `exercises`, paid on that date.
    pub fn bermudan(
        side: Side,
        strike: f64,
        maturity: f64,
        exercises: Monitoring,
    ) -> Result<Self, ParameterError> {
        let vanilla = Self::european(side, strike, maturity)?;
        let refusal =
            |value: String| ParameterError::new("exercises", value, format!("1 to {MAX_EXERCISES} dates"));
        match exercises.dates("exercises", maturity)? {
            Some(dates) if dates.len() <= MAX_EXERCISES => Ok(vanilla.styled(Style::Bermudan { dates })),
            Some(dates) => Err(refusal(format!("{} dates", dates.len()))),
            None => Err(refusal("continuous".into())),
        }
    }

    /// The right to a European option's payoff at any time up to `maturity`. Each level doubles the dates of exercise, so
    /// their bias is inside the error bar.
    pub fn american(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        Ok(Self::european(side, strike, maturity)?.styled(Style::American))
    }

    /// A European option on the highest price in a [`Basket`](crate::Basket). If that has weights, they multiply the prices.
    #[doc(alias = "rainbow")]
    pub fn best_of(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        Ok(Self::european(side, strike, maturity)?.styled(Style::Rainbow { sign: 1.0 }))
    }

    /// The same on the lowest.
    pub fn worst_of(side: Side, strike: f64, maturity: f64) -> Result<Self, ParameterError> {
        Ok(Self::european(side, strike, maturity)?.styled(Style::Rainbow { sign: -1.0 }))
    }

    /// All that `script` pays.
    ///
    /// # Errors
    ///
    /// If a formula or a date is wrong.
    pub fn formula(script: &Script) -> Result<Self, ScriptError> {
        let vanilla = Self::european(Side::Call, 0.0, script.maturity())?;
        Ok(vanilla.styled(Style::Script(script.compile()?)))
    }
}
