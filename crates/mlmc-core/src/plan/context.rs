//! The context that the pilots of one sampler share. Like the limits, it is bound to the thread that builds the sampler.

use super::choices::{Entries, Plan, lookup};
use super::record::{Part, Record, Results};
use super::value::Planned;
use crate::level::PILOT_STREAM;
use crate::limits::reached_limit;
use mlmc_random::Key;
use std::cell::RefCell;
use std::convert::Infallible;
use std::sync::{Mutex, PoisonError};

struct Context {
    seed: u64,
    is_implied: bool,
    known: Results,
    made: Results,
    /// The names that have been asked for. One that comes again, for a second sampler inside the first, gets a number.
    asked: Vec<String>,
    /// Whether a pilot is under way. The pilots of samplers that it builds for itself are skipped with it, so are not recorded.
    is_in_pilot: bool,
}

thread_local! {
    static CONTEXT: RefCell<Option<Context>> = const { RefCell::new(None) };
}

/// Picks the choices or the findings.
type Kind = fn(&mut Results) -> &mut Entries;

/// Runs `build` for `part`, and enters the results of its pilots in `record`.
pub(crate) fn within<T>(record: &Mutex<Record>, part: &Part, pinned: &Plan, build: impl FnOnce() -> T) -> T {
    /// Puts back the context of an outer task, also on a panic.
    struct Outer(Option<Context>);
    impl Drop for Outer {
        fn drop(&mut self) {
            CONTEXT.set(self.0.take());
        }
    }

    let record = || record.lock().unwrap_or_else(PoisonError::into_inner);
    let known = record().known(part, pinned);
    let (seed, is_implied) = {
        let record = record();
        (record.seed, record.is_implied)
    };
    let context =
        Context { seed, is_implied, known, made: Results::default(), asked: Vec::new(), is_in_pilot: false };
    let _outer = Outer(CONTEXT.replace(Some(context)));
    let built = build();
    if let Some(context) = CONTEXT.take().filter(|context| context.made != Results::default()) {
        record().enter(part, context.made);
    }
    built
}

/// The stream of the pilot that has this `number`. No run uses it, and it changes with the seed.
pub fn key(number: u8) -> Key {
    let seed = CONTEXT.with_borrow(|context| context.as_ref().map_or(0, |context| context.seed));
    Key::new(seed.rotate_left(u8::BITS) ^ u64::from(number)).stream(PILOT_STREAM)
}

/// Whether the sampler is for a checkpoint that is older than plans. Its choices must then be made as they were when that was written.
#[doc(hidden)]
pub fn is_implied() -> bool {
    CONTEXT.with_borrow(|context| context.as_ref().is_some_and(|context| context.is_implied))
}

/// What `pilot` chooses, or what a plan already has under `name`. The answer must be right whatever is chosen, also at other
/// parameters, since a user may pin it.
pub fn choose<T: Planned>(name: &str, pilot: impl FnOnce() -> T) -> T {
    let Ok(chosen) = try_choose(name, |_| true, || Ok::<_, Infallible>(pilot()));
    chosen
}

/// The same for a pilot that can fail. It also runs if the plan's choice is not one that `suits` this sampler.
///
/// # Errors
///
/// Those of `pilot`.
pub fn try_choose<T: Planned, E>(
    name: &str,
    suits: impl FnOnce(&T) -> bool,
    pilot: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    recall_or(|results| &mut results.choices, name, suits, pilot)
}

/// Records `taken` as the choice called `name` that has just been made, after a finding has ruled that one out.
pub fn amend(name: &str, taken: &impl Planned) {
    CONTEXT.with_borrow_mut(|context| {
        let context = context.as_mut().filter(|context| !context.is_in_pilot);
        let last = context.and_then(|context| context.made.choices.last_mut());
        if let Some((_, value)) = last.filter(|(own, _)| own.starts_with(name)) {
            *value = taken.to_value();
        }
    });
}

/// What `pilot` finds out about this very problem, such as a bias or an exercise policy. Only a run that resumes from a checkpoint
/// skips it.
pub fn find<T: Planned>(name: &str, pilot: impl FnOnce() -> T) -> T {
    let Ok(found) = try_find(name, || Ok::<_, Infallible>(pilot()));
    found
}

/// The same for a pilot that can fail.
///
/// # Errors
///
/// Those of `pilot`.
pub fn try_find<T: Planned, E>(name: &str, pilot: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    recall_or(|results| &mut results.findings, name, |_| true, pilot)
}

/// Calls `build`, whose pilots neither read the plan nor write to it. That suits a sampler which is not the one being planned.
pub fn unrecorded<T>(build: impl FnOnce() -> T) -> T {
    let set = |is_in_pilot: bool| {
        CONTEXT.with_borrow_mut(|context| {
            context.as_mut().is_some_and(|context| std::mem::replace(&mut context.is_in_pilot, is_in_pilot))
        })
    };
    let was_in_pilot = set(true);
    let built = build();
    set(was_in_pilot);
    built
}

fn recall_or<T: Planned, E>(
    kind: Kind,
    name: &str,
    suits: impl FnOnce(&T) -> bool,
    pilot: impl FnOnce() -> Result<T, E>,
) -> Result<T, E> {
    let entered = CONTEXT.with_borrow_mut(|context| {
        let context = context.as_mut().filter(|context| !context.is_in_pilot)?;
        context.is_in_pilot = true;
        let earlier = context.asked.iter().filter(|own| *own == name).count();
        context.asked.push(name.into());
        let name = if earlier == 0 { name.into() } else { format!("{name}_{}", earlier + 1) };
        let known = lookup(kind(&mut context.known), &name).and_then(T::from_value);
        Some((name, known))
    });
    let Some((name, known)) = entered else { return pilot() };
    let known = known.filter(suits);
    let is_known = known.is_some();
    let result = known.map_or_else(pilot, Ok);
    // A pilot that a limit has cut short must run again when there is more time.
    let is_whole = is_known || reached_limit().is_none();
    CONTEXT.with_borrow_mut(|context| {
        let Some(context) = context else { return };
        context.is_in_pilot = false;
        if let Some(value) = result.as_ref().ok().filter(|_| is_whole) {
            kind(&mut context.made).push((name, value.to_value()));
        }
    });
    result
}
