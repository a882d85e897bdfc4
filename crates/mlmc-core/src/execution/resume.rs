//! Opens a checkpoint on every rank, and finds the sampler that its samples are of.

use super::checkpoint::{Checkpoint, CheckpointFile};
use super::journal::Journal;
use super::settings::Peers;
use crate::codec::{Reader, Writer};
use crate::limits::{Alarm, bound};
use crate::plan::Record;
use crate::{Batch, CheckpointFault, Error, Key, Level, LevelSampler, Moments, Noise, PILOT_STREAM};
use std::sync::Arc;

/// If no level up to this is stable, the fingerprint goes without a probe.
const MOST_PROBED: usize = 12;

/// An open checkpoint.
pub(super) struct Resumed {
    pub(super) file: CheckpointFile,
    /// How many revisions back its sampler is.
    pub(super) age: usize,
}

/// A sampler, and then each earlier revision of it.
pub(super) fn revisions(sampler: &dyn LevelSampler) -> impl Iterator<Item = &dyn LevelSampler> {
    std::iter::successors(Some(sampler), |&sampler| sampler.earlier_revision())
}

pub(super) struct Opening<'a> {
    pub(super) checkpoint: &'a Checkpoint,
    pub(super) sampler: &'a dyn LevelSampler,
    pub(super) seed: u64,
    pub(super) plan: Option<Record>,
    pub(super) alarm: &'a Arc<Alarm>,
}

impl Opening<'_> {
    /// Nothing if a limit ended the run before the file could be matched to the problem.
    ///
    /// Rank 0 reads the file, and hands the others its records or its error.
    pub(super) fn open(&self, peers: Option<&dyn Peers>) -> Result<Option<Resumed>, Error> {
        let Some(peers) = peers else { return self.read() };
        if peers.place().0 > 0 {
            return self.receive(Reader(&peers.exchange(&[])?[0]));
        }
        let resumed = self.read();
        let mut message = Writer::default();
        message.text(&resumed.as_ref().err().map_or_else(String::new, Error::to_string));
        if let Ok(Some(Resumed { file, age })) = &resumed {
            message.integers(&[*age as u64]);
            file.journal.encode(&mut message);
        }
        peers.exchange(&message.0)?;
        resumed
    }

    fn receive(&self, mut message: Reader<'_>) -> Result<Option<Resumed>, Error> {
        let failed = |message: &str| Error::Rank { rank: 0, message: message.into() };
        let error = message.text().unwrap_or("it has no checkpoint");
        if !error.is_empty() {
            return Err(failed(error));
        }
        let Some([age]) = message.integers() else { return Ok(None) };
        let journal = Journal::decode(message, self.sampler.outputs());
        let journal = journal.ok_or_else(|| failed("it is running another problem"))?;
        Ok(Some(Resumed { file: CheckpointFile::reading(self.checkpoint, journal), age: age as usize }))
    }

    fn read(&self) -> Result<Option<Resumed>, Error> {
        let checkpoint = self.checkpoint;
        let (lock, bytes) = checkpoint.claim()?;
        let mut refusal = None;
        for (age, sampler) in revisions(self.sampler).enumerate() {
            let Some(probe) = self.probe(sampler)? else { return Ok(None) };
            match CheckpointFile::open(
                checkpoint,
                bytes.as_deref(),
                (&self.facts(sampler), probe, sampler.outputs()),
                self.plan.clone(),
            ) {
                Ok(mut file) => {
                    file.lock = Some(lock);
                    return Ok(Some(Resumed { file, age }));
                }
                Err(fault @ CheckpointFault::OtherProblem(_)) => refusal = Some(fault),
                Err(fault) => return Err(checkpoint.error(fault)),
            }
        }
        Err(checkpoint.error(refusal.unwrap_or(CheckpointFault::Damaged)))
    }

    /// The run's part of the fingerprint. Old checkpoints depend on this text, so it must not change.
    fn facts(&self, sampler: &dyn LevelSampler) -> String {
        let facts = format!("seed {}\noutputs {}", self.seed, sampler.outputs());
        match sampler.hierarchy().revision {
            0 => facts,
            revision => format!("{facts}\nrevision {revision}"),
        }
    }

    /// The mean and the standard deviation of a few outputs of the first level that is stable, on a stream of their
    /// own. Nothing if a limit ends the run first.
    fn probe(&self, sampler: &dyn LevelSampler) -> Result<Option<[f64; 2]>, Error> {
        if !self.checkpoint.probe {
            return Ok(Some([0.0; 2]));
        }
        let (hierarchy, outputs) = (sampler.hierarchy(), sampler.outputs());
        for level in (0..=hierarchy.depth.finest()).map(Level::single) {
            let mut batch = Batch::new(level, hierarchy.lanes.max(4), outputs);
            let mut noise = Noise::new(Key::new(self.seed).stream(PILOT_STREAM | 1));
            let (sampled, usage) =
                bound(self.alarm, f64::INFINITY, || sampler.sample(level, &mut noise, &mut batch));
            match sampled {
                _ if usage.halted.is_some() => return Ok(None),
                Err(error) if error.is_unstable() && level.index() < MOST_PROBED => continue,
                Err(error) if error.is_unstable() => break,
                Err(error) => return Err(error.locate(level, 0)),
                Ok(()) => {}
            }
            let values = (0..outputs).flat_map(|output| batch.fine(output)).copied();
            let moments = Moments::of(&values.filter(|value| value.abs() < 1e300).collect::<Vec<_>>());
            return Ok(Some([moments.mean(), moments.std_dev()]));
        }
        Ok(Some([0.0; 2]))
    }
}
