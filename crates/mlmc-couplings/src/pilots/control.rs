//! Whether a control from the backward equation pays, and on which states it is tabled.

use crate::engine::{Control, Dynamics, Ranges, Setup, Walk};
use crate::streams::Stream;
use mlmc_core::{Level, Moments};

/// The sets of lanes that find the ranges, and that measure each variance.
const SETS: usize = 4;
/// The coarse paths of the trial have at least this many steps, since the gain grows with them.
const TRIAL_STEPS: u64 = 8;
/// With more steps than this on level 0, the tables would be too dear.
pub(crate) const MOST_STEPS: u64 = 256;
/// The control must divide the variance by this. It doubles the time of a step, and leaves little for quasi-random points to gain.
const LEAST_GAIN: f64 = 25.0;

/// An output with more kurtosis than this has tails beyond the grid, where the control would leave rare and large errors.
const MOST_KURTOSIS: f64 = 20.0;
/// One set of pairs with this many coarse steps looks for what longer steps pass over, such as a thin wall. Their corrections must have
/// fallen as the step to this power, where smooth coefficients give 1.
const CLOSE_STEPS: u64 = 1024;
const LEAST_ORDER: f64 = 0.75;
/// That kurtosis and that power for the chance of a threshold, which has no tails, and whose corrections fall as the power ¾.
const SMOOTHED: (f64, f64) = (60.0, 0.4);

/// Whether nothing but its states stands in the way of a control for `dynamics`.
pub(crate) fn suits(dynamics: &dyn Dynamics, setup: &Setup) -> bool {
    let facts = dynamics.facts();
    let monitoring = &facts.monitoring;
    let has_one_noise = facts.factors == 1 && facts.brownian_factors == 1 && !facts.is_noiseless;
    let draws_nothing_else = facts.jumps.is_none() && facts.random_start.is_none();
    // Each step beside a barrier has a kink, which leaves too much of the variance for a control to pay.
    let is_smooth = monitoring.bridges.is_empty() && dynamics.functional().memory() == 0;
    let runs_through = monitoring.dates.is_empty() && monitoring.stop_row.is_none();
    let is_plain =
        setup.shift.is_none() && setup.spring.is_none() && setup.step_rule.is_none() && !setup.has_twin;
    let has_few_numbers = dynamics.functional().outputs() == 1 && Ranges::empty(facts).is_some();
    has_one_noise
        && draws_nothing_else
        && is_smooth
        && runs_through
        && is_plain
        && setup.grid.steps() <= MOST_STEPS
        && has_few_numbers
        && !setup.is_exact
}

/// The moments of the output and of the correction on level 1, unless a path fails.
fn pairs(
    dynamics: &dyn Dynamics,
    setup: &Setup,
    sets: usize,
    mut ranges: Option<&mut Ranges>,
) -> Option<[Moments; 2]> {
    let mut walk = Walk::new(&[dynamics], setup, Level::new(1));
    let (mut noise, mut moments) = (Stream::Martingale.noise(), [Moments::default(); 2]);
    for _ in 0..sets {
        walk.run_watching(&mut noise, ranges.as_deref_mut())
            .ok()
            .filter(|()| walk.failed_lane().is_none())?;
        walk.weigh();
        let mut correction = *walk.fine(0);
        correction.add_scaled(-1.0, walk.coarse(0));
        moments[0].merge(&Moments::of(&walk.fine(0)[..]));
        moments[1].merge(&Moments::of(&correction[..]));
    }
    Some(moments)
}

/// The ranges of a control that pays, if there is one. It must not add to the noise of a correction.
pub(crate) fn search(dynamics: &dyn Dynamics, setup: &Setup) -> Option<Ranges> {
    let mut ranges = Ranges::empty(dynamics.facts())?;
    let is_smoothed = dynamics.facts().monitoring.is_smoothed();
    let (most_kurtosis, least_order) = if is_smoothed { SMOOTHED } else { (MOST_KURTOSIS, LEAST_ORDER) };
    let mut trial = setup.clone();
    trial.use_steps(setup.grid.steps().max(TRIAL_STEPS)).ok()?;
    let [output, correction] = pairs(dynamics, &trial, SETS, Some(&mut ranges))?;
    let ranges = ranges.widened(is_smoothed).filter(|_| output.kurtosis() < most_kurtosis)?;
    let ranges = ranges.bent_as(dynamics, setup.grid.horizon());
    trial.control = Some(Control::new(ranges, &trial).into());
    let [controlled_output, controlled_correction] = pairs(dynamics, &trial, SETS, None)?;
    if LEAST_GAIN.sqrt() * controlled_output.std_dev() >= output.std_dev()
        || controlled_correction.std_dev() >= correction.std_dev()
    {
        return None;
    }
    let mut close = setup.clone();
    close.use_steps(CLOSE_STEPS).ok()?;
    let [_, close_correction] = pairs(dynamics, &close, 1, None)?;
    let shortening = trial.grid.steps() as f64 / close.grid.steps() as f64;
    (close_correction.std_dev() < correction.std_dev() * shortening.powf(least_order)).then_some(ranges)
}
