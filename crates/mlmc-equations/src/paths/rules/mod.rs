//! Events whose times differ from path to path: on a condition, at a random time, or after a delay.
//!
//! A step is first taken as if nothing happened in it. Its bridges and its end then show what has come due. In each round, every lane
//! carries out its earliest event, which changes the end of its step, until no lane has any left.

mod compile;
mod draws;
mod firing;
mod landing;
mod queue;

pub(super) use draws::Draws;

use mlmc_couplings::mlmc_math::with_scratch;
use mlmc_couplings::sde_core::Lanes;
use mlmc_formula::{Id, Place, Program};
use queue::Queue;

/// The rows of a source's memory, from its first.
pub(super) mod row {
    /// Whether its condition holds, so that it cannot come to hold.
    pub(crate) const HOLDS: usize = 0;
    /// When a bridge has crossed its boundary, or when its timer next runs out. Otherwise it is infinite.
    pub(crate) const DUE: usize = 1;
    /// How often it has been set off, and when last.
    pub(super) const FIRINGS: usize = 2;
    pub(super) const LAST: usize = 3;
    /// How often in a row that was only a few steps after the time before.
    pub(super) const CROWDED: usize = 4;
    pub(super) const COUNT_OF_ROWS: usize = 5;
}

/// What must see the state at each event, and not only at the end of a step.
#[derive(Debug, Default)]
pub(super) struct Observers {
    /// The formula of each maximum with its row of memory, and whether the next row has its time.
    pub(super) maxima: Vec<(Id, usize, bool)>,
    pub(super) stop: Option<Stop>,
}

#[derive(Debug)]
pub(super) struct Stop {
    pub(super) condition: Id,
    /// The rows that say which boundary was crossed. The time of the stop is next, and then its flag.
    pub(super) boundaries: std::ops::Range<usize>,
}

/// What a firing does to the rest of a step.
#[derive(Debug)]
struct Action {
    /// From `first_result` on, it gives the end and the speed of each of `rows`, each maximum, and if it `may_stop` whether it does.
    program: Program,
    draws: Draws,
    results: usize,
    first_result: usize,
    /// Each with whether it moves by itself.
    rows: Vec<(usize, bool)>,
    may_stop: bool,
}

#[derive(Debug)]
enum Trigger {
    Condition {
        held_before: bool,
        is_noisy: bool,
    },
    /// With the program of its first time.
    Timer(Draws, Box<Program>),
}

#[derive(Debug)]
struct Delayed {
    action: Action,
    /// The row that counts its firings.
    count_row: usize,
    queue: Queue,
    is_persistent: bool,
}

/// One cause, with all that it sets off.
#[derive(Debug)]
struct Source {
    trigger: Trigger,
    row: usize,
    /// Its first results are whether the condition then holds or when the timer is next due, whether the path lingers on the boundary, and
    /// whether a second firing would change it. The delay and the captures of each of `delayed` follow.
    action: Action,
    delayed: Vec<Delayed>,
    place: Place,
}

impl Source {
    fn is_noisy(&self) -> bool {
        matches!(self.trigger, Trigger::Condition { is_noisy: true, .. })
    }

    fn is_timer(&self) -> bool {
        matches!(self.trigger, Trigger::Timer(..))
    }
}

#[derive(Debug)]
pub(super) struct Rules {
    sources: Vec<Source>,
    /// For each source that has one: its condition. And that again with its distance now, and where the rest of the step begins.
    conditions: Program,
    checks: Program,
    /// The rows that have a drift or a noise.
    moving: Vec<usize>,
    observers: Observers,
    has_noise: bool,
    key_row: usize,
    /// Where its rows of memory end.
    pub(super) end_row: usize,
}

impl Rules {
    pub(super) fn start(&self, state: &[Lanes], memory: &mut [Lanes]) {
        for source in &self.sources {
            let keys = memory[self.key_row];
            let own = &mut memory[source.row..][..row::COUNT_OF_ROWS];
            own.fill(Lanes::ZERO);
            own[row::DUE] = Lanes::splat(f64::INFINITY);
            own[row::LAST] = Lanes::splat(f64::NEG_INFINITY);
            match &source.trigger {
                Trigger::Condition { held_before, .. } => {
                    own[row::HOLDS] = Lanes::splat(f64::from(*held_before))
                }
                Trigger::Timer(draws, first) => with_scratch(draws.rows(), |drawn| {
                    draws.draw(&keys, &Lanes::ZERO, drawn);
                    first.run(0.0, &[state, &[], drawn], &mut own[row::DUE..=row::DUE]);
                }),
            }
            for delayed in &source.delayed {
                memory[delayed.count_row] = Lanes::ZERO;
                delayed.queue.restart(memory);
            }
        }
    }
}
