//! The values of several models on common inputs, kept one by one.

use crate::Group;
use crate::codec::{Reader, Writer};
use crate::execution::{Execution, Executor, Rounding};
use crate::limits::Limit;
use crate::{
    Batch, Depth, Error, Hierarchy, Key, Level, LevelSampler, Noise, ParameterError, SampleError, Status,
};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A sampler whose levels are taken one at a time, each from a copy of the same noise.
pub(super) struct Source<'a> {
    pub(super) sampler: &'a dyn LevelSampler,
    pub(super) hierarchy: Hierarchy,
    key: Key,
    stage: u64,
}

impl<'a> Source<'a> {
    pub(super) fn new(execution: &Execution, sampler: &'a dyn LevelSampler) -> Result<Self, ParameterError> {
        let hierarchy = execution.clone().prepare(|| sampler.hierarchy()).checked(sampler.outputs())?;
        Ok(Self { sampler, hierarchy, key: Key::new(execution.seed), stage: execution.stage })
    }

    pub(super) fn cost(&self, group: Group) -> f64 {
        group.models().map(|model| self.sampler.cost(Level::single(model))).sum()
    }

    /// So many samples of `model`, from number `first` of the `stream`, and whether they drew any noise. If each sample is a block of
    /// its own, they have the inputs that plain levels give the same stream.
    pub(super) fn sample(
        &self,
        model: usize,
        stream: Level,
        first: u64,
        samples: usize,
    ) -> Result<(Batch, bool), SampleError> {
        let level = Level::single(model);
        let mut noise = Noise::new(self.key.stream(self.stage << 8 | stream.stream()).block(first));
        let mut batch = Batch::new(level, samples, self.sampler.outputs());
        self.sampler.sample(level, &mut noise, &mut batch)?;
        if batch.charged().is_none() {
            batch.charge(samples as f64 * self.sampler.cost(level));
        }
        Ok((batch, noise.is_used()))
    }
}

/// For each model of a group, its work and then its outputs.
type Row = Vec<Vec<f64>>;

/// Lets the executor take the samples of a pilot, on its threads and ranks.
struct Recorder<'a> {
    source: &'a Source<'a>,
    group: Group,
    known: u64,
    rows: Mutex<BTreeMap<u64, Row>>,
}

impl Recorder<'_> {
    /// Records the first `samples`, and returns the limit that has cut that short, if any has.
    fn take(&self, execution: &Execution, samples: usize) -> Result<Option<Limit>, Error> {
        let mut executor = Executor::new(self, execution)?;
        let mut tallies = [executor.tally(Level::single(0))];
        executor
            .extend(&mut tallies, &[samples as u64], Rounding::Exact)
            .map_err(|failure| failure.error.on_level(Level::single(self.group.leader())))?;
        Ok(executor.account.stopped)
    }
}

impl LevelSampler for Recorder<'_> {
    fn sample(&self, _: Level, _: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        batch.fine_mut(0).fill(0.0);
        let lanes = self.source.hierarchy.lanes;
        for first in (batch.first()..batch.first() + batch.len() as u64)
            .step_by(lanes)
            .filter(|&first| first >= self.known)
        {
            let mut rows = vec![Row::new(); lanes];
            for model in self.group.models() {
                let offset = (first - batch.first()) as usize;
                let (own, _) = self
                    .source
                    .sample(model, Level::new(self.group.leader()), first, lanes)
                    .map_err(|error| error.after(offset))?;
                for (lane, row) in rows.iter_mut().enumerate() {
                    let outputs = (0..self.source.sampler.outputs()).map(|output| own.fine(output)[lane]);
                    row.push(
                        [own.charged().unwrap_or_default() / lanes as f64]
                            .into_iter()
                            .chain(outputs)
                            .collect(),
                    );
                    if !row[row.len() - 1].iter().all(|value| value.abs() < 1e150) {
                        return Err(SampleError::new(
                            offset + lane,
                            format!("level {model} gave an output that is not finite, or is over 1e150"),
                        ));
                    }
                }
            }
            self.rows.lock().unwrap_or_else(PoisonError::into_inner).extend((first..).zip(rows));
        }
        Ok(())
    }

    fn cost(&self, _: Level) -> f64 {
        self.source.cost(self.group)
    }

    fn hierarchy(&self) -> Hierarchy {
        let Hierarchy { lanes, concurrency, work_unit, .. } = self.source.hierarchy;
        Hierarchy { depth: Depth::ExactAt(0), lanes, concurrency, work_unit, ..Hierarchy::default() }
    }
}

pub(super) struct Pilot {
    pub(super) group: Group,
    rows: Vec<Row>,
    start: Instant,
    /// How long they took. All ranks have that of the first.
    seconds: f64,
}

impl Pilot {
    pub(super) fn new(group: Group) -> Self {
        Self { group, rows: Vec::new(), start: Instant::now(), seconds: 0.0 }
    }

    /// Takes it to at least `samples`, and returns the limit that has prevented that, if any has.
    pub(super) fn extend(
        &mut self,
        source: &Source<'_>,
        execution: &Execution,
        samples: usize,
    ) -> Result<Status, Error> {
        let samples = samples.next_multiple_of(source.hierarchy.lanes);
        let recorder =
            Recorder { source, group: self.group, known: self.rows.len() as u64, rows: Mutex::default() };
        let limit = recorder.take(&execution.for_a_pilot(self.start.elapsed()), samples)?;
        let mut rows = recorder.rows.into_inner().unwrap_or_else(PoisonError::into_inner);
        self.seconds = self.start.elapsed().as_secs_f64();
        if let Some(peers) = &execution.peers {
            let mut message = Writer::default();
            message.numbers(&[self.seconds]);
            for (&sample, row) in &rows {
                message.integers(&[sample]);
                row.iter().for_each(|values| message.numbers(values));
            }
            for (rank, message) in peers.exchange(&message.0)?.iter().enumerate().rev() {
                let foreign = || Error::Rank { rank, message: "it is running another problem".into() };
                self.seconds = self
                    .take_in(Reader(message), 1 + source.sampler.outputs(), &mut rows)
                    .ok_or_else(foreign)?;
            }
        }
        while let Some(row) = rows.remove(&(self.rows.len() as u64)) {
            self.rows.push(row);
        }
        Ok(limit.filter(|_| self.rows.len() < samples).map_or(Status::Completed, Limit::status))
    }

    /// Adds the rows of a rank's message, and returns its seconds.
    fn take_in(&self, mut reader: Reader<'_>, width: usize, rows: &mut BTreeMap<u64, Row>) -> Option<f64> {
        let [seconds] = reader.numbers()?;
        while let Some([sample]) = reader.integers() {
            let mut values = || (0..width).map(|_| reader.numbers().map(|[value]| value)).collect();
            rows.insert(sample, self.group.models().map(|_| values()).collect::<Option<_>>()?);
        }
        Some(seconds)
    }

    pub(super) fn samples(&self) -> usize {
        self.rows.len()
    }

    /// By sample, and then by model.
    pub(super) fn values(&self, output: usize) -> Vec<Vec<f64>> {
        self.rows.iter().map(|row| row.iter().map(|values| values[1 + output]).collect()).collect()
    }

    /// The mean of each model.
    pub(super) fn costs(&self) -> Vec<f64> {
        let mean =
            |place: usize| self.rows.iter().map(|row| row[place][0]).sum::<f64>() / self.rows.len() as f64;
        (0..self.group.models().count()).map(mean).collect()
    }

    /// That of the models of `group` on one `sample`.
    pub(super) fn work_of(&self, sample: usize, group: Group) -> f64 {
        self.group
            .models()
            .zip(&self.rows[sample])
            .filter(|(model, _)| group.has(*model))
            .map(|(_, values)| values[0])
            .sum()
    }

    /// That of the models which are not in `group`.
    pub(super) fn work_outside(&self, group: Group) -> f64 {
        (0..self.rows.len()).map(|sample| self.work_of(sample, group.complement())).sum()
    }

    /// About how much work its own speed would do in `time`.
    pub(super) fn work_within(&self, time: Option<Duration>) -> f64 {
        time.map_or(f64::INFINITY, |time| self.work_outside(Group::EMPTY) * time.as_secs_f64() / self.seconds)
    }
}

/// The first `samples` values of each output on the coarsest level, of a sampler that keeps its evaluations. A run takes the same
/// ones, so they cost nothing more.
pub(crate) fn kept_values(
    execution: &Execution,
    sampler: &dyn LevelSampler,
    coarsest_level: usize,
    samples: usize,
) -> Result<crate::Pilot, Error> {
    let source = Source::new(execution, sampler)?;
    let mut pilot = Pilot::new(Group::of([coarsest_level.min(source.hierarchy.depth.finest())]));
    let status = pilot.extend(&source, execution, samples)?;
    let values = (0..sampler.outputs()).map(|output| pilot.values(output).concat()).collect();
    Ok(crate::Pilot { values, status, work: 0.0 })
}
