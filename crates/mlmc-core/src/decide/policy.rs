//! Every constant that the decisions depend on.
//!
//! A constant with a `without` value switches a rule on. `cargo xtask calibrate --without NAME` shows what that rule is for.

use std::cell::Cell;
use std::sync::LazyLock;

/// Declares each constant once, with its value and with the value that takes its rule out.
macro_rules! policy {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $value:expr $(, without $neutral:expr)?;)+) => {
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct Policy {
            $($(#[$doc])* pub(crate) $name: $type,)+
        }

        static STANDARD: Policy = Policy { $($name: $value,)+ };

        /// For each rule, the policy that lacks it.
        static ABLATED: LazyLock<Vec<(&str, Policy)>> = LazyLock::new(|| {
            vec![$($((stringify!($name), Policy { $name: $neutral, ..STANDARD }),)?)+]
        });
    };
}

policy! {
    // What counts as evidence.

    /// The standard errors by which something must show to be taken as a fact,
    clear_errors: f64 = 3.0;
    /// to be planned for,
    likely_errors: f64 = 2.0;
    /// and to be worth one more level, which is cheap beside a wrong answer.
    suspect_errors: f64 = 1.0;
    /// A value this many errors from 0 has a known sign.
    sign_errors: f64 = 4.0;
    /// A correction or an error under this share of the tolerance, or of the bias, tells nothing.
    negligible: f64 = 0.1;
    /// A variance is trusted once this many samples carry it. N/kurtosis counts the hits of a rare event.
    carrying_samples: f64 = 20.0, without 0.0;
    /// Whether each level's variance has room for one more outlying sample.
    guards_variances: bool = true, without false;
    /// The error of quasi-Monte Carlo is inflated by this. It rests on 16 replicates, and a run tends to stop when those agree
    /// by chance.
    quasi_guard: f64 = 1.15, without 1.0;

    // The size of a round.

    /// Runs aim at this share of the tolerance, because the variance and the bias are themselves estimates.
    margin: f64 = 0.96, without 1.0;
    /// Each round cuts the error by at most this factor, so that a poor early variance cannot waste much.
    stride: f64 = 2.5, without 1e3;
    /// The fewest first samples of one of the first three levels. Quasi-random points need as many on every level.
    first_samples: f64 = 32.0;
    /// The same for a later level.
    later_samples: f64 = 16.0;
    /// The same under any work limit.
    least_samples: f64 = 4.0;
    /// One of the first levels starts with this many sets of lanes, or a quarter of that with points.
    first_sets: f64 = 16.0, without 4.0;
    /// Time steps that are too few to think about.
    cheap_work: f64 = 2_097_152.0;
    /// Hours of time steps on one core. More is taken for a mistake, unless the user has set a limit.
    infeasible_work: f64 = 1e13;
    /// Under a work limit, a level's first samples take at most this share of what is left.
    limited_pilot_share: f64 = 1.0 / 6.0;
    /// The share of a run's work that may go into the first samples of a budget, or into the choice between points and streams.
    pilot_share: f64 = 0.02, without 0.0;
    /// About how many plain steps' time quasi-random points add to a step.
    points_cost: f64 = 1.5;
    /// How many levels ahead the split between bias and variance is weighed.
    lookahead: usize = 8, without 1;
    /// Whether a bias that is mostly the noise of the last means is planned to fall with the sampling error.
    plans_for_noisy_bias: bool = true, without false;

    // The search for a rare event.

    /// How many time steps to look for a rare event, or for the sign of a value, before saying that none was found.
    search_work: f64 = 67_108_864.0;
    /// The fewest samples of such a search.
    search_samples: f64 = 1024.0;
    /// An event that has begun to show is followed until its variance is known, if that takes at most so many samples.
    resolving_samples: f64 = 65_536.0;
    /// How often an event that the sampler names must be expected to have shown.
    named_event_hits: f64 = 50.0, without 0.0;
    /// A stated branch gets samples of its own if it moves an output by this many standard deviations.
    rare_branch: f64 = 10.0, without f64::INFINITY;
    /// Whether a bounded output may converge without a variance.
    uses_bounds: bool = true, without false;
    /// A value that is this many errors from 0 plainly comes from the common samples.
    plain_errors: f64 = 10.0, without f64::INFINITY;
    /// Its error must also be under this share of the tolerance, to leave room for a variance that is too low.
    heavy_tail_share: f64 = 0.5, without 1.0;

    // The bias.

    /// The rate α when neither theory nor the samples give one.
    cautious_alpha: f64 = 0.5, without 1.0;
    /// The rate for corrections that do not shrink, which makes the bias 14 times their size.
    least_alpha: f64 = 0.1, without 0.5;
    /// Whether α is also fitted without the last correction, which may be small by accident.
    refits_alpha: bool = true, without false;
    /// The bias is extrapolated from each of this many levels, for the same reason.
    bias_levels: usize = 3, without 2;

    // The asymptotic range.

    /// A correction has fallen if it is below this share of the one before. That is a rate of ⅓.
    fall: f64 = 0.8, without f64::INFINITY;
    /// The same for a standard deviation, which falls slowly for an indicator.
    slow_fall: f64 = 0.97, without f64::INFINITY;
    /// Levels count as not coupled if a correction has this share of the output's standard deviation.
    uncoupled: f64 = 0.5, without f64::INFINITY;
    /// On such levels, a standard deviation that grows by this is exploding.
    explosion: f64 = 2.0, without f64::INFINITY;
    /// A correction that is this many times the one before is only beginning to show, however small it is.
    emergence: f64 = 100.0, without f64::INFINITY;
    /// The first two corrections are enough without a fall if they are under this share of the tolerance.
    small_correction: f64 = 0.4, without f64::INFINITY;
    /// Over this many time steps are not spent on levels that cannot settle,
    vast_work: f64 = 1_073_741_824.0, without f64::INFINITY;
    /// nor begun while one more level, at under this share of them, might show that they are unstable.
    check_share: f64 = 0.001, without 0.0;
    /// When the work is out of reach, a correction with this share of the output's standard deviation calls for that level.
    loosely_coupled: f64 = 0.2, without 0.5;

    // The coarsest level.

    /// A new base must cut the work to this share, since the variances are rough and a finer level may not be needed.
    clear_saving: f64 = 0.5, without 0.0;
    /// The share if the user leaves the method to us, and the bias needs the new base's level anyway.
    slight_saving: f64 = 0.9, without 0.5;
    /// Levels that multiply the work by this are called unstable, and are left out even if too few would remain.
    unstable_gain: f64 = 100.0, without f64::INFINITY;
    /// A lesser saving must hold with the spreads this many standard errors out.
    saving_errors: f64 = 1.5, without 0.0;
    /// A level has shown its own outliers once it has this many times the samples that one takes on a coarser level.
    outlier_hits: f64 = 16.0, without 0.0;
    /// Outliers belong to one level alone if a correction has this share of the spread of its two sides,
    one_sided: f64 = 0.7, without f64::INFINITY;
    /// and this many times the spread of the new base.
    outlying: f64 = 4.0, without 0.0;
    /// Outliers that multiply the work by this are looked for on finer levels, with at most its inverse of that work.
    inquiry_gain: f64 = 10.0, without f64::INFINITY;
    /// The search for stable levels tries any whose samples are cheap, or cost at most this many times those of the first.
    search_growth: f64 = 256.0, without 0.0;
    /// It gives up when this many levels have failed after their first samples, as they do on a rare fault of the model.
    late_failures: usize = 6, without usize::MAX;

    // Checks on far finer levels.

    /// The share of a run's work that these scouts may take.
    scout_share: f64 = 0.1, without 0.0;
    /// A scout costs at most this many times a sample of the finest level in the sum.
    scout_reach: f64 = 1024.0, without 0.0;
    /// No level gets more scouts than this, or than one set of lanes.
    most_scouts: u64 = 64;
    /// The scouts' spread is a surprise at this multiple of what the last correction's could give.
    scout_spread_slack: f64 = 2.0, without f64::INFINITY;

    // Weighted levels.

    /// Weights must promise to cut the work to this share, with the samples that they are fitted to.
    weights_saving: f64 = 0.85, without 0.0;
    /// They wait for more samples until this share of the work is done, or every level has `weights_samples`.
    weights_share: f64 = 0.01, without 0.0;
    weights_samples: u64 = 256;
    /// They are kept only while each level shows the spread of the level below to within this share. Otherwise it has missed a tail.
    weights_mismatch: f64 = 0.15, without f64::INFINITY;
}

thread_local! {
    static CURRENT: Cell<&'static Policy> = const { Cell::new(&STANDARD) };
}

impl Policy {
    /// That of a run which begins on this thread.
    pub(crate) fn current() -> &'static Self {
        CURRENT.get()
    }

    pub(crate) fn without(rule: &str) -> Option<&'static Self> {
        ABLATED.iter().find(|(name, _)| *name == rule).map(|(_, policy)| policy)
    }
}

/// The name of each rule that can be taken out.
pub fn rules() -> impl Iterator<Item = &'static str> {
    ABLATED.iter().map(|&(name, _)| name)
}

/// Calls `task`, whose runs on this thread lack `rule`. Nothing if there is no such rule.
pub fn without<T>(rule: &str, task: impl FnOnce() -> T) -> Option<T> {
    let outer = CURRENT.replace(Policy::without(rule)?);
    let result = task();
    CURRENT.set(outer);
    Some(result)
}
