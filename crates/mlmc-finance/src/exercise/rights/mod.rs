//! A script that its holder or its issuer may end early, in any market.
//!
//! The market's own paths pause on each date of a right. Inner paths resume from there, so a row of the script's memory serves
//! as well as a price does, and the bounds need to know nothing of either.

mod basis;

use crate::functional::ACCOUNT_ROWS;
use crate::pricer::Branching;
use crate::scale::Scale;
use crate::script::{Compiled, Party, Right};
use crate::underlying::Underlying;
use crate::{ParameterError, Pricer};
use basis::{Basis, Describer, HOLDINGS};
use mlmc_core::{Depth, Level, LevelSampler, Noise, SampleError, plan};
use mlmc_couplings::{Bounds, DatedPaths, Layout, Offer, Paused, Resumable, Shape, Stoppable};
use sde_core::{Lanes, Vector};
use std::sync::Arc;

/// The work of the bounds grows as the square of the number of dates.
const MOST_DATES: usize = 512;
/// The hedge leaves an inner path little noise, so level 1 has few.
const FIRST_INNER: usize = 16;
/// The paths that the policy is learned from take up to this many numbers, which is 128 MB.
const MEMORY: usize = 1 << 24;
/// A step, with its formulas and its features, takes about as long as this many plain ones.
const STEP_WORK: f64 = 8.0;
/// The basis is scaled to this many sets of paths, from the stream with this number, on this level unless the paths are exact.
const PILOT_SETS: usize = 32;
const PILOT: u8 = 0;
const PILOT_LEVEL: usize = 2;

/// Today, a date on which a party may end the contract, or the maturity.
struct Date {
    time: f64,
    discount: f64,
    rights: Vec<Right>,
    /// 1 over the forward of each asset.
    deflators: Vec<f64>,
}

struct Contract {
    paths: Arc<dyn Resumable>,
    is_exact: bool,
    layout: Layout,
    scale: Scale,
    dates: Vec<Date>,
    /// Whether the holder can do no worse than 0 by waiting.
    is_waiting_free: bool,
    describer: Describer,
    /// One for each date but the last.
    bases: Vec<Basis>,
}

/// The pricer of `script`, from that of its payments when no right is used.
pub(crate) fn by_rights(mut pricer: Pricer, script: &Compiled) -> Result<Pricer, ParameterError> {
    let Branching { paths, scale } = pricer.branching()?;
    let dates = dates_of(script, &pricer.underlying)?;
    let has_issuer =
        script.code.days.iter().flat_map(|day| &day.rights).any(|right| right.party == Party::Issuer);
    let layout = paths.paused(Level::single(0)).layout();
    let mut contract = Contract {
        is_exact: pricer.hierarchy.depth == Depth::ExactAt(0),
        describer: Describer::new(script, &pricer.underlying, &layout),
        is_waiting_free: script.code.only_pays && !has_issuer,
        bases: Vec::new(),
        paths,
        layout,
        scale,
        dates,
    };
    contract.bases = plan::find("basis", || contract.find_bases()).into_iter().map(Basis).collect();
    ParameterError::check_length("dates", contract.dates.len() - 1, contract.bases.len())?;
    pricer.techniques.push("regression and dual bounds");
    pricer.techniques.extend((contract.describer.martingales > 0).then_some("a hedge as control"));

    let (bounds, own) = (Bounds::new(contract)?, &pricer.hierarchy);
    let mut hierarchy = bounds
        .hierarchy()
        .work_unit(own.work_unit.max(STEP_WORK))
        .rarest_event(own.rarest_event)
        .without_scouts();
    if let Depth::UpTo(finest) = own.depth {
        let finest = finest.min(hierarchy.depth.finest());
        hierarchy = hierarchy.depth(Depth::UpTo(finest)).weak_rate(own.weak_rate.unwrap_or(1.0).min(1.0));
    }
    hierarchy = hierarchy.resolved_from(own.resolved_from).revision(own.revision);
    if has_issuer || own.depth != Depth::ExactAt(0) {
        hierarchy = hierarchy.without_first_bound();
    }
    hierarchy.doubts.clone_from(&own.doubts);
    Ok(Pricer { sampler: Box::new(bounds), hierarchy, ..pricer })
}

fn dates_of(script: &Compiled, Underlying { setting, .. }: &Underlying) -> Result<Vec<Date>, ParameterError> {
    let on = |time: f64, rights: &[Right]| {
        let deflator = |asset: usize| (-setting.log_growth(asset, time)).exp() / setting.assets[asset].spot;
        Date {
            time,
            discount: setting.discount(time),
            rights: rights.to_vec(),
            deflators: (0..setting.assets.len()).map(deflator).collect(),
        }
    };
    let (times, code) = (script.dates(), &script.code);
    let days = times.iter().zip(&code.dates).map(|(&time, &(_, kind))| (time, &code.days[kind].rights));
    let mut dates: Vec<_> = days
        .take(times.len() - 1)
        .filter(|(_, rights)| !rights.is_empty())
        .map(|(time, rights)| on(time, rights))
        .collect();
    if dates.len() > MOST_DATES {
        let value = format!("{} dates of `exercise` or `call`", dates.len());
        return Err(ParameterError::new("events", value, format!("at most {MOST_DATES}")));
    }
    // The hedge begins today.
    if dates[0].time > 0.0 {
        dates.insert(0, on(0.0, &[]));
    }
    dates.push(on(times[times.len() - 1], &[]));
    Ok(dates)
}

impl Contract {
    /// A pilot that fails or is cut short leaves bases with few features or none, which still give true bounds.
    fn find_bases(&self) -> Vec<Vec<f64>> {
        let (rows, noise) = (self.layout.rows, &mut Noise::new(plan::key(PILOT)));
        let mut paths = self.paths(Level::single(if self.is_exact { 0 } else { PILOT_LEVEL }));
        let (mut path, mut seen) =
            (vec![Lanes::ZERO; self.dates.len() * rows], vec![Vec::new(); self.dates.len() - 1]);
        for _ in 0..PILOT_SETS {
            if paths.whole(noise, [&mut path, &mut []]).is_err() {
                break;
            }
            for ((date, states), seen) in self.dates.iter().zip(path.chunks_exact(rows)).zip(&mut seen) {
                let (mut descriptors, mut prices) =
                    (vec![Lanes::ZERO; self.describer.count()], vec![Lanes::ZERO; date.deflators.len()]);
                self.write_prices(states, &mut prices);
                self.describer.describe(states, &prices, &self.amounts(date, states), &mut descriptors);
                seen.push(descriptors);
            }
        }
        seen.iter().map(|sets| Basis::fitted_to(sets).0).collect()
    }

    fn write_prices(&self, states: &[Lanes], prices: &mut [Lanes]) {
        prices.iter_mut().zip(states).for_each(|(price, state)| *price = self.scale.prices(state));
    }

    /// The best that the holder and the issuer are offered on `date`, if they are offered anything.
    fn amounts(&self, date: &Date, states: &[Lanes]) -> [Option<Lanes>; 2] {
        let variables = &states[self.layout.memory.start + ACCOUNT_ROWS..];
        [(Party::Holder, 1.0), (Party::Issuer, -1.0)].map(|(party, sign)| {
            let offers =
                date.rights.iter().filter(|right| right.party == party).map(|right| variables[right.row]);
            offers.reduce(|mut best, other| {
                // An amount that is no number stays so.
                best.update(|lane, best| {
                    sign * (sign * best).max(sign * other[lane]) + 0.0 * (best + other[lane])
                });
                best
            })
        })
    }
}

impl Stoppable for Contract {
    fn shape(&self) -> Shape {
        Shape {
            dates: self.dates.len(),
            rows: self.layout.rows,
            features: self.bases.iter().map(Basis::features).max().unwrap_or(0),
            martingales: self.describer.martingales,
            holdings: HOLDINGS,
            first_inner: FIRST_INNER,
            memory: MEMORY,
            known: 0.0,
            is_exact: self.is_exact,
        }
    }

    fn path_cost(&self, level: usize) -> f64 {
        self.paths.cost(Level::single(level))
    }

    fn paths(&self, level: Level) -> Box<dyn DatedPaths + '_> {
        Box::new(Walker { paused: self.paths.paused(level), dates: &self.dates, rows: self.layout.rows })
    }

    fn look(&self, number: usize, states: &[Lanes], offer: &mut Offer) {
        let (date, account) = (&self.dates[number], &states[self.layout.memory.clone()]);
        let (paid, alive, discount) = (&account[0], &account[1], date.discount);
        let amounts = self.amounts(date, states);
        let [can_hold, can_call] = amounts.each_ref().map(Option::is_some);
        let [held, called] = amounts.each_ref().map(|amount| amount.as_ref().unwrap_or(&Lanes::ZERO));
        let least = if self.is_waiting_free { 0.0 } else { f64::NEG_INFINITY };
        let mut rows = [Lanes::ZERO; 5];
        Vector::set_lanes(
            &mut rows,
            #[inline(always)]
            move |lane| {
                let (held, called, is_alive) = (held[lane], called[lane], alive[lane] > 0.0);
                // A path whose amount is no number ends with that as its value, so that it is reported.
                let flaw = if is_alive { 0.0 * (held + called) } else { 0.0 };
                let is_open = is_alive & (flaw == 0.0);
                [
                    paid[lane] + flaw + if is_open { discount * held } else { 0.0 },
                    paid[lane] + discount * if can_hold { called.max(held) } else { called },
                    f64::from(is_open & can_hold & (held > least)),
                    f64::from(is_open & can_call),
                    f64::from(!is_open),
                ]
            },
        );
        [offer.held, offer.called, offer.may_hold, offer.may_call, offer.is_over] = rows;
        offer.paid = *paid;

        mlmc_math::with_scratch(date.deflators.len() + self.describer.count(), |rows| {
            let (prices, descriptors) = rows.split_at_mut(date.deflators.len());
            self.write_prices(states, prices);
            self.describer.write_martingales(prices, &date.deflators, &mut offer.martingales);
            let Some(basis) = self.bases.get(number) else { return };
            self.describer.describe(states, prices, &amounts, descriptors);
            let leading = basis.write_features(descriptors, alive, &mut offer.features);
            self.describer.write_holdings((prices, descriptors), &leading, alive, &mut offer.holdings);
        });
    }

    fn check(&self, offer: &Offer) -> Result<(), ParameterError> {
        if offer.held.not_finite() == 0 {
            return Ok(());
        }
        Err(ParameterError::new(
            "events",
            "an amount that is not finite on some path",
            "amounts that are finite on every path",
        ))
    }
}

struct Walker<'a> {
    paused: Paused<'a>,
    dates: &'a [Date],
    rows: usize,
}

impl DatedPaths for Walker<'_> {
    fn whole(&mut self, noise: &mut Noise, mut paths: [&mut [Lanes]; 2]) -> Result<(), SampleError> {
        self.paused.restart(noise);
        for (number, date) in self.dates.iter().enumerate() {
            self.paused.advance_to(date.time, noise)?;
            for (side, path) in paths.iter_mut().enumerate().filter(|(_, path)| !path.is_empty()) {
                self.paused.save(side, &mut path[number * self.rows..][..self.rows]);
            }
        }
        Ok(())
    }

    fn step(
        &mut self,
        date: usize,
        from: &[Lanes],
        to: &mut [Lanes],
        noise: &mut Noise,
    ) -> Result<f64, SampleError> {
        self.paused.resume(self.dates[date - 1].time, from);
        let work = self.paused.advance_to(self.dates[date].time, noise)?;
        self.paused.save(0, to);
        Ok(work)
    }
}
