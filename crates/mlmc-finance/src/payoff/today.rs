//! What is left of a payoff today, and a little later.

use super::style::Past;
use super::{Asian, Average, Barriers, Holding, Knock, Known, Lookback, Payoff, Side, Style};
use crate::curves::Setting;
use crate::dates::bring_forward;

const NOTHING: Style = Style::Known(Known::NOTHING);

impl Payoff {
    /// The simpler contract that is left once `spot` is known. No number of samples could show that one never pays, since
    /// they would look the same for a rare event.
    pub(crate) fn given_spot(&self, spot: f64, stays_positive: bool) -> Self {
        // The least that the option can be struck on.
        let floor = match &self.style {
            Style::Asian(Asian { average: Average::Arithmetic, past, .. }) => past.with(0.0),
            _ => 0.0,
        };
        let never_pays = stays_positive && self.side == Side::Put && self.strike <= floor;
        let style = match &self.style {
            Style::Digital { cash: 0.0 } => NOTHING,
            Style::Barrier(barriers) => self.left_of(barriers, spot, never_pays),
            Style::Lookback(Lookback { is_floating: true, .. })
            | Style::Asian(Asian { is_strike: true, .. })
            | Style::Underlying
            | Style::Known(_)
            | Style::Book(_)
            | Style::Script(_) => self.style.clone(),
            _ if never_pays => NOTHING,
            style => style.clone(),
        };
        Self { style, ..*self }
    }

    fn left_of(&self, barriers: &Barriers, spot: f64, option_never_pays: bool) -> Style {
        let &Barriers { lower, upper, knock, ref dates, cash, rebate } = barriers;
        if rebate == 0.0 && cash.map_or(option_never_pays, |cash| cash == 0.0) {
            return NOTHING;
        }
        let looks_at = |time: f64| dates.as_ref().is_none_or(|dates| dates.contains(&time));
        let is_below = |price: f64| lower.is_some_and(|level| price <= level);
        let is_above = |price: f64| upper.is_some_and(|level| price >= level);
        let is_touched = looks_at(0.0) && (is_below(spot) || is_above(spot));
        let pays_only_beyond =
            if self.side == Side::Put { is_below(self.strike) } else { is_above(self.strike) };
        let pays_only_if_touched =
            cash.is_none() && rebate == 0.0 && pays_only_beyond && looks_at(self.maturity);
        match knock {
            _ if !is_touched && !pays_only_if_touched => self.style.clone(),
            Knock::In => barriers.plain(self.maturity),
            Knock::Out => Style::Known(Known::at(rebate, 0.0)),
        }
    }

    /// An American option that is never worth exercising early, as a European one. That holds if waiting earns interest
    /// on the strike and loses no dividends, or for a put the other way round.
    pub(crate) fn without_idle_exercise(self, setting: &Setting, stays_positive: bool) -> Self {
        if self.style != Style::American {
            return self;
        }
        let sign = self.side.sign();
        let earns_interest = setting.rate.values_until(self.maturity).all(|rate| sign * rate >= 0.0);
        let mut yields = setting.assets.iter().flat_map(|asset| asset.dividend.values_until(self.maturity));
        let loses_nothing =
            yields.all(|dividend| sign * dividend <= 0.0) && (sign < 0.0 || setting.cash.is_empty());
        let is_idle = self.maturity == 0.0 || (stays_positive && earns_interest && loses_nothing);
        if is_idle { self.styled(Style::European) } else { self }
    }

    /// The contract when a time has `elapsed`, short of its first date, in which the price has stayed at `spot`.
    pub(crate) fn later(&self, elapsed: f64, spot: f64) -> Self {
        let mut style = self.style.clone();
        match &mut style {
            Style::Asian(Asian { dates: None, average, past, .. }) if elapsed != 0.0 => {
                let mean = if *average == Average::Geometric { spot.ln() } else { spot };
                *past = Past { share: elapsed / self.maturity, mean };
            }
            Style::Asian(Asian { dates: Some(dates), .. })
            | Style::Lookback(Lookback { dates: Some(dates), .. })
            | Style::Barrier(Barriers { dates: Some(dates), .. })
            | Style::Bermudan { dates } => bring_forward(dates, elapsed),
            Style::Script(script) => script.let_pass(elapsed),
            Style::Book(book) => {
                let is_open = |own: &Holding| own.payoff.maturity > 0.0;
                *book = book.map(|own| Holding {
                    payoff: own.payoff.later(if is_open(own) { elapsed } else { 0.0 }, spot),
                    ..own.clone()
                });
            }
            Style::Known(known) => bring_forward(std::slice::from_mut(&mut known.date), elapsed),
            _ => {}
        }
        Self { style, maturity: self.maturity - elapsed, ..*self }
    }
}
