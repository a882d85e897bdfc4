//! Whether an invariant measure has really been reached.
//!
//! Paths from one start look settled while they are held in one well, or while a slow state has hardly moved. Paths from
//! other starts then settle elsewhere.

use super::coupling::{Design, Span};
use super::dynamics::Dynamics;
use super::request::Request;
use crate::analysis::Analysed;
use crate::options::Options;
use mlmc_core::{Batch, Level, Moments, Noise, check_limits, plan};
use mlmc_couplings::sde_core::Stepper;
use mlmc_couplings::{Coupling, Functional};
use mlmc_formula::Interval;
use mlmc_outputs::Need;

const PATHS: usize = 1024;
/// The gap between two starts is taken after the burn-in, and after this many times as long.
const LATER: u64 = 3;
/// It is a memory if it is then this many standard errors,
const CLEAR: f64 = 5.0;
/// and still this share of what it was.
const LASTING: f64 = 0.5;
/// A start moves by this many times its size, or by 1 if that is more,
const REACH: f64 = 2.0;
/// but by no more than this share of the way to a boundary.
const TO_BOUNDARY: f64 = 0.75;

/// The reason to distrust `coupling`, whose horizon is its burn-in, if there is one.
pub(super) fn doubt(
    model: &Analysed,
    request: Request<'_>,
    coupling: &Coupling<Stepper<Dynamics>, impl Functional>,
    eps: f64,
) -> Option<&'static str> {
    let pilot = || remembers(model, request, coupling, eps).ok_or(());
    match plan::try_find("remembers", pilot) {
        Err(()) => Some("a limit cut short the check that the start is forgotten: allow more time or work"),
        Ok(false) => None,
        Ok(true) => Some(
            "paths from another start settle elsewhere, so the equation has several wells or a slow state: give a finite \
             `horizon`",
        ),
    }
}

/// Whether the mean still depends on the start, long after the burn-in. Nothing if a limit ends the pilot.
fn remembers(
    model: &Analysed,
    request: Request<'_>,
    coupling: &Coupling<Stepper<Dynamics>, impl Functional>,
    eps: f64,
) -> Option<bool> {
    let burn_in = coupling.horizon();
    let horizon = LATER as f64 * burn_in;
    let columns = [burn_in, horizon].map(|time| request.columns[0].at(time));
    let options = Options {
        scheme: Some(coupling.scheme().stepping()),
        steps: Some(LATER * coupling.steps(0)),
        ..Options::default()
    };
    let request = Request {
        columns: &columns,
        keeps_law: true,
        need: Need::LAWS,
        keeps_levels: true,
        options: &options,
    };
    let from = |direction: f64| means(moved(model, direction), request, horizon);
    let [own, lower, higher] = [0.0, -1.0, 1.0].map(from);
    check_limits(0.0).ok()?;
    let Some(own) = own else { return Some(false) };
    let remembers = |other: [Moments; 2]| {
        let [early, late] = [0, 1].map(|date| (other[date].mean() - own[date].mean()).abs());
        let error = other[1].std_error().hypot(own[1].std_error());
        late > eps.max(CLEAR * error).max(LASTING * early)
    };
    Some([lower, higher].into_iter().flatten().any(remembers))
}

/// `model` with every state's start moved in this `direction`.
fn moved(model: &Analysed, direction: f64) -> Analysed {
    let mut model = model.clone();
    let walls = model.system.walls.iter().map(|wall| (wall.row, wall.ends));
    let bounds: Vec<(usize, Interval)> = model.structure.domains.iter().copied().chain(walls).collect();
    for (row, start) in model.system.usual_start().into_iter().enumerate() {
        let mut distance = (REACH * start.abs()).max(1.0);
        for (_, [low, high]) in bounds.iter().filter(|(bounded, _)| *bounded == row) {
            let room = if direction < 0.0 { start - low } else { high - start };
            distance = distance.min(TO_BOUNDARY * room);
        }
        model.system.start[row] = model.system.graph.constant(start + direction * distance);
    }
    model.system.draws = 0;
    model
}

/// Nothing if the paths fail, as they may from a start that the model was not meant for.
fn means(mut model: Analysed, request: Request<'_>, horizon: f64) -> Option<[Moments; 2]> {
    model.system.horizon = horizon;
    let sampler = Design::new(&model, request, Span::finite(horizon)).prepare().ok()?.sampler;
    let level = Level::new(0);
    let mut batch = Batch::new(level, PATHS, 2);
    sampler.sample(level, &mut Noise::new(plan::key(1)), &mut batch).ok()?;
    Some([0, 1].map(|date| Moments::of(batch.fine(date))))
}
