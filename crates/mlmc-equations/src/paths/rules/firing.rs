//! Finds and carries out the events of one step.

use super::landing::{CAPTURED, HAS_CROSSED, REST};
use super::queue::CAPACITY;
use super::{Action, Delayed, Rules, Source, row};
use crate::paths::dynamics::run;
use mlmc_core::{SampleError, check_limits};
use mlmc_couplings::Step;
use mlmc_couplings::mlmc_math::{vectorize, with_scratch};
use mlmc_couplings::sde_core::{LANES, Lanes};

/// Times that agree to this share are one.
pub(super) const SAME_TIME: f64 = 1e-12;
/// Events that have set each other off this many times at one moment will not end, nor will one that has fired so often on a path.
const LONGEST_CASCADE: usize = 1000;
const MOST_FIRINGS: f64 = 4_194_304.0;
/// An event that follows another within this share of the time is at the same moment. So an explosion is a cascade.
const MOMENT: f64 = 1e-9;
/// With no noise, a path that returns to a boundary within so many steps, so often in a row, may be bouncing ever faster.
const CROWDED_STEPS: f64 = 16.0;
const MOST_CROWDED: f64 = 2.0;

const NEVER: f64 = f64::INFINITY;

/// The lanes in which `holds`, as the set bits of a mask.
#[inline(always)]
fn lanes_where(holds: impl Fn(usize) -> bool) -> u64 {
    vectorize(
        #[inline(always)]
        || (0..LANES).fold(0, |mask, lane| mask | u64::from(holds(lane)) << lane),
    )
}

fn lanes_of(mask: u64) -> impl Iterator<Item = usize> {
    let rests = std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}

/// Copies `from` into the lanes of `row` that are `chosen`.
fn assign(chosen: &Lanes, from: &Lanes, row: &mut Lanes) {
    row.update(
        #[inline(always)]
        move |lane, old| {
            let new = from[lane];
            if chosen[lane] != 0.0 { new } else { old }
        },
    );
}

/// The row of `function` of these `rows`, lane by lane. Every operand is read first, so that a choice among them needs no branch.
#[inline(always)]
fn row_of<const N: usize>(rows: [&Lanes; N], function: impl Fn([f64; N]) -> f64) -> Lanes {
    let mut row = Lanes::ZERO;
    row.set(
        #[inline(always)]
        move |lane| function(std::array::from_fn(|number| rows[number][lane])),
    );
    row
}

/// What is left of steps with these `ends`.
fn rest_of(ends: &Lanes, since: &Lanes) -> Lanes {
    row_of([ends, since], |[end, since]| if end > since { end - since } else { 0.0 })
}

/// The earliest event of each lane.
struct Next {
    times: Lanes,
    /// Twice the number of its source or its queue, plus 1 if a boundary was reached without a jump.
    codes: Lanes,
}

impl Next {
    /// Takes the event with this `number` in the lanes where its time is earlier.
    fn offer(&mut self, number: usize, times: &Lanes, has_crossed: &Lanes) {
        let code = 2.0 * number as f64;
        self.codes = row_of(
            [times, &self.times, has_crossed, &self.codes],
            move |[time, earliest, has_crossed, old]| {
                if time < earliest { code + has_crossed } else { old }
            },
        );
        self.times =
            row_of([times, &self.times], |[time, earliest]| if time < earliest { time } else { earliest });
    }
}

/// One step of some paths, while its events are carried out.
struct Firing<'a> {
    rules: &'a Rules,
    state: &'a mut [Lanes],
    memory: &'a mut [Lanes],
    speeds: &'a mut [Lanes],
    /// Of each condition, at the end of the step as the last round left it.
    distances: &'a mut [Lanes],
    ends: Lanes,
    sizes: Lanes,
    /// The time of each lane's last event, or the start of the step.
    since: Lanes,
}

impl Rules {
    /// Carries out the events of `step`, and returns how many rounds that took.
    pub(crate) fn react(
        &self,
        step: &Step<'_>,
        state: &mut [Lanes],
        memory: &mut [Lanes],
    ) -> Result<f64, SampleError> {
        let mut ends = Lanes::ZERO;
        ends.set(|lane| step.end(lane));
        let rounds = if self.is_any_due(step, &ends, state, memory) {
            with_scratch(state.len() + self.sources.len(), |rows| {
                let (speeds, distances) = rows.split_at_mut(state.len());
                let (sizes, mut inverses, mut since) = (step.sizes(), Lanes::ZERO, ends);
                inverses.set(|lane| if sizes[lane] > 0.0 { sizes[lane].recip() } else { 0.0 });
                since.add_scaled(-1.0, &sizes);
                for &row in &self.moving {
                    let (from, to, inverses) = (&step.from[row], &state[row], &inverses);
                    speeds[row].set(move |lane| (to[lane] - from[lane]) * inverses[lane]);
                }
                distances.fill(Lanes::splat(f64::NEG_INFINITY));
                Firing { rules: self, state, memory, speeds, distances, ends, sizes, since }.run()
            })?
        } else {
            0.0
        };
        for source in &self.sources {
            for delayed in source.delayed.iter().filter(|delayed| !delayed.is_persistent) {
                let [holds, due] = [&memory[source.row + row::HOLDS], &memory[delayed.queue.row]];
                let undone = lanes_where(|lane| (holds[lane] == 0.0) & (due[lane] < NEVER));
                lanes_of(undone).for_each(|lane| delayed.queue.clear(memory, lane));
            }
        }
        Ok(rounds)
    }

    /// Whether anything is due by the `ends` of `step`. If not, it notes the conditions that no longer hold.
    fn is_any_due(&self, step: &Step<'_>, ends: &Lanes, state: &[Lanes], memory: &mut [Lanes]) -> bool {
        let is_due = |times: &Lanes| lanes_where(|lane| times[lane] <= ends[lane] * (1.0 + SAME_TIME)) != 0;
        let is_waiting = |source: &Source| {
            is_due(&memory[source.row + row::DUE])
                || source.delayed.iter().any(|own| is_due(&memory[own.queue.row]))
        };
        self.sources.iter().any(is_waiting)
            || with_scratch(self.sources.len(), |conditions| {
                run(&self.conditions, step.ends(), &[state], conditions);
                let watched = || self.sources.iter().filter(|source| !source.is_timer()).zip(&*conditions);
                let has_come_to_hold = watched().any(|(source, holds)| {
                    let held = &memory[source.row + row::HOLDS];
                    lanes_where(|lane| (holds[lane].abs() > 0.0) & (held[lane] == 0.0)) != 0
                });
                if !has_come_to_hold {
                    watched().for_each(|(source, holds)| memory[source.row + row::HOLDS] = *holds);
                }
                has_come_to_hold
            })
    }
}

impl Firing<'_> {
    fn run(&mut self) -> Result<f64, SampleError> {
        let sources = &self.rules.sources;
        let queues: Vec<_> =
            sources.iter().flat_map(|source| source.delayed.iter().map(move |own| (source, own))).collect();
        let mut rounds = 0;
        // How many events each lane has had at its present moment.
        let mut cascades = Lanes::ZERO;
        loop {
            let Next { times, codes } = self.next(&queues);
            let mut left = lanes_where(|lane| times[lane] < NEVER);
            if left == 0 {
                self.forget_crossings();
                return Ok(rounds as f64);
            }
            rounds += 1;
            check_limits(LANES as f64)?;
            cascades = row_of([&times, &self.since, &cascades], |[time, since, count]| {
                if time - since <= MOMENT * since { count + 1.0 } else { 0.0 }
            });
            self.since =
                row_of(
                    [&times, &self.since],
                    |[time, since]| if (time < NEVER) & (time > since) { time } else { since },
                );
            let numbers = row_of(
                [&times, &codes],
                |[time, code]| if time < NEVER { (0.5 * code).floor() } else { -1.0 },
            );
            let has_crossed = row_of([&codes, &numbers], |[code, number]| code - 2.0 * number);
            let longest = (LONGEST_CASCADE + 2 * sources.len()) as f64;
            if let Some(lane) = lanes_of(lanes_where(|lane| cascades[lane] > longest)).next() {
                let number = numbers[lane] as usize;
                let source = sources.get(number).unwrap_or_else(|| queues[number - sources.len()].0);
                return Err(SampleError::new(
                    0,
                    source.place.error("on some path this event fires without end"),
                ));
            }
            while let Some(number) = lanes_of(left).next().map(|lane| numbers[lane]) {
                let lanes = lanes_where(|lane| numbers[lane] == number);
                let chosen = row_of([&numbers], move |[own]| f64::from(own == number));
                match sources.get(number as usize) {
                    Some(source) => self.set_off(source, (lanes, &chosen), &has_crossed)?,
                    None => self.carry_out(queues[number as usize - sources.len()].1, (lanes, &chosen)),
                }
                left &= !lanes;
            }
        }
    }

    /// Those that are left came after their path had stopped.
    fn forget_crossings(&mut self) {
        if self.rules.observers.stop.is_some() {
            for source in self.rules.sources.iter().filter(|source| source.is_noisy()) {
                self.memory[source.row + row::DUE] = Lanes::splat(NEVER);
            }
        }
    }

    /// The earliest event of each lane that comes within the step, and before any stop.
    fn next(&mut self, queues: &[(&Source, &Delayed)]) -> Next {
        let (rules, ends, since) = (self.rules, &self.ends, &self.since);
        let mut next = Next { times: Lanes::splat(NEVER), codes: Lanes::ZERO };
        let rests = [rest_of(ends, since)];
        with_scratch(3 * rules.sources.len(), |checks| {
            rules.checks.run_each(ends, &[self.state, &[], &[], &[], self.speeds, &rests], checks);
            let mut checks = checks.as_chunks::<3>().0.iter().zip(&mut *self.distances);
            for (number, source) in rules.sources.iter().enumerate() {
                let [held, due] = &mut self.memory[source.row + row::HOLDS..=source.row + row::DUE] else {
                    continue;
                };
                let Some(([holds, distance, earlier], last)) =
                    (!source.is_timer()).then(|| checks.next()).flatten()
                else {
                    next.offer(number, due, &Lanes::ZERO);
                    continue;
                };
                *held = row_of([holds, held], |[holds, held]| if holds == 0.0 { 0.0 } else { held });
                if source.is_noisy() {
                    // An earlier event that has drawn the path back has undone the crossing of its bridge.
                    *due = row_of(
                        [distance, last, due],
                        |[now, before, due]| if now < before { NEVER } else { due },
                    );
                    *last = *distance;
                }
                let (held, due) = (&*held, &*due);
                if lanes_where(|lane| ((holds[lane].abs() > 0.0) & (held[lane] == 0.0)) | (due[lane] < NEVER))
                    == 0
                {
                    continue;
                }
                // Only a bridge has made a condition due.
                let has_crossed =
                    row_of([earlier, due], |[earlier, due]| f64::from((earlier < 0.0) | (due < NEVER)));
                let times = row_of(
                    [distance, earlier, ends, &rests[0], holds, held, due],
                    #[inline(always)]
                    |[distance, earlier, end, rest, holds, held, due]| {
                        let share = distance.max(0.0) / (distance - earlier);
                        let time = end - rest * if earlier < 0.0 { share.min(1.0) } else { 1.0 };
                        if (holds.abs() > 0.0) & (held == 0.0) & (due == NEVER) { time } else { due }
                    },
                );
                next.offer(number, &times, &has_crossed);
            }
        });
        for (number, (_, delayed)) in (rules.sources.len()..).zip(queues) {
            next.offer(number, &self.memory[delayed.queue.row], &Lanes::ZERO);
        }
        next.times =
            row_of(
                [&next.times, ends],
                |[time, end]| if time <= end * (1.0 + SAME_TIME) { time.min(end) } else { NEVER },
            );
        if let Some(stop) = &rules.observers.stop {
            let [stopped_at, flags] =
                [&self.memory[stop.boundaries.end], &self.memory[stop.boundaries.end + 1]];
            next.times.update(
                |lane, time| if (flags[lane] == 0.0) | (time < stopped_at[lane]) { time } else { NEVER },
            );
        }
        next
    }

    /// Does `action` in the lanes that are `chosen`, on which it has been done so many times as `count_row` has. `inputs` is the bank `STEP`,
    /// and `read` is shown the first results.
    fn act<T>(
        &mut self,
        (action, count_row): (&Action, usize),
        chosen: &Lanes,
        inputs: &mut [Lanes],
        read: impl FnOnce(&mut Self, &[Lanes]) -> T,
    ) -> T {
        inputs[REST] = rest_of(&self.ends, &self.since);
        with_scratch(action.draws.rows() + action.results, |rows| {
            let (drawn, results) = rows.split_at_mut(action.draws.rows());
            action.draws.draw(&self.memory[self.rules.key_row], &self.memory[count_row], drawn);
            self.memory[count_row].add_scaled(1.0, chosen);
            action.program.run_each(
                &self.since,
                &[self.state, &[], drawn, &[], self.speeds, inputs],
                results,
            );
            let (first, results) = results.split_at(action.first_result);
            let (ends, seen) = results.split_at(2 * action.rows.len());
            for (&(row, moves), [end, speed]) in action.rows.iter().zip(ends.as_chunks().0) {
                assign(chosen, end, &mut self.state[row]);
                if moves {
                    assign(chosen, speed, &mut self.speeds[row]);
                }
            }
            self.show(chosen, seen, action.may_stop.then_some(&inputs[REST]));
            read(self, first)
        })
    }

    /// Gives the maxima what they have `seen` at an event. If it may stop a path with these `rests` of its step, the last row says where.
    fn show(&mut self, chosen: &Lanes, seen: &[Lanes], rests: Option<&Lanes>) {
        let observers = &self.rules.observers;
        for (&(_, row, is_timed), values) in observers.maxima.iter().zip(seen) {
            let mut is_record = Lanes::ZERO;
            is_record.set(|lane| if values[lane] > self.memory[row][lane] { chosen[lane] } else { 0.0 });
            assign(&is_record, values, &mut self.memory[row]);
            if is_timed {
                assign(&is_record, &self.since, &mut self.memory[row + 1]);
            }
        }
        let Some((stop, rests)) = observers.stop.as_ref().zip(rests) else { return };
        // A stop that was seen later in the step was of a path that this event has changed.
        let stops = &seen[observers.maxima.len()];
        stop.boundaries.clone().for_each(|row| assign(chosen, &Lanes::ZERO, &mut self.memory[row]));
        assign(chosen, &self.since, &mut self.memory[stop.boundaries.end]);
        assign(chosen, stops, &mut self.memory[stop.boundaries.end + 1]);
        for lane in lanes_of(lanes_where(|lane| chosen[lane] * stops[lane] != 0.0)) {
            self.rules
                .moving
                .iter()
                .for_each(|&row| self.state[row][lane] -= self.speeds[row][lane] * rests[lane]);
        }
    }

    fn set_off(
        &mut self,
        source: &Source,
        (lanes, chosen): (u64, &Lanes),
        has_crossed: &Lanes,
    ) -> Result<(), SampleError> {
        let mut inputs = [Lanes::ZERO; CAPTURED];
        inputs[HAS_CROSSED] = *has_crossed;
        self.act((&source.action, source.row + row::FIRINGS), chosen, &mut inputs, |firing, results| {
            let Some(([then, lingers, would_change], mut waiting)) = results.split_first_chunk() else {
                return Ok(());
            };
            let own = &mut firing.memory[source.row..];
            assign(chosen, then, &mut own[if source.is_timer() { row::DUE } else { row::HOLDS }]);
            if source.is_noisy() {
                assign(chosen, &Lanes::splat(NEVER), &mut own[row::DUE]);
            }
            let lingering = lanes & lanes_where(|lane| lingers[lane] != 0.0);
            firing.check_end(source, lanes, lingering & lanes_where(|lane| would_change[lane] != 0.0))?;
            for Delayed { queue, .. } in &source.delayed {
                let (own, rest) = waiting.split_at(1 + queue.captures);
                waiting = rest;
                for lane in lanes_of(lanes) {
                    // Noise crosses a boundary again at once, and that sets off nothing while the event still waits.
                    if source.is_noisy()
                        && lingering >> lane & 1 == 1
                        && queue.is_waiting(firing.memory, lane)
                    {
                        continue;
                    }
                    let delay = Some(own[0][lane]).filter(|&delay| delay >= 0.0);
                    let fault = |message: String| SampleError::new(0, source.place.error(message));
                    let delay = delay.ok_or_else(|| {
                        fault(format!("on some path the delay of this event is {}", own[0][lane]))
                    })?;
                    let pushed = queue.push(firing.memory, lane, firing.since[lane] + delay, &own[1..]);
                    pushed.ok_or_else(|| {
                        fault(format!("on some path over {CAPACITY} firings of this event wait at once"))
                    })?;
                }
            }
            Ok(())
        })
    }

    /// Fails if `source`, which has just fired in these `lanes`, does so without end. In those that are `repeating`, it has left its path on
    /// the boundary, and would change it again.
    fn check_end(&mut self, source: &Source, lanes: u64, repeating: u64) -> Result<(), SampleError> {
        let own = &mut self.memory[source.row..];
        if lanes_where(|lane| own[row::FIRINGS][lane] > MOST_FIRINGS) != 0 {
            let message = format!(
                "on some path this fires over {MOST_FIRINGS} times, so the model explodes or is too stiff"
            );
            return Err(SampleError::new(0, source.place.error(message)));
        }
        if source.is_noisy() && repeating != 0 {
            let message = "this event fires without end, since it leaves the path on its boundary and noise crosses that again at \
                once; set the state back, or add a flag as in `X > 1 and done == 0`";
            return Err(SampleError::new(0, source.place.error(message)));
        }
        for lane in lanes_of(if self.rules.has_noise || repeating == 0 { 0 } else { lanes }) {
            let gap = self.since[lane] - std::mem::replace(&mut own[row::LAST][lane], self.since[lane]);
            own[row::CROWDED][lane] =
                if gap < CROWDED_STEPS * self.sizes[lane] { own[row::CROWDED][lane] + 1.0 } else { 0.0 };
            if own[row::CROWDED][lane] >= MOST_CROWDED {
                let message = "this event fires again sooner than any steps can follow, as if without end";
                return Err(SampleError::unstable(0, source.place.error(message)));
            }
        }
        Ok(())
    }

    fn carry_out(&mut self, delayed: &Delayed, (lanes, chosen): (u64, &Lanes)) {
        with_scratch(CAPTURED + delayed.queue.captures, |inputs| {
            inputs.fill(Lanes::ZERO);
            lanes_of(lanes).for_each(|lane| delayed.queue.pop(self.memory, lane, &mut inputs[CAPTURED..]));
            self.act((&delayed.action, delayed.count_row), chosen, inputs, |_, _| ());
        });
    }
}
